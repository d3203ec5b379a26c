"""What planning, `check` and a run's summary say of a rule for broadcasts. All is optional."""

from typing import Any

from ...choices import UnusedKeys
from ..triggers.guarantees import Verdict

SPACED = "Minimum time between broadcasts"


class BroadcastAdvice:
    # What to do about broadcasts on consecutive ticks; None if they are meant.
    zeno_remedy: str | None = (
        "Give the rule a threshold that stays above zero, or a least time between messages."
    )

    def __init__(self, rule: Any) -> None:
        self.rule, self.scenario = rule, rule.scenario

    def unused_keys(self) -> UnusedKeys:
        return iter(())

    def uses_seed(self) -> bool:
        return False

    def verdicts(self, ideal: bool) -> dict[str, Verdict]:
        """What it guarantees. An `ideal` run has no delay or loss."""
        if least := self.rule.least_interval():
            return {SPACED: (True, f"The rule itself keeps them {least:g} s apart.")}
        return {SPACED: (False, "None is known for this rule. A run will tell.")}
