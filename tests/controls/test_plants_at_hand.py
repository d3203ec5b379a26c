"""Plants as control engineers have them: MATLAB's text and files, an LQR design, python-control."""

import re

import control
import numpy as np
import pytest
import scipy.io
import scipy.signal
import scipy.sparse
from scipy.integrate import solve_ivp
from scipy.linalg import expm, solve_continuous_are

import motorcade
from motorcade import InputError
from motorcade.readers.matrices import parse_matrix

A, B, K = np.array([[0.0, 1], [-2, 3]]), np.array([[0.0], [1]]), np.array([[1.0, -4]])
BARRIER = {"duration": 2.0, "trigger": {"kind": "barrier"}}


def linear(**keys):
    return BARRIER | {"model": {"kind": "linear", "A": A, "B": B, "K": K, "initial": [1, 2]} | keys}


def summary(scenario, **keys):
    return motorcade.simulate(scenario, set=keys).summary


@pytest.mark.parametrize(
    "text",
    [
        "0 1; -2 3",
        "[0, 1; -2, 3]",
        "A = [0 1;\n  -2 3];  % the plant",
        "0\t1\r\n\N{MINUS SIGN}2\t3\r\n",
        "[0 -2; 1 3]'",
        "[0,1;-4/2,.3E1;]",
        "[0 ...\n 1; -2. +3]",
        "-[0 -1; 2 -3]",
        "[[0, 1], [-2, 3]]",
        str(A),
    ],
)
def test_matlabs_text(text):
    assert parse_matrix("model.A", text) == A.tolist()


def test_weights_as_matlab_builds_them_and_a_row_for_one_input():
    assert parse_matrix("model.Q", "eye(2)") == [[1, 0], [0, 1]]
    assert parse_matrix("model.Q", "Q = diag([3 0.5]);") == [[3, 0], [0, 0.5]]
    assert summary(linear(B="0 1"))["digest"] == summary(linear())["digest"]


@pytest.mark.parametrize(
    "text, cause",
    [
        ("0 1; -2", "row 2 has 1"),
        ("0 1 - 2", "'-' where a number"),
        ("0,5 1,5", "decimal sign"),
        ("rand(2)", "where a number"),
        ("1/0", "where a number"),
        ("1,,2", "where a number"),
        ("[]", "empty"),
    ],
)
def test_text_that_is_no_matrix_is_refused(text, cause):
    with pytest.raises(InputError, match=f"model.A .*{cause}"):
        summary(linear(A=text))


@pytest.mark.parametrize("initial", [[[2], [2]], "2; 2", "[2 2]", 2, np.full((2, 1), 2.0)])
def test_a_column_or_one_number_is_a_start(initial):
    typed = linear(A="0 1; -2 3", B="0; 1", K="1 -4", initial=initial)
    assert summary(typed)["digest"] == summary(linear(initial=[2, 2]))["digest"]
    system = motorcade.System(lambda x, u: u, lambda x: -x, x0=[0, 0])
    own = {"model": system, "duration": 1, "trigger": {"kind": "periodic", "period": 0.5}}
    assert summary(own, **{"model.initial": initial})["final_state"] == [pytest.approx([0.5, 0.5])]


@pytest.mark.parametrize("name", ["plant.mat", "plant.npz"])
def test_a_run_folder_keeps_the_matrices_of_a_file(name, tmp_path):
    file, arrays = tmp_path / name, {"A": A, "B": B.astype(np.uint8), "gain": K, "x0": [[1], [2]]}
    if name.endswith("mat"):
        scipy.io.savemat(file, arrays | {"A": scipy.sparse.csc_array(A), "note": "text"})
    else:
        np.savez(file, **arrays, note=np.array({}))
    keys = "\n".join(f'{key} = "{name}"' for key in ("A", "B", "K", "initial"))
    path = tmp_path / "mine.toml"
    path.write_text(f'duration = 2.0\ntrigger.kind = "barrier"\n[model]\nkind = "linear"\n{keys}')
    with pytest.raises(InputError, match="has no K. It has A, B, gain, x0.*after a colon"):
        summary(path)
    with pytest.raises(InputError, match="note .* not a matrix"):
        summary(path, **{"model.K": f"{file}:note"})
    run = motorcade.run(path, set={"model.K": f"{file}:gain"}, engine="local", out=tmp_path / "run")
    assert run.summary["digest"] == summary(linear())["digest"]
    assert f"{name}: model.K is gain, of size 1 x 2." in run.summary["files"]
    file.write_bytes(file.read_bytes()[:150])
    with pytest.raises(InputError, match="cannot be read. Save it again"):
        summary(path)
    assert motorcade.replay(run)["match"]


def test_a_field_of_a_struct_and_a_lone_array(tmp_path):
    scipy.io.savemat(tmp_path / "p.mat", {"plant": {"A": A, "B": B}})
    np.save(tmp_path / "K.npy", K[0])
    with pytest.raises(InputError, match='"p.mat:plant.A"'):
        summary(linear(A=tmp_path / "p.mat"))
    found = summary(linear(A=f"{tmp_path}/p.mat:plant.A", K=tmp_path / "K.npy"))
    assert found["digest"] == summary(linear())["digest"]


