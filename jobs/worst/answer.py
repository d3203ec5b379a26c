"""The worst moment of a run, and its lost messages ranked by what delivering each would change."""

from bisect import bisect_left
from collections.abc import Callable
from itertools import pairwise
from math import inf, isnan
from typing import Any

import numpy as np

from ...agents import drops
from ...agents.drops import CAUSE, COPY, KIND, ROUND, SOURCE, TARGET, TICK, WHEN, Drops
from ...errors import RunError
from ...records import folder
from ...records.queries.logs import CAUSES, kinds_of, message_id
from ...records.recording import Recording
from ..stored.arithmetic import other_rounding
from ..stored.messages import plan_of
from ..stored.regenerate import ends_alike
from .measures import Severity, choose_measure
from .reruns import Reruns
from .search import search

AFTER = 3.0  # seconds past the moment at which a rerun stops
MOST_LISTED = 2_000_000  # lost messages
RERUNS = (40, 400)  # at least and at most
WORK = 2e9  # of all reruns: their ticks, times their agents and links
IN_PYTHON = 200  # times the work of a compiled tick


class Inquiry:
    """`advance` is told, every so often, how many of about `reruns` have been made."""

    def __init__(self, recording: Recording, trust: bool) -> None:
        recording.summary  # noqa: B018 (an unfinished run is refused before any code is loaded)
        self._recording, self._plan = recording, plan_of(recording, trust)
        self._measure = choose_measure(recording, self._plan)
        self._done, self._tried = 0, list[dict[str, Any]]()
        plan, setup = self._plan, self._plan.setup
        self._after = round(AFTER / plan.scenario.tick)
        ticks = min((self._measure.tick or plan.ticks) + self._after, plan.ticks)
        work = ticks * (setup.agents + len(setup.radio.links)) * IN_PYTHON**setup.interpreted
        self.reruns = int(np.clip(WORK / work, *RERUNS))

    def answer(self, advance: Callable[[int], None]) -> dict[str, Any]:
        recording, plan, measure = self._recording, self._plan, self._measure
        self._runs = Reruns(plan, measure, lambda: advance(min(self._done, self.reruns)))
        tick = self._moment()
        self._last = min(tick + self._after, plan.ticks)
        found = Drops(room=MOST_LISTED, until=tick)
        self._actual = actual = self._runs.up_to(self._last, found, departs=0)
        lost = found.listed[: found.count]
        self._lost = lost[np.lexsort(lost[:, :CAUSE].T[::-1])]
        ends = np.unique(lost[:, KIND], return_counts=True)[1].cumsum().tolist()
        search([range(*span) for span in pairwise([0, *ends])], self.reruns, self._improvement)
        everything = self._delivering(drops.EVERY, 0) if found.count else None
        advance(self.reruns)
        self._tried.sort(key=lambda one: (-_rank(one), -one["send_time"]))
        worst = {"measure": measure.name, "time": recording.time(tick), "tick": tick}
        return {
            "worst": worst | {"agents": list(actual.agents), "value": actual.value},
            "until": recording.time(self._last),
            "lost": found.count,
            "tried": len(self._tried),
            "messages": self._tried,
            "all_delivered": everything,
            "notes": self._notes(found),
        }

    def _moment(self) -> int:
        """A peak's is the first tick up to which the run has reached it."""
        recording, runs = self._recording, self._runs
        peak, state = runs.whole()
        if not ends_alike(recording, state):
            cause = other_rounding(recording, self._plan) or (
                f"Has {folder.SCENARIO} or a file in {folder.INPUTS}/ changed since, or does the "
                "code depend on anything outside the run?"
            )
            raise RunError(f"Running {recording.path} again does not end as recorded. {cause}")
        if self._measure.tick is not None:
            return self._measure.tick
        ticks = range(self._plan.ticks)
        return bisect_left(ticks, True, key=lambda tick: runs.up_to(tick).value >= peak.value)

    def _improvement(self, group: range) -> float:
        rows = self._lost[group.start : group.stop]
        outcome = self._delivering(rows[[0, -1]], int(rows[:, TICK].min()))
        if len(rows) == 1:
            self._tried.append(self._described(rows[0].tolist()) | outcome)
        self._done += 1
        return _rank(outcome)

    def _delivering(self, keys: np.ndarray, departs: int) -> dict[str, Any]:
        try:
            reading, error = self._runs.up_to(self._last, Drops(keys), departs), None
        except RunError as failure:
            reading, error = Severity(np.nan), str(failure)
        gain, crash = self._measure.sign * (self._actual.value - reading.value), reading.collision
        return {
            "value": None if error else reading.value,
            "improvement": None if isnan(gain) else gain + 0.0,
            "collision_time": None if crash is None else self._recording.time(crash),
            "error": error,
        }

    def _described(self, row: list[int]) -> dict[str, Any]:
        kind, time = kinds_of(self._recording)[row[KIND]], self._recording.time
        head = [row[column] for column in (KIND, SOURCE, TARGET, TICK, ROUND)]
        return {
            "id": message_id([*head, *[row[COPY]] * kind.whole]),
            "kind": kind.name,
            "source": row[SOURCE],
            "target": row[TARGET],
            "send_time": time(row[TICK]),
            "time": time(row[WHEN]),
            "cause": CAUSES[row[CAUSE]],
        }

    def _notes(self, found: Drops) -> list[str]:
        notes = [self._measure.note] * bool(self._measure.note)
        if found.count > len(self._tried):
            among = f" the last {MOST_LISTED:,} of" * (found.count > MOST_LISTED)
            notes.append(
                f"The messages to try were found by delivering{among} the lost ones in groups, and "
                "halving the groups that helped most. One that was not tried may matter more."
            )
        if self._plan.setup.radio.changing:
            notes.append(
                "A message that is dropped for the range, a failed radio or an absent agent has no "
                "link to take. It is neither counted nor delivered."
            )
        return notes


def _rank(outcome: dict[str, Any]) -> float:
    return -inf if outcome["improvement"] is None else outcome["improvement"]
