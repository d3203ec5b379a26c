"""What a plant may add to its equations: defaults that suit it, and wording. All is optional."""

from typing import Any

from ...choices import Choices, Notes, UnusedKeys, tidy
from ...errors import InputError
from ...keys import Leader


class PlantDefaults:
    """For the keys of later steps that the user leaves unset."""

    c_beta = 1.0

    def __init__(self, plant: Any) -> None:
        self.plant = plant

    def rate(self, fastest: float | None) -> float:
        """`fastest` is the largest rate that is known to be admissible."""
        if not fastest:
            raise unknown_rate("give the model its `constants`")
        return tidy(fastest / 2)

    def choose_floor(self, choices: Choices) -> None:
        if choices.scenario.performance.tolerance is not None:
            raise InputError(
                "performance.tolerance is a platoon's spacing error. Set performance.floor."
            )

    def needs_leak(self) -> bool:
        """Whether consensus alone is too slow for the bound; see docs/topics/estimators.md."""
        return False


class PlantAdvice:
    """What planning, `check` and a run's summary say of the plant."""

    without_broadcasts = "Remove [broadcast], or choose a model that does."  # if it has no content

    def __init__(self, plant: Any) -> None:
        self.plant, self.scenario = plant, plant.scenario

    def unused_keys(self) -> UnusedKeys:
        yield "leader", " ".join(Leader.model_fields), "outside a platoon"

    def uses_seed(self) -> bool:
        return self.scenario.model.initial is None

    def outside_theory(self) -> str | None:
        """Which of its keys void the guarantee of its certificate, as a sentence."""
        return None

    def fault_at_start(self) -> str | None:
        """Which of its equations gives no finite number there."""
        return None

    def divergence_cause(self) -> str:
        """One in the plant itself. The trigger's remedy follows it."""
        return ""

    def violation_cause(self, notes: Notes, ideal: bool, summary: dict[str, Any]) -> str | None:
        """Why V may grow even with an update on every tick. An `ideal` run has no delay or loss."""
        return None

    def warnings(self, summary: dict[str, Any]) -> list[str]:
        """Those that only the finished run can give."""
        return []

    def explanations(self, notes: Notes, summary: dict[str, Any]) -> list[str]:
        return []


def unknown_rate(remedy: str) -> InputError:
    return InputError(
        "performance.rate is unset, and no decay rate is known for this certificate. "
        f"Set it, or {remedy}."
    )
