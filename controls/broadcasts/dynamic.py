"""The dynamic rule of Dolk, Ploeg and Heemels (2017): send when a reserve has run out.

With u the value, e its change since it was last sent, and tau the time since then,

    eta' = rho u^2 + [tau > wait] ((1 - epsilon) u'^2 - gamma_bar e^2),    eta(0) = 0,

and the agent sends when tau >= wait and eta < 0. Sending does not reset eta. For a car u is its
input, and u' = (chi - u) / T_v. Here u' is the change of u in a tick over the tick's length.

The rule and its defaults are those of the paper. Its experiment also has a dead band, and does not
say what eta does within it. Here eta is kept from falling below zero there.
"""

import math
from functools import partial
from typing import Annotated, Any

import numpy as np
from pydantic import Field

from ...agents.block import Block
from ...agents.broadcaster import Broadcaster
from ...agents.builder import Builder
from ...agents.setup import Part
from ...choices import Choices, UnusedKeys, tidy
from ...compiler.kernels import Floats, Floats2, Memory, kernel
from ...errors import InputError
from ...keys import Moderate, NonNegative, Section
from ...ticks import Rounded
from ..triggers.clocks import KEPT_ANYWAY
from .advice import BroadcastAdvice
from .base import BroadcastRule
from .gate import within

Share = Annotated[float, Field(ge=1e-6, lt=1)]


class Reserve(Memory):
    air: Broadcaster
    eta: Floats
    before: Floats2  # the value a tick ago
    wait: float  # in ticks
    on_value: float  # the weights of u^2, u'^2 and e^2
    on_rate: float
    on_error: float
    band: float

    def __init__(
        self, builder: Builder, wait: float, weights: tuple[float, ...], band: float | None
    ) -> None:
        air = self.air = Broadcaster.of(builder)
        self.wait, (self.on_value, self.on_rate, self.on_error) = wait, weights
        self.eta = builder.per_agent("broadcast_eta")
        self.before = builder.per_agent("broadcast_before", air.sent, len(air.sent))
        air.offer.add(self.integrate)
        if band is not None:
            self.band = band
            air.offer.add(self.hold)
        air.test.add(self.test)

    @kernel
    def integrate(self, b: Block) -> None:
        """Over the last tick, in which the value is taken to have moved in a straight line."""
        air, eta, dt = self.air, self.eta, b.dt
        on_value, on_rate, on_error = self.on_value * dt, self.on_rate / dt, self.on_error * dt
        for field in range(len(air.value) * (b.tick > 0)):
            value, sent, before = air.value[field], air.sent[field], self.before[field]
            for i in range(np.uintp(b.size)):
                u, v = before[i], value[i]
                e, f = u - sent[i], v - sent[i]
                awake = min(max(b.tick - air.sent_tick[i] - self.wait, 0.0), 1.0)
                spent = on_error * (e * e + e * f + f * f) / 3.0 - on_rate * (v - u) * (v - u)
                eta[i] += on_value * (u * u + u * v + v * v) / 3.0 - awake * spent
                before[i] = v

    @kernel
    def hold(self, b: Block) -> None:
        for i in range(b.size):
            if self.eta[i] < 0.0 and within(self.air, i, self.band):
                self.eta[i] = 0.0

    @kernel
    def test(self, b: Block) -> None:
        air, eta = self.air, self.eta
        for i in range(np.uintp(b.size)):
            air.due[i] = (b.tick - air.sent_tick[i] >= self.wait) & (eta[i] < 0.0)
            air.sides[0, i] = -eta[i]


class DynamicBroadcastAdvice(BroadcastAdvice):
    zeno_remedy = "The tick is no shorter than broadcast.wait. Shorten the tick."

    def unused_keys(self) -> UnusedKeys:
        if self.rule.intervals.shortest <= self.rule.own_wait:
            yield "broadcast", "min_interval", f"{KEPT_ANYWAY}, by broadcast.wait"


class DynamicBroadcast(BroadcastRule):
    kind = "dynamic"
    Advice = DynamicBroadcastAdvice
    sides = ("its overdrawn reserve, -eta", "0")

    class Keys(Section):
        wait: Annotated[Moderate, Rounded("up")] = 0.072  # tau_miet
        rho: NonNegative = 0.04
        epsilon: Share = 0.5
        gamma: Moderate = 8.442
        lam: Share = 0.305  # lambda

    def __init__(self, choices: Choices, *settled: Any) -> None:
        """phi' = -gamma (phi^2 + 1) from 1 / lambda, and must stay above lambda for `wait`."""
        super().__init__(choices, *settled)
        keys = self.scenario.broadcast
        angle = math.atan(1.0 / keys.lam)
        if keys.wait > (longest := (angle - math.atan(keys.lam)) / keys.gamma):
            raise InputError(
                f"broadcast.wait = {keys.wait:g} s is too long for broadcast.gamma = "
                f"{keys.gamma:g} and broadcast.lam = {keys.lam:g}. "
                f"Keep it at most {tidy(longest, 3):g} s."
            )
        self.own_wait = math.ceil(self.scenario.ticks(keys.wait))
        self.clocks.require_room(self.own_wait, f"broadcast.wait = {keys.wait:g} s")
        phi = math.tan(angle - keys.gamma * keys.wait)
        gamma_bar = np.array([keys.gamma**2 * (1.0 + phi**2 / keys.epsilon)])
        self.gamma_bar = float(choices.keep("gamma_bar", gamma_bar)[0])

    def parts(self) -> list[Part]:
        keys = self.scenario.broadcast
        weights = keys.rho, 1.0 - keys.epsilon, self.gamma_bar
        wait = self.scenario.ticks(keys.wait)
        return [partial(Reserve, wait=wait, weights=weights, band=self.dead_band)]