def chain():
    """Three integrators with a weight on the first alone. Q + K'K has rank 2."""
    A, B = np.eye(3, k=1), np.eye(3)[:, 2:]
    P = solve_continuous_are(A, B, np.diag([1.0, 0, 0]), np.eye(1))
    return {"A": A, "B": B, "K": -B.T @ P, "P": P, "initial": [1, 0, 0]}


@pytest.mark.parametrize("digits", [4, 15])
def test_the_riccati_solution_is_a_certificate(digits):
    keys = {name: np.round(value, digits) for name, value in chain().items()}
    scenario = linear(**keys) | {"duration": 20.0}
    result = motorcade.simulate(scenario)
    assert result.timeline()["V"][0] == pytest.approx(keys["P"][0, 0])
    assert result.summary["met"] and 0 < result.summary["updates"] < 100
    assert any("semidefinite" in note for note in motorcade.check(scenario)["notes"])


def test_a_start_from_which_v_does_not_fall_gets_a_rate_that_works():
    scenario = linear(**chain() | {"initial": [0, 1, -1]}) | {"duration": 20.0}
    with pytest.raises(InputError, match="does not fall at first") as caught:
        summary(scenario)
    advice = {k: float(v) for k, v in re.findall(r"(\S+) = ([\d.]*\d)", str(caught.value))}
    assert summary(scenario, **advice)["met"]


@pytest.mark.parametrize(
    "keys, cause, remove",
    [
        ({"P": [[1, 0], [0, -1]]}, "not positive definite", "P"),
        ({"P": [[1, 0], [0, 9]]}, "no certificate", "P"),
        ({"P": [[1, 0.25], [0.25, 1]], "Q": np.eye(2)}, "model.P and model.Q disagree", "Q"),
        ({"A": -np.eye(2), "K": [0, 0], "Q": [[1, 0], [0, 0]]}, "blind", "Q"),
    ],
)
def test_a_false_certificate_is_refused_with_a_remedy(keys, cause, remove):
    with pytest.raises(InputError, match=cause):
        summary(linear(**keys))
    assert summary(linear(**keys | {remove: None}))["met"]


@pytest.mark.parametrize("gain", [[0, 0], [-1e5, -1e12]])
def test_a_badly_scaled_plant_is_balanced(gain):
    keys = {"A": [[-1e5, -1e13], [1, 0]], "B": [[1], [0]], "K": gain, "initial": [0, 1e-6]}
    scenario = linear(**keys) | {"duration": 2e-5, "tick": 1e-8}
    found = summary(scenario)
    assert found["met"] and any("badly scaled" in note for note in found["notes"])
    assert motorcade.check(scenario)["constants"]
    if not any(gain):
        exact = expm(2e-5 * np.array([[-1e5, -1e7], [1e6, 0]])) @ [0, 1] * [1, 1e-6]
        assert found["final_state"][0] == pytest.approx(exact, rel=1e-8)


def pendulum(t, x, u, params):
    return [x[1], params["g"] * np.sin(x[0]) + u[0]]


def test_an_nlsys_runs_compiled_with_a_gain_or_inside_a_system():
    plant = control.nlsys(pendulum, None, states=2, inputs=1, params={"g": 2.0})
    model, once = {"system": plant, "K": "-6 -4", "initial": [1, 0]}, {"kind": "periodic"}
    found = summary({"model": model, "duration": 0.5, "trigger": once | {"period": 1.0}})
    exact = solve_ivp(pendulum, (0, 0.5), [1, 0], args=([-6], {"g": 2.0}), rtol=1e-10, atol=1e-12)
    assert found["final_state"][0] == pytest.approx(exact.y[:, -1], abs=1e-7)
    assert not any("Python" in note for note in found["notes"])
    assert summary(BARRIER | {"model": model})["met"]
    system = motorcade.System(plant, lambda x: -6 * x[0] - 4 * x[1], x0=[1, 0])
    again = summary({"model": system, "duration": 0.5, "trigger": once | {"period": 1.0}})
    assert again["final_state"][0] == pytest.approx(found["final_state"][0])
    with pytest.raises(InputError, match="model.K.*motorcade.System"):
        summary(BARRIER | {"model": plant})


@pytest.mark.parametrize("make", [control.tf, scipy.signal.TransferFunction])
def test_a_transfer_function_is_told_how_to_get_states(make):
    system = make([1], [1, -3, 2])
    with pytest.raises(InputError, match="K in u = K x needs a choice of states") as caught:
        summary(BARRIER | {"model": {"system": system, "K": K}})
    names = {"control": control, "system": system, "Q": np.eye(2), "R": 1}
    for step in re.findall(r"plant = \S+\)|K = -.*\[0\]", str(caught.value)):
        exec(step, names)
    assert summary(BARRIER | {"model": {"system": names["plant"], "K": names["K"]}})["met"]
