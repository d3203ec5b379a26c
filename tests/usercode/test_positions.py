"""A Model's position among its recorded states."""

import numpy as np
import pytest
from schedules import Wanderers

import motorcade
from motorcade.records.recording import Recording
from motorcade.records.report.frames import position_names


class Polar(Wanderers):
    def position(self, i, x):
        return i + x[0] * np.cos(x[1]), x[0] * np.sin(x[1])


class PolarInPython(Polar):
    compiled = False


@pytest.mark.parametrize("model", ["Polar", "PolarInPython"])
def test_positions_are_recorded_for_the_plane(tmp_path, model):
    scenario = {
        "duration": 0.5,
        "model": {"kind": "python", "source": f"{__file__}:{model}"},
        "trigger": {"kind": "continuous"},
        "broadcast": {"kind": "periodic", "period": 0.05},
        "log": {"messages": "all"},
        "events": [{"time": 0.2, "leave": 3}],
    }
    run = motorcade.run(scenario, out=tmp_path / "run", engine="local")
    rows = run.states()
    assert position_names(Recording(run)) == ["position[0]", "position[1]"]
    assert rows["position[0]"] == pytest.approx(rows["agent"] + rows["x1"] * np.cos(rows["x2"]))
    assert rows["position[1]"] == pytest.approx(rows["x1"] * np.sin(rows["x2"]))
    assert rows["time"][rows["agent"] == 3].max() < 0.2
    motorcade.replay(run, 2, trust=True)
