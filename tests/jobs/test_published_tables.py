"""The examples that repeat other papers' tables. The figures are typed here a second time."""

import runpy
from pathlib import Path
from types import SimpleNamespace

import pytest

FOLDER = Path(__file__).parents[2] / "examples/published"
pytestmark = pytest.mark.filterwarnings("error::motorcade.MotorcadeWarning")


def example(name):
    return SimpleNamespace(**runpy.run_path(str(FOLDER / f"{name}.py")))


def test_meng_and_chen():
    case = example("meng_chen")
    assert list(case.measure(case.STARTS["fitted"]).values()) == [
        [66, 69, 75, 52],
        [0.132, 0.002, 0.002, 0.160],
        [0.1516, 0.1453, 0.1309, 0.1955],
        [0.156, 0.346, 0.614, 0.198],
    ]
    assert case.measure(case.STARTS["printed"])["events"] == [66, 68, 61, 52]


@pytest.mark.parametrize("form", ["event_triggered", "self_triggered"])
def test_yang_ren_and_liu(form):
    case = example("yang_ren_liu")
    assert getattr(case, form)(case.STARTS["repaired"]) == [9, 6, 7, 5, 6, 7]
    assert getattr(case, form)(case.STARTS["printed"]) == [8, 5, 8, 5, 6, 8]


def test_ploeg_and_others():
    case = example("ploeg")
    for design, gap in zip(case.DESIGNS, (0.25, 1.23, 3.16), strict=True):
        assert case.gain(design, gap - 0.005) > 1 > case.gain(design, gap + 0.005)


def test_selivanov_and_fridman():
    case = example("selivanov_fridman")
    assert [round(30 * case.mean_count(design)) for design in case.DESIGNS] == [540, 524, 744, 334]


def test_gleizer_and_mazo():
    case = example("gleizer_mazo")
    first, *others = map(case.least_mean_interval, case.PUBLISHED)
    assert 1.572 <= first <= 1.596 and others == pytest.approx([2.74, 3.42, 5, 6], abs=0.01)
    counts = [len(case.update_times(sigma, 0.0, 20)) for sigma in case.PUBLISHED]
    assert counts == [251, 142, 113, 79, 66]


def test_the_jammed_loop(capsys):
    case = runpy.run_path(str(FOLDER / "de_persis_tesi.py"), run_name="__main__")
    rows = [line.split() for line in capsys.readouterr().out.splitlines()[1:]]
    assert [float(row[2]) for row in rows] == [0.1863, 0.3316, 0.6669, 1.1854, 1.9780]
    assert case["final_state"](6) == pytest.approx([0.00075232, 0.00074341], abs=1e-8)
    assert case["final_state"](7) == pytest.approx([0.06083662, 0.05711346], abs=1e-8)
