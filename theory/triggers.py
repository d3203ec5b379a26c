"""Trigger rules. Each looks at a `Reading` and asks for an update when its margin reaches zero."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

from .usercode import blame


class Reading(NamedTuple):
    """What a trigger sees: the whole system's values, or for a local trigger one agent's terms."""

    t: float
    elapsed: float  # since the last update
    V: float
    g: float  # the surrogate that bounds V' from above
    S: float  # the whole system's bound
    h: float  # h(V), the decay that the specification asks of V
    x_norm: float
    e_norm: float  # of e = x(t_k) - x
    memory: float
    tick: float  # the time until the next reading; 0 in continuous time
    agent: int | None = None
    share: float = 1.0  # m_i


class Trigger:
    """Base of trigger rules. Keep no state in the object: what must be remembered is `memory`."""

    local = False  # True: each agent evaluates it on its own terms, and any one may fire

    def margin(self, now: Reading) -> float:
        """Negative while the held input may stay."""
        raise NotImplementedError("define margin(self, now)")

    def memory_rate(self, now: Reading) -> float:
        """The time derivative of `now.memory`, which starts at zero."""
        return 0.0


def evaluate(trigger: Trigger, now: Reading) -> tuple[float, float]:
    """A trigger's margin and memory rate, with an error that names the method if one fails."""
    method = "margin"
    try:
        margin = float(trigger.margin(now))
        if margin != margin and now.V == now.V:
            raise ValueError("the margin is NaN")
        method = "memory_rate"
        return margin, float(trigger.memory_rate(now))
    except Exception as error:
        raise blame(f"{type(trigger).__name__}.{method}", error, now.agent) from None


class Derivative(Trigger):
    """g + h(V) >= 0."""

    def margin(self, now: Reading) -> float:
        return now.g + now.h


class Function(Trigger):
    """V >= S. On a clock it fires on the last tick before the crossing."""

    def margin(self, now: Reading) -> float:
        return now.V + now.tick * (now.g + now.h) - now.S


@dataclass(frozen=True)
class Barrier(Trigger):
    """g + h(V) >= beta(S - V), where beta(s) = c_beta s unless a class-K-infinity one is given."""

    c_beta: float = 1.0
    beta: Callable[[float], float] | None = None

    def margin(self, now: Reading) -> float:
        residual = now.S - now.V
        if self.beta is None:
            return now.g + now.h - self.c_beta * residual
        return now.g + now.h - (self.beta(residual) if residual >= 0 else -self.beta(-residual))


@dataclass(frozen=True)
class Dynamic(Trigger):
    """Girard's rule: theta g >= eta, where eta' = -decay eta - g."""

    decay: float = 1.0
    theta: float = 1.0

    def margin(self, now: Reading) -> float:
        return self.theta * now.g - now.memory

    def memory_rate(self, now: Reading) -> float:
        return -self.decay * now.memory - now.g


@dataclass(frozen=True)
class Relative(Trigger):
    """Tabuada's rule: |e| >= sigma |x|."""

    sigma: float

    def margin(self, now: Reading) -> float:
        return now.e_norm - self.sigma * now.x_norm


@dataclass(frozen=True)
class Periodic(Trigger):
    period: float

    def margin(self, now: Reading) -> float:
        return now.elapsed + now.tick / 2 - self.period
