"""The sample-and-hold loop in continuous time, with its updates located by root finding.

1. Between updates the state and the rule's memory are integrated with error control. Tolerances
   follow the size of each agent's state, so they stay relative however far it decays.
2. The rule's margin is sampled along the solver's interpolant, and crossing.py finds its zero.
   No step passes a known jump of the equations, or a change in time that pulses.py finds.
3. An update that follows the last within `resolution` is a Zeno point: either the rule holds again
   at once, or the intervals have shrunk to nothing. No solution goes on from there.
"""

from bisect import bisect_right
from collections.abc import Iterator
from contextlib import suppress
from functools import partial
from math import ceil
from typing import Any

import numpy as np
from scipy.integrate import DOP853, LSODA

from ...errors import RunError
from .crossing import Crossing
from .pulses import breaks_ahead
from .rules import Instant
from .solution import Loop, Solution

STIFF_SIZE = 1500  # up to this many unknowns the integrator may use a dense Jacobian
RESCALE = 30.0  # a state that has changed by this factor gets new tolerances
PATIENCE = 10_000  # steps, which must cover a millionth of the duration
DIVERGED = 1e100
TINY = 1e-300
INSTANT = 2e-13  # of the time: a thousand of its last bits, within which a jump is not located


class Solver:
    def __init__(self, loop: Loop, grid: np.ndarray, rtol: float, resolution: float) -> None:
        self._loop, self._grid, self._rtol, self._resolution = loop, grid, rtol, resolution
        self._size, self._sampled = loop.initial.size, loop.initial
        self._u, self._updated, self._interval = loop.plant.control(loop.initial), 0.0, 0.0
        self._command = self._u  # which becomes the input after the delay
        self._steps: list[Any] = []  # the interpolants of the last few
        self._samples: list[tuple] = []
        self._next, self._taken, self._reached, self._passed = 0, 0, 0.0, 0.0
        self._farthest = 0.0, loop.initial  # the latest time and state that a step has tried
        self._breaks, self._peak = list(loop.jump_times), 0.0
        # Times and V / S, which may lie past an update.
        self._ratios: list[tuple[float, float]] = []

    def solve(self) -> Solution:
        """Solve up to the end of the grid, or to a Zeno point."""
        try:
            with np.errstate(all="ignore"):
                times, agents, zeno = self._updates()
        except RunError as error:
            raise RunError(f"At t = {self._reached:g} s: {error}") from None
        time, state, value, bound, estimates = map(np.array, zip(*self._samples, strict=True))
        a, z = estimates.swapaxes(0, 1) if estimates.ndim == 3 else (None, None)
        if not self._loop.certified:
            value[:] = bound[:] = np.nan
        updates = np.array(times, float), np.array(agents, np.int64)
        return Solution(*updates, zeno, time, state, value, bound, a, z, self._peak)

    def _updates(self) -> tuple[list[float], list[int], float | None]:
        loop, rule, end = self._loop, self._loop.rule, float(self._grid[-1])
        t, y = 0.0, loop.initial.ravel()
        y = np.append(y, rule.start(self._instant(t, y)))
        times: list[float] = []
        agents: list[int] = []
        self._record(t, y)
        while True:
            t, y = self._flow(t, y, end, watched=True)
            if t >= end - self._resolution:
                return times, agents, None
            if t - self._updated <= 2.0 * self._resolution:
                return times, agents, self._updated
            now = self._record(t, y)
            times.append(t)
            agents.append(rule.local * (1 + int(rule.margins(now, y[self._size :]).argmax())))
            self._sampled, self._updated, self._interval = now.x, t, t - self._updated
            self._command = loop.plant.control(now.x, t)
            if loop.delay:
                t, y = self._flow(t, y, min(t + loop.delay, end), watched=False)
            self._u = self._command
            y = np.append(y[: self._size], rule.jump(self._instant(t, y), y[self._size :]))

    def _flow(self, t: float, y: np.ndarray, end: float, watched: bool) -> tuple[float, np.ndarray]:
        """Integrate under the held input up to `end`; if `watched`, only until the rule holds."""
        if t >= end:
            return t, y
        crossing, self._steps, self._ratios = Crossing(self._margin), [], []
        # Some rules start on their threshold, so the first look comes a moment after the update.
        first = max(t, self._updated + self._resolution)
        looked = first if watched else end
        for step in self._integrate(t, y, end):
            self._steps.append(step)
            found = crossing.look(first) if watched and step.t_old <= first < step.t else None
            spacing = max(0.1 * (step.t - self._updated), 0.02 * self._interval)
            count = ceil((step.t - looked) / spacing)
            for k in range(count - 1, -1, -1):
                if found is None:
                    found = crossing.look(step.t - k * (step.t - looked) / count)
            looked = max(looked, step.t)
            # The last two steps may yet turn out to hold a crossing.
            self._steps = self._steps[-3:]
            if found is not None:
                end = found
                break
            self._sample(self._steps[-2:][0].t_old)
        self._sample(end if end < self._grid[-1] - self._resolution else np.inf)
        return end, self._at(end)

    def _integrate(self, t: float, y: np.ndarray, end: float) -> Iterator[Any]:
        """The interpolant of each step."""
        loop, size, rtol = self._loop, self._size, self._rtol
        method = LSODA if len(y) <= STIFF_SIZE else DOP853
        beyond = None  # a time and a state past a jump at which the integrator has stalled
        while t < end:
            y = np.append(y[:size], loop.rule.mend(y[size:]))
            now, sizes = self._instant(t, y), self._sizes(y)
            value = now.V.sum() if loop.certified else sizes @ sizes
            level = max(value, loop.specification.floor, 1e-6 * np.abs(y[size:]).sum())
            scales = np.append(np.repeat(sizes, now.x.shape[1]), np.full(len(y) - size, level))
            atol = np.maximum(1e-2 * rtol * scales, TINY)
            # At a jump the error of a step falls only with its length, which the time's bits limit.
            jump = np.abs(self._rates(*(beyond or (t + INSTANT * t, y))))
            atol, stop = np.fmax(atol, INSTANT * t * jump), self._next_break(t, y, end)
            retried, beyond = beyond is not None, None
            solver = method(
                self._rates, t, y, stop, max_step=loop.longest_step, rtol=rtol, atol=atol
            )
            change = 0.0
            while solver.status == "running" and change < np.log(RESCALE):
                self._farthest = t, y
                solver.step()
                if solver.t - t < INSTANT * t / 100 and solver.t < stop and not retried:
                    beyond = self._farthest
                    break
                retried &= solver.t == t
                if solver.status == "failed" or not np.abs(solver.y[:size]).max() < DIVERGED:
                    raise RunError(
                        "The state diverged, or its derivative is not a number. Check that the "
                        "controller stabilises the plant, and that the trigger fires."
                    )
                t, y = solver.t, solver.y
                self._reached, change = t, np.abs(np.log(self._sizes(y) / sizes)).max()
                self._require_progress()
                if t > solver.t_old:
                    yield solver.dense_output()

    def _next_break(self, t: float, y: np.ndarray, end: float) -> float:
        """The time that no step from t may pass."""
        loop, breaks, after = self._loop, self._breaks, t + INSTANT * t
        if loop.spacing and (not breaks or breaks[-1] <= after):
            signal = partial(self._equations, y[: self._size].reshape(self._sampled.shape))
            breaks += breaks_ahead(signal, t, float(self._grid[-1]), loop.spacing)
        k = bisect_right(breaks, after)
        return breaks[k] if k < len(breaks) and breaks[k] < end - INSTANT * end else end

    def _equations(self, x: np.ndarray, t: float) -> np.ndarray:
        """All that may depend on the time. The controller shows in the certificate's terms."""
        loop, found = self._loop, np.zeros((len(x), x.shape[1] + 3))
        with suppress(RunError):  # the state that is frozen need not be allowed later
            found[:, 3:] = loop.plant.rates(t, x, self._u)
            if loop.certified:
                found[:, :3] = loop.plant.terms(t, x, self._u, self._sampled - x, loop.sigma).T
        return found.ravel()

    def _require_progress(self) -> None:
        self._taken += 1
        if self._taken % PATIENCE == 0:
            if self._reached - self._passed < 1e-6 * self._grid[-1]:
                raise RunError(
                    "The integrator is stuck, as happens where the dynamics jump or the state "
                    "escapes. Raise rtol, smooth the dynamics, or use `simulate`."
                )
            self._passed = self._reached

    def _sizes(self, y: np.ndarray) -> np.ndarray:
        """Of each agent's state. One that is at rest takes its scale from the others."""
        sizes = np.abs(y[: self._size]).reshape(self._sampled.shape).max(axis=1)
        return np.maximum(sizes, max(1e-6 * sizes.max(), self._loop.least_size) or 1e-6)

    def _instant(self, t: float, y: np.ndarray) -> Instant:
        loop, x = self._loop, y[: self._size].reshape(self._sampled.shape)
        e = self._sampled - x
        value, nominal, error = loop.plant.terms(t, x, self._u, e, loop.sigma)
        if loop.iss and (constants := loop.plant.constants):
            nominal = (loop.sigma - 1.0) * constants.c_alpha * np.vecdot(x, x)
            error = constants.c_gamma * np.vecdot(e, e)
        bound = loop.specification.bound(t)
        if loop.online:
            bound = max(value.sum() + y[self._size :].sum(), loop.specification.floor)
        return Instant(
            t, t - self._updated, x, e, self._command, value, nominal, error, float(bound)
        )

    def _rates(self, t: float, y: np.ndarray) -> np.ndarray:
        loop, size = self._loop, self._size
        if t > self._farthest[0]:
            self._farthest = t, y.copy()
        rates = loop.plant.rates(t, y[:size].reshape(self._sampled.shape), self._u).ravel()
        if len(y) == size:
            return rates
        return np.concatenate([rates, loop.rule.flow(self._instant(t, y), y[size:])])

    def _at(self, t: float) -> np.ndarray:
        return next((step for step in self._steps if t <= step.t), self._steps[-1])(t)

    def _margin(self, t: float) -> float:
        y = self._at(t)
        now = self._instant(t, y)
        margin = float(self._loop.rule.margins(now, y[self._size :]).max())
        if margin != margin:
            raise RunError("The trigger's margin is not a number. Check V and g at this state.")
        if self._loop.spacing and now.S > 0.0:
            self._ratios.append((t, now.V.sum() / now.S))
        moving = (now.V if self._loop.certified else now.x).any()
        return margin or (TINY if moving else -TINY)  # at rest nothing is to be done

    def _sample(self, until: float) -> None:
        while self._next < len(self._grid) and (t := float(self._grid[self._next])) <= until:
            if t > self._samples[-1][0]:
                self._record(t, self._at(t))
            self._next += 1
        self._peak = max([self._peak, *(ratio for t, ratio in self._ratios if t <= until)])
        self._ratios = [(t, ratio) for t, ratio in self._ratios if t > until]

    def _record(self, t: float, y: np.ndarray) -> Instant:
        now, rule = self._instant(t, y), self._loop.rule
        estimates = rule.estimates(now, y[self._size :])
        self._samples.append((t, now.x, now.V.sum(), now.S, estimates))
        return now
