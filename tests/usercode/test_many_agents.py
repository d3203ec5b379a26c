"""What makes a model of many agents quick must not change what it computes."""

import numpy as np
import pytest

import motorcade
from motorcade.compiler.tracing.routine import Routine
from motorcade.compiler.tracing.symbols import apply
from motorcade.compiler.tracing.tape import trace
from motorcade.usercode.models import tapes

AGENTS = 120
MASSES = np.linspace(1.0, 2.0, AGENTS)
PULLS = {
    "values": (lambda i, near, heard: sum(np.sin(other) for other in near.values()), True),
    "the next": (lambda i, near, heard: near[i + 1] if i < AGENTS else 1.0, True),
    "by key": (lambda i, near, heard: sum((j - i) * (heard[j] - near[j]) for j in near), True),
    "one apart": (lambda i, near, heard: (i == 77) + 0.5 * (i % 3) + (i - 1 in near), True),
    "a set": (lambda i, near, heard: sum(near[j] for j in near if j in {50, 51}), False),
    "a default": (lambda i, near, heard: {60: 2.0}.get(i, 1.0), False),
    "own masses": (lambda i, near, heard: 1 / MASSES[i - 1], False),
}


@pytest.mark.parametrize("case", PULLS)
def test_groups_give_what_single_agents_give(case, monkeypatch):
    pull, grouped = PULLS[case]

    class Line(motorcade.Model):
        agents = AGENTS

        def initial(self, rng):
            return rng.normal(size=AGENTS)

        def neighbours(self, i):
            return [j for j in (i - 1, i + 1) if 1 <= j <= AGENTS]

        def dynamics(self, i, x, u, near):
            return u

        def control(self, i, x, near, heard):
            return pull(i, near, heard) - x

    scenario = {"duration": 0.3, "model": Line(), "trigger": {"kind": "periodic"}}
    trace_alike, found = tapes.trace_alike, []
    monkeypatch.setattr(tapes, "trace_alike", lambda *a: found.append(trace_alike(*a)) or found[0])
    summary = motorcade.simulate(scenario).summary
    assert (found[0] is not None) == grouped and "Python" not in str(summary["notes"])
    monkeypatch.setattr(tapes, "trace_alike", lambda *_: None)
    assert motorcade.simulate(scenario).summary["digest"] == summary["digest"]


def test_the_quick_sine_is_within_three_units_of_the_last_place():
    rng, turns = np.random.default_rng(0), np.pi / 2 * np.arange(-2000, 2000)
    x = np.hstack([rng.normal(size=20_000) * 10 ** rng.uniform(-9, 9, 20_000), turns, turns + 1e-8])
    shape = trace(lambda r, _: {"y": apply("quick_sin", r.read("x", 1)[0])}, 1)[0]
    shape, y = shape._replace(agents=np.arange(len(x)), constants=np.zeros((0, len(x)))), 0 * x
    Routine([shape], range(len(x)), {"x": x}, {"y": y})()
    assert (abs(y - np.sin(x)) <= 3 * np.spacing(abs(np.sin(x)))).all() and abs(y).max() == 1.0
