"""Agents that users program, run in Python."""

import io
import math
from collections import Counter, deque

import msgpack
import numpy as np
import pytest
from schedules import Placement, differences, outcome, plan_of
from scipy import stats

import motorcade
from motorcade import Agent, MotorcadeWarning
from motorcade.jobs.run import simulate_plan
from motorcade.usercode.programs.attributes import Packer, unpacked


def agents(program, count=None, duration=0.1, **network):
    model = {"kind": "agents", "agents": count, "program": program}
    return {"duration": duration, "model": model, "network": network}


class Gossip(Agent):
    compiled = False
    messages = {"level": ["x"], "thanks": [], "history": ["last", "count"]}

    def start(self):
        self.x = self.told = self.rng.normal()
        self.heard = dict.fromkeys(self.neighbours, 0.0)
        self.last, self.thanked = deque(maxlen=3), set()

    def on_tick(self):
        if self.every(0.02) and self.due(moved=(abs(self.x - self.told), 0.01)):
            self.told = self.x
            self.last.append(self.x + self.rng.random())
            self.broadcast("level", x=self.x)
            self.broadcast("history", count=len(self.last), last=list(self.last))

    def on_message(self, message):
        if message.kind == "level":
            self.heard[message.sender] = message.x
            self.send(message.sender, "thanks")
        elif message.kind == "history":
            self.x = 0.99 * self.x + 0.01 * message.last.mean()
        else:
            self.thanked.add(message.sender)

    def rates(self):
        return {"x": sum(other - self.told for other in self.heard.values())}


FAULTS = [
    {},
    {"loss": 0.3, "jitter": 0.04, "latency": 0.01},
    {"loss": 0.2, "burst": 0.05, "outages": [{"start": 0.1, "end": 0.2}]},
    {"bit_rate": 8000.0, "queue": 100},
]


@pytest.mark.parametrize("faults", FAULTS)
def test_a_placement_changes_nothing(faults):
    plan = plan_of(agents(Gossip, 7, 0.5, topology="nearest", **faults), {"log.states": 0.01})
    assert differences(plan, Placement(3, halo=4, tcp=bool(faults))) == []


@pytest.mark.parametrize("hosts", [1, 3])
def test_each_handler_is_called_once_and_in_order(hosts):
    calls = []

    class Echo(Agent):
        messages = {"ping": [], "pong": []}

        def __init__(self):
            calls.append((self.id, "made"))

        def start(self):
            calls.append((self.id, "start"))

        def on_tick(self):
            calls.append((self.id, self.tick))
            if self.tick == 1:
                self.broadcast("ping")

        def on_message(self, message):
            calls.append((self.id, (self.tick, message.kind, message.sender, message.age)))
            if message.kind == "ping":
                self.send(message.sender, "pong")

    plan = plan_of(agents(Echo, 3, 0.04), {})
    assert not calls
    simulate_plan(plan, hosts)
    pings, pongs = ([(k, kind, j, 0.0) for j in (1, 3)] for k, kind in ((1, "ping"), (2, "pong")))
    expected = ["made", "start", 0, 1, *pings, 2, *pongs, 3]
    assert [call for agent, call in calls if agent == 2] == expected


@pytest.mark.parametrize("hosts", [1, 2])
def test_fields_come_back_as_they_were_sent(hosts):
    sent = {"n": 2**62 + 1, "on": True, "f": 0.1, "P": np.eye(2, 3), "k": np.arange(20_000)}
    sent |= {"none": np.zeros((0, 3)), "mask": np.array([True, False]), "time": np.float32(0.5)}
    got = []

    class Sender(Agent):
        messages = {"all of it": list(sent)}

        def start(self):
            self.broadcast("all of it", **sent)

        def on_message(self, message):
            got.append({name: np.copy(getattr(message, name)) for name in sent})
            assert (type(message.n), type(message.on)) == (int, bool)
            message.P[:] = 9.0

    simulate_plan(plan_of(agents(Sender, 3, 0.02), {}), hosts)
    assert len(got) == 4
    for fields in got:
        for name, value in sent.items():
            assert np.array_equal(fields[name], value)
            assert fields[name].dtype.kind == np.asarray(value).dtype.kind


def test_each_of_many_messages_on_a_link_has_its_own_draws():
    seen = Counter()

    class Burst(Agent):
        messages = {"n": ["k"]}

        def start(self):
            for k in range(1000 * (self.id == 1)):
                self.send(2, "n", k=k)

        def on_message(self, message):
            seen[message.age] += 1

    motorcade.simulate(agents(Burst, 2, loss=0.5, jitter=0.02))
    assert seen.keys() == {0.01, 0.02} and all(200 < count < 300 for count in seen.values())


class Swing(Agent):
    compiled = False
    speed = 1.0

    def start(self):
        self.x, self.forced = np.array([1.0, 0.0]), 0

    def rates(self):
        return {"x": self.speed * np.array([self.x[1], -self.x[0]]), "forced": math.cos(self.t)}


