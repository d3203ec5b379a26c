"""What sets a platoon's cars apart from the paper's: lengths, limits, noise and the controller.

This is their planning. real_cars.py and controllers.py have the kernels.
"""

from functools import partial

import numpy as np

from ....agents.broadcaster import Content
from ....agents.feedforward import Feedforward
from ....agents.sensors import Sensors
from ....agents.setup import Part
from ....choices import Choices, UnusedKeys
from ....errors import InputError
from ....keys import ModelKeys, Scenario
from . import car_equations as equations
from .car_equations import ENDLESS
from .controllers import BEACON, EXTRAS, Acc, Beaconing, Noise, Ploeg
from .keys import IDM_KEYS, per_car
from .leader import Profile
from .real_cars import PUBLIC, Fleet, RealCars

QUANTILES = 4096  # of the normal distribution, which reach 3.7 standard deviations
CRUISE_GAIN = 1.0  # per second, of a leader on cruise control
LONGEST_STEP = 0.5  # of Runge-Kutta, in time constants of the fastest motion
MOST_SUBSTEPS = 1000


def choose_radio(choices: Choices) -> None:
    """Settle what the controller needs of the radio, and refuse what it cannot use."""
    scenario, controller = choices.scenario, choices.scenario.model.controller
    network, rule = scenario.network, scenario.broadcast.kind
    if controller == "acc" and (network.feedforward or rule):
        other = "broadcast.kind" if rule else "network.feedforward"
        raise InputError(
            f'model.controller = "acc" uses no radio, and {other} is set. '
            f'Remove it, or set model.controller = "ploeg".'
        )
    if controller == "path" and not network.feedforward:
        if "feedforward" in network.model_fields_set:
            raise InputError(
                'model.controller = "path" hears the cars ahead by radio, and network.feedforward '
                "is false. Set it to true."
            )
        choices.impose("network.feedforward", True)
    if controller == "ploeg" and rule and not network.feedforward:
        raise InputError(
            f'broadcast.kind = "{rule}" decides when a car sends its input, but '
            "network.feedforward is false, so that input is sensed. Set network.feedforward = true."
        )
    if controller == "path":
        link_to_leader(choices, listening(scenario))


def link_to_leader(choices: Choices, pairs: np.ndarray) -> None:
    """A line gets the links that it lacks. Any other graph is the user's, and must have them."""
    network = choices.scenario.network
    choices.defaults["network.edges"] = edges = pairs.astype(float).tolist()
    if network.edges is None and network.topology == "line" and not network.directed:
        shown = "the line, and a link from the leader to each car"
        choices.impose("network.edges", edges, shown)


def listening(scenario: Scenario) -> np.ndarray:
    """Rows of a sender and a car that needs to hear it."""
    cars = np.arange(2, (scenario.model.agents or 0) + 1)
    far = cars[1:] if scenario.model.controller == "path" else cars[:0]
    return np.column_stack([np.append(cars - 1, np.ones_like(far)), np.append(cars, far)])


def unused_keys(scenario: Scenario) -> UnusedKeys:
    keys = scenario.model
    if keys.controller == "path":
        yield "model", "kp kd time_gap", "on the path controller, which keeps model.standstill"
        yield "model", "speed_noise", "on the path controller, which hears speeds by radio"
    else:
        yield "model", "leader_weight damping bandwidth", 'unless model.controller = "path"'
    yield "model", IDM_KEYS, 'unless model.controller is "idm" for some car'
    yield "model", "options", "unless model.controller is a class of your own for some car"
    if not noises(keys):
        yield "model", "noise_hold", "without noise"


def noises(keys: ModelKeys) -> list[str]:
    """The keys of the noise that reaches the controller."""
    names = ("gap_noise",) if keys.controller == "path" else ("gap_noise", "speed_noise")
    return [f"model.{name}" for name in names if getattr(keys, name)]


