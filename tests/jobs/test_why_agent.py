"""`why --agent` gives an agent's own last update, which its recorded input must bear out."""

import numpy as np
import pytest

import motorcade
from motorcade.cli.explaining import explained

WAVE = {"model.agents": 5, "duration": 13, "network.loss": 0.3, "network.latency": 0.05}


@pytest.fixture(scope="module")
def wave(tmp_path_factory):
    out = tmp_path_factory.mktemp("wave") / "run"
    return motorcade.run("brake", out=out, set=WAVE | {"log.states": 0.01}, engine="local")


@pytest.mark.parametrize("agent", [1, 3, 5])
def test_it_is_when_the_agents_input_last_changed(wave, agent):
    states = wave.states(agent=agent)
    # A sample has the input from before its tick's update.
    changes = np.asarray(states["time"])[:-1][np.diff(np.asarray(states["applied"])) != 0.0]
    for time in (11.5, 12.0, 12.31, 12.8):
        cause = motorcade.why(wave.path, agent=agent, time=time)
        assert cause["agent_time"] == pytest.approx(changes[changes <= time + 1e-9][-1])
        assert cause["time"] <= cause["agent_time"]
    assert f"agent {agent} made it at t = {cause['agent_time']:g} s" in explained(cause, wave.path)


def test_an_update_that_is_still_on_its_way_is_not_the_agents(wave):
    first = motorcade.why(wave.path, 1)
    last = max(first["wave"], key=lambda row: row["updated"])
    assert motorcade.why(wave.path, 1, agent=last["agent"])["agent_time"] == last["updated"]
    with pytest.raises(motorcade.InputError, match="had made no update"):
        motorcade.why(wave.path, agent=last["agent"], time=first["time"])


def test_agents_that_update_together_share_the_answer(tmp_path):
    run = motorcade.run("platoon", out=tmp_path / "run", set={"duration": 5}, engine="local")
    own, shared = motorcade.why(run.path, agent=2, time=4), motorcade.why(run.path, time=4)
    assert own == shared | {"agent": 2, "agent_time": shared["time"]}
