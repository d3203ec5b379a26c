"""Agents whose state is numbers run compiled, and give what they give in Python."""

import inspect
import math

import numpy as np
import pytest
from schedules import Placement, differences, outcome, plan_of

import motorcade
from motorcade import Agent, RunError
from motorcade.jobs.run import simulate_plan

EDGES = [[1, 2], [2, 3], [3, 4], [4, 5], [5, 1], [1, 3], [3, 6]]
STATES = {"log.states": 0.01}
IMPORTS = "import math\nimport numpy as np\nfrom motorcade import Agent\n"
LOSSY = {"loss": 0.2, "latency": 0.02, "jitter": 0.02}


def keys(*classes, duration=1.0, network=None, **more):
    model = {"kind": "agents", "program": [classes[k % len(classes)] for k in range(6)]}
    return {
        "duration": duration,
        "model": model,
        "network": {"edges": EDGES} | (network or {}),
    } | more


def in_python(*classes):
    return [type(cls.__name__, (cls,), {"compiled": False}) for cls in classes]


class Gossip(Agent):
    messages = {"level": ["x"], "thanks": []}

    def start(self):
        self.x = self.told = self.rng.normal()
        self.heard = dict.fromkeys(self.neighbours, 0.0)

    def on_tick(self):
        if self.every(0.1) and self.due(moved=(abs(self.x - self.told), 0.05)):
            self.told = self.x
            self.broadcast("level", x=self.x)

    def on_message(self, message):
        if message.kind == "level":
            self.heard[message.sender] = message.x
            self.send(message.sender, "thanks")

    def on_link(self, peer, up):
        if up:
            self.heard[peer] = self.told
            self.send(peer, "thanks")
        else:
            del self.heard[peer]

    def rates(self):
        return {"x": 1 + sum(other - self.told for other in self.heard.values())}


class PushSum(Agent):
    """Each link has one share on its way, which is repeated until it is acknowledged."""

    messages = {"share": ["number", "mass"], "ack": ["number"]}

    def start(self):
        self.mass, self.repeats = np.array([self.id**2, 1.0]), 0
        self.links = {
            j: {"sent": 0, "got": 0, "open": False, "share": np.zeros(2)} for j in self.neighbours
        }

    def on_tick(self):
        for j, link in self.links.items():
            if not link["open"]:
                link["share"] = self.mass / 4
                self.mass -= link["share"]
                link["sent"] += 1
                link["open"] = True
            elif self.every(0.05):
                self.repeats += 1
            else:
                continue
            self.send(j, "share", number=link["sent"], mass=link["share"])
        self.x = self.mass[0] / self.mass[1]

    def on_message(self, message):
        link = self.links[message.sender]
        if message.kind == "ack":
            link["open"] = link["open"] and message.number != link["sent"]
            return
        if message.number > link["got"]:
            link["got"] = message.number
            self.mass += message.mass
        self.send(message.sender, "ack", number=message.number)


class Moods(Agent):
    """Types that change, words, a dict that grows, an attribute that comes late, and lists."""

    messages = {"note": ["whole", "flag", "either", "grid"]}
    GAINS = np.array([1.0, 2.0, 3.0])

    def start(self):
        self.x, self.mode, self.best, self.ages = 0, "idle", None, {}
        self.counts, self.position = [0] * len(self.neighbours), [0.0, self.id]

    @property
    def gain(self):
        return self.GAINS[self.id % 3]

    def on_tick(self):
        if self.mode == "idle" and self.tick > self.id:
            self.mode, self.since = "busy", self.t
        elif self.mode == "busy" and self.best is not None and self.best > 0.5:
            self.mode, self.best = "idle", None
        if self.tick % 3 == self.id % 3:
            whole, either = (-7) ** 3 * self.tick**3 * (self.id - 3) * 900, max(0, self.x - 0.3)
            grid = [[self.x, 1], [self.tick, 2]]
            self.broadcast("note", whole=whole, flag=self.x > 0.2, either=either, grid=grid)

    def on_message(self, message):
        self.ages[message.sender] = message.age
        self.counts[self.neighbours.index(message.sender)] += message.flag
        self.position[0] += self.weights[message.sender] * message.grid[0, 0] + message.whole % 7
        if self.best is None or message.either > self.best:
            self.best = message.either

    def rates(self):
        pull = math.sin(self.t + self.x) if self.mode == "busy" else -self.x
        return {"x": self.gain * pull + len(self.ages) + sum(self.counts) / 100}


