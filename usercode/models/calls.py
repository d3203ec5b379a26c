"""Calls of a Model's methods for one agent, with their results checked and their errors named."""

import inspect
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from ...errors import RunError
from ...formats.table import Arithmetic
from ...ticks import snapped
from ..exceptions import FAILURES, blame
from ..model import Model, Near, System

Motion = tuple[np.ndarray, Near]  # the derivative of an agent's state, and of its neighbours'

# Each method's count of arguments; then the function of a System that it calls, and its count.
_METHODS = {
    "dynamics": (4, "F", 2),
    "control": (3, "kappa", 1),
    "certificate": (3, "V", 1),
    "certificate_gradient": (3, "gradient", 1),
    "g": (4, "g", 2),
    "disturbance": (2, "disturbance", 1),
}
_OPTIONAL = ("certificate_gradient", "g", "disturbance")
_BY_RADIO = ("sent", "heard", "age", "sent_age")


class Messages(NamedTuple):
    """What an agent has sent and heard."""

    sent: Any
    sent_time: Any
    heard: Near
    times: Mapping[int, Any]  # at which what it heard was sent
    weights: dict[int, float] | None = None  # of those that it hears, where they change


class Methods:
    """Which methods a model defines, and which further parameters each takes.

    It holds only plain data, so a host may have it without the model.
    """

    weights: Sequence[dict[int, float]] = ()  # of each agent's links, if a method takes them

    def __init__(self, model: Model, arithmetic: Arithmetic) -> None:
        self.sparing, self.exact_times = arithmetic.sparing_calls, arithmetic.exact_times
        self._is_system = type(model) is System
        self.owner = "The system" if self._is_system else type(model).__name__
        self.takes: dict[str, tuple[str, ...]] = {}
        for method, (count, name, fewer) in _METHODS.items():
            function = getattr(model, method)
            inherited = getattr(function, "__func__", None)
            if inherited is getattr(System, method):
                function, count = getattr(model, f"_{name}", None), fewer
            if callable(function) and inherited is not getattr(Model, method):
                radio = _BY_RADIO * (method in ("dynamics", "control"))
                self.takes[method] = _further(function, count, ("t", "w", *radio))
                if method != "disturbance" and _requires(function, "weights"):
                    self.takes[method] += ("weights",)
        self.speaks = any({"sent", "heard", "sent_age"} & {*names} for names in self.takes.values())
        self.own_message = self.speaks and type(model).message is not Model.message
        if self.own_message:
            self.takes["message"] = _further(model.message, 2, ("t",))
        self.certified = "certificate" in self.takes
        self.timed = any("t" in names for names in self.takes.values())
        self.takes_w = "w" in self.takes.get("dynamics", ())
        self.own_w = self.takes_w and "disturbance" in self.takes
        self.noise_is_w = self.takes_w and not self.own_w  # the actuator's, which then spares u
        self.weighs = any("weights" in names for names in self.takes.values())

    def name(self, method: str) -> str:
        if method == "slope":  # whichever gives g
            for given in sorted({"g", "certificate_gradient"} & self.takes.keys(), reverse=True):
                return self.name(given)
            return f"The derivative of {self.name('certificate').replace('The ', 'the ')}"
        if self._is_system and method in _METHODS:
            return f"The system's {_METHODS[method][1]}"
        return f"{self.owner}.{method}"


def _requires(function: Any, name: str) -> bool:
    try:
        parameter = inspect.signature(function).parameters[name]
    except (TypeError, ValueError, KeyError):
        return False
    return parameter.default is parameter.empty and parameter.kind is not parameter.VAR_KEYWORD


def copied(value: Any) -> Any:
    """Of a vector, of `near`, or of a time."""
    if type(value) is dict:
        return {j: state.copy() for j, state in value.items()} if value else {}
    return value.copy() if isinstance(value, np.ndarray) else value


def _largest(own: np.ndarray, others: Near) -> float:
    return np.maximum.reduce(np.abs(np.concatenate([own, *others.values()]) if others else own))


def _further(function: Any, count: int, known: tuple[str, ...]) -> tuple[str, ...]:
    """A parameter whose default is neither 0 nor None is a constant of the user's, and stays."""
    try:
        parameters = list(inspect.signature(function).parameters.values())[count:]
    except (TypeError, ValueError):
        return ()
    return tuple(
        p.name
        for p in parameters
        if p.name in known and (p.default is p.empty or p.default is None or not np.any(p.default))
    )


