"""The examples on `Agent`, each against an answer that it had no part in."""

import runpy
from pathlib import Path

import numpy as np
import pytest
from scipy.linalg import expm

import motorcade


def example(name):
    return runpy.run_path(str(Path(__file__).parents[2] / f"examples/{name}.py"))


def test_the_papers_protocol_updates_when_the_continuous_design_does(tmp_path):
    paper, keys = example("paper_protocol"), {"duration": 4.3}
    run = motorcade.run(paper["SCENARIO"], set=keys, engine="local", out=tmp_path)
    sent = run.logs(kind="request", direction="sent")
    times = np.array([np.unique(sent["time"][sent["agent"] == i]) for i in range(1, 6)])
    assert times.min(axis=0) == pytest.approx([1.3724, 4.1616], abs=0.005)
    assert np.abs(np.diff(times, axis=0)) == pytest.approx(0.005)  # one hop per tick
    for name in ("offset_a", "offset_z"):  # so the estimates add up to the true sums
        assert abs(run.final(name).sum()) < 1e-12 * np.abs(run.final(name)).max()


@pytest.mark.parametrize("radio", [{}, {"network.latency": 0.05, "network.jitter": 0.15}])
def test_push_sum_finds_the_exact_average_though_messages_are_lost(radio):
    keys = radio | {"duration": 40, "model.agents": 5, "network.topology": "line"}
    result = motorcade.simulate(example("push_sum")["SCENARIO"], set=keys)
    messages, values = result.summary["messages"], result.final("value")
    assert messages["dropped"] / messages["sent"] == pytest.approx(0.2, abs=0.03)
    assert np.ptp(values) > 10
    assert result.final("estimate") == pytest.approx(values.mean(), abs=1e-4 if radio else 1e-9)


def test_output_feedback_is_the_exactly_sampled_loop():
    loop = example("output_feedback")
    A, B, C, K, L = (loop[name] for name in "ABCKL")
    # The plant, the estimate, and what is held: the torque, the last command and the last angle.
    flow = np.zeros((7, 7))
    flow[:2, :2], flow[2:4, 2:4] = A, A - np.outer(L, C)
    flow[:2, 4], flow[2:4, 5], flow[2:4, 6] = B, B, L
    step, s, angles, commands = expm(0.01 * flow), np.array([0.3, 0, 0, 0, 0, 0, 0]), 0, 0
    for _ in range(1200):
        y, u, s[4] = C @ s[:2], K @ s[2:4], np.clip(s[5], -2, 2)
        if abs(y - s[6]) > 0.05 * abs(y) + 0.0005:
            s[6], angles = y, angles + 1
        if abs(u - s[5]) > 0.05 * abs(u) + 0.005:
            s[5], commands = u, commands + 1
        s = step @ s
    result = motorcade.simulate(loop["SCENARIO"])
    assert result.final("x")[0] == pytest.approx(s[:2], abs=1e-6)
    assert result.final("estimate")[1] == pytest.approx(s[2:4], abs=1e-6)
    assert result.summary["messages"]["sent"] == angles + 2 * commands < 400
    assert result.summary["metrics"]["ripple"] < 0.002
