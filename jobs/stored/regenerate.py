"""Messages that a run did not keep, from running it again.

A run is deterministic, and logging changes no bit of it. Each window is held against the record
before its messages are given: the updates, the firings, V, the states of the logged agents, and
at the end the final state.
"""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import replace
from itertools import groupby

import numpy as np

from ... import __version__
from ...agents.programs import resumable
from ...agents.setup import Setup
from ...errors import RunError
from ...network.mail import LOG_ALL, LOG_REQUESTS
from ...network.messages import REQUEST
from ...records import folder
from ...records.queries.logs import Filter, Record, merged
from ...records.queries.states import StateCheck, final_values
from ...records.reading import Chunk
from ...records.recording import Recording
from ...records.timeline import Stretch, timeline_tables
from ...runtime.hosts.contract import Report, State
from ...runtime.hosts.host import Host
from ...runtime.hosts.state import join
from ...scenarios.plan import Plan
from ...scenarios.steps.sizing import with_logs
from ...usercode.programs.outcome import Outcome
from ...wording import counted
from ..summary.tally import Tally
from .arithmetic import other_rounding
from .rerunning import state_difference, windows_of

# Hosts add up V in their own order, so its last digits depend on the placement.
ROUND_OFF = 1e-9
EXACT = {"updates": ("tick", "update", "agents"), "firings": ("tick", "agent", "update", "value")}


class Rerun:
    """Goes through the run once, and logs only what each filter in turn asks for."""

    def __init__(self, recording: Recording, plan: Plan) -> None:
        self._recording, self._plan, self._tally = recording, plan, Tally(plan)
        self._state: State | None = None
        self._updates = self._values = self._states = 0
        self._ended = False
        # Of a timeline that is cut or damaged, whatever is left is compared.
        self._timeline = recording.timeline
        self._whole = recording.finished and not recording.timeline_is_damaged

    def records(self, wanted: Filter) -> Iterator[Iterable[Record]]:
        """A window at a time. Each filter must begin after the last one ended."""
        for _, blocks in self.blocks(wanted):
            yield merged(
                [
                    wanted.apply([r for block in own for r in Chunk(*block[1:]).decoded()])
                    for _, own in groupby(blocks, lambda block: block[0])
                ]
            )

    def blocks(
        self, wanted: Filter
    ) -> Iterator[tuple[int, list[tuple[int, int, int, int, bytes]]]]:
        """For each window its last tick, and the logs' blocks that may hold what is wanted."""
        stop = int(min(wanted.last, self._recording.reached)) + 1
        level = LOG_REQUESTS if wanted.kinds == {REQUEST} else LOG_ALL
        # The last window brings whatever arrives after the end.
        for _ in self._advance(min(wanted.first, self._plan.ticks, stop), [], level):
            pass
        for report in self._advance(stop, wanted.agents, level):
            blocks = [b for b in report.logs if b[2] >= wanted.first and b[1] <= wanted.last]
            yield self._tally.tick - 1, blocks

    def verdict(self) -> str:
        """What has been held against the record so far."""
        until = self._recording.time(max(self._tally.tick - 1, 0))
        checks = [counted(self._updates, "update"), f"{counted(self._values, 'value')} of V"]
        checks += [counted(self._states, "state")] * bool(self._states)
        checks += ["the final state"] * self._ended
        return f"It agrees with the record up to t = {until:g} s in {', '.join(checks)}."

    def _advance(self, stop: int, agents: list[int], level: int) -> Iterator[Report]:
        plan, start = self._plan, self._tally.tick
        if start >= stop:
            return
        levels = np.zeros(plan.plant.agents, np.int64)
        levels[np.array(agents, int) - 1] = level
        setup = with_logs(plan.setup, levels, plan.setup.stride if agents else 0)
        host = self._host_at(start, setup)
        check = StateCheck(self._recording, agents, start) if agents else None
        for window in windows_of(plan, setup, start, stop, checkpoint=True):
            report = host.advance(window)
            self._check(self._tally.add(window, [replace(report, samples=report.samples[:0])]))
            if check:
                before = check.compared
                if found := state_difference(check, agents, window, report):
                    raise self._differs(*found)
                self._states += check.compared - before
            self._state = join([report.state]) if report.state else None
            if window.stop > plan.ticks and self._recording.finished:
                self._check_end()
            yield report

    def _host_at(self, start: int, setup: Setup) -> Host:
        if self._state is None or resumable(self._state):
            return Host(setup, 1, setup.agents + 1, self._state)
        host = Host(setup, 1, setup.agents + 1)
        for window in windows_of(self._plan, setup, 0, start):
            host.advance(window)
        return host

    def _check(self, stretch: Stretch) -> None:
        ours = timeline_tables([stretch.timeline], self._recording.tick)
        theirs = {
            name: table[slice(*np.searchsorted(table["tick"], [stretch.first, stretch.last + 1]))]
            for name, table in self._timeline.items()
        }
        found = []
        for name, columns in EXACT.items():
            mine, kept = (set(table[name][list(columns)].tolist()) for table in (ours, theirs))
            odd = kept ^ mine if self._whole else kept - mine
            found += [(row[0], f"the {name}") for row in odd]
        ticks, here, there = np.intersect1d(
            ours["samples"]["tick"], theirs["samples"]["tick"], return_indices=True
        )
        values = ours["samples"]["V"][here], theirs["samples"]["V"][there]
        found += [(tick, "V") for tick in ticks[~np.isclose(*values, ROUND_OFF, 0.0, True)][:1]]
        if found:
            raise self._differs(*min(found))
        self._updates += len(theirs["updates"])
        self._values += len(ticks)

    def _check_end(self) -> None:
        assert self._state is not None
        if not ends_alike(self._recording, self._state):
            raise self._differs(self._plan.ticks, "the final state")
        self._ended = True

    def _differs(self, tick: int, what: str) -> RunError:
        recording = self._recording
        version = recording.manifest["versions"].get("motorcade")
        cause = f"Has {folder.SCENARIO} or a file in {folder.INPUTS}/ changed since? Restore it."
        if version != __version__:
            cause += f" If none has, use Motorcade {version}, which made it."
        cause = other_rounding(recording, self._plan) or cause
        return RunError(
            f"Running {recording.path} again departs from the record at t = "
            f"{recording.time(tick):g} s (tick {tick}), in {what}, so its messages cannot be "
            f"regenerated. {cause}"
        )


def ends_alike(recording: Recording, state: State, first: int = 1) -> bool:
    """Whether the last state of some agents, from `first` on, is the recorded one."""
    kept = recording.summary["final_state"][first - 1 :][: len(state["state"])]
    if not kept or state["state"][:, : len(kept[0])].tolist() != kept:
        return False
    finals = Outcome(state).finals()
    recorded = final_values(recording) if finals else {}
    for name in finals.keys() - set(recording.manifest["columns"]):
        ours = finals[name]
        theirs = recorded.get(name, ours[:0])[first - 1 :][: len(ours)]
        if not np.array_equal(ours[~np.isnan(ours)], theirs[~np.isnan(theirs)]):
            return False
    return True


def regenerated(
    recording: Recording, plan: Plan, wanted: Filter, tell: Callable[[str], None]
) -> Iterator[Iterable[Record]]:
    """The wanted records, and then a word on how they were checked."""
    rerun = Rerun(recording, plan)
    yield from rerun.records(wanted)
    tell(f"These messages were regenerated by running the scenario again. {rerun.verdict()}")
