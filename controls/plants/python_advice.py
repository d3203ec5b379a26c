"""The defaults and the wording for a user's own Model or System."""

from functools import partial
from typing import Any

from ...choices import UnusedKeys
from ...errors import RunError
from ...usercode.models import accuracy
from .advice import PlantAdvice, PlantDefaults
from .python_guard import GuardedDynamics

SHORT = 20  # agents up to which consensus keeps up with the bound without a leak


class UserPlantDefaults(PlantDefaults):
    def rate(self, fastest: float | None) -> float:
        return super().rate(fastest or self.plant.local_rate)

    def needs_leak(self) -> bool:
        return self.plant.agents > SHORT


class UserPlantAdvice(PlantAdvice):
    without_broadcasts = (
        "Give its `control` or `dynamics` a parameter `heard`, or remove [broadcast]."
    )

    def unused_keys(self) -> UnusedKeys:
        if self.plant.local_rate is None:
            yield "model", "K Q P", "on a model that has its own feedback and certificate"
        yield from super().unused_keys()

    def warnings(self, summary: dict[str, Any]) -> list[str]:
        return accuracy.warnings(summary["integration"]) if "integration" in summary else []

    def fault_at_start(self) -> str | None:
        guarded, x = GuardedDynamics(self.plant, self.plant.methods, 0.0), self.plant.initial
        try:
            guarded.terms(0.0, x, guarded.control(x), 0 * x, 0.0)
        except RunError as error:
            return f"At t = 0 s: {error}"
        return None

    def divergence_cause(self) -> str:
        plant = self.plant
        if not len(plant.couplings):
            return ""
        rates = partial(plant.rates, 0.0, u=plant.control(plant.initial))
        try:
            return accuracy.for_divergence(rates, plant.initial, self.scenario.tick)
        except RunError:  # the user's code does not allow states beside the start
            return ""
