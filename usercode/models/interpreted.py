"""The user's model in Python, one agent at a time. traced.py does the same from tapes."""

from collections.abc import Callable

import numpy as np

from ...agents.block import ERROR, Block, V
from ...agents.broadcaster import Broadcaster
from ...agents.builder import Builder
from ...compiler.kernels import Hook, Memory, kernel
from ...compiler.tracing.routine import columns_of
from ...errors import RunError
from ..hidden_state import watch
from ..model import Model, Near
from ..neighbours import heard_now
from .accuracy import ErrorRecord, first_guesses, too_stiff
from .calls import AgentCalls, Messages, Methods
from .guard import Guard
from .inputs import heard_by
from .stepping import BLOWN_UP, MOST_TRIES, SHORTEST, Progress, Stepping, Tick, motions, tolerable
from .tapes import Hearing, Sizes


class Sampler(Memory):
    """Calls Python for an agent's input only when an update samples it."""

    agent: int
    control: Hook

    def __init__(self, b: Block, control: Callable[[int], np.ndarray]) -> None:
        def sample() -> None:
            b.command[:, self.agent] = control(self.agent)

        self.control.add(sample)
        self.link()
        b.on_sample.add(self.sample)

    @kernel
    def sample(self, b: Block, i: int) -> None:
        self.agent = i
        self.control(b)


class _Sensed(dict[float, Near]):
    """An agent's neighbours, by the share of the tick that has passed."""

    def __init__(self, columns: dict[int, int], readings: np.ndarray, n: int, dt: float) -> None:
        self._dt = dt
        self._moving = [(j, readings[k, :n], readings[k, n : 2 * n]) for j, k in columns.items()]

    def __missing__(self, share: float) -> Near:
        passed = share * self._dt
        near = self[share] = {j: x + passed * rate for j, x, rate in self._moving}
        return near


