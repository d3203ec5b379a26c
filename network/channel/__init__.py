"""One channel that all agents share, after IEEE 802.11p broadcast. Agents count from 0 in here.

timing.py   the standard's times, and how long a frame lasts
queues.py   messages become frames, which wait in a queue at their sender
access.py   who may send when, and what collides

agents/medium.py places them in the tick.
"""
