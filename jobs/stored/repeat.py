"""A short repeat of a run, before `resume` adds to it or `replay` vouches for it.

It finds the changes that no hash shows: in a folder of an earlier format, which has none, and in
the data that a user's code reads.
"""

import json
import time
import warnings
from itertools import chain
from pathlib import Path

from ...errors import InputError, MotorcadeWarning, RunError
from ...formats.manifests import has_hashes
from ...network.messages import KINDS
from ...records.queries.logs import Filter, recorded
from ...records.reading import Faults
from ...records.recording import Recording
from ...scenarios.plan import Plan
from .arithmetic import departs_in_last_bits, other_rounding
from .changes import remedy
from .regenerate import Rerun

REPEAT_SECONDS = 3.0  # of processor time


class _Unsaid(Faults):
    """A stopped run's streams are cut, and that is no news to whoever resumes it."""

    def add(self, fault: str) -> None:
        pass


def require_same_start(path: Path, plan: Plan, own_code: bool = False) -> str | None:
    """Repeat as much of a run as a few seconds allow, unless its hashes tell all.

    If it is only this machine's rounding that differs, return that cause in words.
    """
    recording = Recording(path)
    recording.faults, hashed = _Unsaid(), has_hashes(recording.manifest)
    if recording.reached < 0:
        return None
    if (cause := other_rounding(recording, plan)) or hashed and not own_code:
        return cause
    try:
        reached = _repeat(recording, plan)
    except RunError as error:
        if departs_in_last_bits(recording, plan):
            return "This machine rounds differently, or a number's last digits have changed."
        where = str(error).partition(", so its messages")[0]
        also = ", or its code reads other data, keeps state or draws at random" * own_code
        raise InputError(
            f"{where}. Its scenario or inputs have changed since{also}. {remedy(path)}"
        ) from None
    if reached < recording.reached and not hashed:
        warnings.warn(
            f"{path} is of an earlier format, which keeps no hashes of its scenario and inputs. A "
            f"repeat agrees with its records up to t = {recording.time(reached):g} s. A change "
            "that acts only later goes unnoticed.",
            MotorcadeWarning,
            stacklevel=2,
        )
    return None


def _repeat(recording: Recording, plan: Plan) -> int:
    """In stretches that double. Return the last tick that was compared."""
    rerun, first, until = Rerun(recording, plan), 0, time.process_time() + REPEAT_SECONDS
    agents = sorted({1, (recording.agents + 1) // 2, recording.agents})
    while first <= recording.reached and (not first or time.process_time() < until):
        wanted = Filter(agents, frozenset(KINDS), first, min(2 * first + 100, recording.reached))
        ours = set(map(json.dumps, chain.from_iterable(rerun.records(wanted))))
        logged = recorded(recording, wanted) if recording.manifest["messages"] != "none" else ()
        for record in chain.from_iterable(logged):
            if json.dumps(record) not in ours:
                raise RunError(
                    f"Running {recording.path} again departs from the record at t = "
                    f"{recording.time(record[1]):g} s, in the messages"
                )
        first = int(wanted.last) + 1
    return first - 1
