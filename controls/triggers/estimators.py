"""The estimators of the distributed trigger. An entry in its table makes a `trigger.estimator`."""

from functools import partial
from typing import TYPE_CHECKING

from ...agents.estimators.base import Gains
from ...agents.estimators.grants import Grants
from ...agents.estimators.plain import Plain
from ...agents.setup import Part
from ...errors import InputError
from ...network.messages import ESTIMATE, GRANT, Flow
from .guarantees import Verdict

if TYPE_CHECKING:
    from .distributed import Distributed


class Estimator:
    """The rule makes one once its gains, c_beta and shares are settled, and before the leak is.

    So it may refuse the scenario, warn, and settle keys through `rule.choices`, the leak included.
    """

    tells_epochs = confirms_updates = False  # see TriggerRule
    is_consensus = True  # it follows a' = W' - rho L a, so it has gains, a leak and the theorem

    def __init__(self, rule: "Distributed") -> None:
        self.rule, self.wiring = rule, rule.wiring

    def part(self, given: Gains) -> Part:
        raise NotImplementedError

    def flows(self) -> list[Flow]:
        """Its messages, without the requests."""
        raise NotImplementedError

    def verdicts(self) -> dict[str, Verdict]:
        """Its own claims, for `check`."""
        return {}


class PlainEstimator(Estimator):
    def __init__(self, rule: "Distributed") -> None:
        super().__init__(rule)
        if self.wiring.radio.faulty:
            rule.choices.warnings.append(
                "The plain estimators lose their sum when a message is lost or late, so V <= S is "
                'not guaranteed. trigger.estimator = "grants" keeps it, on an undirected graph.'
            )

    def part(self, given: Gains) -> Part:
        return partial(Plain, given=given)

    def flows(self) -> list[Flow]:
        return [Flow(ESTIMATE, len(self.wiring.graph.links))]


class GrantsEstimator(Estimator):
    tells_epochs = True

    def __init__(self, rule: "Distributed") -> None:
        super().__init__(rule)
        if self.wiring.graph.directed:
            raise InputError(
                'Grants need links in both directions. Set trigger.estimator = "plain".'
            )

    def part(self, given: Gains) -> Part:
        holdbacks = self.rule.choices.context.arithmetic.holdbacks
        return partial(Grants, given=given, holdbacks=holdbacks, wave=self.wiring.wave)

    def flows(self) -> list[Flow]:
        return [Flow(GRANT, len(self.wiring.graph.links))]
