"""Send when the value has moved by more than c0 + c1 exp(-alpha t) since it was last sent.

This is the rule of Seyboth, Dimarogonas and Johansson (2013). The time t counts from the start of
the run, and a value of several floats moves by its Euclidean distance.
"""

from functools import partial
from typing import Any

import numpy as np

from ...agents.block import Block, now
from ...agents.broadcaster import Broadcaster
from ...agents.builder import Builder
from ...agents.setup import Part
from ...choices import Choices, UnusedKeys
from ...compiler.kernels import Floats, Memory, kernel
from ...errors import InputError
from ...keys import NonNegative, Section
from ..theory.agreement import spectrum
from ..triggers.guarantees import Verdict
from .advice import SPACED, BroadcastAdvice
from .base import BroadcastRule, PerAgent

AGREEMENT = "Agreement"


class Drift(Memory):
    air: Broadcaster
    c0: Floats
    c1: Floats
    decay: Floats  # exp(-alpha t), for each tick of the window

    def __init__(self, builder: Builder, c0: np.ndarray, c1: np.ndarray) -> None:
        self.air, self.c0, self.c1 = (
            Broadcaster.of(builder),
            c0[builder.own].copy(),
            c1[builder.own].copy(),
        )
        self.decay = builder.schedule("threshold_decay")
        alike = len(self.air.value) == 1 and not (np.ptp(c0) or np.ptp(c1))
        self.air.test.add(self.test_alike if alike else self.test)

    @kernel
    def test_alike(self, b: Block) -> None:
        """For one float and one threshold, which takes half of the memory traffic."""
        air, allowed = self.air, self.c0[0] + self.c1[0] * self.decay[now(b)]
        value, sent, due = air.value[0], air.sent[0], air.due
        for i in range(np.uintp(b.size)):
            due[i] = abs(value[i] - sent[i]) > allowed
        for i in range(np.uintp(b.size * air.watched)):
            air.sides[0, i], air.sides[1, i] = abs(value[i] - sent[i]), allowed

    @kernel
    def test(self, b: Block) -> None:
        air, c0, c1, decay, size = self.air, self.c0, self.c1, self.decay[now(b)], np.uintp(b.size)
        moved, allowed, due = air.sides[0], air.sides[1], air.due
        value, sent = air.value[0], air.sent[0]
        for i in range(size):
            moved[i] = abs(value[i] - sent[i])
        for field in range(1, len(air.value)):
            value, sent = air.value[field], air.sent[field]
            for i in range(size):
                moved[i] = np.sqrt(
                    moved[i] * moved[i] + (value[i] - sent[i]) * (value[i] - sent[i])
                )
        for i in range(size):
            allowed[i] = c0[i] + c1[i] * decay
            due[i] = moved[i] > allowed[i]


class ThresholdAdvice(BroadcastAdvice):
    zeno_remedy = (
        "The value crosses the threshold in one tick. Raise broadcast.c0, or shorten the tick."
    )

    def unused_keys(self) -> UnusedKeys:
        if not np.any(self.scenario.broadcast.c1):
            yield "broadcast", "alpha", "without broadcast.c1"

    def verdicts(self, ideal: bool) -> dict[str, Verdict]:
        """Seyboth's theorem, which is about single integrators."""
        plant, c0, c1, alpha = self.rule.plant, self.rule.c0, self.rule.c1, self.rule.alpha
        if plant.kind != "consensus":
            return super().verdicts(ideal)
        if reason := self._outside_theorem(ideal):
            return dict.fromkeys((SPACED, AGREEMENT), (False, f"{reason} A run will tell."))
        slowest, fastest = spectrum(plant.graph.laplacian())
        radius = fastest * float(np.linalg.norm(c0)) / slowest
        end = f"ends within |L| |c0| / lambda_2 = {radius:.3g}" if radius else "goes to zero"
        spaced = True, "The threshold stays above zero, and the inputs are bounded."
        if not c0.all():
            holds = bool(alpha < slowest and not c0.any())
            need = f"broadcast.alpha must be under lambda_2 = {slowest:.4g} where broadcast.c0 is 0"
            mixed = ", and that must be so for all agents or none" * bool(c0.any())
            spaced = holds, f"{need}{mixed}." + " It is." * holds
        if not alpha and c1.any():
            radius = fastest * float(np.linalg.norm(c0 + c1)) / slowest
            end = f"ends within |L| |c0 + c1| / lambda_2 = {radius:.3g}"
        return {SPACED: spaced, AGREEMENT: (True, f"In continuous time |x - mean x| {end}.")}

    def _outside_theorem(self, ideal: bool) -> str | None:
        plant = self.rule.plant
        if plant.graph.directed or plant.graph.cut_off():
            return "The theorem is for a connected undirected graph."
        if self.scenario.events or self.scenario.network.range:
            return "The theorem is for a graph that does not change."
        if not ideal or self.scenario.disturbed:
            return "The theorem has an ideal radio, no delay and no disturbance."
        if not plant.continuous:
            return 'The theorem needs trigger.kind = "continuous".'
        return None


class Threshold(BroadcastRule):
    kind = "threshold"
    Advice = ThresholdAdvice
    sides = ("|last sent - value|", "c0 + c1 exp(-alpha t)")

    class Keys(Section):
        c0: PerAgent = None
        c1: PerAgent = None
        alpha: NonNegative | None = None

    def __init__(self, choices: Choices, *settled: Any) -> None:
        super().__init__(choices, *settled)
        keys = self.scenario.broadcast
        choices.choose("broadcast.c0", 0.01 if keys.c1 is None else 0.0)
        choices.choose("broadcast.c1", 0.0, tell=False)
        self.c0, self.c1 = self.per_agent("c0"), self.per_agent("c1")
        if not (self.c0 + self.c1).all():
            raise InputError(
                "broadcast.c0 and broadcast.c1 are both zero, so an agent would send whenever its "
                'value moves. Raise one, or set broadcast.kind = "periodic".'
            )
        if self.c1.any() and keys.alpha is None:
            raise InputError(
                "broadcast.c1 needs broadcast.alpha, the rate at which c1 exp(-alpha t) decays. "
                "Set it, or use broadcast.c0 for a constant threshold."
            )
        self.alpha = keys.alpha or 0.0

    def parts(self) -> list[Part]:
        return [partial(Drift, c0=self.c0, c1=self.c1)]

    def schedule(self, t: np.ndarray) -> dict[str, np.ndarray]:
        from ...compiler.tracing import maths

        decays = self.alpha and self.c1.any()
        return {"threshold_decay": maths.exp(-self.alpha * t) if decays else np.ones(len(t))}