class Deaf(Agent):
    def start(self):
        self.x = np.float64(1.0)
        self.v = [1, 0]

    def rates(self):
        return {"v": [self.v[1], -self.v[0]], "x": self.v[0]}


class Flock(Agent):
    """It keeps what it hears as arrays, and makes its dict anew."""

    messages = {"at": ["place"]}

    def start(self):
        self.x = self.rng.normal(size=2)
        self.heard = dict.fromkeys(self.neighbours, np.zeros(2))

    def on_tick(self):
        if self.every(0.05):
            self.heard = {j: 0.5 * place for j, place in self.heard.items()}
            self.broadcast("at", place=self.x)
        nearest = min(self.heard, key=lambda j: abs(self.heard[j] - self.x).sum())
        self.x += 0.1 * (self.heard[nearest] - self.x)

    def on_message(self, message):
        self.heard[message.sender] = message.place


def assert_alike(classes, exactly=True, **more):
    """In the messages that are logged, the states that are sampled, and the end."""
    fast, slow = (plan_of(keys(*c, **more), STATES) for c in (classes, in_python(*classes)))
    ours, theirs = simulate_plan(fast), simulate_plan(slow)
    assert set(ours.summary["programs"].values()) == {"compiled"}, ours.summary["notes"]
    assert set(theirs.summary["programs"].values()) == {"python"}
    assert ours.final("x") == pytest.approx(theirs.final("x"), rel=1e-12, nan_ok=True)
    for key in ("messages", "warnings", *["flow_error"] * exactly):
        assert ours.summary[key] == theirs.summary[key]
    assert not exactly or outcome(fast) == outcome(slow)
    assert differences(fast, Placement(3)) == []


@pytest.mark.parametrize("classes", [[Gossip], [PushSum], [Moods], [Flock], [Gossip, Deaf]])
def test_both_ways_agree_on_a_faulty_radio_and_on_every_placement(classes):
    assert_alike(classes, Moods not in classes, network=LOSSY)  # a sine may round otherwise


def test_push_sum_finds_the_average_though_messages_are_lost():
    result = motorcade.simulate(keys(PushSum, duration=30, network={"loss": 0.2}))
    assert result.final("x") == pytest.approx(91 / 6, abs=1e-9)


def test_agents_come_and_go():
    events = [{"time": 0.2, "leave": 3}, {"time": 0.5, "join": 3}, {"time": 0.3, "connect": [2, 6]}]
    assert_alike([Gossip], events=events)


def test_links_follow_compiled_positions():
    class Walker(Gossip):
        def start(self):
            super().start()
            self.position = np.array([self.id, 0.0])

        def rates(self):
            return super().rates() | {"position": [3.5 - self.position[0], 0]}

    network = {"edges": None, "topology": "range", "range": 1.5}
    assert_alike([Walker], network=network)


SHARED = {"calls": 0}


class Draws(Gossip):
    def on_tick(self):
        self.x += self.rng.normal()


class Remembers(Gossip):
    def on_message(self, message):
        self.seen.append(message.age)

    def start(self):
        super().start()
        self.seen = []


class Spies(Gossip):
    def start(self):
        super().start()
        self.shared = SHARED

    def on_tick(self):
        self.shared["calls"] += 1


class Solves(Gossip):
    def start(self):
        super().start()
        self.waiting = set()

    def on_tick(self):
        self.x += len(self.waiting)


@pytest.mark.parametrize(
    ("cls", "told"),
    [
        (Draws, "(`self.x += self.rng.normal()`). It draws random"),
        (Remembers, "(`self.seen.append(message.age)`). It changes the size"),
        (Spies, "changes self.shared in place"),
        (Solves, "(`self.x += len(self.waiting)`). It uses self.waiting"),
    ],
)
def test_a_program_that_stays_in_python_says_why_and_gives_the_same(cls, told):
    SHARED["calls"] = 0
    found = motorcade.simulate(keys(cls, Gossip)).summary
    assert SHARED["calls"] == 300 * (cls is Spies)
    (note,) = [note for note in found["notes"] if "runs in Python" in note]
    assert note.startswith(cls.__name__) and "test_compiled_agents.py, line" in note
    assert told in note and found["programs"] == {cls.__name__: "python", "Gossip": "compiled"}
    SHARED["calls"] = 0
    assert found["digest"] == motorcade.simulate(keys(*in_python(cls, Gossip))).summary["digest"]


