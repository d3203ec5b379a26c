"""How one agent of a user's model crosses a tick. It serves numbers and symbols alike.

1. The agent tries one Runge-Kutta step. The cubic through the step's ends should obey the
   dynamics; by how much it fails to, at one more point, is the estimate of the error.
2. If that is too large, the agent crosses the tick in shorter steps, which it halves and doubles.
3. Where the dynamics jump, the error per second does not fall with the step. The agent then stops
   halving, and notes the error that it had to accept.

An agent decides all this from its own numbers, so it gets the same bits on every placement.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

BLOWN_UP = 1e100
TOLERANCE = 5e-6  # of a whole tick's step. A mode may then turn by 0.16 radians per step.
FINE_TOLERANCE = 5e-7  # of a shorter step, as there are more of those
SMALL = 1e-3  # a component under this share of the largest is measured against that share
PROBE = 0.21132486540518713  # (3 - sqrt 3) / 6: the cubic's slope is worst there
SHORTEST = 2.0**-30  # of a tick
AT_JUMPS = 1 / 8  # of a tick
MOST_TRIES = 20_000  # in one tick


@dataclass(frozen=True)
class Stepping:
    """What is the same for every agent of a run."""

    dt: float
    checked: bool  # runs of format 1 took one step per tick, whatever its error
    noisy: bool  # the actuator adds noise
    noise_is_w: bool  # which the model takes as w, and not in u
    closed: bool  # the input is not held, so the controller is part of the dynamics
    fresh: bool  # neighbours need the derivative under a fresh input, for a certificate
    quick_sines: bool = False  # see traced.py


class Progress(NamedTuple):
    """How far an agent has come in a tick that needs shorter steps. Lengths are shares of it."""

    done: Any = 0.0
    length: Any = 0.5  # of the next step
    steps: Any = 0.0
    refused: Any = 0.0  # the length of the last step that was refused
    pace: Any = 0.0  # and its error per length
    jump: Any = 0.0  # the error per length at a jump in the dynamics, once one is found


@dataclass(frozen=True)
class Tick:
    """`near(share)` gives the neighbours after a share of the tick."""

    how: Stepping
    agent: Any  # an Agent or a Taped
    number: Any
    near: Callable[[Any], Any]
    applied: Any
    effective: Any  # that with the actuator's noise

    def rate(self, share: Any, x: Any, near: Any = None) -> Any:
        agent, t = self.agent, (self.number + share) * self.how.dt
        near = self.near(share) if near is None else near
        u, effective = self.applied, self.effective
        if self.how.closed:
            u = agent.control(t, x, near)
            effective = u + (self.effective - self.applied)
        if self.how.noisy and self.how.noise_is_w:
            return agent.dynamics(t, x, u, near, self.effective - self.applied)
        return agent.dynamics(t, x, effective if self.how.noisy else u, near, agent.disturbance(t))

    def step(self, x: Any, k1: Any, start: Any = 0.0, length: Any = 1.0) -> Any:
        """The change of the state, whose rate is k1, in one Runge-Kutta step."""
        h, middle = length * self.how.dt, start + length / 2
        k2 = self.rate(middle, x + h / 2 * k1)
        k3 = self.rate(middle, x + h / 2 * k2)
        k4 = self.rate(start + length, x + h * k3)
        return h / 6 * (k1 + 2 * (k2 + k3) + k4)

    def error(self, x: Any, k1: Any, change: Any, start: Any = 0.0, length: Any = 1.0) -> Any:
        """The estimate for that step, in each component."""
        h, p, q = length * self.how.dt, PROBE, 1.0 - PROBE
        first, last = h * k1, h * self.rate(start + length, x + change)
        state = x + (p * p * (3 - 2 * p) * change + p * q * q * first - p * p * q * last)
        slope = 6 * p * q * change + q * (1 - 3 * p) * first + p * (3 * p - 2) * last
        return abs(slope - h * self.rate(start + p * length, state))

    def refine(self, x: Any, now: Progress) -> tuple[Any, Progress, Any]:
        """Try one shorter step. Return the state, the progress, and any error that had to pass."""
        length = np.minimum(now.length, 1.0 - now.done)
        k1 = self.rate(now.done, x)
        change = self.step(x, k1, now.done, length)
        error = self.error(x, k1, change, now.done, length)
        fine, pace = tolerable(x, change, error, FINE_TOLERANCE), error.max() / length
        short = length <= AT_JUMPS
        stubborn = short & (length < now.refused) & (pace > 0.4 * now.pace) & (pace < 4 * now.pace)
        jump = np.where(stubborn, np.maximum(pace, now.jump), now.jump)
        forced = (short & (pace < 4 * jump)) | (length <= SHORTEST)
        going = (now.done < 1.0) & sound(x)
        taken = going & (fine | forced)
        ahead = np.where(length < 1.0 - now.done, now.done + length, 1.0)
        easy = tolerable(x, change, error, FINE_TOLERANCE / 32) | (
            (pace < 4 * jump) & (length < AT_JUMPS)
        )
        after = Progress(
            done=np.where(taken, ahead, np.where(going, now.done, 1.0)),
            length=length * np.where(taken, np.where(easy, 2.0, 1.0), 0.5),
            refused=np.where(taken, now.refused, length),
            pace=np.where(taken, now.pace, pace),
            jump=jump,
            steps=now.steps + np.where(taken, 1.0, 0.0),
        )
        passed = np.where(fine, 0.0, np.where(taken, error, 0.0))
        return np.where(taken, x + change, x), after, passed


def motions(how: Stepping, agent: Any, t: Any, x: Any, u: Any, near: Any) -> tuple[Any, Any]:
    """What neighbours sense beside the state: its derivative under u, and under a fresh input."""
    if not (how.closed or how.fresh):
        return (held := agent.dynamics(t, x, u, near)), held
    fresh = agent.dynamics(t, x, agent.control(t, x, near), near)
    return fresh if how.closed else agent.dynamics(t, x, u, near), fresh


def sound(x: Any) -> Any:
    return abs(x).max() < BLOWN_UP


def tolerable(x: Any, change: Any, error: Any, tolerance: float = TOLERANCE) -> Any:
    size = abs(x) + abs(change)
    return (error - tolerance * (size + SMALL * size.max())).max() < 1e-300
