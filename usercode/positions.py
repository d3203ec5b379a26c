"""A Model's `position`, compiled where it can be traced and otherwise in Python."""

from functools import partial
from typing import Any

import numpy as np

from ..agents.builder import Builder
from ..agents.setup import Part
from ..choices import Choices
from ..compiler.tracing.arrays import plain
from ..compiler.tracing.obstacles import Obstacle
from ..compiler.tracing.proxies import Mirror
from ..compiler.tracing.routine import Routine
from ..compiler.tracing.tape import Shape
from ..compiler.tracing.verification import attempt, differs, disagreement
from ..network.space import AXES
from .compiling import choose_shapes
from .exceptions import blame
from .model import Model
from .spot_checks import Columns, Reviewer, SpotCheck, Visit


def has_position(model: Model) -> bool:
    return type(model).position is not Model.position


def _positions_of(model: Model, x: np.ndarray) -> np.ndarray:
    """A row of three for each row of the state. An agent without a state has NaN."""
    return np.array([_position(model, i, row) for i, row in enumerate(x, 1)])


class Positions:
    """For the radio during a run, and for the columns `names` of the states."""

    def __init__(self, choices: Choices, model: Model, initial: np.ndarray) -> None:
        self._model, self._size = model, initial.shape[1]
        self.first = _positions_of(model, initial)
        axes = max(np.size(model.position(i, x.copy())) for i, x in enumerate(initial, 1))
        self.names = tuple(f"position[{axis}]" for axis in range(axes))
        self._shapes = choose_shapes(choices, "position", model, partial(_trace, model, initial))

    def part(self) -> Part:
        return partial(_locate, model=self._model, shapes=self._shapes)

    def of_samples(self, samples: np.ndarray) -> np.ndarray:
        """Both are indexed [sample, column, agent]."""
        states, agents = samples[:, : self._size], samples.shape[2]
        found = np.empty((len(states), AXES, agents))
        x, own = np.empty(states.shape[1:]), np.empty((AXES, agents))
        if self._shapes:
            routine = Routine(self._shapes, range(agents), {"x": x}, {"position": own})
        for k, state in enumerate(states):
            if self._shapes:
                x[:] = state
                routine()
                found[k] = np.where(np.isfinite(state).all(axis=0), own, np.nan)
            else:
                found[k] = _positions_of(self._model, state.T).T
        return found[:, : len(self.names)]


def _position(model: Model, i: int, x: np.ndarray) -> np.ndarray:
    if not np.isfinite(x).all():
        return np.full(AXES, np.nan)
    try:
        return np.array(_padded(model.position(i, x.copy())), float)
    except Exception as error:
        raise blame(f"{type(model).__name__}.position", error, i) from None


def _padded(position: Any) -> list[Any]:
    numbers = [] if position is None else list(plain(position).ravel())
    if not 1 <= len(numbers) <= AXES:
        raise ValueError(f"it gave {len(numbers)} numbers, and a position has one, two or three")
    return numbers + [0.0] * (AXES - len(numbers))


def _trace(model: Model, initial: np.ndarray) -> list[Shape] | Obstacle:
    x, size = np.array(initial.T, order="C"), np.abs(initial).max() or 1.0

    def make(mirror: Mirror) -> Any:
        seen = mirror(model)
        return lambda r, k: {"position": plain(_padded(seen.position(k + 1, r.read("x", len(x)))))}

    def draw(rng: np.random.Generator, scale: float | None) -> None:
        x[:] = size * scale * rng.standard_normal(x.shape) if scale else initial.T

    if isinstance(shapes := attempt(make, len(initial)), Obstacle):
        return shapes
    odd = disagreement(
        shapes, {"x": x}, draw, lambda k: {"position": _position(model, k + 1, x[:, k])}
    )
    return differs(f"{type(model).__name__}.position") if odd else shapes


def _locate(builder: Builder, model: Model, shapes: list[Shape] | None) -> None:
    b, agents = builder.block, range(builder.own.start, builder.own.stop)
    own = b.world.space.own

    def call() -> None:
        for i, k in enumerate(agents):
            if b.world.present[k]:
                own[:, i] = _position(model, k + 1, b.x[:, i])

    def python(visit: Visit, column: Columns, _: float) -> dict[str, Any]:
        return {"position": _position(model, visit.index + 1, column("x", 0))}

    if not shapes:
        b.locate.add(call)
        return
    arrays = agents, {"x": b.x}, {"position": own}
    review = Reviewer(python, {"position": f"{type(model).__name__}.position"}, b.dt, True)
    b.locate.add(*SpotCheck(builder, *arrays, review).around(Routine(shapes, *arrays).native))