class InterpretedPart:
    """A block's agents."""

    def __init__(
        self,
        builder: Builder,
        model: Model,
        methods: Methods,
        sizes: Sizes,
        hearing: Hearing | None,
        how: Stepping,
        sigma: float,
        sampled: bool,
    ) -> None:
        """If the input is `sampled`, only an update needs it, and not every tick."""
        b, setup, (n, m, _) = builder.block, builder.setup, sizes
        self._sampled = sampled
        self._b, self._sigma, self._n, self._how = b, sigma, n, how
        if how.checked:
            self._most_steps = builder.per_agent("most_steps", 1.0)
            self._guessed, self._ledger = first_guesses(builder), ErrorRecord.at(builder)
        self._held, self._fresh = b.state[n + m : 2 * n + m], b.state[2 * n + m :]
        self._agents = [AgentCalls(model, methods, b.first + i, sizes) for i in range(b.size)]
        self._columns: list[dict[int, int]] = [{} for _ in self._agents]
        for column, (target, source) in enumerate(setup.couplings[builder.coupling_ids].tolist()):
            self._columns[target - b.first][source] = column
        self._hearing, self._certified = hearing, methods.certified
        if hearing:
            self._air, self._heard = Broadcaster.of(builder), heard_by(builder, hearing.senders)
            self._air.offer.add(self.offer)
            self._air.revise.add(self.observe)
            sent = self._air.content.initial
            for agent, own, senders in zip(
                self._agents, sent[builder.own], hearing.senders[builder.own], strict=True
            ):
                agent.radio = Messages(
                    own, 0.0, {j: sent[j - 1] for j in senders}, dict.fromkeys(senders, 0.0)
                )
        for i, columns in enumerate(self._columns):
            self._publish(0.0, i, {j: setup.initial[j - 1].copy() for j in columns})
        b.observe.add(self.observe)
        b.step.add(self.step)
        if sampled:
            Sampler(b, self._control)
        if methods.sparing:
            Guard(builder, methods, how.closed, self._control)
            watch(builder, methods.owner, model)

    def _control(self, i: int) -> np.ndarray:
        b = self._b
        if not self._sound(i):
            return b.desired[:, i]
        near = {j: b.sensed[: self._n, column] for j, column in self._columns[i].items()}
        return self._agents[i].control(b.tick * b.dt, b.x[:, i], near)

    def _tune_in(self) -> None:
        for i, agent in enumerate(self._agents if self._hearing else ()):
            assert self._hearing
            if self._hearing.changing:
                air, dt = self._air, self._hearing.dt
                heard, ticks, weights = heard_now(air, i)
                times = {j: tick * dt for j, tick in ticks.items()}
                own = air.sent[:, i].copy(), air.sent_tick[i] * dt
                agent.radio = Messages(*own, heard, times, weights)
            else:
                agent.radio = self._hearing.radio(self._b.first - 1 + i, columns_of(self._heard, i))

    def offer(self) -> None:
        b = self._b
        for i, agent in enumerate(self._agents):
            if self._sound(i):
                self._air.value[:, i] = agent.message(b.tick * b.dt, b.x[:, i].copy())

    def observe(self) -> None:
        self._tune_in()
        b, n, readings = self._b, self._n, self._b.sensed.T.copy()
        t = b.tick * b.dt
        for i, agent in enumerate(self._agents):
            if not self._sound(i):
                b.terms[V, i] = np.nan
                continue
            x, columns = b.x[:, i].copy(), self._columns[i]
            near, held, fresh = (
                {j: readings[column, k * n : (k + 1) * n] for j, column in columns.items()}
                for k in range(3)
            )
            if not self._sampled:
                b.desired[:, i] = agent.control(t, x, near)
            if self._hearing and self._certified:  # g must reckon with this tick's messages
                self._publish(t, i, near)
            both = (self._fresh[:, i], fresh), (self._held[:, i], held)
            e = b.sampled[:, i] - x
            b.terms[: ERROR + 1, i] = agent.terms(t, x, e, near, *both, self._sigma)

    def step(self) -> None:
        self._tune_in()
        b, n, readings = self._b, self._n, self._b.sensed.T.copy()
        number, dt = b.tick, b.dt
        for i, agent in enumerate(self._agents):
            if not self._sound(i):
                continue
            inputs = b.applied[:, i].copy(), b.effective[:, i].copy()
            near = _Sensed(self._columns[i], readings, n, dt).__getitem__
            tick, x = Tick(self._how, agent, number, near, *inputs), b.x[:, i].copy()
            k1 = tick.rate(0.0, x)
            b.x[:, i] = self._cross(i, tick, x, k1) if self._how.checked else x + tick.step(x, k1)
            if self._sound(i):
                self._publish((number + 1) * dt, i, tick.near(1.0))
        if self._how.checked:
            self._guessed[:] = b.sensed[:n] + dt * b.sensed[n : 2 * n]

    def _cross(self, i: int, tick: Tick, x: np.ndarray, k1: np.ndarray) -> np.ndarray:
        """The state after the tick, by as many steps as that takes."""
        guessed = {j: self._guessed[:, k].copy() for j, k in self._columns[i].items()}
        ledger = ErrorRecord(*(rows[:, i] for rows in self._ledger))
        for column, value in zip(ledger, ledger.after(tick, x, k1, guessed), strict=True):
            column[:] = value
        try:
            change = tick.step(x, k1)
            if tolerable(x, change, tick.error(x, k1, change)):
                return x + change
        except RunError as error:
            _forgive(error, 1.0)
        now = Progress()
        for _ in range(MOST_TRIES):
            try:
                x, now, passed = tick.refine(x, now)
                np.maximum(ledger.rough, passed, out=ledger.rough)
            except RunError as error:
                _forgive(error, now.length)
                now = now._replace(length=now.length / 2)
            now = Progress(*map(float, now))
            if now.done == 1.0:
                self._most_steps[i] = max(self._most_steps[i], now.steps)
                return x
        raise too_stiff(self._b.first + i, x, now.done * self._b.dt)

    def _sound(self, i: int) -> bool:
        """A state that has blown up stays out of the user's code until the run is stopped. So does
        an absent agent's."""
        if self._b.changing and not self._b.world.present[self._b.first - 1 + i]:
            return False
        return all(abs(value) < BLOWN_UP for value in self._b.x[:, i].tolist())

    def _publish(self, t: float, i: int, near: Near) -> None:
        agent, x = self._agents[i], self._b.x[:, i].copy()
        self._held[:, i], self._fresh[:, i] = motions(
            self._how, agent, t, x, self._b.applied[:, i].copy(), near
        )


def _forgive(error: RunError, length: float) -> None:
    """A step that is too long may lead outside the range or the domain of the user's functions."""
    if length <= SHORTEST or not isinstance(error.__context__, OverflowError | ValueError):
        raise error
