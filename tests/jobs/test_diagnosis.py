"""A failure is laid at what caused it and at nothing else, with remedies that can be followed."""

import random
import re
from unittest import mock

import pytest

import motorcade
from motorcade import InputError, RunError
from motorcade.jobs.causes import diagnosis
from motorcade.jobs.causes.explanations import explanations
from motorcade.jobs.run import simulate_plan
from motorcade.scenarios.loading import load, parse_value
from motorcade.scenarios.plan import make_plan

pytestmark = pytest.mark.filterwarnings("ignore::motorcade.MotorcadeWarning")

FED = {"model.agents": 5, "duration": 25, "network.feedforward": True, "trigger.kind": "continuous"}
CUT = {"start": 10, "end": 20, "between": [3, 4]}
# None of these does any harm, and the last outage comes after it all.
HARMLESS = [{"start": 1, "end": 2, "between": [1, 2]}, {"start": 24.5, "end": 25}]
MILD = {"network.loss": 0.05, "network.latency": 0.01, "network.outages": HARMLESS}
SETTINGS = r'([a-z_.]+) = ("[^"]+"|true|false|[\d.e+-]*\d)'

CAUSES = [
    ({"network.outages": [*HARMLESS, CUT]}, "the outage of link 3-4 from t = 10 to 20 s"),
    (
        {"network.outages": [{"start": 0, "end": 4.9, "every": 5, "loss": 0.999}]},
        "the outage of every link from t = 0 to 4.9 s and every 5 s after with a loss of 0.999",
    ),
    ({"events": [{"time": 9, "fail": 2}]}, "the failed radio of agent 2 from t = 9 s"),
    (
        {"events": [{"time": 9, "disconnect": [2, 3]}, {"time": 21, "connect": [2, 3]}]},
        "link 2-3 being down from t = 9 to 21 s",
    ),
    ({"network.links": [{"between": [4, 5], "loss": 1}]}, "link 4-5 with loss = 1"),
    ({"network.range": 10}, "network.range = 10"),
    ({"network.bit_rate": 2000}, "the full queues of network.bit_rate = 2000"),
]


@pytest.fixture(params=["rerun", "too large"])
def reruns(request):
    with mock.patch.object(diagnosis, "MOST_WORK", 1e9 * (request.param == "rerun")):
        yield request.param == "rerun"


def note(scenario, keys, words):
    notes = motorcade.simulate(scenario, set=keys).summary["notes"]
    return next(text for text in notes if words in text)


@pytest.mark.parametrize(("keys", "name"), CAUSES)
def test_a_cut_is_blamed_and_the_mild_faults_beside_it_are_not(keys, name, reruns):
    summary = motorcade.simulate("brake", set=FED | MILD | keys).summary
    blame = f"The cause is {name}:" if reruns else f"The likely cause is {name}."
    broken, crash = summary["notes"][:2]
    assert "V first passed S" in broken and blame in broken
    assert "reached car" in crash and blame in crash
    assert "trigger" not in broken + crash


def test_a_link_behind_a_collision_is_not_blamed_for_it(reruns):
    outages = [CUT | {"between": [1, 2]}, CUT | {"start": 12, "between": [4, 5]}]
    crash = note("brake", FED | {"network.outages": outages}, "Car 2 reached car 1")
    assert "link 1-2" in crash and "link 4-5" not in crash


@pytest.mark.parametrize("key", ["network.latency", "actuator.delay", "trigger.min_interval"])
def test_a_long_wait_is_blamed_and_a_harmless_loss_is_not(key):
    keys = {"model.agents": 3, "duration": 20, "trigger.kind": "barrier", "network.loss": 0.01}
    broken = note("brake", keys | {key: 0.6}, "V first passed S")
    assert f"{key} = 0.6" in broken and "network.loss" not in broken


def test_faults_that_do_no_harm_leave_the_blame_with_the_trigger():
    keys = FED | MILD | {"trigger.kind": "periodic", "trigger.period": 2}
    broken = note("brake", keys, "V first passed S")
    assert "periodic trigger makes no promise" in broken and "network." not in broken


def test_a_delay_is_named_where_the_barrier_would_be_refused(reruns):
    keys = {"model.agents": 3, "seed": 2, "trigger.kind": "dynamic", "performance.kind": "online"}
    broken = note("platoon", keys | {"actuator.delay": 0.2, "duration": 20}, "V first passed S")
    assert "actuator.delay = 0.2 s" in broken and "barrier" not in broken


@pytest.mark.parametrize(("start", "verb"), [(0, "grew"), (0.5, "fell only")])
def test_agents_that_a_cut_keeps_apart_are_not_told_to_send_more(start, verb, reruns):
    keys = {"model.initial": [4, 6, -5, 5], "model.agents": 4, "network.topology": "line"}
    keys |= {"duration": 30, "network.outages": [{"start": start, "end": 30, "between": [2, 3]}]}
    apart = note("consensus", keys, "The disagreement")
    assert verb in apart and "the outage of link 2-3" in apart and "more often" not in apart


