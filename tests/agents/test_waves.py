"""Updates as a wave, and the warnings where nothing can keep the bound.

benchmarks/waves.py has the full study, with more seeds and 1,000 cars for 400 s.
"""

import os
import re
import tomllib
from pathlib import Path

import numpy as np
import pytest

import motorcade
from motorcade.cli.explaining import explained

CYCLES = Path(os.environ.get("MOTORCADE_CYCLES", Path(__file__).parents[3] / "shared/cycles"))
US06 = CYCLES / "us06.txt"
POOR = {"network.latency": 0.05, "network.loss": 0.1}
CENTRAL = {"trigger.kind": "barrier"}


def summary(keys, agents=5, seed=0, scenario="platoon"):
    return motorcade.simulate(scenario, agents=agents, seed=seed, set=keys).summary


@pytest.mark.parametrize("latency", [0.01, 0.05])
@pytest.mark.parametrize(("agents", "seeds", "duration"), [(20, 3, 400), (100, 1, 200)])
def test_a_long_line_keeps_its_bound_at_little_cost(agents, seeds, duration, latency):
    for seed in range(seeds):
        run = summary(POOR | {"network.latency": latency, "duration": duration}, agents, seed)
        assert run["met"] and run["min_gap"] > 0 and not run["warnings"]
        central = summary(CENTRAL | {"duration": duration}, agents, seed)
        assert run["updates"] <= 1.5 * central["updates"]
        assert run["choices"]["network.lead"] == 0 and "network.lead" not in str(run["notes"])


def test_a_thousand_cars_do_not_wait_for_a_request_that_takes_fifty_seconds():
    run = summary(POOR | {"duration": 8}, 1000)
    assert run["met"] and run["min_gap"] > 0 and run["updates"] > 2


@pytest.mark.parametrize("latency", [0.01, 0.05])
def test_fifty_cars_brake_safely(latency):
    run = summary(POOR | {"network.latency": latency}, 50, scenario="brake")
    assert run["met"] and run["min_gap"] > 1.5


@pytest.mark.skipif(not US06.exists(), reason="The US06 cycle is not here.")
def test_fifty_cars_drive_the_us06_cycle():
    run = summary(POOR | {"leader.trace": str(US06)}, 50)
    assert run["met"] and run["min_gap"] > 1.5
    assert run["updates"] <= 1.5 * summary(CENTRAL | {"leader.trace": str(US06)}, 50)["updates"]


def test_tapered_shares_save_updates_behind_a_manoeuvre():
    chosen, equal = (
        summary(POOR | keys, 50, scenario="sine") for keys in ({}, {"trigger.shares": "equal"})
    )
    assert chosen["choices"]["trigger.shares"] == "tapered" and not equal["warnings"]
    assert chosen["met"] and chosen["updates"] < 0.8 * equal["updates"]


def test_a_better_radio_makes_updates_on_consecutive_ticks_rarer():
    assert "shorter network.latency" in summary(POOR | {"duration": 40}, 20)["notes"][0]
    poor, better = (
        sum(summary(keys | {"duration": 20}, 20, seed)["consecutive_updates"] for seed in range(5))
        for keys in (POOR, {"network.latency": 0.01})
    )
    assert better < poor / 2


def test_a_central_trigger_sends_waves_too():
    keys = CENTRAL | {"network.latency": 0.01, "network.loss": 0.1, "duration": 60}
    assert summary(keys, 100)["met"]
    assert not summary(keys | {"network.lead": 1.01}, 100)["met"]


def test_a_lost_request_is_repeated_soon_however_far_the_wave_has_come(tmp_path):
    """No estimates carry a central trigger's epoch, so only the repeats can mend the loss."""
    keys = CENTRAL | {"network.latency": 0.05, "duration": 4}
    first = motorcade.simulate("platoon", agents=20, set=keys).timeline("firings")["time"][0]
    sent = round(first + 18 * 0.05, 2)  # by agent 19
    keys["network.outages"] = [{"start": sent, "end": sent + 0.03, "between": [19, 20]}]
    run = motorcade.run("platoon", agents=20, set=keys, out=tmp_path, engine="local")
    assert motorcade.why(run, 1)["wave"][-1]["heard"] == pytest.approx(sent + 0.04 + 0.05)


