"""Hosts: each steps a block of agents, and keeps one clock with the others."""
