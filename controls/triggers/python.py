"""The user's own Trigger."""

from typing import Any

from ...choices import Choices
from ...keys import Code, Options, Section
from ...usercode.imports import named_instance
from ...usercode.trigger import Trigger
from .central import Central
from .guarantees import Facts, Interval, TriggerGuarantees


class UserTriggerGuarantees(TriggerGuarantees):
    def interval(self, facts: Facts) -> Interval:
        return None, "Nothing is known of your own trigger. `solve` finds its Zeno points."


class UserTrigger(Central):
    kind = "python"
    Guarantees = UserTriggerGuarantees
    keeps_bound = needs_certificate = False
    evaluated = reads_vectors = True

    class Keys(Section):
        source: Code = None
        options: Options = None

    def __init__(self, choices: Choices, *settled: Any) -> None:
        super().__init__(choices, *settled)
        keys = self.scenario.trigger
        self._trigger = named_instance("trigger.source", keys.source, Trigger, keys.options)
        self.central = not self._trigger.local

    def statement(self) -> Trigger:
        return self._trigger
