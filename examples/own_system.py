"""Your own nonlinear plant from three callables: a pendulum that is held upright."""

import numpy as np

import motorcade

P = np.array([[1.5, 0.5], [0.5, 0.5]])


def F(x, u):
    return [x[1], np.sin(x[0]) + u[0]]


def kappa(x):
    return -np.sin(x[0]) - x[0] - 2 * x[1]


def V(x):
    return x @ P @ x


scenario = {
    "duration": 20,
    "model": motorcade.System(F, kappa, V, x0=[1.0, 0.0]),
    "performance": {"rate": 0.3},
    "trigger": {"kind": "barrier", "c_beta": 1.0},
}

if __name__ == "__main__":
    for verdict in motorcade.check(scenario)["guarantees"]:
        print(f"{verdict['claim']}: {verdict['holds']}. {verdict['reason']}")
    print("Updates on a 10 ms clock:", motorcade.simulate(scenario).update_times[:4])
    print("Updates in continuous time:", motorcade.solve(scenario).update_times[:4].round(4))
