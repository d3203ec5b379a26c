"""The estimators of the distributed trigger. An entry in its table makes a `trigger.estimator`."""

from functools import partial

from ...agents.estimators.base import Gains
from ...agents.estimators.grants import Grants
from ...agents.estimators.plain import Plain
from ...agents.setup import Part
from ...choices import Choices
from ...errors import InputError
from ...network.messages import ESTIMATE, GRANT, Flow
from .base import TriggerRule
from .flooding import Flooding
from .guarantees import Verdict


class Estimator:
    """The rule makes one once its gains, c_beta and shares are settled, and before the leak is.

    So it may refuse the scenario, warn, and settle keys through `choices`, the leak included.
    """

    flooding = Flooding()
    is_consensus = True  # it follows a' = W' - rho L a, so it has gains, a leak and the theorem

    def __init__(self, choices: Choices, rule: TriggerRule) -> None:
        self.rule, self.network = rule, rule.network
        self.arithmetic = choices.context.arithmetic

    def part(self, given: Gains) -> Part:
        raise NotImplementedError

    def flows(self) -> list[Flow]:
        """Its messages, without the requests."""
        raise NotImplementedError

    def verdicts(self) -> dict[str, Verdict]:
        """Its own claims, for `check`."""
        return {}


class PlainEstimator(Estimator):
    def __init__(self, choices: Choices, rule: TriggerRule) -> None:
        super().__init__(choices, rule)
        if self.network.radio.faulty:
            choices.warnings.append(
                "The plain estimators lose their sum when a message is lost or late, so V <= S is "
                'not guaranteed. trigger.estimator = "grants" keeps it, on an undirected graph.'
            )

    def part(self, given: Gains) -> Part:
        return partial(Plain, given=given)

    def flows(self) -> list[Flow]:
        return [Flow(ESTIMATE, len(self.network.graph.links))]


class GrantsEstimator(Estimator):
    flooding = Flooding(tells_epochs=True)

    def __init__(self, choices: Choices, rule: TriggerRule) -> None:
        super().__init__(choices, rule)
        if self.network.graph.directed:
            raise InputError(
                'Grants need links in both directions. Set trigger.estimator = "plain".'
            )

    def part(self, given: Gains) -> Part:
        holdbacks = self.arithmetic.holdbacks
        return partial(Grants, given=given, holdbacks=holdbacks, wave=self.network.wave)

    def flows(self) -> list[Flow]:
        return [Flow(GRANT, len(self.network.graph.links))]
