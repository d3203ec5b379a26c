"""`compare paper --trials 50` against the same trials by solve_ivp, of which a sample is timed.

It then checks the four central means at a 1 ms tick against an independent implementation.
"""

import tempfile
import time
from functools import partial

import numpy as np
import scipy_platoon
from measure import seconds, show

import motorcade

TRIALS, SAMPLE, DURATION = 50, 3, 400
BASELINES = {
    "derivative": partial(scipy_platoon.central, kind="derivative"),
    "barrier": partial(scipy_platoon.central, kind="barrier"),
    "dynamic": partial(scipy_platoon.central, kind="dynamic"),
    "dynamic:decay=0.05": partial(scipy_platoon.central, kind="dynamic", decay=0.05),
    "distributed": scipy_platoon.distributed,
}
CENTRAL_MEANS = {
    "derivative": 245.5,
    "barrier": 140.0,
    "dynamic": 181.9,
    "dynamic:decay=0.05": 134.3,
}


def start(seed):
    return np.random.default_rng(seed).standard_normal((5, 4))


def ours():
    with tempfile.TemporaryDirectory() as folder:
        motorcade.compare("paper", trials=TRIALS).save(folder)


def theirs():
    """For each design, the faster of two of SciPy's methods."""
    total = 0.0
    for baseline in BASELINES.values():
        total += min(
            sum(
                seconds(partial(baseline, start(k), DURATION, method=method)) for k in range(SAMPLE)
            )
            for method in ("RK45", "LSODA")
        )
    return total * TRIALS / SAMPLE


if __name__ == "__main__":
    counts = motorcade.compare("paper", trials=1, seed=1).table["mean_updates"]
    same = [len(baseline(start(1), DURATION)) for baseline in BASELINES.values()]
    np.testing.assert_allclose(counts[:4], same[:4], rtol=0.1)  # they are the same loops
    began = time.process_time()
    taken, busy, baseline = seconds(ours), time.process_time() - began, theirs()
    title = f"The paper's comparison, {TRIALS} trials with its figure, against solve_ivp"
    show(title, taken, baseline, "s", baseline / taken, at_least=20)
    print(f"    The baseline has one core. In processor time the ratio is {baseline / busy:.3g}.")

    fine = motorcade.compare("paper", trials=TRIALS, triggers=[*CENTRAL_MEANS], set={"tick": 0.001})
    for name, mean in zip(fine.table["design"], fine.table["mean_updates"], strict=True):
        expected = CENTRAL_MEANS[name]
        title = f"Mean updates of {name} at a 1 ms tick; the ratio is the relative difference"
        show(title, mean, expected, "updates", abs(mean / expected - 1), at_most=0.05)
