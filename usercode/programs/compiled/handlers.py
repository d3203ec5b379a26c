"""One handler, traced for the agents of one layout.

The tape reads the agent's "cells" and what is "given", and its outputs are those of a procedure.
"""

from collections.abc import Callable, Mapping
from functools import partial, reduce
from itertools import count
from math import prod
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from ....compiler.tracing.arrays import Traced, plain
from ....compiler.tracing.calls import watched
from ....compiler.tracing.conditions import fail, merge, negated, one_of, truth
from ....compiler.tracing.expressions import among
from ....compiler.tracing.forks import Raised, Sealed, fork
from ....compiler.tracing.kinds import FLOAT, INTEGER, as_kinds
from ....compiler.tracing.obstacles import ALIAS, Obstacle, Untraceable, diagnose
from ....compiler.tracing.proxies import Mirror
from ....compiler.tracing.symbols import Symbol
from ....compiler.tracing.tape import Recorder, Tape, trace
from ...agent import Message
from ..flowing import JUMP
from . import results
from .bodies import FIELDS
from .inputs import Inputs
from .layouts import OPAQUE, Layout
from .machine import AGE, SENDER, STEP, TICK, TIME
from .symbolic import TracedContext

_OURS = str(Path(__file__).parents[2])
MOST_NODES = 5000  # and some more for each cell
Field = tuple[tuple[int, ...], type]  # of a message: its shape, and the type of its numbers


class Occasion(NamedTuple):
    handler: str
    kind: str = ""
    fields: tuple[tuple[str, Field], ...] = ()


class Handler(NamedTuple):
    tape: Tape
    written: list[int]  # the cell of each row of the output "cells"
    sends: list[list[tuple]]  # for each place that sends, what `Programs.fields` is to be told
    flowing: list[str]


class _Opaque(Sealed):
    """An attribute that has no cells."""

    def __init__(self, name: str) -> None:
        self._name = name

    def __get__(self, agent: Any, owner: type) -> Any:
        raise Untraceable(
            f"It uses self.{self._name}, which is not made of numbers alone. Keep the state in "
            "numbers, small arrays, and lists and dicts of those."
        )


class _Message(Message, Sealed):
    pass


def _message(r: Recorder, event: Occasion) -> Message:
    message, places = _Message(), count(FIELDS)
    message.kind, message.age = event.kind, r.number("given", FLOAT, AGE)
    message.sender = r.number("given", INTEGER, SENDER)
    for name, (shape, kind) in event.fields:
        numbers = [r.number("given", frozenset({kind}), next(places)) for _ in range(prod(shape))]
        setattr(message, name, plain(numbers).reshape(shape).view(Traced) if shape else numbers[0])
    return message


def _by_sender(agent: Any, message: Message) -> None:
    """Once for each neighbour, so that `self.links[message.sender]` is one container."""
    neighbours = agent._motorcade.neighbours
    tests = among(neighbours, message.sender)
    fail(negated(reduce(one_of, tests)))
    for test, message.sender in zip(tests, neighbours, strict=True):
        fork(test, partial(agent.on_message, message), lambda: None, [agent])


def _flow(r: Recorder, agent: Any, layout: Layout, cells: dict[int, Any]) -> list[str]:
    """As flowing.py's step, whose errors go into `cells`. Return the attributes that flow."""
    own, context, h = vars(agent), agent._motorcade, r.number("given", FLOAT, STEP)
    t, half, context.flowing = context.t, 0.5 * h, True

    def rates() -> dict[str, Any]:
        before = results.Contents(own)
        found = agent.rates() or {}
        if r.effects or before.changed() or before.rebound(own):
            raise Untraceable("Its `rates` changes the agent or sends. Do that in on_tick.")
        if not isinstance(found, Mapping) or not found.keys() <= own.keys():
            raise Untraceable("Its `rates` must return the same attributes' rates in each branch.")
        return {name: _floats(rate) for name, rate in found.items()}

    k1 = rates()
    start = {name: own[name] for name in k1}
    x, slopes = {name: _floats(value) for name, value in start.items()}, [k1]
    for step, context.t in ((half, t + half), (half, t + half), (h, t + h)):
        own |= {name: _moved(value, step, slopes[-1][name]) for name, value in x.items()}
        slopes.append(rates())
    for name, value in x.items():
        a, b, c, d = (k[name] for k in slopes)
        own[name] = new = _moved(value, h / 6.0, a + 2.0 * (b + c) + d)
        fail(truth(~np.all(np.isfinite(new))))
        height, at = _size(a + d - (b + c)), layout.errors_of(name)
        jumped = truth((height > JUMP * (_size(a) + _size(d))) & (h == context.dt))
        total, largest = (r.number("cells", FLOAT, k) for k in (at, at + 1))
        cells[at] = merge(jumped, total + h / 3.0 * height, total)
        cells[at + 1] = merge(jumped, np.maximum(largest, _size(new)), largest)
    return list(x)


