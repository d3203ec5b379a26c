"""The user's model as machine code, from its tapes. interpreted.py does the same in Python."""

from collections.abc import Callable, Sequence
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from ...agents.block import ERROR, V
from ...agents.broadcaster import Broadcaster
from ...agents.builder import Builder
from ...agents.setup import Part
from ...compiler.kernels import Native
from ...compiler.tracing.routine import Gathered, Routine
from ...compiler.tracing.tape import Recorder, Shape
from ..spot_checks import SpotCheck
from .accuracy import ErrorRecord, Refiner
from .calls import Methods
from .guard import Guard
from .inputs import heard_by, sensed_by
from .stepping import Progress, Stepping, Tick, motions, sound, tolerable
from .tapes import Hearing, Sizes, Taped, derived, gathering

_SAMPLED = Stepping(0.0, False, False, False, closed=False, fresh=True)


def _control(r: Recorder, model: Taped) -> dict[str, Any]:
    return {"desired": model.control(r.number("t"), model.read("x"), model.sense("near"))}


def _rates(r: Recorder, model: Taped) -> dict[str, Any]:
    t, u = r.number("t"), model.input("applied")
    return {
        "held": model.dynamics(t, model.read("x"), u, model.sense("near"), model.disturbance(t))
    }


def _message(r: Recorder, model: Taped) -> dict[str, Any]:
    return {"sent": model.message(r.number("t"), model.read("x"))}


def _offer(dt: float, r: Recorder, model: Taped) -> dict[str, Any]:
    return {"value": model.message(r.number("tick") * dt, model.read("x"))}


def _motions(how: Stepping, model: Taped, t: Any, x: Any, near: Any) -> dict[str, Any]:
    held, fresh = motions(how, model, t, x, model.input("applied"), near)
    return {"held": held, "fresh": fresh}


def _present_motions(r: Recorder, model: Taped) -> dict[str, Any]:
    return _motions(_SAMPLED, model, r.number("t"), model.read("x"), model.sense("near"))


def _revised_motions(how: Stepping, r: Recorder, model: Taped) -> dict[str, Any]:
    t = r.number("tick") * how.dt
    return _motions(how, model, t, model.read("x"), model.sense("near"))


def _terms(r: Recorder, model: Taped) -> dict[str, Any]:
    return {
        "terms": model.terms(r.number("t"), model.read("x"), model.read("e"), r.number("sigma"))
    }


def _observe(dt: float, sigma: float, r: Recorder, model: Taped) -> dict[str, Any]:
    t, x = r.number("tick") * dt, model.read("x")
    terms = model.terms(t, x, model.read("sampled") - x, sigma)
    return {"desired": model.control(t, x, model.sense("near")), "terms": terms}


def _tick(how: Stepping, r: Recorder, model: Taped) -> Tick:
    state, rate = model.sense("near"), model.sense("near_held")

    def near(share: Any) -> Any:
        start = isinstance(share, float) and share == 0.0
        return state if start else lambda k: state(k) + share * how.dt * rate(k)

    return Tick(
        how, model, r.number("tick"), near, model.input("applied"), model.input("effective")
    )


def _arrival(tick: Tick, x: Any) -> dict[str, Any]:
    t = (tick.number + 1.0) * tick.how.dt
    return _motions(tick.how, tick.agent, t, x, tick.near(1.0))


def _step(how: Stepping, r: Recorder, model: Taped) -> dict[str, Any]:
    """An agent that refuses the step stays where it is, and has not `done` the tick."""
    tick, x = _tick(how, r, model), model.read("x")
    change = tick.step(x, k1 := tick.rate(0.0, x))
    found = {"x": x + change, "rate": k1} | _arrival(tick, x + change)
    if not how.checked:
        return found
    taken = tolerable(x, change, tick.error(x, k1, change)) | ~sound(x)
    ledger = ErrorRecord(*map(model.read, ErrorRecord._fields)).after(
        tick, x, k1, model.sense("guessed")
    )
    found |= {"x": np.where(taken, x + change, x), "done": np.where(taken, 1.0, 0.0)}
    return found | {"peak": ledger.peak, "way": ledger.way, "drift": ledger.drift}


def _attempt(how: Stepping, r: Recorder, model: Taped) -> dict[str, Any]:
    now = Progress(*map(r.number, Progress._fields))
    x, after, passed = _tick(how, r, model).refine(model.read("x"), now)
    return {"x": x, "rough": np.maximum(model.read("rough"), passed)} | after._asdict()


def _finish(how: Stepping, r: Recorder, model: Taped) -> dict[str, Any]:
    return _arrival(_tick(how, r, model), model.read("x"))


def _with_quick_sines(shape: Shape) -> Shape:
    """A step takes each sine six or seven times, and its own error is far above their last bits."""
    nodes = (("quick_sin", *node[1:]) if node[0] == "sin" else node for node in shape.tape.nodes)
    return shape._replace(tape=shape.tape._replace(nodes=tuple(nodes)))


