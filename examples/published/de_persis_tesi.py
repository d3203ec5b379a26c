"""A jammed loop, after De Persis and Tesi (2015): how many of every ten messages may be lost?

The plant was recalled, and the experiment is not the paper's. So the figures to match are no
published ones: they are products of matrix exponentials, worked out without Motorcade.
"""

import numpy as np
from scipy.linalg import expm

import motorcade

A, K = np.array([[1.0, 1], [0, 1]]), -np.array([[2.1961, 0.7545], [0.7545, 2.7146]])
PERIOD = 0.1
STEP = expm(PERIOD * np.block([[A, np.eye(2)], [np.zeros((2, 4))]]))[:2]  # of (x, u), with B = I
REFERENCE = {0: 0.1863, 5: 0.3316, 6: 0.6669, 7: 1.1854, 8: 1.9780}


class Sensor(motorcade.Agent):
    """It sits on the plant, and sends its state by radio."""

    messages = {"state": ["x"]}
    compiled = False
    x0 = None

    def start(self):
        self.x = np.array(self.x0)

    def on_tick(self):
        if self.every(PERIOD):
            self.send(2, "state", x=self.x)

    def on_message(self, message):
        self.x = STEP @ np.append(self.x, message.u)  # the plant crosses the period


class Actuator(motorcade.Agent):
    """It holds its input until it hears more. Between samples a wire takes that to the plant."""

    messages = {"input": ["u"]}
    compiled = False

    def start(self):
        self.u = np.zeros(2)

    def on_message(self, message):
        self.u = K @ message.x

    def on_tick(self):
        if not self.every(PERIOD):
            self.send(1, "input", u=self.u)


def final_state(jammed, x0=(1.0, -1.0), duration=10):
    """In each second the jammer takes that many of the sensor's messages, from 0.1 s on."""
    jammer = {"start": PERIOD, "end": (jammed + 1) * PERIOD, "every": 1.0}
    radio = {"outages": [jammer | {"between": [1, 2], "one_way": True}]} if jammed else {}
    model = {"kind": "agents", "program": [Sensor, Actuator], "options": {"x0": list(x0)}}
    scenario = {"duration": duration, "tick": PERIOD / 2, "model": model, "network": radio}
    return motorcade.simulate(scenario).final("x")[0]


def growth(jammed):
    """The spectral radius of the map over one second. Under 1 the loop is stable."""
    columns = [final_state(jammed, x0, 1) for x0 in ((1.0, 0.0), (0.0, 1.0))]
    return np.abs(np.linalg.eigvals(columns)).max()


if __name__ == "__main__":
    print("jammed  reference  measured  x(10)")
    for jammed, reference in REFERENCE.items():
        print(f"{jammed:6}{reference:11.4f}{growth(jammed):10.4f}  {final_state(jammed)}")