class AgentCalls:
    """One agent's share of a Model. A size of None accepts any.

    A method gets copies, and its result is copied, so nothing that it changes reaches the run.
    """

    step = 1e-5  # of a central difference, against the size of the state

    def __init__(
        self, model: Model, methods: Methods, number: int, sizes: tuple[int, int | None, int | None]
    ) -> None:
        self._model, self._methods, self._number = model, methods, int(number)
        self._states, self._inputs, self._disturbances = sizes
        self.copies = methods.sparing  # the runs of earlier formats made none
        self.radio: Messages | None = None  # the caller keeps it up to date

    def _broadcasts(self, t: Any) -> dict[str, Any]:
        if (radio := self.radio) is None:
            return {}
        age = {j: self._since(time, t) for j, time in radio.times.items()}
        heard = {j: value.copy() for j, value in radio.heard.items()}
        own = {"sent": radio.sent.copy(), "sent_age": self._since(radio.sent_time, t)}
        return own | {"heard": heard, "age": age}

    def _since(self, then: Any, t: Any) -> Any:
        return snapped(t - then, t) if self._methods.exact_times else t - then

    def _decided_at(self, method: str, t: Any) -> Any:
        return self._since(0.0, t) if "t" in self._methods.takes.get(method, ()) else t

    def message(self, t: Any, x: Any) -> np.ndarray:
        t = self._decided_at("message", t)
        return self._call("message", self.radio and len(self.radio.sent), x, t=t)

    def dynamics(self, t: Any, x: Any, u: Any, near: Near, w: Any = None) -> np.ndarray:
        """Without `w` it is the derivative that the agent expects."""
        if w is None and self._methods.takes_w:
            w = np.zeros(self._disturbances or 0)
        w = w if w is None else copied(w)
        return self._call("dynamics", self._states, x, u, near, t=t, w=w, **self._broadcasts(t))

    def control(self, t: Any, x: Any, near: Near) -> np.ndarray:
        t = self._decided_at("control", t)
        return self._call("control", self._inputs, x, near, t=t, **self._broadcasts(t))

    def certificate(self, t: Any, x: Any, near: Near) -> Any:
        return self._call("certificate", 1, x, near, t=t)[0] if self._methods.certified else 0.0

    def disturbance(self, t: Any) -> np.ndarray | None:
        return self._call("disturbance", self._disturbances, t) if self._methods.own_w else None

    def g(self, t: Any, x: Any, e: Any, near: Near) -> np.ndarray | None:
        return self._call("g", 1, x, e, near, t=t) if self._methods.certified else None

    def gradient(self, t: Any, x: Any, near: Near) -> np.ndarray | None:
        """The model's own: by x, and then by each neighbour's state."""
        if "certificate_gradient" not in self._methods.takes:
            return None
        return self._call("certificate_gradient", self._states * (1 + len(near)), x, near, t=t)

    def terms(
        self, t: float, x: Any, e: Any, near: Near, fresh: Motion, held: Motion, sigma: float
    ) -> tuple[float, float, float]:
        """V_i, then g_i at zero hold error, and what the hold error adds to it."""
        if not self._methods.certified:
            return 0.0, 0.0, 0.0
        value, g = float(self.certificate(t, x, near)), self.g(t, x, e, near)
        if g is not None:
            nominal = self._call("g", 1, x, np.zeros_like(e), near, t=t)[0]
            return value, nominal, g[0] - nominal
        error = held[0] - fresh[0], {j: held[1][j] - fresh[1][j] for j in near}
        if (gradient := self.gradient(t, x, near)) is None:
            slope, added = self._slope(t, x, near, fresh), self._slope(t, x, near, error)
        else:
            rates = (np.hstack([own, *(others[j] for j in near)]) for own, others in (fresh, error))
            slope, added = (float(gradient @ rate) for rate in rates)
        if "t" in self._methods.takes.get("certificate", ()):
            ahead, behind = (self.certificate(t + h, x, near) for h in (1e-6, -1e-6))
            slope += (ahead - behind) / ((t + 1e-6) - (t - 1e-6))
        return value, (1.0 - sigma) * slope, added

    def _slope(self, t: float, x: np.ndarray, near: Near, motion: Motion) -> float:
        """The derivative of V_i along a motion, by a central difference that scales with x."""
        own, others = motion
        speed = _largest(own, others)
        if speed == 0.0:
            return 0.0
        step = self.step * (_largest(x, near) or 1.0) / speed
        move, moves = step * own, {j: step * others[j] for j in near}
        ahead = self.certificate(t, x + move, {j: near[j] + moves[j] for j in near})
        behind = self.certificate(t, x - move, {j: near[j] - moves[j] for j in near})
        return (ahead - behind) / (2.0 * step)

    def _call(self, method: str, size: int | None, *arguments: Any, **offered: Any) -> Any:
        try:
            result = self._result(method, arguments, offered)
        except FAILURES as error:
            raise blame(self._methods.name(method), error, self._whom()) from None
        if result is not None and size is not None and len(result) != size:
            raise RunError(
                f"{self._methods.name(method)} returned {len(result)} numbers, not {size}."
            )
        return result

    def _result(self, method: str, arguments: tuple, offered: dict[str, Any]) -> Any:
        methods, given = self._methods, arguments
        if methods.weights:
            offered["weights"] = dict(methods.weights[self._number - 1])
            if self.radio and self.radio.weights is not None:
                offered["weights"] = self.radio.weights
        names = methods.takes.get(method)
        taken = {k: offered[k] for k in names if k in offered} if names else {}
        if self.copies:
            given = tuple([v.copy() if type(v) is np.ndarray else copied(v) for v in arguments])
        number, given, taken = self._given(given, taken)
        result = getattr(self._model, method)(number, *given, **taken)
        if result is None:
            if method in _OPTIONAL:
                return None
            raise TypeError("it returned None")
        if method == "certificate_gradient":
            parts = result if isinstance(result, Mapping) else {self._number: result}
            agents, none = [self._number, *arguments[1]], np.zeros(self._states)
            if stray := parts.keys() - agents:
                raise ValueError(f"{stray.pop()!r} is neither the agent nor one of its neighbours")
            result = [v for j in agents for v in self._vector(parts.get(j, none))]
        return self._vector(result)

    def _given(self, arguments: tuple, taken: dict[str, Any]) -> tuple:
        return self._number, arguments, taken

    def _vector(self, result: Any) -> np.ndarray:
        return np.array(result, float, copy=self.copies or None).ravel()

    def _whom(self) -> int | None:
        return self._number if self._model.agents > 1 else None
