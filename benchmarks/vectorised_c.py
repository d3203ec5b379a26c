"""A user's ring of pendulums, against the same closed loop in vectorised C; and its setting up.

The C takes one Runge-Kutta step per tick with no error control, and adds up V. It needs a `cc` and
a maths library with vector sines, such as glibc's.
"""

import ctypes
import subprocess
import tempfile
import time
from pathlib import Path

import numpy as np
from measure import medians, show

import motorcade

AGENTS, TICK, TICKS, PERIOD, MANY = 10_000, 0.01, 2000, 10, 100_000

SOURCE = """
#include <math.h>

static inline double push(double angle, double speed, double u, double left, double right) {
    return -sin(angle) - 0.1 * speed + u + 0.5 * (sin(left - angle) + sin(right - angle));
}

/* Entries 1 to n of an array are the agents, and 0 and n + 1 close the ring. */
static double step(long n, double h, const double *restrict a, const double *restrict s,
                   const double *restrict u, double *restrict a_next, double *restrict s_next) {
    double value = 0;
    for (long i = 1; i <= n; i++) {
        double left = a[i - 1] + h / 2 * s[i - 1], right = a[i + 1] + h / 2 * s[i + 1];
        double s1 = s[i], p1 = push(a[i], s1, u[i], a[i - 1], a[i + 1]);
        double s2 = s1 + h / 2 * p1, p2 = push(a[i] + h / 2 * s1, s2, u[i], left, right);
        double s3 = s1 + h / 2 * p2, p3 = push(a[i] + h / 2 * s2, s3, u[i], left, right);
        double s4 = s1 + h * p3;
        double p4 = push(a[i] + h * s3, s4, u[i], a[i - 1] + h * s[i - 1], a[i + 1] + h * s[i + 1]);
        a_next[i] = a[i] + h / 6 * (s1 + 2 * (s2 + s3) + s4);
        s_next[i] = s1 + h / 6 * (p1 + 2 * (p2 + p3) + p4);
        value += 2 * a[i] * a[i] + a[i] * s1 + s1 * s1;
    }
    return value;
}

/* The rows of x are the angles and speeds, twice, and the inputs. `ticks` is even. */
void run(long n, long ticks, long period, double h, double *x, double *values) {
    long row = n + 2;
    for (long tick = 0; tick < ticks; tick++) {
        double *a = x + tick % 2 * 2 * row, *s = a + row, *u = x + 4 * row;
        double *next = x + (tick + 1) % 2 * 2 * row;
        a[0] = a[n], s[0] = s[n], a[n + 1] = a[1], s[n + 1] = s[1];
        if (tick % period == 0)
            for (long i = 1; i <= n; i++) u[i] = -0.5 * a[i] - 0.2 * s[i];
        values[tick] = step(n, h, a, s, u, next, next + row);
    }
}
"""


class Pendulums(motorcade.Model):
    def __init__(self, agents):
        self.agents = agents

    def initial(self, rng):
        return rng.uniform(-1, 1, (self.agents, 2))

    def neighbours(self, i):
        return (i - 2) % self.agents + 1, i % self.agents + 1

    def dynamics(self, i, x, u, near):
        pull = sum(np.sin(other[0] - x[0]) for other in near.values())
        return x[1], -np.sin(x[0]) - 0.1 * x[1] + u[0] + 0.5 * pull

    def control(self, i, x, near):
        return -0.5 * x[0] - 0.2 * x[1]

    def certificate(self, i, x, near):
        return 2 * x[0] ** 2 + x[0] * x[1] + x[1] ** 2


def built(folder):
    source, library = Path(folder, "ring.c"), Path(folder, "ring.so")
    source.write_text(SOURCE)
    flags = ["-O3", "-march=native", "-ffast-math", "-fPIC"]
    if "avx512" in subprocess.getoutput("cc -march=native -dM -E - < /dev/null").lower():
        flags.append("-mprefer-vector-width=512")
    subprocess.run(["cc", *flags, "-c", source, "-o", f"{source}.o"], check=True)
    # Linking with -ffast-math would make this whole process flush small numbers to zero.
    subprocess.run(["cc", "-shared", f"{source}.o", "-o", library, "-lm"], check=True)
    assert b"_ZGV" in library.read_bytes(), "This compiler has not vectorised the sines."
    run = ctypes.CDLL(str(library)).run
    run.argtypes = [*[ctypes.c_long] * 3, ctypes.c_double, *[ctypes.c_void_p] * 2]
    return run


def ours(agents, ticks):
    """The processor's seconds, and the final state."""
    began = time.process_time()
    scenario = {"tick": TICK, "duration": ticks * TICK, "model": Pendulums(agents)}
    scenario["trigger"] = {"kind": "periodic", "period": PERIOD * TICK}
    result = motorcade.simulate(scenario | {"performance": {"rate": 0.01}})
    return time.process_time() - began, result.final_state


def theirs(run, ticks):
    x, values = np.zeros((5, AGENTS + 2)), np.zeros(ticks)
    x[:2, 1:-1] = Pendulums(AGENTS).initial(np.random.default_rng(0)).T
    began = time.process_time()
    run(AGENTS, ticks, PERIOD, TICK, x.ctypes.data, values.ctypes.data)
    return time.process_time() - began, x[:2, 1:-1].T


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder:
        run = built(folder)
    np.testing.assert_allclose(ours(AGENTS, 200)[1], theirs(run, 200)[1], atol=1e-9)
    each = 1e9 / (AGENTS * TICKS)
    model, c = medians(
        lambda: (ours(AGENTS, TICKS + 2)[0] - ours(AGENTS, 2)[0]) * each,
        lambda: theirs(run, TICKS)[0] * each,
        rounds=5,
    )
    title = f"{AGENTS:,} pendulums, against vectorised C"
    show(title, model, c, "ns per agent and tick", model / c, at_most=4.5)
    setup = ours(MANY, 2)[0]
    show(f"Setting up {MANY:,} pendulums, against the limit", setup, 3.0, "s", setup / 3, at_most=1)