class TracedPlant:
    """The equations for all agents at once."""

    def __init__(
        self,
        shapes: list[Shape],
        near: Sequence[Sequence[int]],
        sizes: Sizes,
        hearing: Hearing | None,
    ) -> None:
        self._hearing = hearing
        self._shapes, self._sizes, self._agents = shapes, sizes, range(len(near))
        n, m, _ = sizes
        rows = {"x": n, "e": n, "held": n, "fresh": n, "applied": m, "desired": m, "terms": 3}
        arrays: dict[str, Any] = {name: np.zeros((k, len(near))) for name, k in rows.items()}
        links = gathering(near)
        for name, own in (("near", "x"), ("near_held", "held"), ("near_fresh", "fresh")):
            arrays[name] = Gathered(arrays[own], *links)
        arrays |= hearing.arrays() if hearing else {}
        self._arrays: dict[str, Any] = arrays | {"t": np.zeros(1), "sigma": np.zeros(1)}
        self._routines: dict[Callable, Routine] = {}

    def _run(self, function: Callable, output: str, **inputs: Any) -> np.ndarray:
        arrays = self._arrays
        if self._hearing and "x" in inputs and function is not _message:  # all have just sent
            self._run(_message, "sent", t=inputs["t"], x=inputs["x"])
            arrays["heard_tick"].array[:] = inputs["t"] / self._hearing.dt
        if function not in self._routines:
            shapes = derived(self._shapes, self._sizes, function)
            self._routines[function] = Routine(shapes, self._agents, arrays, arrays, brief=True)
        for name, value in inputs.items():
            arrays[name].T[:] = value
        self._routines[function]()
        return arrays[output]

    def control(self, x: np.ndarray, t: float) -> np.ndarray:
        return self._run(_control, "desired", t=t, x=x).T.copy()

    def rates(self, t: float, x: np.ndarray, u: np.ndarray) -> np.ndarray:
        return self._run(_rates, "held", t=t, x=x, applied=u).T.copy()

    def terms(
        self, t: float, x: np.ndarray, u: np.ndarray, e: np.ndarray, sigma: float
    ) -> np.ndarray:
        self.motions(t, x, u)
        return self._run(_terms, "terms", e=e, sigma=sigma).copy()

    def motions(self, t: float, x: np.ndarray, u: np.ndarray) -> np.ndarray:
        """The rows of each agent's derivative under u, and then under a fresh input."""
        held = self._run(_present_motions, "held", t=t, x=x, applied=u)
        return np.vstack([held, self._arrays["fresh"]])

    def part(self, initial: np.ndarray, how: Stepping, sigma: float, methods: Methods) -> Part:
        """For the clock. It holds only plain data."""
        derive = partial(derived, self._shapes, self._sizes)
        observe, step = [derive(partial(_observe, how.dt, sigma))], derive(partial(_step, how))
        step = list(map(_with_quick_sines, step)) if how.quick_sines else step
        if methods.speaks and methods.certified:  # g must reckon with this tick's messages
            observe.insert(0, derive(partial(_revised_motions, how)))
        offer = derive(partial(_offer, how.dt)) if methods.own_message else None
        first = self.motions(0.0, initial, self.control(initial, 0.0))
        if not how.fresh:
            first[self._sizes[0] :] = first[: self._sizes[0]]
        return _TracedPart(how, methods, self._hearing, derive, observe, step, offer, first).attach


class _TracedPart(NamedTuple):
    how: Stepping
    methods: Methods
    hearing: Hearing | None
    derive: Callable[[Callable], list[Shape]]
    observe: list[list[Shape]]
    step: list[Shape]
    offer: list[Shape] | None  # None if an agent's message is its state
    motions: np.ndarray

    def attach(self, builder: Builder) -> None:
        b, n, how = builder.block, len(builder.block.x), self.how
        b.state[-2 * n :] = self.motions[:, builder.own]
        arrays: dict[str, Any] = {
            name: getattr(b, name) for name in ("x", "sampled", "applied", "effective", "desired")
        }
        arrays |= {"tick": b.cell("tick"), "terms": b.terms[: ERROR + 1]}
        arrays |= {"held": b.state[-2 * n : -n], "fresh": b.state[-n:]}
        for k, name in enumerate(("near", "near_held", "near_fresh")):
            arrays[name] = sensed_by(builder, b.sensed[k * n : (k + 1) * n])
        if self.hearing:
            arrays |= heard_by(builder, self.hearing.senders)
        agents = range(builder.own.start, builder.own.stop)

        def routine(shapes: list[Shape]) -> Native:
            return Routine(shapes, agents, arrays, arrays).native

        def shorter() -> list[Native]:
            return [routine(self.derive(partial(step, how))) for step in (_attempt, _finish)]

        def checked(native: Native, *outputs: str) -> tuple[Any, ...]:
            written = {name: arrays[name] for name in outputs}
            return SpotCheck(builder, agents, inputs, written).around(native)

        inputs = {name: array for name, array in arrays.items() if name not in ("terms", "desired")}
        arrays |= {"rate": np.zeros_like(b.x), "V": b.terms[V], "slope": b.terms[V + 1 : ERROR + 1]}
        observe = [routine(shapes) for shapes in self.observe]
        b.observe.add(*observe[:-1], *checked(observe[-1], "desired", "V", "slope"))
        if self.hearing:
            air = Broadcaster.of(builder)
            air.revise.add(*observe)
            if self.offer:
                arrays["value"] = air.value
                air.offer.add(*checked(routine(self.offer), "value"))
        if self.methods.sparing:
            Guard(builder, self.methods, how.closed, lambda i: b.desired[:, i])
        if not how.checked:
            b.step.add(*checked(routine(self.step), "rate"))
            return
        refiner = Refiner(builder, shorter)
        arrays |= ErrorRecord.at(builder)._asdict() | Progress(*refiner.progress)._asdict()
        arrays["guessed"] = sensed_by(builder, refiner.guessed)
        b.step.add(*checked(routine(self.step), "rate"), refiner.refine)