def _size(value: Any) -> Any:
    return np.max(abs(value)) if isinstance(value, np.ndarray) else abs(value)


def _floats(value: Any) -> Any:
    if isinstance(value, np.ndarray | list | tuple) and np.ndim(value):
        return plain(value).view(Traced).astype(float)
    return as_kinds(value + 0.0 if type(value) not in (Symbol, float) else value, FLOAT)


def _moved(value: Any, step: Any, rate: Any) -> Any:
    if np.shape(rate) not in ((), np.shape(value)):
        raise Raised(0)
    return value + step * rate


class Tracer:
    """For the agents of one block. `context` makes what stands behind an agent's own names."""

    def __init__(self, dt: float, context: Callable[..., TracedContext]) -> None:
        self._dt, self._context, self._mirror = dt, context, Mirror(exact=True, by_source=True)

    def trace(self, layout: Layout, event: Occasion) -> Handler | Obstacle:
        """It adds to the layout's possible tags until they cover all that the handler writes."""
        by_sender = False
        while True:
            found: list[Any] = []
            function = partial(self._record, layout, event, by_sender, found)
            known = sum(map(len, layout.possible))
            try:
                (shape,) = trace(function, 1, MOST_NODES + 100 * layout.size, exact=True)
                self._mirror.require_unchanged()
            except (Untraceable, Exception, SystemExit) as error:
                if str(error) == ALIAS and event.kind and layout.degree and not by_sender:
                    by_sender = True
                    continue
                self._mirror = Mirror(exact=True, by_source=True)
                return at_handler(diagnose(error), layout, event)
            if known == sum(map(len, layout.possible)):
                return Handler(shape.tape, *found)

    def _record(
        self, layout: Layout, event: Occasion, by_sender: bool, found: list, r: Recorder, _: int
    ) -> dict[str, Any]:
        opaque = {name: _Opaque(name) for name, form in layout.forms.items() if form is OPAQUE}
        twin = self._mirror.twin(layout.program.cls)
        reader = Inputs(r, layout, self._mirror)
        tick, t = r.number("given", INTEGER, TICK), r.number("given", FLOAT, TIME)
        context = self._context(layout.program, self._dt, tick, t)
        members = context.members() | opaque | {"grows": True}
        agent: Any = object.__new__(type(twin.__name__, (twin,), members))
        agent._motorcade, r.keyed = context, context.keyed
        context.link(reader.id, reader.neighbours, reader.weights, reader.listeners)
        own = vars(agent)
        own |= {name: reader.value(f) for name, f in layout.forms.items() if f is not OPAQUE}
        before, writer = results.Contents(own), results.Results(layout, reader)

        def call() -> Any:
            flowing = []
            if event.handler == "rates":
                flowing = _flow(r, agent, layout, writer.cells)
            elif event.kind:
                (_by_sender if by_sender else type(agent).on_message)(agent, _message(r, event))
            else:
                agent.on_tick()
            results.note_sharing(layout, before, own, r)
            writer.attributes(own)
            writer.messages(r.effects)
            return flowing

        flowing = watched(call) or []
        found += list(writer.cells), writer.sends, flowing
        return {
            "fault": [r.fault, r.cause],
            "cells": list(writer.cells.values()),
            "sends": [reduce(one_of, (mask for mask, *_ in r.effects), False)],
            "sent": writer.stream,
        }


def at_handler(obstacle: Obstacle, layout: Layout, event: Occasion) -> Obstacle:
    """With the handler's own line, if it has none of the user's."""
    if obstacle.file and not obstacle.file.startswith(_OURS):
        return obstacle
    code = getattr(getattr(layout.program.cls, event.handler), "__code__", None)
    return Obstacle(obstacle.advice, code.co_filename, code.co_firstlineno) if code else obstacle
