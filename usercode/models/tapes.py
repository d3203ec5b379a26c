"""A Model as tapes: its methods traced and checked, and what a run computes from them.

The tape of a shape has an output for each method. Its inputs are t, x, u, e, w and, by slot, near.
Where agents broadcast it also reads sent, sent_tick and, by slot, heard and heard_tick.
"""

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np

from ...compiler.tracing.arrays import plain
from ...compiler.tracing.obstacles import Obstacle
from ...compiler.tracing.proxies import Mirror
from ...compiler.tracing.routine import Gathered, columns_of
from ...compiler.tracing.tape import Recorder, Shape, Tape
from ...compiler.tracing.verification import attempt, differs, disagreement
from ..model import Model, Near
from .alike import Group, trace_alike
from .calls import AgentCalls, Messages, Methods, copied
from .stepping import sound

Sizes = tuple[int, int, int]  # of an agent's x, u and w
Slots = Callable[[int], Any]  # a vector of each neighbour, by its place among them


class Hearing(NamedTuple):
    """Of a model whose agents broadcast."""

    senders: Sequence[Sequence[int]]  # whom each agent hears
    fields: int  # of a message
    dt: float
    changing: bool = False  # `senders` holds only at the start

    def radio(self, k: int, column: Callable[[str, int], Any]) -> Messages:
        """Agent k's, from its column of each array by name and slot."""
        slots = list(enumerate(self.senders[k]))
        heard = {j: column("heard", slot) for slot, j in slots}
        times = {j: column("heard_tick", slot)[0] * self.dt for slot, j in slots}
        return Messages(column("sent", 0), column("sent_tick", 0)[0] * self.dt, heard, times)

    def arrays(self) -> dict[str, Any]:
        """For all agents, each of which has heard what the others have sent."""
        sent, ticks = (np.zeros((rows, len(self.senders))) for rows in (self.fields, 1))
        links = gathering(self.senders)
        return {
            "sent": sent,
            "sent_tick": ticks,
            "heard": Gathered(sent, *links),
            "heard_tick": Gathered(ticks, *links),
        }


class _Symbolic(AgentCalls):
    group: Group | None = None  # for which this agent stands

    def _given(self, arguments: tuple, taken: dict[str, Any]) -> tuple:
        return (self.group.given if self.group else super()._given)(arguments, taken)

    def _call(self, method: str, size: int | None, *arguments: Any, **offered: Any) -> Any:
        result = self._result(method, arguments, offered)
        if result is not None and len(result) != size:
            raise ValueError(f"{method} returned {len(result)} numbers, not {size}")
        return result

    def _vector(self, result: Any) -> np.ndarray:
        vector = plain(result).ravel()
        if any(np.ndim(entry) for entry in vector if isinstance(entry, np.ndarray | list)):
            raise ValueError("the parts of the result differ in shape")
        return vector


def outputs_of(
    agent: AgentCalls, t: Any, x: Any, u: Any, e: Any, w: Any, near: Near
) -> dict[str, Any]:
    own: Callable = (lambda value: value) if agent.copies else copied
    found = {
        "dynamics": agent.dynamics(t, own(x), u, own(near), w),
        "control": agent.control(t, own(x), own(near)),
        "certificate": agent.certificate(t, own(x), own(near)),
        "certificate_gradient": agent.gradient(t, own(x), own(near)),
        "g": agent.g(t, x, e, near),
        "disturbance": agent.disturbance(t),
        "message": agent.message(t, own(x)) if agent.radio else None,
    }
    return {name: value for name, value in found.items() if value is not None}


def gathering(near: Sequence[Sequence[int]]) -> tuple[np.ndarray, np.ndarray]:
    """The starts and the columns with which agents read their neighbours in a whole array."""
    counts = np.array([len(row) for row in near])
    return np.cumsum(counts) - counts, np.array([j - 1 for row in near for j in row], np.int64)


