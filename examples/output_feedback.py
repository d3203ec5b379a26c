"""An inverted pendulum, held up over a radio, with events on both sides of the controller.

    sensor --angle--> observer --command--> actuator --torque--> the pendulum, at the sensor

Only the angle is measured. It is sent when it has moved by a share of itself plus a small constant,
and so is the command. The constant keeps events apart, at the price of a small ripple at the end.
"""

import numpy as np

import motorcade

A, B, C = np.array([[0.0, 1.0], [1.0, 0.0]]), np.array([0.0, 1.0]), np.array([1.0, 0.0])
K = np.array([-3.0, -3.0])  # puts the poles of A + BK at -1 and -2
L = np.array([8.0, 17.0])  # and both of A - LC at -4
SENSOR, OBSERVER, ACTUATOR = 1, 2, 3


class Sensor(motorcade.Agent):
    """It also carries the pendulum, since each state belongs to one agent."""

    messages = {"angle": ["y"]}
    share, least = 0.05, 0.0005

    def start(self):
        self.x = np.array([0.3, 0.0])
        self.torque = self.sent = 0.0

    def on_tick(self):
        y = C @ self.x
        if self.due(angle=(abs(y - self.sent), self.share * abs(y) + self.least)):
            self.sent = y
            self.send(OBSERVER, "angle", y=y)

    def on_message(self, message):
        self.torque = message.u

    def rates(self):
        return {"x": A @ self.x + B * self.torque}


class Observer(motorcade.Agent):
    """A Luenberger observer on the last angle that it heard, and feedback from its estimate."""

    messages = {"command": ["u"]}
    share, least = 0.05, 0.005

    def start(self):
        self.estimate = np.zeros(2)
        self.y = self.sent = 0.0

    def on_tick(self):
        u = K @ self.estimate
        if self.due(command=(abs(u - self.sent), self.share * abs(u) + self.least)):
            self.sent = u
            self.send(ACTUATOR, "command", u=u)

    def on_message(self, message):
        self.y = message.y

    def rates(self):
        return {"estimate": A @ self.estimate + B * self.sent + L * (self.y - C @ self.estimate)}


class Actuator(motorcade.Agent):
    """It applies each command one tick later, within its limit."""

    messages = {"torque": ["u"]}
    limit = 2.0

    def on_message(self, message):
        self.send(SENSOR, "torque", u=min(max(message.u, -self.limit), self.limit))


def ripple(result):
    """The largest angle after 8 s."""
    return abs(result.states(SENSOR, since=8)["x[0]"]).max()


SCENARIO = {
    "duration": 12,
    "model": {"kind": "agents", "program": [Sensor, Observer, Actuator]},
    # The link from the actuator to the sensor is the motor's shaft: give it no faults.
    "network": {"topology": "ring"},
    "metrics": {"ripple": ripple},
}

if __name__ == "__main__":
    print(motorcade.simulate(SCENARIO))
