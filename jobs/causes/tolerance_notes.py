"""The notes of a run that is judged by its spacing errors: one under the per-car trigger."""

from collections.abc import Iterator
from typing import Any

from ...scenarios.plan import Plan
from ...wording import counted, listed
from .diagnosis import Diagnosis, Summary, Symptom

HURRIED = 0.1  # of a car's updates. A few follow any message that comes late


def tolerance_notes(plan: Plan, summary: Summary, diagnosis: Diagnosis) -> Iterator[str]:
    advice: Any = plan.rule.advice
    if broken := summary["violation"]:
        own = " ".join(advice.causes_in_the_cars(summary))
        failure = Symptom(broken["worst_time"], _excess, _outcome, plan.plant.agents)
        cause = " ".join(filter(None, [own, diagnosis.cause(failure, rival=bool(own))]))
        yield (
            f"A spacing error first passed the tolerance of {summary['tolerance']:g} m at "
            f"t = {broken['first_time']:g} s, in car {broken['first_car']}. The largest was "
            f"{summary['peak_spacing_error']:.3g} m, in car {broken['worst_car']} at "
            f"t = {broken['worst_time']:g} s. {cause or _last_resort(advice.departures())}"
        )
    elif departures := advice.departures():
        yield f"The tolerance was kept in this run. The proof does not cover {listed(departures)}."
    if (count := summary["consecutive_updates"]) > HURRIED * summary["updates"]:
        yield (
            f"{counted(count, 'update')} of one car came on the tick after another, so the tick "
            "sets their pace. `run --confirm` shows whether that matters."
        )


def _last_resort(departures: list[str]) -> str:
    if departures:
        return f"The proof does not cover {listed(departures)}."
    return "The barrier is checked once in a tick, which is too seldom here. Shorten the tick."


def _excess(summary: Summary) -> float:
    return max(summary["max_ratio"] - 1.0, 0.0)


def _outcome(summary: Summary) -> str:
    return f"the largest error is {summary['peak_spacing_error']:.3g} m"
