"""Who was present in a run, whose radio had failed, and which links were up, at any tick."""

import numpy as np

from ...network import changes
from ...network.changes import Timetable, rows_of
from ..recording import Recording


def history(recording: Recording) -> Timetable:
    """The changes that a run has recorded so far. One that has none has only those of its start."""
    if recording.design["changing"]:
        table = recording.timeline["changes"]
        return Timetable(
            recording.agents, np.column_stack([table[c] for c in changes.COLUMN_NAMES])
        )
    everyone = rows_of(0, changes.JOIN, np.arange(1, recording.agents + 1))
    links = rows_of(0, changes.UP, *recording.constants["links"].T)
    return Timetable(recording.agents, changes.in_order(everyone, links))
