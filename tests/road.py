"""A mixed platoon that SciPy solves without a clock, and the cars that tests program."""

import numpy as np
from scipy.integrate import solve_ivp

import motorcade

KP, KD, GAP, LAG, REST, SPEED, LENGTH, PERIOD = 0.2, 0.7, 0.6, 0.1, 2.0, 20.0, 4.0, 0.1
SINE = {"manoeuvre": "sine", "amplitude": 2.0, "frequency": 1.0}


def scenario(controllers, events=(), beacons=False, duration=4.0, **tables):
    model = {"controller": controllers, "initial": "equilibrium", "speed": SPEED, "length": LENGTH}
    radio = {"network": {"feedforward": True}, "broadcast": {"kind": "periodic"}} if beacons else {}
    keys = {"duration": duration, "model": model, "leader": SINE, **radio, **tables}
    return {"trigger": {"kind": "continuous"}} | keys | ({"events": list(events)} if events else {})


def sampled_law(gap, speed, front_speed, acceleration):
    return 0.5 * (gap - REST - GAP * speed) + front_speed - speed - 0.1 * acceleration


class Sampled(motorcade.Car):
    def on_tick(self):
        if self.every(PERIOD):
            self.command = sampled_law(self.gap, self.speed, self.front_speed, self.acceleration)


class Filtered(motorcade.Car):
    """Ploeg's controller, whose input is sampled."""

    messages = {"gap": ["metres"]}

    def start(self):
        self.u, self.told = 0.0, 0

    def on_tick(self):
        if self.every(PERIOD):
            self.command = self.u
        if self.every(1.0) and self.due(off=(abs(self.u), 0.01)) and self.behind in self.neighbours:
            self.send(self.behind, "gap", metres=self.gap)

    def on_message(self, message):
        self.told += 1

    def rates(self):
        error = self.gap - self.standstill - self.time_gap * self.speed
        closing = self.front_speed - self.speed - self.time_gap * self.acceleration
        pull = self.kp * error + self.kd * closing + self.front_input
        return {"u": (pull - self.u) / self.time_gap}


def idm(gap, v, front_v):
    wanted = REST + max(0.0, 1.5 * v + v * (v - front_v) / (2 * np.sqrt(1.5)))
    return 1.0 - (v / 33.3) ** 4 - (wanted / gap) ** 2


