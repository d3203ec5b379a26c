"""The systems of python-control and SciPy. Neither library is imported for this."""

from functools import partial
from typing import Any

import numpy as np

from ...choices import Choices
from ...errors import InputError
from ...usercode.exceptions import FAILURES, blame
from ...usercode.model import Model, System, is_nlsys, update_function
from .quadratic import certify, matrix_of, proven_rate, require


def is_system(value: Any) -> bool:
    return any(hasattr(value, name) for name in ("A", "updfcn", "den", "poles"))


def keys_of_system(system: Any) -> dict[str, Any]:
    """The keys of [model] that `model.system` stands for."""
    if isinstance(system, Model):
        return {"kind": "python", "source": system}
    if not is_system(system):
        raise InputError(
            f"model.system is a {type(system).__name__}. From Python it takes a state-space system "
            "or an nlsys. In a file, give model.A and model.B, or name an nlsys as model.source."
        )
    if getattr(system, "dt", 0):
        raise InputError("model.system is in discrete time. Give the continuous-time plant.")
    if hasattr(system, "A") and hasattr(system, "B"):
        A, B = np.asarray(system.A).tolist(), np.asarray(system.B).tolist()
        return {"kind": "linear", "A": A, "B": B}
    if is_nlsys(system):
        return {"kind": "python", "source": system}
    convert = "system.to_ss()" if hasattr(system, "to_ss") else "control.ss(system)"
    raise InputError(
        "model.system is a transfer function, which has no states, and K in u = K x needs a choice "
        f"of states. Make one with plant = {convert}, design the gain for those states, as in "
        "K = -control.lqr(plant.A, plant.B, Q, R)[0], and give that plant as model.system."
    )


def closed_by_gain(choices: Choices, system: Any) -> tuple[System, float]:
    """An nlsys under u = K x with V = x' P x, and the rate at which V falls near the origin."""
    keys, n, m = choices.scenario.model, system.nstates, system.ninputs
    if keys.K is None or not n or not m:
        raise InputError(
            "An nlsys needs its `states` and `inputs`, and a feedback u = K x as model.K. For any "
            "other feedback, give motorcade.System(F=plant, kappa=..., V=..., x0=...) as the model."
        )
    F, K = update_function(system), matrix_of("K", keys.K)
    require("K", K, (m, n), "a row per input and a column per state")
    try:
        rest, nudges = np.ravel(F(np.zeros(n), np.zeros(m), 0.0)), 1e-6 * np.eye(n + m)
        slopes = [np.ravel(F(d[:n], d[n:], 0.0)) - np.ravel(F(-d[:n], -d[n:], 0.0)) for d in nudges]
        A, B = np.hsplit(np.reshape(slopes, (n + m, n)).T / 2e-6, [n])
    except FAILURES as error:
        raise blame("The update function of the nlsys", error) from None
    if not (np.isfinite(slopes).all() and abs(rest).max() <= 1e-9 * max(abs(A).max(), 1.0)):
        raise InputError(
            "The nlsys does not rest at x = 0 and u = 0, where u = K x would hold it. Write its "
            "states and inputs as deviations from the operating point."
        )
    P, Q = certify(choices, A, B @ K)
    P = choices.keep("certificate", P)
    choices.remarks.append(
        "V = x'Px is a certificate of the plant's linearisation at the origin. It may fail far "
        "from there, and `check` tries it."
    )
    start = np.random.default_rng(choices.scenario.seed).standard_normal(n)
    return System(system, partial(_feedback, K), partial(_square, P), start), proven_rate(P, Q)


def _feedback(K: np.ndarray, x: np.ndarray) -> np.ndarray:
    return K @ x


def _square(P: np.ndarray, x: np.ndarray) -> float:
    return x @ P @ x
