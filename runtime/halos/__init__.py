"""Hosts that also compute some of their neighbours' agents, and so exchange seldom."""