class Road:
    """Rows of position, speed, acceleration and filtered input. Row 0 is the virtual vehicle's."""

    def __init__(self, controllers, events=(), beacons=False, law=sampled_law):
        self.kinds, self.beacons, self.law = [None, *controllers], beacons, law
        self.events = {round(e["time"] / PERIOD): [] for e in events}
        moves = {}
        for event in events:
            self.events[round(event["time"] / PERIOD)].append(event)
            moves.setdefault(event.get("join") or event["leave"], "join" in event)
        self.line = [car for car in range(len(self.kinds)) if not moves.get(car)]
        self.x, self.held = np.zeros((len(self.kinds), 4)), np.zeros(len(self.kinds))
        self.x[:, 1] = SPEED
        self.heard, self.heard_at = np.tile([0.0, SPEED, 0.0], (len(self.kinds), 1)), 0.0
        for front, car in zip(self.line, self.line[1:], strict=False):
            self.x[car, 0] = self.rear(front) - self.desired(car, SPEED)
        self.x[:, 0] -= self.x[self.line[1], 0]
        self.known = self.listening()

    def rear(self, car, x=None):
        return (self.x if x is None else x)[car, 0] - LENGTH * (car > 0)

    def front(self, car):
        return self.line[self.line.index(car) - 1]

    def hears(self, car):
        return self.front(car) and not {self.kinds[car], self.kinds[self.front(car)]} & {
            "acc",
            "idm",
        }

    def leader(self, car):
        return self.leader(self.front(car)) if self.hears(car) else car

    def listening(self):
        """Pairs of a sender and its listener, which is negative where that hears its leader."""
        cars = self.line[1:]
        return {(self.front(car), car) for car in cars} | {(self.leader(car), -car) for car in cars}

    def last_heard(self, t, sender, listener):
        u, v, q = self.heard[sender]
        return (u, v + (t - self.heard_at) * q) if (sender, listener) in self.known else None

    def is_path(self, car):
        return self.kinds[car] == "path" and (self.hears(car) or not self.front(car))

    def desired(self, car, v):
        if self.kinds[car] == "idm":
            return (REST + 1.5 * v) / np.sqrt(1 - (v / 33.3) ** 4)
        return REST + GAP * v * (not self.is_path(car))

    def inputs(self, t, x):
        """What each driveline gets, and the rate of each filtered input."""
        force, rate = np.zeros((2, len(x)))
        force[0] = 2.0 * np.cos(t)
        for front, car in zip(self.line, self.line[1:], strict=False):
            (_, v, q, u), gap = x[car], self.rear(front, x) - x[car, 0]
            ahead = self.last_heard(t, front, car) or (0.0, x[front, 1])
            told = ahead[0] if self.beacons and front else force[front]
            told *= bool(self.hears(car) or not front)
            closing = x[front, 1] - v
            rate[car] = (KP * (gap - REST - GAP * v) + KD * (closing - GAP * q) + told - u) / GAP
            if self.kinds[car] == "idm":
                force[car] = idm(gap, v, x[front, 1])
            elif self.is_path(car) and not front:
                force[car] = told + 0.04 * (gap - REST) + 0.4 * closing
            elif self.is_path(car):
                head = self.last_heard(t, self.leader(car), -car) or ahead
                force[car] = 0.5 * (told + head[0]) + 0.04 * (gap - REST)
                force[car] += 0.3 * (ahead[1] - v) + 0.1 * (head[1] - v)
            else:
                force[car] = u if isinstance(self.kinds[car], str) else self.held[car]
        return force, rate

    def rates(self, t, y):
        x = y.reshape(-1, 4)
        force, rate = self.inputs(t, x)
        return np.column_stack([x[:, 1], x[:, 2], (force - x[:, 2]) / LAG, rate]).ravel()

    def change(self, events):
        joining = [event["join"] for event in events if "join" in event]
        staying = [car for car in self.line if {"leave": car} not in map(_untimed, events)]
        self.line = sorted(staying + joining)
        for car in sorted(joining):
            front, later = self.front(car), [other for other in staying if other > car]
            gap = self.desired(car, self.x[front, 1])
            if later:
                count = self.line.index(later[0]) - self.line.index(car)
                gap = (self.rear(front) - self.x[later[0], 0] - count * LENGTH) / (count + 1)
            self.x[car], self.held[car] = (self.rear(front) - gap, self.x[front, 1], 0, 0), 0.0

    def drive(self, duration):
        """The position, speed and acceleration of each car at the end; NaN if it is absent."""
        for k in range(round(duration / PERIOD)):
            t, x = k * PERIOD, self.x
            self.change(self.events.get(k, ()))
            for front, car in zip(self.line, self.line[1:], strict=False):
                gap = self.rear(front) - x[car, 0]
                if self.kinds[car] is Filtered:
                    self.held[car] = x[car, 3]
                elif not isinstance(self.kinds[car], str):
                    self.held[car] = self.law(gap, x[car, 1], x[front, 1], x[car, 2])
            if k:
                sent = self.inputs(t, x)[0]
                self.heard, self.heard_at = np.column_stack([sent, x[:, 1], x[:, 2]]), t
                self.known = self.listening()
            y = solve_ivp(self.rates, (t, t + PERIOD), x.ravel(), "DOP853", rtol=1e-10, atol=1e-10)
            self.x = y.y[:, -1].reshape(-1, 4).copy()
        there = np.isin(np.arange(len(self.x)), self.line)[:, None]
        return np.where(there, self.x[:, :3], np.nan)[1:]


def _untimed(event):
    return {key: value for key, value in event.items() if key != "time"}


def motion(result):
    there = ~np.isnan(result.final("position"))[:, None]
    found = np.column_stack([result.final(n) for n in ("position", "speed", "acceleration")])
    return np.where(there, found, np.nan)
