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
            keys = " and ".join(self.rule.clocks.delaying)
            who = f"With {keys} the rule" if keys else "The rule itself"
            return {SPACED: (True, f"{who} keeps them {least:g} s apart.")}
        return {SPACED: (False, "None is known for this rule. A run will tell.")}

    def timed_verdicts(self, ideal: bool) -> dict[str, Verdict]:
        """The same, without what a message that has to wait takes away."""
        verdicts = self.verdicts(ideal)
        if not (keys := self._delaying()):
            return verdicts
        reason = f"The theorem sends as soon as the rule holds, and with {keys} an agent waits."
        voided = dict.fromkeys(verdicts, (False, f"{reason} A run will tell."))
        return voided | BroadcastAdvice.verdicts(self, ideal)

    def _delaying(self) -> str:
        rule = self.rule
        return " and ".join(rule.clocks.delaying + ["broadcast.dead_band"] * bool(rule.dead_band))
