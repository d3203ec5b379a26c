"""What a user is told of a mistake in an agent."""

import sys

import pytest

import motorcade
from motorcade import Agent, InputError, RunError


def simulate(program, **model):
    keys = {"kind": "agents", "agents": 3, "program": program} | model
    return motorcade.simulate({"duration": 0.3, "model": keys})


def endless(agent):
    while True:
        agent.broadcast("level", x=0.0)


@pytest.mark.parametrize(
    ("act", "told"),
    [
        (lambda a: a.broadcast("levle", x=1), "undeclared kind 'levle'.* has 'level'"),
        (lambda a: a.broadcast("level", x=1, y=2), "undeclared field 'y'"),
        (lambda a: a.broadcast("level"), "without its field 'x'"),
        (lambda a: a.broadcast("level", x="one"), "x = 'one'. A field is a real number"),
        (lambda a: a.broadcast("level", x=[[1], [2, 3]]), "A field is a real number"),
        (lambda a: a.send(1, "level", x=1), "sends to 1, which is no neighbour. It can send to: 2"),
        (lambda a: a.every(0), "A period is a time"),
        (lambda a: a.due(moved=1.0), "A term is a pair"),
        (lambda a: a.due(moved=(float("nan"), 1.0)), "has a NaN"),
        (lambda a: setattr(a, "t", 0.0), "Motorcade sets self.t"),
        (lambda a: a.neighbors, "Did you mean neighbours"),
        (lambda a: a.level, "no attribute 'level'. Set it in `start`"),
        (lambda a: a.broadcast("level", 1.0), r'Write self.broadcast\("kind", field=value'),
        (lambda a: 1 / 0, "raised ZeroDivisionError"),
        (lambda a: sys.exit(3), r"called sys.exit\(3\)"),
        (endless, "endless stream"),
    ],
)
def test_a_mistake_is_told_with_its_place_and_time(act, told):
    class Erring(Agent):
        compiled, messages = False, {"level": ["x"]}

        def on_tick(self):
            if (self.id, self.tick) == (3, 7):
                act(self)

    line = act.__code__.co_firstlineno + 2 * (act is endless)
    where = rf"At t = 0.07 s: Erring.on_tick of agent 3 \(test_agent_mistakes.py, line {line}\)"
    with pytest.raises(RunError, match=f"{where} .*{told}"):
        simulate(Erring)


def test_replies_that_multiply_are_an_endless_stream():
    class Storm(Agent):
        compiled, messages = False, {"a": []}

        def start(self):
            self.broadcast("a")

        def on_message(self, message):
            self.broadcast("a")

    with pytest.raises(RunError, match="Storm.on_message of agent 2 .* endless stream"):
        simulate(Storm)


def test_a_field_that_a_message_lacks_is_named():
    class Reader(Agent):
        compiled, messages = False, {"thanks": []}

        def start(self):
            self.broadcast("thanks")

        def on_message(self, message):
            self.x = message.x

    with pytest.raises(RunError, match="reads the field 'x' of a 'thanks' message"):
        simulate(Reader)


@pytest.mark.parametrize(
    ("rates", "told"),
    [
        (lambda a: {"y": 1.0}, "a rate for 'y', which the agent lacks"),
        (lambda a: [1.0], "Return a dictionary"),
        (lambda a: {"x": [1.0, 2.0]}, r"a rate of shape \(2,\)"),
        (lambda a: {"x": float("nan")}, "makes x NaN: its rate is nan"),
        (lambda a: {"x": -1e9 * a.x}, "the tick is too long"),
        (lambda a: {"x": 1.0} if a.x == 1.0 else {}, "within the same tick for others"),
        (lambda a: a.broadcast("a"), "may only return rates"),
    ],
)
def test_mistakes_in_rates(rates, told):
    flowing = type("Flow", (Agent,), {"x": 1.0, "rates": rates, "messages": {"a": []}})
    flowing.compiled = False
    with pytest.raises(RunError, match=rf"Flow.rates of agent 1 \(.*line \d+\) .*{told}"):
        simulate(flowing)


@pytest.mark.parametrize(
    ("members", "told"),
    [
        ({"on_tik": lambda self: None}, "on_tik .* is never called. Did you mean on_tick?"),
        ({"onMessage": lambda self, m: None}, "Did you mean on_message"),
        ({"tick": lambda self: None}, "hides the agent's own `tick`"),
        ({"on_message": lambda self: None}, r"must take the arguments \(self, message\)"),
        ({"start": lambda self: (yield)}, "without `yield`"),
        ({"messages": {"level": "x"}}, "Give lists of names"),
        ({"messages": {"level": ["sender"]}}, "which that message has already"),
        ({"__init__": lambda self, gain: None}, "needs the argument gain"),
    ],
)
def test_a_class_is_checked_before_the_run(members, told):
    with pytest.raises(InputError, match=told):
        simulate(type("Odd", (Agent,), members))


def test_the_scenario_is_checked():
    for program, model, told in (
        (Agent(), {}, "Give the class itself"),
        ([Agent, Agent], {}, "lists 2 programs, and model.agents is 3"),
        (Agent, {"options": {"gian": 1}}, "model.options has gian"),
        (None, {}, "needs model.program"),
    ):
        with pytest.raises(InputError, match=told):
            simulate(program, **model)