@pytest.mark.parametrize(
    "keys",
    [
        {"network.loss": 0.6},
        {"network.loss": 0.3, "network.jitter": 0.1, "network.lead": 0.1, "log.messages": "none"},
        {"network.lead": 0.6, "network.outages": [{"start": 0, "end": 4, "between": [11, 12]}]},
        {"network.loss": 0.6} | CENTRAL,
        {"network.loss": 0.6, "trigger.estimator": "quiet"},
    ],
)
def test_why_tells_when_each_agent_really_updated(tmp_path, keys):
    keys = keys | {"network.latency": 0.05, "duration": 10, "log.states": 0.01}
    run = motorcade.run("platoon", agents=12, set=keys, out=tmp_path, engine="local")
    causes = [motorcade.why(run, k) for k in run.timeline("updates")["update"].tolist()]
    for agent in range(1, 13):
        changed = np.flatnonzero(np.diff(run.states(agent=agent)["applied"]))
        rows = [cause["wave"][agent - 1] for cause in causes]
        told = {round(row["updated"] * 100) for row in rows if row["updated"] is not None}
        assert told == set(changed.tolist())
        assert all(row["heard"] <= row["updated"] for row in rows if row["updated"] is not None)
    assert "Wave" in explained(causes[0], run.path)
    assert bool(causes[0]["notes"]) == ("log.messages" in keys)


def test_a_wave_on_a_clear_radio_takes_one_latency_per_hop(tmp_path):
    keys = {"network.latency": 0.05, "duration": 15}
    run = motorcade.run("platoon", agents=12, set=keys, out=tmp_path, engine="local")
    cause = motorcade.why(run, time=13)
    for row in cause["wave"]:
        heard = min(f["time"] + 0.05 * abs(f["agent"] - row["agent"]) for f in cause["fired"])
        assert row["heard"] == row["updated"] == pytest.approx(heard)
        assert (row["by"] == "fired") == (row["agent"] in [f["agent"] for f in cause["fired"]])


def advised(warning):
    """The settings in a warning's remedy: a dict for each of its alternatives."""
    setting = r'(\w+\.\w+) = ("\w+"|false|\d+(?:\.\d+)?)'
    remedy = re.split("[Ss]et ", warning)[-1]
    return [
        {key: tomllib.loads(f"v = {value}")["v"] for key, value in re.findall(setting, choice)}
        for choice in remedy.split(", or ")
    ]


BRAKING = {"leader.manoeuvre": "brake", "model.initial": "equilibrium"}
OUTAGE = {"network.outages": [{"start": 10, "end": 30}, {"start": 30, "end": 55}]}


@pytest.mark.parametrize(
    ("keys", "agents", "said"),
    [
        ({"actuator.delay": 0.1}, 5, "cannot come in time.*headroom"),
        ({"network.lead": 0.4, "network.latency": 0.1}, 5, "cannot come in time.*headroom"),
        ({"actuator.delay": 1}, 5, r"cannot come in time.*Set actuator.delay = 0\."),
        (BRAKING | {"actuator.delay": 0.1}, 5, r"cannot come in time.*Set actuator.delay = 0\."),
        (BRAKING | POOR | {"network.lead": 0.3}, 5, r"cannot come in time.*Set network.lead = 0\."),
        (OUTAGE, 5, "From t = 10 to 55 s"),
        (OUTAGE | {"network.feedforward": True}, 5, "From t = 10 to 55 s"),
        (CENTRAL | {"network.links": [{"between": [2, 3], "loss": 1}]}, 5, "From t = 0 to 60 s"),
        (CENTRAL | POOR, 100, "takes 4.9. s to reach the farthest"),
        ({"model.lag": [0.1, 0.5, 0.1, 0.5, 0.1]}, 5, "unequal model.lag"),
    ],
)
def test_a_bound_that_will_break_is_foreseen_with_settings_that_mend_it(keys, agents, said):
    keys = keys | {"duration": 60}
    run = summary(keys, agents)
    (warning,) = (text for text in run["warnings"] if re.search(said, text))
    assert not run["met"]
    assert warning in motorcade.check("platoon", agents=agents, set=keys)["notes"]
    for remedy in advised(warning):
        mended = summary(keys | remedy, agents)
        assert remedy and mended["met"] and not re.search(said, str(mended["warnings"]))


@pytest.mark.parametrize(
    "keys",
    [
        {"actuator.delay": 0.02},
        BRAKING | {"actuator.delay": 0.02},
        {"network.outages": [{"start": 10, "end": 11}, {"start": 12, "end": 13}]},
        {"network.outages": [{"start": 70, "end": 200}]},
        {"network.outages": [{"start": 0, "end": 60, "between": [2, 3]}]}
        | {"network.topology": "ring"},
    ],
)
def test_harmless_delays_and_outages_get_no_warning(keys):
    run = summary(keys | {"duration": 60})
    assert run["met"] and not run["warnings"]