def noise_part(choices: Choices, scales: list[float]) -> Part:
    from scipy.special import ndtri

    scenario, normal = choices.scenario, ndtri((np.arange(QUANTILES) + 0.5) / QUANTILES)
    quantiles = choices.keep("quantiles", normal / normal.std())
    hold = max(1, round(min(scenario.ticks(scenario.model.noise_hold), scenario.last_tick + 1)))
    return partial(Noise, scales=np.array(scales), quantiles=quantiles, hold=hold)


class Equipment:
    """As if every car had this `controller`."""

    def __init__(self, choices: Choices, controller: str) -> None:
        self._arithmetic, self._scenario = choices.context.arithmetic, choices.scenario
        keys = self._keys = choices.scenario.model
        self.path, self.cruise = controller == "path", choices.scenario.leader.cruise
        self.length, self.lag = per_car(keys, "length"), per_car(keys, "lag")
        self.braking = per_car(keys, "braking", ENDLESS)
        self.acceleration = per_car(keys, "acceleration", ENDLESS)
        self.limits = [f"model.{n}" for n in ("braking", "acceleration") if getattr(keys, n)]
        self.beacons = self.path or choices.scenario.broadcast.kind is not None
        # With PATH the second car's error obeys the same equation as under these gains.
        self.time_gap = 0.0 * self.lag if self.path else per_car(keys, "time_gap")
        self.kp = keys.bandwidth**2 if self.path else keys.kp
        self.kd = 2.0 * keys.damping * keys.bandwidth if self.path else keys.kd

    def require_stable(self, lag: float) -> None:
        keys = self._keys
        if self.kd > self.kp * lag:
            return
        if self.path:
            raise InputError(
                f"The path controller is unstable: model.bandwidth x model.lag = "
                f"{keys.bandwidth * lag:g} must be under 2 x model.damping = {2 * keys.damping:g}."
            )
        raise InputError(
            f"The cruise controller is unstable: model.kd = {keys.kd:g} must exceed "
            f"model.kp x model.lag = {keys.kp * lag:g}."
        )

    @property
    def departures(self) -> list[str]:
        """The keys that make these cars other than those for which the certificate is proven."""
        controller = self._keys.controller
        return [
            *[f'model.controller = "{controller}"'] * (controller != "ploeg"),
            *self.limits,
            *noises(self._keys),
            *["broadcast.kind"] * (self.beacons and not self.path),
            *["leader.cruise"] * bool(self.cruise),
        ]

    def possible(self, initial: np.ndarray) -> np.ndarray:
        """A start that was drawn is brought within the limits. The user's own must be there."""
        x = initial.copy()
        x[:, 2] = x[:, 2].clip(-self.braking, self.acceleration)
        if self._keys.braking:
            x[:, 1] = np.maximum(x[:, 1], -self._keys.speed)
            x[:, 2] = np.where(x[:, 1] > -self._keys.speed, x[:, 2], np.maximum(x[:, 2], 0.0))
        if self._keys.initial is not None and len(cars := np.flatnonzero((x != initial).any(1))):
            _, nu, q, _ = initial[cars[0]]
            key = "model.acceleration" if q > self.acceleration[cars[0]] else "model.braking"
            raise InputError(
                f"model.initial starts car {cars[0] + 1} at {self._keys.speed + nu:g} m/s and "
                f"{q:g} m/s^2, which {key} does not allow. Change one of the two."
            )
        return x

    def laws(self, first: bool) -> np.ndarray:
        """Each car's own constants of car_equations.py: as a follower, or were it the first."""
        gap, kp, kd, keys = self.time_gap, self.kp, self.kd, self._keys
        per_gap = 0.0 if self.path else 1.0 / gap
        law = kp, kd * (first or not self.path), kp * gap + kd, kd * gap, gap, per_gap, ENDLESS
        if first and self.cruise:
            law = 0.0, 0.0, CRUISE_GAIN, 0.0, gap, 0.0, self.cruise
        stopped = -keys.speed if keys.braking else -ENDLESS
        body = 1.0 / self.lag, self.braking, self.acceleration, stopped
        return np.column_stack(np.broadcast_arrays(*law, *body))

    def constants(self, certificates: np.ndarray) -> np.ndarray:
        """A row per car, as car_equations.py reads it."""
        table = np.zeros((len(self.lag), equations.CONSTANTS))
        table[:, :11], table[0, :11] = self.laws(False), self.laws(True)[0]
        table[1:, 11:15] = table[:-1, 7:11]
        table[0, 11:15] = 1.0 / self.lag[0], ENDLESS, ENDLESS, -ENDLESS  # the virtual vehicle
        table[:, equations.CERTIFICATE :] = certificates.reshape(-1, 16)
        return table

    @property
    def fastest(self) -> float:
        """About the rate of any car's fastest mode."""
        lag, filtered = self.lag.min(), 0.0 if self.path else 1.0 / self.time_gap.min()
        return max(1.0 / lag, filtered, np.sqrt(self.kd / lag))

    def substeps(self) -> int:
        tick, fastest = self._scenario.tick, self.fastest
        if (count := int(np.ceil(fastest * tick / LONGEST_STEP))) > MOST_SUBSTEPS:
            raise InputError(
                f"tick = {tick:g} s is too long for cars that answer within {1 / fastest:.3g} s. "
                "Shorten it, or raise model.lag and model.time_gap."
            )
        return count

    def content(self, initial: np.ndarray) -> Content | None:
        if not self.beacons:
            return None
        names = tuple(BEACON) if self.path else ("u",)
        controller = f'model.controller = "{self._keys.controller}"'
        values = initial[:, [BEACON[name] for name in names]]
        return Content(names, values, listening(self._scenario), EXTRAS, needed_by=controller)

    @property
    def senses_input(self) -> bool:
        return self._keys.controller == "ploeg" and not self._scenario.network.feedforward

    def parts(self, choices: Choices, fleet: Fleet) -> list[Part]:
        keys, scenario = self._keys, self._scenario
        public = PUBLIC if self.senses_input else PUBLIC[:-1]
        parts: list[Part] = [partial(Sensors, public=public, fields=len(PUBLIC))]
        parts.append(partial(RealCars, fleet=fleet))
        if self.beacons:
            parts.append(partial(Beaconing, speed=keys.speed, path=self.path_gains()))
        elif keys.controller == "acc":
            parts.append(Acc)
        else:
            refreshed = bool(self.cruise and scenario.leader.refresh)
            jumps = refreshed and self._arithmetic.second_order_cars
            parts += [partial(Feedforward, row=3)] * scenario.network.feedforward
            parts.append(partial(Ploeg, jumps=jumps))
        if noises(keys):
            scales = [self.kp * keys.gap_noise, self.kd * keys.speed_noise * (not self.path)]
            parts.append(noise_part(choices, scales))
        return parts

    def path_gains(self) -> tuple[float, ...]:
        if not self.path:
            return ()
        share, xi = self._keys.leader_weight, self._keys.damping
        on_leader = share * (xi + float(np.sqrt(xi * xi - 1.0))) * self._keys.bandwidth
        return 1.0 - share, self.kd - on_leader, share, on_leader

    def schedule(self, leader: Profile, t: np.ndarray) -> np.ndarray:
        """The rows that RealCars reads. The leader knows its own plan, whatever its controller."""
        tick, speed = self._scenario.tick, self._keys.speed
        nu, q, _, u = leader.reading(t).T
        before = np.maximum(t - tick, 0.0)
        gained = (leader.distance(t) - speed * t) - (leader.distance(before) - speed * before)
        outside, following = self._outside(leader, t), self._outside(leader, t + tick)[0]
        return np.column_stack([nu, q, u, gained, u, *outside, following])

    def _outside(self, leader: Profile, t: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """What drives the leader's controller, and the rate that keeps its mean over a tick."""
        tick, speed, refresh = self._scenario.tick, self._keys.speed, self._scenario.leader.refresh
        _, asked, u, _ = leader.asked(t)
        mean = leader.mean_input(t, tick)
        if not self.cruise:
            return u, 2.0 * (mean - u) / tick
        if refresh:
            asked, mean = leader.asked(np.floor(t / refresh + 1e-9) * refresh)[1], 0.0 * t
        return CRUISE_GAIN * (asked - speed), CRUISE_GAIN * mean
