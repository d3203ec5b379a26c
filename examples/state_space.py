"""A plant from python-control (pip install control), with its LQR gain."""

import control
import numpy as np

import motorcade

plant = control.ss([[0, 1], [2, -1]], [[0], [1]], np.eye(2), 0)
gain, _, _ = control.lqr(plant, np.eye(2), 1)

scenario = {
    "duration": 20,
    "tick": 0.001,
    "model": {"system": plant, "K": -gain},  # lqr means u = -K x, and Motorcade u = K x
    "trigger": {"kind": "barrier"},
}

if __name__ == "__main__":
    facts, solution = motorcade.check(scenario), motorcade.solve(scenario)
    print(f"V can decay at {facts['exact_decay_rate']:.3f}, and must at {facts['rate']}.")
    print(f"Guaranteed between updates: {facts['guaranteed_interval']:.4f} s")
    print(f"Shortest of {len(solution.update_times)}: {np.diff(solution.update_times).min():.4f} s")
