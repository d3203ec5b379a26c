"""`replay`: an agent needs nothing but the messages that it received."""

import struct
from pathlib import Path

import numpy as np
import pytest
from folders import RADIO, copied, log_file, made, own_model, rewrite
from support import raw_logs

import motorcade
from motorcade.cli.explaining import explained

SENT, RECEIVED = 0, 1
ESTIMATE, SENSOR = 0, 4
KINDS = ["barrier", "derivative", "function", "dynamic", "periodic", "partitioned", "regularized"]
DESIGNS = {
    "distributed": {"actors": 2, "network__topology": "ring"},
    **{kind: {"trigger__kind": kind} for kind in KINDS},
    "lossy": RADIO | {"actuator__delay": 0.02, "actuator__disturbance": 0.01},
    "lossy barrier": RADIO | {"trigger__kind": "barrier", "network__lead": 0.02},
    "braking": {"scenario": "brake", "agents": 3, "duration": 12},
    "linear": {"scenario": "tabuada", "duration": 0.5},
    "class-k": {"scenario": "cubic", "duration": 4},
    "grid": {"scenario": "grid", "agents": 4, "duration": 1},
}


@pytest.mark.parametrize("design", DESIGNS)
def test_every_design_replays_and_is_explained(tmp_path, design):
    run = made(tmp_path, **{"duration": 4} | DESIGNS[design])
    outcome = motorcade.replay(run)
    assert outcome["match"] and outcome["complete"], outcome["mismatches"]
    sent = run.logs(direction="sent", until=run.summary["duration"])
    assert sum(one["sent"] for one in outcome["agents"]) == len(sent)
    assert sum(one["states"] for one in outcome["agents"]) == len(run.states())
    cause = motorcade.why(run, run.summary["updates"])
    assert bool(cause["fired"]) == (design != "periodic")
    assert all(firing["value"] >= firing["threshold"] for firing in cause["fired"])
    assert f"t = {run.update_times[-1]:g} s" in explained(cause, Path("run"))


def test_the_user_s_model_replays(tmp_path):
    assert motorcade.replay(own_model(tmp_path)[0], trust=True)["match"]


@pytest.fixture(scope="module")
def honest(tmp_path_factory):
    return made(tmp_path_factory.mktemp("honest"), agents=3, duration=4)


@pytest.fixture
def run(honest, tmp_path):
    return copied(honest, tmp_path)


def tamper(run, agent, event, kind, change):
    """Change the records of one kind at tick 137 that pass between agents 1 and 2."""

    def changed(record):
        hit = record[:2] == [event, 137] and record[3][0] == kind and {*record[3][1:3]} == {1, 2}
        return change(record) if hit else [record]

    rewrite(log_file(run, agent), changed)


def shifted(by):
    return lambda r: [[*r[:3], [*r[3][:5], by(r[3][5]), *r[3][6:]]]]


def first(run, agent=None):
    outcome = motorcade.replay(run, agent)
    assert not outcome["match"]
    return tuple(outcome["mismatches"][0][key] for key in ("agent", "tick", "what"))


@pytest.mark.parametrize(
    ("event", "change", "what"),
    [
        (SENT, shifted(lambda a: float(np.nextafter(a, np.inf))), "it sends the estimate"),
        (SENT, lambda record: [], "which its log lacks"),
        (SENT, lambda record: [record, record], "which it does not send"),
        (RECEIVED, shifted(lambda a: float(np.nextafter(a, np.inf))), "the sender's"),
        (RECEIVED, lambda record: [], "its log lacks the estimate e137.0.1.2"),
        (RECEIVED, lambda r: [r, [*r[:3], [0, 9, *r[3][2:]]]], "which the sender's lacks"),
        (RECEIVED, lambda record: [record] * 50, "which the sender's lacks"),
    ],
)
def test_a_changed_message_is_reported_with_its_agent_and_tick(run, event, change, what):
    tamper(run, 2, event, ESTIMATE, change)
    agent, tick, said = first(run, 2)
    assert (agent, tick) == (2, 137) and what in said


def test_a_message_changed_at_both_ends_shows_in_what_follows(run):
    for agent, event in ((1, SENT), (2, RECEIVED)):
        tamper(run, agent, event, ESTIMATE, shifted(lambda a: a + 1.0))
    assert first(run, 1)[:2] == (1, 137) and first(run, 2)[:2] == (2, 138)
    assert motorcade.replay(run, 3)["match"]


def test_a_changed_reading_shows_where_no_message_is_sent(tmp_path):
    run = made(tmp_path, trigger__kind="periodic", duration=2)
    tamper(run, 2, RECEIVED, SENSOR, shifted(lambda speed: speed + 1e-6))
    assert first(run) == (2, 140, "its spacing_error is not the recorded one")


def test_bytes_changed_in_place_fail_the_command(cli, run):
    z = next(r[3][6] for r in raw_logs(run.path)[1] if r[:2] == (SENT, 137))
    path, old, new = log_file(run, 1), struct.pack(">d", z), struct.pack(">d", 1.5)
    path.write_bytes(path.read_bytes().replace(old, new))
    told = " ".join(cli("replay", run.path, "--agent=1", status=1).stdout.split())
    assert "Agent 1 at tick 137 (t = 1.37 s): it sends" in told and "its log has 1.5" in told
