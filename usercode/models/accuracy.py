"""The integration error of a user's model: what each agent notes of it, and what the user is told.

Shorter steps cannot mend two errors. An agent senses its neighbours once per tick and continues
them along straight lines, and it accepts some error where its dynamics jump.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from ...agents.block import Block
from ...agents.builder import Builder
from ...agents.setup import State
from ...compiler.kernels import Floats, Floats2, Hook, Memory, kernel
from ...errors import RunError
from ...ticks import round_tick
from .stepping import MOST_TRIES, Progress, Tick

NOTICEABLE = 0.01  # an error, against the largest value that its component takes
SLIP = 3e-4  # the same against the way that the component travels, which a long run adds up
RESOLVED = 0.03  # radians per tick that keep a coupled mode under SLIP


class ErrorRecord(NamedTuple):
    """Each has a row per component of the state."""

    peak: Any
    way: Any  # the sum of the changes' sizes
    drift: Any  # the sum of the errors that came from continuing the neighbours
    rough: Any  # the largest error of a step that had to pass

    @classmethod
    def at(cls, builder: Builder) -> "ErrorRecord":
        return cls(*(builder.per_agent(name, 0.0, len(builder.block.x)) for name in cls._fields))

    def after(self, tick: Tick, x: Any, k1: Any, guessed: Any) -> "ErrorRecord":
        """With the start of a tick. The tick before had expected the neighbours at `guessed`."""
        dt, miss = tick.how.dt, abs(k1 - tick.rate(0.0, x, guessed))
        peak, way = np.maximum(self.peak, abs(x)), self.way + dt * abs(k1)
        return ErrorRecord(peak, way, self.drift + dt / 3 * miss, self.rough)


def first_guesses(builder: Builder) -> np.ndarray:
    sources = builder.setup.couplings[builder.coupling_ids, 1]
    return builder.per_coupling(
        "guessed", builder.setup.initial[sources - 1].T, len(builder.block.x)
    )


class Refiner(Memory):
    """Follows the compiled step of a whole tick, and takes the agents that refused it across."""

    progress: Floats2  # the fields of Progress
    most_steps: Floats
    guessed: Floats2
    built: bool
    build: Hook  # most runs need no shorter step, so that code is compiled on first use
    attempt: Hook
    finish: Hook
    stuck: Hook

    def __init__(self, builder: Builder, routines: Callable[[], list[Any]]) -> None:
        self._b, self._routines = builder.block, routines
        self.progress = np.ones((len(Progress._fields), builder.block.size))
        self.most_steps, self.guessed = builder.per_agent("most_steps", 1.0), first_guesses(builder)
        self.build.add(self._build)
        self.stuck.add(self._give_up)
        self.link()

    def _build(self) -> None:
        for hook, routine in zip((self.attempt, self.finish), self._routines(), strict=True):
            hook.add(routine)
            hook.link()
        self.built = True

    def _give_up(self) -> None:
        b, i = self._b, int(self.progress[0].argmin())
        raise too_stiff(b.first + i, b.x[:, i], self.progress[0, i] * b.dt)

    @kernel
    def refine(self, b: Block) -> None:
        done, steps, n = self.progress[0], self.progress[2], len(b.x)
        for k in range(n):
            guess, state, rate = self.guessed[k], b.sensed[k], b.sensed[n + k]
            for column in range(len(guess)):
                guess[column] = state[column] + b.dt * rate[column]
        for tries in range(MOST_TRIES + 1):
            behind = 0
            for i in range(b.size):
                behind += done[i] < 1.0
            if not behind:
                if tries:
                    self.finish(b)
                    for i in range(b.size):
                        self.most_steps[i] = max(self.most_steps[i], steps[i])
                return
            if not tries:
                for row in range(1, len(self.progress)):
                    for i in range(b.size):
                        self.progress[row, i] = 0.5 if row == 1 else 0.0
                if not self.built:
                    self.build(b)
            if tries == MOST_TRIES:
                self.stuck(b)
            self.attempt(b)


def too_stiff(agent: int, x: np.ndarray, covered: float) -> RunError:
    return RunError(
        f"The dynamics of agent {agent} are too stiff or too fast: {MOST_TRIES:,} steps covered "
        f"only {covered:.2g} s of a tick, at a state of size {abs(x).max():.2g}. Unless that state "
        f"has run away, set tick = {round_tick(covered / 4):g}, or take the fastest mode out of "
        "the model."
    )


def assess(state: State, dt: float) -> dict[str, Any]:
    """The summary's entry `integration`. Its `tick` is one that would do, if this one does not."""
    peak, way, drift, rough = (state[name] for name in ErrorRecord._fields)
    with np.errstate(all="ignore"):
        peak = np.maximum(peak.max(axis=0), 1e-9 * peak.max())
        drifted, slipped, jumped = map(np.nan_to_num, (drift / peak, drift / way, rough / peak))
    # The first error falls with the square of the tick, and the second with the tick.
    coupled = np.sqrt(np.minimum(drifted / NOTICEABLE, slipped / SLIP).max())
    excess = float(max(coupled, jumped.max() / NOTICEABLE))
    return {
        "steps": int(state["most_steps"].max()),
        "coupling_error": float(f"{drifted.max():.2g}"),
        "jump_error": float(f"{jumped.max():.2g}"),
        "tick": round_tick(dt / min(2 * excess, 1e3)) if excess > 1.0 else None,
    }


def warnings(found: dict[str, Any]) -> list[str]:
    if found["tick"] is None:
        return []
    coupled = found["coupling_error"] > found["jump_error"]
    error = found["coupling_error" if coupled else "jump_error"]
    cause = (
        "Agents sense each other once per tick, and their coupling is too fast for that."
        if coupled
        else "The dynamics jump, or change faster than steps within a tick can follow."
    )
    size = f"{error:.0%} of their size" if error < 1.0 else "as much as their size"
    return [f"{cause} The states may be off by {size}. Set tick = {found['tick']:g}."]


def for_divergence(rates: Callable[[np.ndarray], np.ndarray], x: np.ndarray, dt: float) -> str:
    """Whether a network that starts at x is too stiff for the tick, by the power method."""
    direction, base = np.random.default_rng(0).standard_normal(x.shape), rates(x)
    nudge, growth = 1e-6 * (np.linalg.norm(x) or 1.0), []
    with np.errstate(all="ignore"):
        for _ in range(30):
            direction = (rates(x + nudge * direction / np.linalg.norm(direction)) - base) / nudge
            growth.append(np.log(np.linalg.norm(direction)))
        fastest = float(np.exp(np.mean(growth[10:])))
    if not RESOLVED < fastest * dt / 3 < np.inf:
        return ""
    return (
        f"The network is stiff: it has a mode of about {fastest:.2g} per second, and agents sense "
        f"each other only every {dt:g} s. Set tick = {round_tick(RESOLVED / fastest):g}. "
        "If it still diverges, the cause is another. "
    )
