"""The in-process engine without logs, against the fastest of SciPy's solvers on the same loop."""

import numpy as np
import scipy_platoon
from measure import REFERENCE_START, medians, seconds, show

import motorcade


def ours():
    return motorcade.simulate("paper", set={"model.initial": REFERENCE_START})


def scipy(method):
    return lambda: seconds(lambda: scipy_platoon.distributed(REFERENCE_START, 400, method))


if __name__ == "__main__":
    times = scipy_platoon.distributed(REFERENCE_START, 12)
    np.testing.assert_allclose(ours().update_times[:4], times, atol=0.1)  # it is the same loop
    loop, *theirs = medians(
        lambda: ours().summary["seconds"]["loop"], scipy("RK45"), scipy("LSODA"), rounds=5
    )
    for method, taken in zip(("RK45", "LSODA"), theirs, strict=True):
        title = f"400 s of `paper` in process, against solve_ivp with {method}"
        show(title, loop, taken, "s", taken / loop, at_least=50)
