"""No trigger at all: every agent applies a fresh input on every tick, and sends no request.

These are not counted as updates. A plant that can do so integrates its closed loop, so that the
input is not held even within a tick; see `Plant.continuous`.
"""

from functools import partial

import numpy as np

from ...agents.block import ERROR, Block
from ...agents.builder import Builder
from ...agents.setup import Part
from ...choices import Choices, Notes, UnusedKeys
from ...compiler.kernels import Memory, kernel
from ...errors import InputError
from ..theory.rules import Watched
from .advice import TriggerAdvice
from .base import TriggerRule
from .clocks import CLOCK_KEYS
from .guarantees import Interval, TriggerGuarantees


class Follower(Memory):
    def __init__(self, builder: Builder, certified: bool) -> None:
        b = builder.block
        b.sampled = b.x
        if b.desired is not b.command:  # a plant may write its input in place
            b.judge.add(self.follow)
            if air := getattr(b, "broadcaster", None):
                air.revise.add(self.follow)
        if certified and not b.delay:
            b.judge.add(self.clear)

    @kernel
    def follow(self, b: Block) -> None:
        for k in range(len(b.desired)):
            command, fresh = b.command[k], b.desired[k]
            for i in range(np.uintp(b.size)):
                command[i] = fresh[i]

    @kernel
    def clear(self, b: Block) -> None:
        """The plant has compared the fresh input with that of the tick before."""
        error = b.terms[ERROR]
        for i in range(np.uintp(b.size)):
            error[i] = 0.0


class ContinuousAdvice(TriggerAdvice):
    def unused_keys(self) -> UnusedKeys:
        yield from super().unused_keys()
        reason = "on the continuous trigger, which makes no updates"
        sends = "; the same names in [broadcast] time the messages"
        yield "trigger", " ".join(CLOCK_KEYS), reason + sends * bool(self.plant.content())

    def divergence_remedy(self) -> str:
        if self.scenario.broadcast.kind is None:
            return super().divergence_remedy().removesuffix(f" {self.no_promise}")
        late = ", or shorten the delays" * (not self.network.ideal)
        return f"Let [broadcast] send more often, or shorten the tick{late}."

    def zeno_remedy(self, notes: Notes) -> None:
        return None


class ContinuousGuarantees(TriggerGuarantees):
    def fixed_interval(self) -> Interval:
        return None, "The input is continuous, so there are no updates to keep apart."


class Continuous(TriggerRule):
    kind = "continuous"
    Advice = ContinuousAdvice
    Guarantees = ContinuousGuarantees
    uses, flooding = (), None
    keeps_bound = needs_certificate = False

    def parts(self, choices: Choices) -> list[Part]:
        return [partial(Follower, certified=self.plant.certified)]

    def unclocked(self) -> Watched:
        raise InputError(
            '`solve` locates updates, and trigger.kind = "continuous" has none. Use `simulate`, '
            "and shorten the tick until the result stops changing."
        )
