"""`network.loss` as the user's function of (t, sender, receiver, distance)."""

import inspect
from collections.abc import Callable
from functools import partial
from numbers import Real
from typing import Any

import numpy as np

from ..agents.block import Block
from ..agents.builder import Builder
from ..agents.setup import Part
from ..agents.world import World
from ..choices import Choices
from ..compiler.kernels import Floats, Hook, Ints, Memory, kernel
from ..compiler.tracing.arrays import plain
from ..compiler.tracing.kinds import INTEGER
from ..compiler.tracing.obstacles import Obstacle
from ..compiler.tracing.proxies import Mirror
from ..compiler.tracing.routine import Routine
from ..compiler.tracing.tape import Shape
from ..compiler.tracing.verification import attempt, differs, disagreement
from ..errors import InputError, RunError
from ..network.messages import RECEIVED
from ..network.space import distance
from .compiling import choose_shapes
from .exceptions import CodeFault, blame
from .imports import named_object
from .spot_checks import CLOSE

KEY = "network.loss"
ARGUMENTS = ("t", "sender", "receiver", "distance")
SELDOM = 8192  # calls 1, 2, 4, ... are repeated in Python, and then one in so many


def loss_part(choices: Choices, agents: int, located: bool, exempt: np.ndarray) -> Part:
    """`exempt` marks the links that have a loss of their own."""
    function = named_object(KEY, choices.scenario.network.loss)
    try:
        inspect.signature(function).bind(*ARGUMENTS)
    except (TypeError, ValueError):
        raise InputError(
            f"{KEY} must be a number from 0 to 1, or a function of ({', '.join(ARGUMENTS)}). "
            f"{_name(function)} is neither."
        ) from None
    trace = partial(_trace, function, choices.scenario.duration or 0.0, agents, located)
    shapes = choose_shapes(choices, "loss function", function, trace)
    return partial(LossLaw, function=function, shapes=shapes, exempt=exempt)


def _by_name(arguments: np.ndarray) -> dict[str, np.ndarray]:
    return dict(zip(ARGUMENTS, arguments[:, None], strict=True))


def _name(function: Any) -> str:
    return getattr(function, "__name__", repr(function))


def _chance(function: Callable, t: float, sender: float, receiver: float, apart: float) -> float:
    """Where agents have no positions, the distance is None."""
    known = None if np.isnan(apart) else apart
    name, link = f"{KEY} = {_name(function)}", f"from agent {sender:.0f} to agent {receiver:.0f}"
    try:
        chance = function(t, int(sender), int(receiver), known)
    except Exception as error:
        hint = " Its distance is None, as these agents have no position." * (known is None)
        raise RunError(f"{blame(name, error)}, for a message {link}.{hint}") from None
    if not (isinstance(chance, Real | np.bool_) and 0.0 <= float(chance) <= 1.0):
        at = "" if known is None else f" at a distance of {known:g} m"
        raise RunError(f"{name} gave {chance!r} {link}{at}. Return a chance from 0 to 1.")
    return float(chance)


def _trace(
    function: Callable, duration: float, agents: int, located: bool
) -> list[Shape] | Obstacle:
    def make(mirror: Mirror) -> Any:
        seen = mirror(function)

        def record(r: Any, _: int) -> dict[str, Any]:
            ends = r.number("sender", INTEGER), r.number("receiver", INTEGER)
            chance = seen(r.number("t"), *ends, r.number("distance") if located else None)
            return {"chance": plain(chance).reshape(1)}

        return record

    if isinstance(shapes := attempt(make, 1), Obstacle):
        return shapes
    arguments = np.zeros(len(ARGUMENTS))

    def draw(rng: np.random.Generator, scale: float | None) -> None:
        apart = 100.0 * (scale or 1.0) * rng.uniform() if located else np.nan
        arguments[:] = rng.uniform(0.0, duration), *rng.integers(1, agents + 1, 2), apart

    def own(_: int) -> dict[str, Any]:
        return {"chance": _chance(function, *arguments.tolist())}

    odd = disagreement(shapes, _by_name(arguments), draw, own)
    return differs(_name(function)) if odd else shapes


class LossLaw(Memory):
    """Sets an inlet's loss just before the radio draws a message's fate."""

    world: World
    exempt: Ints
    arguments: Floats
    chance: Floats
    compiled: Hook
    interpreted: Hook  # also for a distance that is unknown, and to name a fault
    repeat: Hook
    calls: int

    def __init__(
        self, builder: Builder, function: Callable, shapes: list[Shape] | None, exempt: np.ndarray
    ) -> None:
        self.world, self._function, self._builder = builder.block.world, function, builder
        self.exempt = exempt[builder.inlet_ids].astype(np.int64)
        self.arguments, self.chance = np.zeros(len(ARGUMENTS)), np.zeros(1)
        if shapes:
            arrays = _by_name(self.arguments) | {"chance": self.chance}
            self.compiled.add(Routine(shapes, range(1), arrays, arrays).native)
        self.interpreted.add(self._call)
        self.repeat.add(self._repeat)
        builder.block.screen.add(self.weigh)
        self.link()

    def _call(self) -> None:
        self.chance[0] = _chance(self._function, *self.arguments.tolist())

    def _repeat(self) -> None:
        one, other = (_chance(self._function, *self.arguments.tolist()) for _ in range(2))
        if one != other:
            raise RunError(
                f"{KEY} = {_name(self._function)} gave two answers to the same arguments. Return "
                "the chance of a loss, and leave the random draw to the radio."
            )
        if abs(one - self.chance[0]) > CLOSE:
            b, (t, _, receiver, _) = self._builder.block, self.arguments
            said = (
                f"At t = {t:g} s {KEY} = {_name(self._function)} gave {self.chance[0]:g}, and then "
                f"{one:g} in Python, so the result may be wrong. Let it depend on its arguments "
                "only, or set its attribute compiled = False."
            )
            self._builder.findings.append(CodeFault(b.tick, int(receiver), said))

    @kernel
    def weigh(self, b: Block, k: int) -> None:
        if self.exempt[k] or b.verdict != RECEIVED:
            return
        link, given, world = b.inlets[k], self.arguments, self.world
        given[0], given[1], given[2], given[3] = b.tick * b.dt, link.source, link.target, np.nan
        if world.located:
            given[3] = distance(world.space, link.source - 1, link.target - 1)
        self.chance[0] = np.nan
        if not (world.located and np.isnan(given[3])):
            self.compiled(b)
        if not 0.0 <= self.chance[0] <= 1.0:
            self.interpreted(b)
        link.loss, self.calls = self.chance[0], self.calls + 1
        if self.calls & (self.calls - 1) == 0 or self.calls % SELDOM == 0:
            self.repeat(b)
