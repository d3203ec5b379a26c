"""A baseline: the paper's platoon in continuous time, by SciPy's solve_ivp with events."""

import numpy as np
from scipy.integrate import solve_ivp
from scipy.linalg import solve_continuous_lyapunov

N, KP, KD, GAP, LAG = 5, 0.2, 0.7, 0.6, 0.1
RATE, SIGMA, C_BETA, RHO_A, RHO_Z = 0.08, 0.25, 1.0, 10.0, 20.0

OWN = np.array(
    [
        [0, -1, -GAP, 0],
        [0, 0, 1, 0],
        [0, 0, -1 / LAG, 1 / LAG],
        [KP / GAP, -KD / GAP, -KD, -1 / GAP],
    ]
)
FRONT = np.array([[0, 1, 0, 0], [0] * 4, [0] * 4, [0, KD / GAP, 0, 1 / GAP]])
A = np.kron(np.eye(N), OWN) + np.kron(np.eye(N, k=-1), FRONT)
_P = solve_continuous_lyapunov(OWN.T, -np.eye(4))
_PI = 31.25 * np.linalg.norm(_P @ FRONT, 2) ** 2
P = np.kron(np.diag(_PI ** np.arange(N - 1.0, -1, -1)), _P)
HELD = np.pad(A, (0, 1))  # the same with the input held, and a row for eta
HELD[range(2, 4 * N, 4), range(3, 4 * N, 4)] = 0.0
LAPLACIAN = np.diag([1.0] + [2.0] * (N - 2) + [1.0]) - np.eye(N, k=1) - np.eye(N, k=-1)


def terms(x, held):
    """x', and each car's V_i, g_i at zero hold error, and what the hold error adds to g_i."""
    slope, rate, push = P @ x, A @ x, (held - x[3::4]) / LAG
    value = (slope * x).reshape(N, 4).sum(axis=1)
    nominal = 2 * (1 - SIGMA) * (slope * rate).reshape(N, 4).sum(axis=1)
    rate[2::4] += push
    return rate, value, nominal, 2 * slope[2::4] * push


def advance(flow, trigger, span, y, method, atol, rest=0.01):
    """Go to the next update. At a Zeno point the trigger is left alone for `rest` seconds."""
    (t, end), stuck = span, trigger(span[0], y) >= -1e-9
    trigger.terminal, trigger.direction = True, 1
    span, events = ((t, t + rest), None) if stuck else (span, trigger)
    path = solve_ivp(flow, span, y, method, events=events, rtol=1e-6, atol=atol)
    t, y = path.t[-1], path.y[:, -1]
    return t, y, t < end and (not stuck or trigger(t, y) >= 0)


def central(start, duration, kind, decay=1.0, method="RK45"):
    """The update times of the derivative, barrier or dynamic trigger. The state is x, then eta."""
    y = np.append(start, 0.0)
    held, dynamic = y[3::4].copy(), kind == "dynamic"
    first, c_beta = y[:-1] @ P @ y[:-1], C_BETA * (kind == "barrier")

    def sums(x):
        slope, rate, push = P @ x, A @ x, (held - x[3::4]) / LAG
        g = 2 * ((1 - SIGMA) * (slope @ rate) + slope[2::4] @ push)
        rate[2::4] += push
        return rate, slope @ x, g

    def flow(t, y):
        if dynamic:
            rate, _, g = sums(y[:-1])
            return np.append(rate, -decay * y[-1] - g)
        return HELD @ y + push

    def trigger(t, y):
        _, value, g = sums(y[:-1])
        if dynamic:
            return (g - y[-1]) / value
        return (g + RATE * value - c_beta * (first * np.exp(-RATE * t) - value)) / value

    t, times, push = 0.0, [], np.zeros(4 * N + 1)
    while t < duration:
        push[2::4] = held / LAG
        sizes = np.abs(y[:-1]).reshape(N, 4).max(axis=1)  # V falls by up to 170 decades
        atol = 1e-8 * np.append(np.repeat(sizes, 4), y[:-1] @ P @ y[:-1])
        t, y, fired = advance(flow, trigger, (t, duration), y, method, atol)
        if fired:
            times.append(t)
            held[:] = y[3::4]
    return times


def distributed(start, duration, method="RK45"):
    """The update times. The state is x, then a - W^xe and z - W^x over S."""
    x = np.ravel(start).astype(float)
    held = x[3::4].copy()
    _, value, nominal, _ = terms(x, held)
    first = value.sum()

    def estimates(t, y):
        rate, value, nominal, error = terms(y[: 4 * N], held)
        bound, signal = first * np.exp(-RATE * t), nominal + (RATE + C_BETA) * value
        return rate, (signal + error) / bound + y[-2 * N : -N], signal / bound + y[-N:]

    def flow(t, y):
        rate, a, z = estimates(t, y)
        mixing = np.concatenate([RHO_A * (LAPLACIAN @ a), RHO_Z * (LAPLACIAN @ z)])
        return np.concatenate([rate, RATE * y[4 * N :] - mixing])

    def trigger(t, y):
        return estimates(t, y)[1].max() - C_BETA / N

    signal = (nominal + (RATE + C_BETA) * value) / first
    t, y, times = 0.0, np.concatenate([x, *[signal.mean() - signal] * 2]), []
    while t < duration:
        atol = np.repeat([1e-9 * np.exp(-RATE * t / 2), 1e-9], [4 * N, 2 * N])
        t, y, fired = advance(flow, trigger, (t, duration), y, method, atol)
        if fired:
            times.append(t)
            held[:], y[-2 * N : -N] = y[3 : 4 * N : 4], y[-N:]
    return times
