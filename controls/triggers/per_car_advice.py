"""What is proved of the per-car trigger, and what a run outside that is told."""

from collections.abc import Iterator
from typing import Any

from ...choices import UnusedKeys, tidy
from ...keys import Scenario
from ...wording import listed
from ..plants.platoon import equipment
from .advice import TriggerAdvice, TriggerDefaults
from .guarantees import Facts, Interval, TriggerGuarantees, Verdict


def unread_keys(scenario: Scenario) -> dict[str, list[str]]:
    """By table, those that mean nothing where every car has a barrier."""
    beacons = list(type(scenario.broadcast).model_fields)
    return {"broadcast": beacons, "network": ["feedforward"], "leader": ["cruise", "refresh"]}


class PerCarDefaults(TriggerDefaults):
    def c_beta(self) -> float:
        """A car's own update waits for nothing but the tick."""
        return tidy(min(10.0, self.c_beta_delay / self.scenario.tick))


class PerCarAdvice(TriggerAdvice):
    plant: Any  # a MixedPlatoon

    def unused_keys(self) -> UnusedKeys:
        yield from super().unused_keys()
        reason = "on the per-car trigger, whose bound is performance.tolerance"
        yield "performance", "kind rate floor headroom power h", reason
        if not self.rule.cars.all():
            return
        reason = "on the per-car trigger, under which a car sends its input whenever it updates"
        for table, names in unread_keys(self.scenario).items():
            yield table, " ".join(names), reason
        if len(self.network.graph.links) > 2 * len(self.plant.pairs):
            shapes = "topology k degree rewire edges"
            yield "network", shapes, "here, since each car talks only to those next to it"

    def divergence_remedy(self) -> str:
        return "Shorten the delays, or lower performance.tolerance."

    def departures(self) -> list[str]:
        """All in the scenario that the proof does not cover."""
        scenario, plant, radio = self.scenario, self.plant, self.network.radio
        found = {
            "a start away from equilibrium": (plant.initial - plant.settled).any(),
            "cars that join or leave": len(plant.lineup.moments) > 1,
            "cars with another controller": not self.rule.cars.all(),
            "a radio that can lose a message": self.rule.lossy,
            "a radio that delays messages": radio.waits.any(),
            "actuator.delay": self.network.delay,
            "actuator.disturbance": scenario.actuator.disturbance,
        }
        keys = *plant.fitted.limits, *equipment.noises(scenario.model), *self.rule.clocks.delaying
        return [*(name for name, there in found.items() if there), *keys]

    def causes_in_the_cars(self, summary: dict[str, Any]) -> Iterator[str]:
        """Of an error past the tolerance, whatever the radio does. The surest come first."""
        scenario, plant, broken = self.scenario, self.plant, summary["violation"]
        first, worst = broken["first_car"], broken["worst_car"]
        if (plant.initial - plant.settled)[: max(first, worst)].any():
            yield (
                "The cars start away from equilibrium, and the tolerance is for what their holds "
                'add to that. Set model.initial = "equilibrium".'
            )
        ticks = [scenario.ticks(broken[when]) for when in ("first_time", "worst_time")]
        for car, tick in dict(zip((first, worst), ticks, strict=True)).items():
            yield from self._of_neighbours(car, round(tick))
        seconds = summary["seconds_at_limits"] or {}
        held = {"braking": "braking", "acceleration": "acceleration", "rest": "braking"}
        if keys := {held[at] for at, each in seconds.items() if any(each[:worst][-2:])}:
            reached = listed([f"model.{key}" for key in sorted(keys)])
            yield f"Car {worst} or the one in front was held by {reached}, which no update helps."
        pushes = ["actuator.disturbance"] * bool(scenario.actuator.disturbance)
        if pushes := equipment.noises(scenario.model) + pushes:
            yield f"The cars are moved by {listed(pushes)} however often they update."

    def _of_neighbours(self, car: int, tick: int) -> Iterator[str]:
        lineup, barriers = self.plant.lineup, self.rule.cars
        front = lineup.order(tick).front[car - 1]
        moments = lineup.moments[1:][lineup.moments[1:] <= tick].tolist()
        for moment in reversed(moments):
            before, after = lineup.order(moment - 1), lineup.order(moment)
            if not before.present[car - 1] or before.front[car - 1] != after.front[car - 1]:
                yield (
                    f"Car {car} got another car in front at t = {moment * self.scenario.tick:g} s, "
                    "which no update prepares it for."
                )
                break
        if not barriers[car - 1]:
            yield f"Car {car} has another controller, which keeps no tolerance."
        elif front and not barriers[front - 1]:
            yield f"Car {car} follows car {front}, which does not send its held input."


class PerCarGuarantees(TriggerGuarantees):
    claim = "Spacing errors within the tolerance"

    def outside_theory(self) -> str | None:
        if departures := self.rule.advice.departures():
            return f"The proof does not cover {listed(departures)}. A run will tell."
        return None

    def bound(self, facts: Facts) -> Verdict:
        return True, (
            f"Each car's own barrier keeps its error within {self.rule.tolerance:g} m, whatever "
            "the leader does and however long the line."
        )

    def interval(self, facts: Facts) -> Interval:
        return None, (
            "There is one while the input of the car in front is bounded, but no figure is "
            "computed. trigger.min_interval sets one, at the cost of the proof."
        )
