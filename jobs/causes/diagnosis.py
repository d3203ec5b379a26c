"""The cause of a failure, found by running the scenario again without each suspect.

A suspect is blamed only if the failure needs it, and a remedy is advised only if it works. A run
that is costly to repeat gets the likely causes, and remedies that would be accepted. So does one
with the user's code, which is never called again unasked.
"""

import re
from collections.abc import Callable, Iterable
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

from ...choices import LONG_TICK
from ...errors import InputError, RunError
from ...scenarios.advice.remedies import Remedy, advice, either, together
from ...scenarios.plan import Plan, accepts, plan_with
from ...scenarios.user_code import has_code
from ...wording import listed
from .suspects import Suspect, suspects

Summary = dict[str, Any]
Simulator = Callable[[Plan], Summary]

MOST_WORK = 2e7  # of all reruns together, which is about a second; see `_work`
MOST_RERUNS = 12
FEWEST_RERUNS = 4  # a run too large for so many gets none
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
        cheap = FEWEST_RERUNS * _work(plan) <= MOST_WORK
        self._rerun = rerun if cheap and not has_code(plan.given) else None
        self._work_left = MOST_WORK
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
            return self._with_tick(self._among_suspects(failure, rival))
        if failure.size(outcome) > RELIEF * failure.size(self._summary):
            return self._among_suspects(failure, rival)
        return f"The tick is too long: with a shorter one, {failure.outcome(outcome)}. {remedy}"

    def likely(self, time: float, last_agent: int, rival: bool) -> str:
        """The same, with no rerun."""
        found = suspects(self._plan, time, last_agent, self._summary)
        return self._with_tick(self._likely(found, time, rival))

    def _with_tick(self, cause: str) -> str:
        if remedy := self._plan.notes.tick_remedy:
            return f"The tick is too long, and may be the cause. {remedy} {cause}".strip()
        return cause

    def _likely(self, found: list[Suspect], time: float, rival: bool) -> str:
        """A time that the tick rounds by much is the tick's fault."""
        rounded = " ".join(w for w in self._plan.notes.warnings if w.startswith(LONG_TICK))
        found = [one for one in found if one.is_recent(time)]
        mild = [one for one in found if not any(key in rounded for key in one.remedy.settings)]
        if not (found := [one for one in found if one.cuts] or ([] if rival else mild)):
            return ""
        remedies = [one.remedy for one in found]
        told = f"The likely cause is {' or '.join(one.name for one in found)}."
        return told + f" To be sure, {advice(remedies)}." * self.accepts(together(remedies))

    def _among_suspects(self, failure: Symptom, rival: bool) -> str:
        if not (found := self.suspects(failure)):
            return ""
        if (cleared := self._without(found)) is None:
            return self._likely(found, failure.time, rival)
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
                # A number would be a guess.
                if "trigger.kind" in remedy.settings and self.accepts(remedy):
                    return f"{reason} It may help to {remedy}."
            elif (outcome := self._outcome(remedy)) and not failure.size(outcome):
                return reason + either([remedy])
        return ""

    def accepts(self, remedy: Remedy) -> bool:
        return accepts(self._plan.given, self._plan.rule, remedy)

    def _without(self, found: list[Suspect]) -> Summary | None:
        return self._outcome(together(suspect.remedy for suspect in found))

    def _outcome(self, remedy: Remedy) -> Summary | None:
        """None if that run is refused, costs too much or fails."""
        key = repr(remedy.settings)
        if self._rerun and key not in self._outcomes and len(self._outcomes) < MOST_RERUNS:
            self._outcomes[key] = None
            if (plan := plan_with(self._plan.given, remedy)) and _work(plan) <= self._work_left:
                self._work_left -= _work(plan)
                with suppress(InputError, RunError):
                    self._outcomes[key] = self._rerun(plan)
        return self._outcomes.get(key)


def _work(plan: Plan) -> float:
    """A count and not a time, so that the notes are the same on any machine."""
    agents, states = plan.plant.initial.shape
    return plan.ticks * (10 + len(plan.network.radio.links) + agents * max(1.0, states**2 / 16))