def test_states_flow_with_an_error_of_fourth_order():
    errors = []
    for tick in (0.1, 0.05):
        result = motorcade.simulate(agents(Swing, 1, 2.0) | {"tick": tick})
        errors.append(np.abs(result.final("x")[0] - [math.cos(2), -math.sin(2)]).max())
        assert result.final("forced") == pytest.approx([math.sin(2)], abs=1e-7)
    assert errors[0] / errors[1] == pytest.approx(16, rel=0.05)


def test_a_tick_that_is_too_long_is_told_with_one_that_would_do():
    fast = {"model.options": {"speed": 60.0}}
    with pytest.warns(MotorcadeWarning, match=r"too long .* in x .* tick = 0.00\d") as told:
        motorcade.simulate(agents(Swing, 1, 1.0), set=fast)
    tick = float(str(told[0].message).split("tick = ")[1].split(",")[0])
    result = motorcade.simulate(agents(Swing, 1, 1.0), set=fast | {"tick": tick})
    assert not result.summary["warnings"]
    assert result.final("x[0]") == pytest.approx([math.cos(60)], abs=0.01)


def test_what_agents_are_given():
    class Asker(Agent):
        compiled, gain = False, 1.0

        def __init__(self, offsets):
            offsets[0] += self.id  # its own copy
            self.offset, self.beats, self.draw = offsets[0], (), self.rng.random()

        def on_tick(self):
            self.beats += (self.tick,) * self.every(0.025)
            self.pull = sum(j * w for j, w in zip(self.neighbours, self.weights, strict=True))
            self.first = self.gain * self.weights[self.neighbours[0]]

    options = {"model.options": {"offsets": [10], "gain": 2.0}}
    scenario = agents(Asker, edges=[[1, 2, 0.5], [2, 3, 4.0]])
    result = motorcade.simulate(scenario, set=options)
    assert result.final("offset").tolist() == [11, 12, 13]
    assert result.final("beats")[0].tolist() == [0, 3, 5, 8]
    assert result.final("pull").tolist() == [1.0, 12.5, 8.0]
    assert result.final("first").tolist() == [1.0, 1.0, 8.0]
    more = motorcade.simulate(agents(Asker, 2000, 0.01), set=options).final("draw")
    assert np.array_equal(more[:3], result.final("draw"))
    assert stats.kstest(more, "uniform").pvalue > 0.01
    assert abs(np.corrcoef(more[1:], more[:-1])[0, 1]) < 0.1


def test_a_shared_attribute_and_a_nan_are_told():
    class Careless(Agent):
        compiled, heard = False, {}

        def on_tick(self):
            self.heard[self.id], self.x, self.never = 1.0, self.id * math.inf * 0, math.inf

    with pytest.warns(MotorcadeWarning, match="x ends as NaN in 2 agents"):
        summary = motorcade.simulate(agents(Careless, 2)).summary
    assert summary["warnings"][-1].startswith("Careless.heard changed during the run")
    assert "never ends as infinite" in summary["notes"][0]


def test_plain_data_comes_back_and_anything_else_is_noticed():
    plain = {"a": [1, (2.0, None), {3: {"x"}}], "b": np.eye(2, 3).T, "c": deque([b"y"], 2)}
    plain |= {"d": np.float32(0.1), "e": 2**80, "f": frozenset([1])}
    packed = (packer := Packer()).attributes(plain)
    assert packer.whole
    assert repr(unpacked(msgpack.packb([packed, None, {}]))[0]) == repr(plain)
    looped = []
    looped += [looped, looped]
    for odd in (plain["a"], plain["b"][0], Counter("aab"), looped, object()):
        (packer := Packer()).attributes(plain | {"odd": odd})
        assert not packer.whole
    assert Packer().plain(Counter("aab")) != Packer().plain(Counter("ab"))


def test_many_kinds_and_large_messages_outlast_the_buffers():
    class Chatty(Agent):
        compiled, messages = False, {f"kind {k}": ["values", "total"] for k in range(200)}

        def on_tick(self):
            values = self.rng.random(self.rng.integers(400))
            self.broadcast(f"kind {self.rng.integers(200)}", values=values, total=values.sum())

        def on_message(self, message):
            assert message.values.sum() == message.total

    plan = plan_of(agents(Chatty, 4, 1.0, jitter=0.1), {})
    assert differences(plan, Placement(2)) == []
    kept = outcome(plan)
    records = msgpack.Unpacker(io.BytesIO(b"".join(kept["logs"].values())))
    sent = [message for event, _, _, message in records if event == 0]
    assert sum(len(msgpack.packb(message)) for message in sent) == kept["bytes"] > 10**6
    assert all(np.sum(values) == total for *_, (values, total) in sent if type(values) is list)
