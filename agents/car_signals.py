"""What passes between a block's cars and the programs in them, as arrays with a column per car."""

import numpy as np

from ..compiler.kernels import Floats, Floats2, Ints, Ints2, Memory
from .builder import Builder

# The rows of `sensed`, `constants` and `peers`, under the names that a Car reads them by.
SENSED = ("gap", "speed", "front_speed", "acceleration", "position", "front_input")
CONSTANTS = ("lag", "time_gap", "standstill", "length", "kp", "kd")
PEERS = ("front", "behind")
GAP, SPEED, FRONT_SPEED, ACCELERATION, POSITION, FRONT_INPUT = range(len(SENSED))
FRONT, BEHIND = range(len(PEERS))
BEACON_SERIAL = -1  # for `why`: a beacon's place among the messages that a program sends on a tick


class CarSignals(Memory):
    sensed: Floats2  # on this tick
    slopes: Floats2  # along which `rates` sees those go on within the tick
    constants: Floats2
    peers: Ints2  # 0 where there is none
    command: Floats  # the programs fill it in
    beacon_due: Ints  # the tick on which each car is to send a beacon, whatever the rule says

    def __init__(self, builder: Builder, constants: np.ndarray, cruising: float) -> None:
        size, self.cruising = builder.block.size, cruising  # beacons give speeds less this
        self.sensed, self.slopes = np.zeros((2, len(SENSED), size))
        self.constants = np.array(constants[:, builder.own], order="C")
        self.peers = np.zeros((len(PEERS), size), np.int64)
        self.command = builder.per_agent("car_command")
        self.beacon_due = builder.per_agent("car_beacon_due", -1)
