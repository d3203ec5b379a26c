"""A baseline: the distributed trigger on a line of like cars, as one vectorised NumPy loop.

It takes its constants from a plan, and has no messages, records or statistics.
"""

import numpy as np


def run(plan):
    """The update ticks."""
    setup, rule, known = plan.setup, plan.rule, plan.constants
    (car,), count = known["coefficients"], setup.agents
    kp, kd, gap, per_gap, per_lag, _, _ = car[:7]
    P, step = car[7:23].reshape(4, 4), car[23:].reshape(4, 9)

    # Rows: delta, nu, q, u, the held input; the front car's nu, u, their changes, q and input.
    delta, nu, q, u, held, f_nu, f_u, _, _, f_q, f_held = np.eye(11)
    d_delta, d_q = f_nu - nu - gap * q, (u - q) * per_lag
    d_u = (kp * delta + kd * d_delta + f_u - u) * per_gap
    jerk = (f_u - f_q) * per_lag - d_q - gap * per_lag * (d_u - d_q)
    push, f_push = (held - u) * per_lag, (f_held - f_u) * per_lag
    errors = np.array([delta, d_delta, f_q - q - gap * d_q, nu])
    fresh = np.array([errors[1], errors[2], jerk, q])
    signal = 2 * (1 - plan.performance.sigma) * fresh + setup.gain * errors
    hold = 2 * np.array([-gap * push, f_push + (gap * per_lag - 1) * push])
    linear = np.vstack([P @ errors, signal, hold])

    x, last = np.zeros((11, count)), np.zeros((2, count))
    x[:4], x[4] = setup.initial.T, setup.initial[:, 3]
    last[:, 1:] = x[1:4:2, :-1]
    estimates, offsets = np.tile(known["estimates"], (2, 1)), np.tile(known["offsets"], (2, 1))
    shares, weights = known["shares"], known["weights"]
    keep = np.exp(-rule.leak * setup.dt)
    gains = np.outer(np.multiply(rule.gains, setup.dt), np.minimum(shares[1:], shares[:-1]))
    thresholds = rule.c_beta * plan.specification.bound(np.arange(plan.ticks) * setup.dt)
    thresholds += plan.performance.rate * plan.specification.floor
    scaled, updates = estimates / shares, []
    for tick, threshold in enumerate(thresholds):
        x[5:7, 1:], x[9:, 1:] = x[1:4:2, :-1], x[2:5:2, :-1]
        y = linear @ x
        flows = gains * (scaled[:, 1:] - scaled[:, :-1])
        offsets[:, :-1] += flows
        offsets[:, 1:] -= flows
        offsets *= keep
        np.add(offsets, weights * np.einsum("ki,ki->i", y[:4], y[4:8]), out=estimates)
        estimates[0] += weights * np.einsum("ki,ki->i", y[1:3], y[8:])
        np.divide(estimates, shares, out=scaled)
        if tick and scaled[0].max() >= threshold:
            updates.append(tick)
            x[4], offsets[0], scaled[0] = x[3], offsets[1], scaled[1]
        np.subtract(x[5:7], last, out=x[7:9])
        last[:] = x[5:7]
        x[:4] = step @ x[:9]
    return updates
