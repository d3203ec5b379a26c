"""What each controller takes from the radio and the sensors. car_equations.py has their one law.

Each part fills in `outside` of the RealCars on the hook `listen`, and the front car's u as the
certificate's rate is to see it. The leader's entries are then replaced from its schedule.
"""

import numpy as np

from ....agents.block import Block
from ....agents.broadcaster import Broadcaster
from ....agents.builder import Builder
from ....compiler.kernels import Floats, Floats2, Ints, Ints2, Memory, inline, kernel
from ....network import radio
from .real_cars import FRONT_APPLIED, FRONT_U, GAINED, RealCars
from .second_order import LimitedSlope

# What a beacon holds, by the rows of the state, and what a rule may read beside it.
BEACON = {"u": 3, "speed_error": 1, "acceleration": 2}
EXTRAS = ("distance", "speed")
NOISE = 2**31 - 3  # with the next number, in place of a link's target: the two sensors' streams


class Ploeg(Memory):
    """The front car's input is known on every tick, and is continued along its last two values."""

    cars: RealCars
    last: Floats

    def __init__(self, builder: Builder, jumps: bool) -> None:
        self.cars, self.last = RealCars.of(builder), builder.per_agent("last_input")
        builder.block.listen.add(self.listen)
        if jumps:
            LimitedSlope(builder, self.cars.outside[1])

    @kernel
    def listen(self, b: Block) -> None:
        outside, last, u = self.cars.outside, self.last, b.sensed[FRONT_U]
        per_tick = (b.tick > 0) / b.dt
        for i in range(np.uintp(b.size)):
            outside[0, i], outside[1, i], last[i] = u[i], (u[i] - last[i]) * per_tick, u[i]


class Acc(Memory):
    """Nothing is known of the front car's input."""

    cars: RealCars

    def __init__(self, builder: Builder) -> None:
        self.cars = RealCars.of(builder)
        builder.block.listen.add(self.listen)

    @kernel
    def listen(self, b: Block) -> None:
        for i in range(np.uintp(b.size)):
            self.cars.outside[0, i], b.sensed[FRONT_U, i] = 0.0, b.sensed[FRONT_APPLIED, i]


class Beaconing(Memory):
    """Cars that broadcast. Ploeg's controller holds the last input that it heard.

    PATH also hears speeds, and the leader. It continues each speed along the acceleration that came
    with it. `path` is its gains on the front car's input and speed, and then on the leader's.
    """

    cars: RealCars
    air: Broadcaster
    rows: Ints
    front: Ints  # the inlets on which each car hears the one in front, and the leader
    leader: Ints
    path: Floats
    speed: float
    distance: Floats

    def __init__(self, builder: Builder, speed: float, path: tuple[float, ...]) -> None:
        b, air = builder.block, Broadcaster.of(builder)
        self.cars, self.air, self.speed, self.path = (
            RealCars.of(builder),
            air,
            speed,
            np.array(path),
        )
        self.rows = np.array([BEACON[name] for name in air.content.names])
        own = np.arange(b.first, b.first + b.size)
        self.front, self.leader = air.inlets(own - 1, own), air.inlets(np.array(1), own)
        self.distance = builder.per_agent("distance")
        air.offer.add(self.offer)
        b.listen.add(self.listen_to_both if path else self.listen)

    @kernel
    def offer(self, b: Block) -> None:
        for field in range(len(self.rows)):
            value, row = self.air.value[field], b.state[self.rows[field]]
            for i in range(np.uintp(b.size)):
                value[i] = row[i]
        x, extras, distance, speed = b.state, self.air.extras, self.distance, self.speed
        cruised = speed * b.dt * (b.tick > 0)
        for i in range(np.uintp(b.size)):
            distance[i] += cruised + x[GAINED, i]
            extras[0, i], extras[1, i] = distance[i], speed + x[1, i]

    @kernel
    def listen(self, b: Block) -> None:
        outside, heard, front, u = self.cars.outside[0], self.air.heard[0], self.front, b.sensed[-1]
        for i in range(np.uintp(b.first == 1), np.uintp(b.size)):
            outside[i] = u[i] = heard[np.uintp(front[i])]

    @kernel
    def listen_to_both(self, b: Block) -> None:
        outside, air, k = self.cars.outside, self.air, self.path
        for i in range(b.first == 1, b.size):
            front, leader = last_heard(air, b, self.front[i]), last_heard(air, b, self.leader[i])
            outside[0, i] = k[0] * front[0] + k[1] * front[1] + k[2] * leader[0] + k[3] * leader[1]
            outside[1, i] = k[1] * front[2] + k[3] * leader[2]
            b.sensed[FRONT_U, i] = front[0]


@inline
def last_heard(air: Broadcaster, b: Block, inlet: int) -> tuple[float, float, float]:
    """The input, the speed error as of now, and the acceleration."""
    age, q = (b.tick - air.heard_tick[inlet]) * b.dt, air.heard[2, inlet]
    return air.heard[0, inlet], air.heard[1, inlet] + age * q, q


class Noise(Memory):
    """Errors of the sensed gap and speed. `scales` is what a standard deviation of each adds.

    A draw picks one of the `quantiles` of the normal distribution, so that it needs no logarithm.
    """

    into: Floats2  # the cars' `noisy`: a row for each sensor, or one for both
    scales: Floats
    quantiles: Floats
    hold: int
    streams: Ints2

    def __init__(
        self, builder: Builder, scales: np.ndarray, quantiles: np.ndarray, hold: int
    ) -> None:
        b, self.into, self.hold = builder.block, builder.block.cars.noisy, hold
        self.scales, self.quantiles = np.array(scales), np.array(quantiles)
        own = np.arange(b.first, b.first + b.size)
        self.streams = radio.streams(builder.setup.seed, own, NOISE + np.arange(2)[:, None])
        b.listen.add(self.add)

    @kernel
    def add(self, b: Block) -> None:
        quantiles, sample = self.quantiles, b.tick // self.hold
        for sensor in range(2):
            scale, streams = self.scales[sensor], self.streams[sensor]
            into = self.into[sensor % len(self.into)]
            for i in range(np.uintp(b.size * (scale > 0.0))):
                chance = radio.draw(streams[i], sample, radio.DISTURBANCE)
                into[i] += scale * quantiles[int(chance * len(quantiles))]