def trace_model(
    model: Model,
    methods: Methods,
    near: Sequence[Sequence[int]],
    sizes: Sizes,
    hearing: Hearing | None,
    initial: np.ndarray,
    duration: float,
) -> list[Shape] | Obstacle:
    n, m, d = sizes

    def make(mirror: Mirror, groups: Sequence[Group] = ()) -> Any:
        seen = mirror(model)

        def function(r: Recorder, k: int) -> dict[str, Any]:
            group, k = (groups[k], groups[k].first) if groups else (None, k)
            vectors = r.read("x", n), r.read("u", m), r.read("e", n), r.read("w", d)
            others = {j: r.read("near", n, slot) for slot, j in enumerate(near[k])}
            agent = _Symbolic(seen, methods, k + 1, sizes)
            agent.group = group
            if hearing:
                rows = {"sent": hearing.fields, "heard": hearing.fields}
                agent.radio = hearing.radio(k, lambda v, slot: r.read(v, rows.get(v, 1), slot))
            return outputs_of(agent, r.number("t"), *vectors, others)

        return function

    known = {"near": near, "heard": hearing.senders if hearing else [()] * len(near)}
    by_number = methods.weighs or "certificate_gradient" in methods.takes
    alike = None if by_number else trace_alike(make, known)
    if isinstance(shapes := alike or attempt(make, len(near)), Obstacle):
        return shapes
    t, size = np.zeros(1), np.abs(initial).max() or 1.0
    x, u, e, w = vectors = [np.zeros((rows, len(near))) for rows in (n, m, n, d)]
    air = hearing.arrays() if hearing else {}

    def draw(rng: np.random.Generator, scale: float | None) -> None:
        t[0] = rng.uniform(0.0, duration) if scale else 0.0
        for array in vectors:
            array[:] = size * (scale or 0.0) * rng.standard_normal(array.shape)
        if scale is None:
            x[:] = initial.T
        if hearing:
            air["sent"][:] = size * (scale or 1.0) * rng.standard_normal(air["sent"].shape)
            air["heard_tick"].array[:] = t[0] / hearing.dt * rng.uniform(0.9, 1.0, len(near))

    def own(k: int) -> dict[str, Any]:
        mine = x[:, k].copy(), u[:, k].copy(), e[:, k].copy(), w[:, k].copy()
        others = {j: x[:, j - 1].copy() for j in near[k]}
        agent = AgentCalls(model, methods, k + 1, sizes)
        agent.radio = hearing.radio(k, columns_of(air, k)) if hearing else None
        return outputs_of(agent, float(t[0]), *mine, others)

    inputs: Any = {"t": t, "x": x, "u": u, "e": e, "w": w, "near": Gathered(x, *gathering(near))}
    if method := disagreement(shapes, inputs | air, draw, own):
        return differs(methods.name(method))
    return shapes


class Taped:
    """The methods of one shape's agents, on the symbols of a new recording."""

    def __init__(self, recorder: Recorder, tape: Tape, sizes: Sizes) -> None:
        self._r, self._tape, self._sizes = recorder, tape, sizes

    def read(self, name: str) -> Any:
        """A vector as large as the state."""
        return self._r.read(name, self._sizes[0])

    def input(self, name: str) -> Any:
        return self._r.read(name, self._sizes[1])

    def sense(self, name: str) -> Slots:
        slots: dict[int, Any] = {}

        def vector(slot: int) -> Any:
            if slot not in slots:
                slots[slot] = self._r.read(name, self._sizes[0], slot)
            return slots[slot]

        return vector

    def control(self, t: Any, x: Any, near: Slots) -> Any:
        return self._r.call(self._tape, "control", t=t, x=x, near=near)

    def dynamics(self, t: Any, x: Any, u: Any, near: Slots, w: Any = None) -> Any:
        w = np.zeros(self._sizes[2]) if w is None else w
        return self._r.call(self._tape, "dynamics", t=t, x=x, u=u, w=w, near=near)

    def message(self, t: Any, x: Any) -> Any:
        return self._r.call(self._tape, "message", t=t, x=x)

    def disturbance(self, t: Any) -> Any:
        known = "disturbance" in self._tape.outputs
        return self._r.call(self._tape, "disturbance", t=t) if known else None

    def terms(self, t: Any, x: Any, e: Any, sigma: Any) -> list[Any]:
        """As `AgentCalls.terms`. It reads held and fresh, and near, near_held and near_fresh."""
        r, tape, n = self._r, self._tape, self._sizes[0]
        at = {"t": t, "x": x, "near": self.sense("near")}
        value = np.where(sound(x), r.call(tape, "certificate", **at)[0], np.nan)
        if "g" in tape.outputs:
            nominal = r.call(tape, "g", e=np.zeros(n), **at)[0]
            return [value, nominal, r.call(tape, "g", e=e, **at)[0] - nominal]
        near_held, near_fresh = self.sense("near_held"), self.sense("near_fresh")
        fresh = {"x": self.read("fresh"), "near": near_fresh}
        error = {
            "x": self.read("held") - fresh["x"],
            "near": lambda k: near_held(k) - near_fresh(k),
        }
        if "certificate_gradient" in tape.outputs:
            own, *others = r.call(tape, "certificate_gradient", **at).reshape(-1, n)
            slope, added = (
                sum((row @ motion["near"](k) for k, row in enumerate(others)), own @ motion["x"])
                for motion in (fresh, error)
            )
            slope += r.slope(tape, "certificate", {"t": 1.0}, **at)[0]
        else:
            slope = r.slope(tape, "certificate", fresh | {"t": 1.0}, **at)[0]
            added = r.slope(tape, "certificate", error, **at)[0]
        return [value, (1.0 - sigma) * slope, added]


def derived(shapes: Sequence[Shape], sizes: Sizes, function: Callable) -> list[Shape]:
    """The shapes of `function(recorder, methods)`."""
    return [s.derive(lambda r, s=s: function(r, Taped(r, s.tape, sizes))) for s in shapes]  # type: ignore[misc]
