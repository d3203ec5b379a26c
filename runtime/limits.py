"""How long Motorcade waits for Ray and for nodes. docs/topics/cluster.md lists the limits."""

import os

from ..errors import InputError

SECONDS = {
    "connection": 5.0,  # for a port to answer
    "silence": 20.0,  # of a node, before a sweep goes on without it
    "notice": 60.0,  # of any long wait, before the user is told what is awaited
    "answer": 120.0,  # for Ray to start, or for a node to answer a short call
    "compile": 1200.0,
}
GO_ON = "No work is lost: `motorcade resume` goes on with a run, and so does a sweep's command."


def seconds(limit: str) -> float:
    """MOTORCADE_SILENCE_SECONDS and its like set another value."""
    text = os.environ.get(name := f"MOTORCADE_{limit.upper()}_SECONDS")
    try:
        if 0.0 < (value := float(text or SECONDS[limit])) <= 1e6:
            return value
    except ValueError:
        pass
    raise InputError(f"{name}={text}: give a positive number of seconds.")
