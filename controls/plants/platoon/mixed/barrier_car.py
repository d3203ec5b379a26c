"""The program of trigger.kind = "per-car": Ploeg's controller, with a barrier of the car's own.

The car holds its `command`, and sends it to the car behind whenever it updates. That car's
feed-forward is then exact, so a spacing error e comes only of the car's own hold error eps:

    h u' = -u + kp e + kd e' + feed-forward,        eps = command - u,
    (tau s^3 + s^2 + kd s + kp) e = -(1 + h s) eps.

The car integrates that from zero as xi = (e, e', e'' + eps h / tau). With V = xi' P xi it updates
when V' > c_beta (S - V). docs/topics/per-car.md says what that proves.
"""

from math import exp

from .....usercode.agent import Message
from .....usercode.car import Car

MEMORY = 0.5  # s: an input that was missed for much longer is left to the feedback


class BarrierCar(Car):
    """controls/triggers/per_car.py sets the attributes that are listed here."""

    messages = {"input": ["u", "recent", "lag", "tick"], "ack": ["tick"]}

    _p11: float
    _p12: float
    _p13: float
    _p22: float
    _p23: float
    _p33: float
    _S: float
    _c_beta: float
    _check: int  # these three are the trigger's clocks, in ticks; a `_longest` of 0 is none
    _shortest: int
    _longest: int
    _lossy: bool  # then an input is repeated until it is acknowledged,
    _first_wait: int  # after so many ticks,
    _last_wait: int  # and then ever less often, down to this
    _others: tuple[int, ...]  # the cars that have another controller

    def start(self) -> None:
        self.u = self.xi1 = self.xi2 = self.xi3 = 0.0
        self.ratio = self.peak_ratio = 0.0  # V / S
        self.recent = 0.0  # the command, averaged over MEMORY
        self._updated = self._changed = self._sent = self.tick
        self._follower, self._wait = 0, 0
        self._owing = False  # the follower may lack the command
        self.follow()

    def follow(self) -> None:
        """It knows nothing yet of the car in front."""
        self._followed, self._heard_tick = self.front, -1
        self._listening = self.front != 0 and self.front not in self._others
        self.heard = self.heard_recent = self.front_acceleration = 0.0
        self._front_lag = self.lag

    def xi_rates(self) -> tuple[float, float, float]:
        h, tau, eps = self.time_gap, self.lag, self.command - self.u
        pull = self.kp * self.xi1 + self.kd * self.xi2 + self.xi3
        return self.xi2, self.xi3 - h / tau * eps, ((h / tau - 1.0) * eps - pull) / tau

    def rates(self) -> dict[str, float]:
        h, (rate1, rate2, rate3) = self.time_gap, self.xi_rates()
        error = self.gap - self.standstill - h * self.speed
        error_rate = self.front_speed - self.speed - h * self.acceleration
        ahead = self.heard if self._listening else self.front_input
        jerk = (ahead - self.front_acceleration) / self._front_lag
        feedforward = self.front_acceleration + self.lag * jerk  # with equal lags, `ahead`
        return {
            "u": (self.kp * error + self.kd * error_rate + feedforward - self.u) / h,
            "xi1": rate1,
            "xi2": rate2,
            "xi3": rate3,
            "front_acceleration": jerk,
            "recent": (self.command - self.recent) / MEMORY,
            "heard_recent": (self.heard - self.heard_recent) / MEMORY,
        }

    def on_tick(self) -> None:
        if self.front != self._followed:
            self.follow()
        if self.must_update():
            self.command, self._updated = self.u, self.tick
            self.announce()
        elif self.behind != self._follower and self.due(new_follower=(1.0, 0.0)):
            self.announce()
        elif self._owing and self.due(unacknowledged=(self.tick - self._sent + 1, self._wait)):
            self._wait = min(2 * self._wait, self._last_wait)
            self.tell()

    def must_update(self) -> bool:
        xi1, xi2, xi3, (rate1, rate2, rate3) = self.xi1, self.xi2, self.xi3, self.xi_rates()
        p1 = self._p11 * xi1 + self._p12 * xi2 + self._p13 * xi3
        p2 = self._p12 * xi1 + self._p22 * xi2 + self._p23 * xi3
        p3 = self._p13 * xi1 + self._p23 * xi2 + self._p33 * xi3
        V, V_rate = p1 * xi1 + p2 * xi2 + p3 * xi3, 2.0 * (p1 * rate1 + p2 * rate2 + p3 * rate3)
        self.ratio = V / self._S
        self.peak_ratio = max(self.peak_ratio, self.ratio)
        waited = self.tick - self._updated
        if self.tick % self._check != 0 or waited < self._shortest:
            return False
        if self.due(barrier=(V_rate, self._c_beta * (self._S - V))):
            return True
        by_next_check = (waited + self._check) * self.dt
        return self._longest > 0 and self.due(max_interval=(by_next_check, self._longest * self.dt))

    def announce(self) -> None:
        """The car behind lacks the command."""
        self._follower, self._changed, self._wait = self.behind, self.tick, self._first_wait
        self._owing = self.behind != 0 and self.behind not in self._others
        self.tell()

    def tell(self) -> None:
        if self._owing and self.behind in self.listeners:
            self.send(
                self.behind,
                "input",
                u=self.command,
                recent=self.recent,
                lag=self.lag,
                tick=self.tick,
            )
            self._sent, self._owing = self.tick, self._lossy

    def on_message(self, message: Message) -> None:
        if message.kind == "ack":
            if message.sender == self.behind and message.tick >= self._changed:
                self._owing = False
        elif message.kind == "input" and message.sender == self.front:
            if self._lossy and self.front in self.listeners:
                self.send(self.front, "ack", tick=message.tick)
            if message.tick > self._heard_tick:
                self.catch_up(message)

    def catch_up(self, message: Message) -> None:
        """What was missed while the input was lost or on its way enters the filters at once."""
        recent = message.u + (message.recent - message.u) * exp(-message.age / MEMORY)
        missed = MEMORY * (recent - self.heard_recent)  # m/s
        self.u += missed * self.lag / (message.lag * self.time_gap)
        self.front_acceleration += missed / message.lag
        self.heard, self.heard_recent, self._heard_tick = message.u, recent, message.tick
        self._front_lag = message.lag
