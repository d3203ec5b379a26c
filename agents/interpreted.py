"""The parts of a tick that run the user's Python: a model's callables, and a trigger's."""

import numpy as np

from ..theory.model import Agent, Near
from ..theory.triggers import Reading, evaluate
from . import rules
from .block import BUDGET, E_NORM, ERROR, NOMINAL, SHARE, SUMMED, X_NORM, Block, V
from .setup import BOUND, MEMORY, Setup


class UserPlant:
    """Steps the user's model by Runge-Kutta 4.

    A neighbour senses an agent's state and its derivative under the held and under a fresh input.
    With those it continues the state across the tick and differentiates a V_i that depends on
    neighbours, so one hop is enough.
    """

    def __init__(self, b: Block, setup: Setup) -> None:
        c = b.c
        self._b, self._dt, self._sigma = b, float(c["dt"]), float(c["sigma"])
        n, m = int(c["states"]), int(c["inputs"])
        self._n = n
        self._x, self._sampled = b.x[:n], b.x[c["sampled"] :][:n]
        self._applied, self._force, self._wish = (
            b.x[c[name] :][:m] for name in ("applied", "force", "wish")
        )
        self._held, self._fresh = b.x[c["own"] :][:n], b.x[c["own"] + n :][:n]
        self._agents = [Agent(setup.model, c["first"] + i, n, m) for i in range(c["size"])]
        self._columns: list[dict[int, int]] = [{} for _ in self._agents]
        for column, key in enumerate(b.sensor_keys.tolist()):
            target, source = divmod(key, 1 << 32)
            self._columns[target - c["first"]][source] = column
        for i, columns in enumerate(self._columns):
            self._publish(i, {j: setup.initial[j - 1].copy() for j in columns})

    def observe(self) -> None:
        b, n, readings = self._b, self._n, self._b.sensed.T.copy()
        for i, agent in enumerate(self._agents):
            if not self._sound(i):
                b.terms[V, i] = np.nan
                continue
            x, columns = self._x[:, i].copy(), self._columns[i]
            near, held, fresh = (
                {j: readings[column, k * n : (k + 1) * n] for j, column in columns.items()}
                for k in range(3)
            )
            self._wish[:, i] = agent.control(x, near)
            b.terms[: ERROR + 1, i] = agent.terms(
                x,
                self._sampled[:, i] - x,
                near,
                (self._fresh[:, i], fresh),
                (self._held[:, i], held),
                self._sigma,
            )

    def step(self) -> None:
        dt, n, readings = self._dt, self._n, self._b.sensed.T.copy()
        for i, agent in enumerate(self._agents):
            if not self._sound(i):
                continue
            x, u = self._x[:, i].copy(), self._force[:, i].copy()
            now, middle, end = (
                {
                    j: readings[k, :n] + t * readings[k, n : 2 * n]
                    for j, k in self._columns[i].items()
                }
                for t in (0.0, dt / 2, dt)
            )
            k1 = agent.dynamics(x, u, now)
            k2 = agent.dynamics(x + dt / 2 * k1, u, middle)
            k3 = agent.dynamics(x + dt / 2 * k2, u, middle)
            k4 = agent.dynamics(x + dt * k3, u, end)
            self._x[:, i] = x + dt / 6 * (k1 + 2 * (k2 + k3) + k4)
            if self._sound(i):
                self._publish(i, end)

    def _sound(self, i: int) -> bool:
        """A state that has blown up stays out of the user's code until the run is stopped."""
        return bool(np.abs(self._x[:, i]).max() < 1e100)

    def _publish(self, i: int, near: Near) -> None:
        agent, x = self._agents[i], self._x[:, i].copy()
        self._held[:, i] = agent.dynamics(x, self._applied[:, i].copy(), near)
        self._fresh[:, i] = agent.dynamics(x, agent.control(x, near), near)


class UserRule:
    """Evaluates a Trigger object: for each agent if it is local, otherwise for the coordinator."""

    def __init__(self, b: Block, setup: Setup) -> None:
        self._b, self._trigger, self._specification = b, setup.trigger, setup.specification

    def decide_locally(self) -> None:
        b = self._b
        for i, me in enumerate(b.talk):
            terms = b.terms[:, i]
            margin, terms[BUDGET] = self._evaluate(
                terms[:SUMMED], terms[BUDGET], me["updated_at"], b.c["first"] + i, terms[SHARE]
            )
            if margin is not None:
                rules.request(b, i, margin, 0.0)

    def decide_centrally(self, totals: np.ndarray) -> None:
        b, c = self._b, self._b.c
        b.trace[c["tick"] - c["start"], MEMORY] = c["memory"]
        last = c["ordered"] + c["lead"] if c["ordered"] else 0
        margin, c["memory"] = self._evaluate(totals, c["memory"], last, None, 1.0)
        if margin is not None:
            rules.order(b, margin, 0.0)

    def _evaluate(
        self, terms: np.ndarray, memory: float, last: int, agent: int | None, share: float
    ) -> tuple[float | None, float]:
        """The margin, if the trigger holds, and the memory for the next tick."""
        b, c = self._b, self._b.c
        tick, dt = int(c["tick"]), float(c["dt"])
        value, nominal, error, x_norm, e_norm = terms[[V, NOMINAL, ERROR, X_NORM, E_NORM]].tolist()
        now = Reading(
            t=tick * dt,
            elapsed=(tick - int(last)) * dt,
            V=value,
            g=nominal + error,
            S=float(b.schedule[tick - c["start"], BOUND]),
            h=self._specification.h(value / share) * share,
            x_norm=x_norm**0.5,
            e_norm=e_norm**0.5,
            memory=float(memory),
            tick=dt,
            agent=None if agent is None else int(agent),
            share=float(share),
        )
        margin, rate = evaluate(self._trigger, now)
        if margin < 0.0 or (margin == 0.0 and value == 0.0):
            return None, memory + dt * rate
        if c["lead"] + c["delay"] == 0:  # the coming tick has no hold error
            rate = evaluate(self._trigger, now._replace(g=nominal, e_norm=0.0, elapsed=0.0))[1]
        return margin, memory + dt * rate
