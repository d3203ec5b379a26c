"""A NaN, an infinity or a negative V out of the user's model, with the method and the agent.

Every comparison with NaN is false, so a trigger would go quiet and the bound would seem to hold.
Nothing is raised here, as a host may be running ahead on a guess. What still stands at the end of a
window goes to the driver, which stops the run.
"""

from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

import numpy as np

from ...agents.block import ERROR, NEVER, NOMINAL, Block, V, now
from ...agents.broadcaster import Broadcaster
from ...agents.builder import Builder
from ...compiler.kernels import Floats2, Hook, Memory, inline, kernel
from ...compiler.tracing.raising import cause_in
from ..exceptions import CodeFault, as_vector
from .calls import Methods
from .stepping import sound

ROUND_OFF = 1e-12  # of S(0): a V further below zero is negative


class NegativeTerms(NamedTuple):
    """For each tick of a window, a block's lowest V_i if that is negative, and its agent."""

    values: np.ndarray
    agents: np.ndarray


class Guard(Memory):
    """`control(i)` is the input that the block's agent i would sample on this tick."""

    messages: Floats2
    lowest: Floats2  # the fields of NegativeTerms
    found: int  # the first tick with a fault
    explain: Hook

    def __init__(
        self, builder: Builder, methods: Methods, closed: bool, control: Callable[[int], Any]
    ) -> None:
        self._closed = closed
        self._builder, self._methods, self._control = builder, methods, control
        if methods.own_message:
            self.messages = Broadcaster.of(builder).value
        self.lowest, self.found = np.zeros((2, builder.window)), NEVER
        self._fault: CodeFault | None = None
        self.explain.add(self._explain)
        self.link()
        builder.block.act.add(self.inspect)
        builder.closing.append(self._close)

    @kernel
    def inspect(self, b: Block) -> None:
        if b.tick <= self.found:  # the host may have gone back
            self.found = NEVER
        values, low, odd = b.terms[V], False, False
        for i in range(np.uintp(b.size)):
            low |= values[i] < 0.0
            odd |= not abs(values[i] + b.terms[NOMINAL, i] + b.terms[ERROR, i]) < np.inf
        self.lowest[0, now(b)] = 0.0
        for i in range(b.size * low):
            if values[i] < self.lowest[0, now(b)]:
                self.lowest[0, now(b)], self.lowest[1, now(b)] = values[i], b.first + i
        if (odd or _is_odd(b.command) or _is_odd(self.messages)) and self.found == NEVER:
            self.found = b.tick
            self.explain(b)

    def _explain(self) -> None:
        b, methods = self._builder.block, self._methods
        n, terms = len(b.x), b.terms[: ERROR + 1]
        rows = np.vstack([terms, b.command, *([self.messages] if methods.own_message else [])])
        faults = []
        for i in np.flatnonzero(~np.isfinite(rows).all(axis=0)).tolist():
            x, agent = b.x[:, i], b.first + i
            if np.isnan(x).any():
                faults.append(_lost_state(methods, self._closed, b.tick, agent, x))
            elif not sound(x):
                faults = []
                break  # it has diverged, and the run is stopped for that
            else:
                message = self.messages[:, i] if methods.own_message else 0.0
                found = message, self._control(i), terms[V, i], b.state[-2 * n :, i], terms[1:, i]
                faults += faults_of(methods, b.tick, agent, x, *found)
        self._fault = min(faults, key=CodeFault.order, default=None)

    def _close(self, ticks: np.ndarray) -> None:
        if self.found != NEVER and self._fault:
            self._builder.findings.append(self._fault)
        if self.lowest[0, : len(ticks)].any():
            self._builder.findings.append(NegativeTerms(*self.lowest[:, : len(ticks)].copy()))


@inline
def _is_odd(rows: np.ndarray) -> bool:
    odd = False
    for k in range(len(rows)):
        row = rows[k]
        for i in range(np.uintp(len(row))):
            odd |= not abs(row[i]) < np.inf
    return odd


def _lost_state(methods: Methods, closed: bool, tick: int, agent: int, x: Any) -> CodeFault:
    within = ["control"] * closed + ["disturbance"] * methods.own_w
    names = " or ".join(map(methods.name, ["dynamics", *within])).replace(" The system's", "")
    if raised := cause_in(x):
        return CodeFault(tick, agent, names, 1, raised)
    text = (
        f"{names} gave NaN or an infinity for agent {agent} within the tick before. Its state has "
        "left the range in which that is defined, or has diverged."
    )
    return CodeFault(tick, agent, text, 1)


def faults_of(methods: Methods, tick: int, agent: int, x: Any, *found: Any) -> Iterator[CodeFault]:
    """`found` is in the order in which one NaN leads to the next, also in a neighbour."""
    names = ("message", "control", "certificate", "dynamics", "slope")
    for rank, (method, values) in enumerate(zip(names, found, strict=True), 2):
        if raised := cause_in(values):
            yield CodeFault(tick, agent, methods.name(method), rank, raised)
        elif not np.isfinite(values).all():
            what = "NaN" if np.isnan(values).any() else "an infinity"
            text = (
                f"{methods.name(method)} gave {what} for agent {agent} at the state "
                f"{as_vector(x)}. Let it give a finite number there, or keep the state away "
                "from it."
            )
            yield CodeFault(tick, agent, text, rank)


def negative_warning(methods: Methods, time: float, agent: int, value: float) -> str:
    return (
        f"V is negative at t = {time:g} s, where {methods.name('certificate')} gave {value:.3g} "
        f"for agent {agent}. It is then no certificate, and the bound does not count as met. "
        "Correct V, or start where it holds."
    )
