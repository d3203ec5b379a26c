"""Graphs, messages and their msgpack form, the radio model, and links between actors."""