def test_requests_that_an_outage_lost_do_not_call_for_a_longer_lead():
    late = note("brake", {"duration": 25, "network.outages": [CUT]}, "after its tick")
    assert "the outage of link 3-4" in late and "network.lead" not in late


@pytest.mark.parametrize("keys", [{}, {"trigger.kind": "periodic"}, {"model.controller": "path"}])
def test_a_cut_in_the_feed_forward_is_warned_of_under_any_trigger(keys):
    plan = make_plan(load("brake", FED | {"network.outages": [CUT]} | keys))
    (warning,) = (text for text in plan.notes.warnings if "From t = 10 to 20 s" in text)
    assert ("network.feedforward = false" in warning) == ("model.controller" not in keys)


@pytest.mark.parametrize("compiled", [True, False])
def test_a_users_code_is_not_called_again_to_explain_a_failure(compiled):
    def calls(explain):
        seen = []

        def law(x):
            seen.append(x)
            return -x

        model = motorcade.System(F=lambda x, u: x + 2 * u, kappa=law, V=lambda x: x @ x, x0=[1.0])
        model.compiled = compiled
        keys = {"duration": 2, "model": model, "trigger": {"kind": "barrier"}}
        keys |= {"actuator": {"delay": 0.5}, "performance": {"rate": 0.5}}
        with mock.patch("motorcade.jobs.summary.assembly.explanations", explain):
            return motorcade.simulate(keys).summary["notes"], len(seen)

    (notes, explained), (_, unexplained) = calls(explanations), calls(lambda *_: [])
    assert "The likely cause is the delay actuator.delay" in notes[0] and explained == unexplained


@pytest.mark.parametrize(("agents", "repeated"), [(5, True), (200, True), (2000, False)])
def test_the_repeats_share_one_budget(agents, repeated):
    keys = FED | MILD | {"model.agents": agents, "network.outages": [*HARMLESS, CUT]}
    plan, repeats = make_plan(load("brake", keys | {"log.messages": "none"})), []
    simulate_plan(plan, rerun=lambda plan: repeats.append(plan) or simulate_plan(plan).summary)
    assert bool(repeats) == repeated and len(repeats) <= 12
    assert sum(plan.ticks * 3 * (agents - 1) for plan in repeats) <= 2e7


PLANTS = [
    ("platoon", {"model.agents": 3}),
    ("brake", {"model.agents": 3, "duration": 16}),
    ("brake", FED | {"duration": 16, "model.agents": 3, "model.controller": "path"}),
    ("brake", FED | {"duration": 16, "model.agents": 3, "broadcast.kind": "periodic"}),
    ("platoon", {"model.agents": 3, "network.edges": [[1, 2], [2, 3], [3, 2], [2, 1], [1, 3]]}),
    ("paper", {}),
    ("tabuada", {}),
    ("consensus", {}),
]
TRIGGERS = "distributed barrier derivative function dynamic periodic continuous partitioned"
BOUNDS = [{}, {}, {"performance.kind": "online"}, {"performance.kind": "class-k"}]
BOUNDS += [{"performance.rate": 2}, {"network.directed": True}]
FAULTS = [
    {},
    {"actuator.delay": 0.3},
    {"network.latency": 0.9},
    {"network.loss": 0.7},
    {"network.outages": [{"start": 0, "end": 14}]},
    {"trigger.min_interval": 1},
]


def troubled(count):
    """Scenarios drawn at random, each with what its run has to say."""
    draw = random.Random(0)
    while count:
        name, keys = draw.choice(PLANTS)
        keys = {"duration": 6} | keys | {"trigger.kind": draw.choice(TRIGGERS.split())}
        keys |= draw.choice(BOUNDS) | draw.choice(FAULTS)
        try:
            summary = motorcade.simulate(name, set=keys).summary
            yield name, keys, summary["warnings"] + summary["notes"]
        except RunError as error:
            yield name, keys, [str(error)]
        except InputError:
            continue
        count -= 1


def advised(message):
    for found in re.finditer(rf"\b[Ss]et ({SETTINGS}(?: and {SETTINGS})*)", message):
        yield {key: parse_value(value) for key, value in re.findall(SETTINGS, found[1])}
    if "`barrier` does" in message:
        yield {"trigger.kind": "barrier"}


def test_no_advised_setting_is_refused(reruns):
    refused, tried = [], 0
    for name, keys, messages in troubled(30):
        for settings in (one for message in messages for one in advised(message)):
            tried += 1
            try:
                make_plan(load(name, keys | settings))
            except InputError as error:
                refused.append((name, keys, settings, str(error)))
    assert not refused and tried > 10
