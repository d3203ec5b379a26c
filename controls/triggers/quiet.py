"""What planning makes of `trigger.estimator = "quiet"`. agents/estimators has its kernels."""

from functools import partial

import numpy as np

from ...agents.builder import places
from ...agents.estimators.base import Gains
from ...agents.estimators.quiet import Quiet, Start
from ...agents.setup import Part
from ...choices import Choices
from ...errors import InputError
from ...network.mail import keys_of
from ...network.messages import SLACK, Flow
from .base import TriggerRule
from .estimators import Estimator
from .flooding import Flooding
from .guarantees import Verdict

NOTE_BYTES = 55  # about the size of a note
USUAL = 0.05  # notes per link and tick in a busy run


class QuietEstimator(Estimator):
    is_consensus = False
    flooding = Flooding(confirms_updates=True)

    def __init__(self, choices: Choices, rule: TriggerRule) -> None:
        super().__init__(choices, rule)
        if self.network.graph.directed:
            raise InputError(
                "The quiet estimator needs links in both directions. "
                'Set trigger.estimator = "plain".'
            )
        if not rule.c_beta:
            raise InputError(
                "The quiet estimator shares out the threshold c_beta S, and trigger.c_beta = 0 "
                "leaves none. Raise it, or leave it unset."
            )
        choices.choose("trigger.leak", 0.0, tell=False)

    def part(self, given: Gains) -> Part:
        threshold = self.rule.schedule(np.array([self.rule.performance.specification.start]))[
            "threshold"
        ]
        signals, offsets = (given.estimates - given.offsets) / threshold, given.offsets / threshold
        return partial(Quiet, given=Start(given.shares, signals, offsets, self._trips()))

    def flows(self) -> list[Flow]:
        return [Flow(SLACK, USUAL * len(self.network.graph.links))]

    def verdicts(self) -> dict[str, Verdict]:
        reason = (
            "An agent takes on load before its neighbour gives it up. So this holds on every "
            "tick, whatever the radio loses or delays, and some agent fires no later than the "
            "central barrier would."
        )
        return {"Estimates add up to the true sum or more": (True, reason)}

    def _trips(self) -> np.ndarray:
        """The ticks from a note to the reply, with empty queues. Each end speaks a tick later."""
        radio = self.network.radio
        links, rate = radio.links, radio.links["rate"]
        sending = (NOTE_BYTES + radio.overhead) / np.where(rate > 0.0, rate, np.inf)
        sending += round(radio.access)
        hop = np.ceil(links["latency"] + links["jitter"] + sending).astype(np.int64) + 1
        ends = links["source"], links["target"]
        return hop + hop[places(keys_of(*ends), keys_of(*ends[::-1]))]