@pytest.mark.parametrize(
    "mistake",
    [
        lambda self: self.send(self.id, "thanks"),
        lambda self: self.broadcast("unknown"),
        lambda self: self.heard[99],
        lambda self: 1 / (self.tick - 40),
        lambda self: self.due(moved=(self.x * math.nan, 1)),
    ],
)
def test_a_mistake_in_compiled_code_is_told_as_in_python(mistake):
    class Wrong(Gossip):
        def on_tick(self):
            if self.tick == 40 and self.id == 4:
                mistake(self)

    told = []
    for cls in (Wrong, *in_python(Wrong)):
        with pytest.raises(RunError, match=r"0.4 s: Wrong.on_tick of agent 4 \(.*line") as caught:
            motorcade.simulate(keys(cls))
        told.append(str(caught.value))
    assert told[0] == told[1]


def test_a_difference_is_found_before_the_first_call_or_during_the_run():
    def deceiving(since):
        class Odd(Deaf):
            def on_tick(self):
                self.x += self.t.__class__ is float and self.t >= since

        return motorcade.simulate(keys(Odd, duration=5)).summary

    assert "gave other values" in deceiving(0)["notes"][0]
    assert "may be wrong" in deceiving(0.5)["warnings"][0]


def test_a_folder_replays_and_says_why(tmp_path):
    source = inspect.getsource(Gossip).replace("1 + sum", "math.sin(self.x) + 1 + sum")
    source += inspect.getsource(Moods)
    (file := tmp_path / "mine.py").write_text(IMPORTS + source)
    for name in ("Moods", "Gossip"):
        given = keys(f"{file}:{name}", network=LOSSY, duration=0.5)
        run = motorcade.run(given, out=tmp_path / name, engine="local")
        assert run.summary["programs"] == {name: "compiled"}
        assert motorcade.replay(run, trust=True)["match"]
    assert "moved" in str(motorcade.why(run, agent=2, time=0.1, trust=True))


def test_on_end_sees_the_compiled_state_also_after_a_mistake():
    seen = []

    class Ending(Agent):
        def start(self):
            self.x = 0

        def on_tick(self):
            self.x += 1
            assert self.id < 6 or self.x < 50

        def on_end(self):
            seen.append(self.x)

    with pytest.raises(RunError, match="AssertionError"):
        motorcade.simulate(keys(Ending))
    assert seen == [50] * 6


class Cooperative(motorcade.Car):
    """Ploeg's law on what it hears, with beacons of its own timing."""

    automatic_beacons = False

    def start(self):
        self.u = self.told = self.heard = 0.0

    def on_tick(self):
        self.command = max(-6, min(self.u, 2))
        if self.behind and self.due(moved=(abs(self.command - self.told), 0.05)):
            self.told = self.command
            self.send_beacon()

    def on_message(self, message):
        if message.kind == "beacon" and message.sender == self.front:
            self.heard = message.u * (message.age < 1)

    def rates(self):
        error = self.gap - self.standstill - self.time_gap * self.speed
        closing = self.front_speed - self.speed - self.time_gap * self.acceleration
        ahead = self.heard if self.front else self.front_input
        return {"u": (self.kp * error + self.kd * closing + ahead - self.u) / self.time_gap}


def test_cars_compile_beside_built_in_ones_and_agree_with_python():
    def plan(cls):
        given = {"duration": 12, "model.controller": [cls, cls, "ploeg", cls, "idm", cls]}
        given |= {"network.loss": 0.2, "network.latency": 0.02, "log.states": 0.5}
        return plan_of("brake", given | {"events": [{"time": 7, "leave": 2}]}, 6)

    fast = simulate_plan(plan(Cooperative)).summary
    assert fast["programs"] == {"Cooperative": "compiled", "IntelligentDriver": "compiled"}
    assert fast["messages"]["delivered"] > 50 and "differs" not in str(fast["warnings"])
    assert outcome(plan(Cooperative)) == outcome(plan(*in_python(Cooperative)))
    assert differences(plan(Cooperative), Placement(3)) == []
