"""The cause of a failure, found by running the scenario again without each suspect.

A suspect is blamed only if the failure needs it, and a remedy is advised only if it works. A run
that is too costly to repeat gets the likely causes, and the remedies that planning accepts.
"""

import re
from collections.abc import Callable, Iterable
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

from ..errors import InputError, RunError
from ..scenarios.plan import Plan, plan_with
from ..scenarios.remedies import Remedy, advice, either, together
from ..wording import listed
from .suspects import Suspect, suspects

Summary = dict[str, Any]
Simulator = Callable[[Plan], Summary]

MOST_WORK = 3e6  # of one rerun: its ticks, times its agents and links
MOST_RERUNS = 12
RELIEF = 0.5  # of a failure's size: a change that leaves more than this has not explained it


@dataclass(frozen=True)
class Symptom:
    time: float
    size: Callable[[Summary], float]  # of the failure in any run; 0 where it does not happen
    outcome: Callable[[Summary], str]  # what happens in its place, as a clause
    last_agent: int  # those past it have no bearing on the failure


class Diagnosis:
    def __init__(self, plan: Plan, summary: Summary, rerun: Simulator | None = None) -> None:
        self._plan, self._summary = plan, summary
        self._rerun = rerun if _is_cheap(plan) else None
        self._outcomes: dict[str, Summary | None] = {}

    def suspects(self, failure: Symptom) -> list[Suspect]:
        return suspects(self._plan, failure.time, failure.last_agent, self._summary)

    def cause(self, failure: Symptom, rival: bool = False) -> str:
        """Sentences on what is to blame, if anything is.

        Where there is a `rival` explanation, only a cut is blamed without proof.
        """
        if not (remedy := self._plan.notes.tick_remedy):
            return self._among_suspects(failure, rival)
        named = re.fullmatch(r"Set tick = (.*)\.", remedy)
        if (outcome := named and self._outcome(Remedy({"tick": float(named[1])}))) is None:
            return self.likely(failure.time, failure.last_agent, rival=True)
        if failure.size(outcome) > RELIEF * failure.size(self._summary):
            return self._among_suspects(failure, rival)
        return f"The tick is too long: with a shorter one, {failure.outcome(outcome)}. {remedy}"

    def likely(self, time: float, last_agent: int, rival: bool) -> str:
        """The same, with no rerun."""
        told, tick = [], self._plan.notes.tick_remedy
        found = suspects(self._plan, time, last_agent, self._summary)
        found = [one for one in found if one.is_recent(time)]
        if found := [one for one in found if one.cuts] or ([] if rival or tick else found):
            remedies = [one.remedy for one in found]
            told.append(f"The likely cause is {listed([one.name for one in found])}.")
            told += [f"To be sure, {advice(remedies)}."] * bool(self.planned(together(remedies)))
        return " ".join(told + [f"The tick is too long, and may be the cause. {tick}"] * bool(tick))

    def _among_suspects(self, failure: Symptom, rival: bool) -> str:
        if not (found := self.suspects(failure)):
            return ""
        if (cleared := self._without(found)) is None:
            return self.likely(failure.time, failure.last_agent, rival)
        left, size = failure.size(cleared), failure.size(self._summary)
        if left > RELIEF * size:
            return ""
        enough = left and min(2.0 * left, RELIEF * size)
        for suspect in found[::-1]:  # the mildest is put back first
            fewer = [other for other in found if other is not suspect]
            if fewer and (outcome := self._without(fewer)) and failure.size(outcome) <= enough:
                found, cleared = fewer, outcome
        return (
            f"The cause is {listed([one.name for one in found])}: in a run without "
            f"{'them' if found[1:] else 'it'}, {failure.outcome(cleared)}."
            + either([advice([one.remedy for one in found])])
        )

    def first_cure(self, failure: Symptom, remedies: Iterable[tuple[str, Remedy]]) -> str:
        """The first of some remedies that ends the failure, after the reason that goes with it."""
        for reason, remedy in remedies:
            if not self._rerun:
                if "tick" not in remedy.settings and self.planned(remedy):  # any tick is accepted
                    return f"{reason} It may help to {remedy}."
            elif (outcome := self._outcome(remedy)) and not failure.size(outcome):
                return reason + either([remedy])
        return ""

    def planned(self, remedy: Remedy) -> Plan | None:
        """None if the scenario would refuse it."""
        return plan_with(self._plan.given, remedy)

    def _without(self, found: list[Suspect]) -> Summary | None:
        return self._outcome(together(suspect.remedy for suspect in found))

    def _outcome(self, remedy: Remedy) -> Summary | None:
        """None if that run is refused, costs too much or fails."""
        key = repr(remedy.settings)
        if self._rerun and key not in self._outcomes and len(self._outcomes) < MOST_RERUNS:
            self._outcomes[key] = None
            if (plan := self.planned(remedy)) and _is_cheap(plan):
                with suppress(InputError, RunError):
                    self._outcomes[key] = self._rerun(plan)
        return self._outcomes.get(key)


def _is_cheap(plan: Plan) -> bool:
    """By a count and not by the clock, so that the notes are the same on any machine."""
    work = plan.ticks * (plan.plant.agents + len(plan.network.radio.links))
    return work <= MOST_WORK and not plan.setup.interpreted
