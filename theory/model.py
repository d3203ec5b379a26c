"""What a system is: the interface for the user's own, and the view of any as one whole plant."""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from numbers import Real
from typing import Any, Protocol

import numpy as np

from ..errors import InputError, RunError
from .usercode import blame

Near = Mapping[int, np.ndarray]
Motion = tuple[np.ndarray, Near]  # the derivative of an agent's state, and of its neighbours'


@dataclass(frozen=True)
class Constants:
    """The constants of the paper's exponential case, which its time bounds need.

    c1 |x|^2 <= V <= c2 |x|^2,  L_f V(x, e) <= -c_alpha |x|^2 + c_gamma |e|^2,  and
    |f(x, e)| <= lipschitz (|x| + |e|). The Jacobian of the column of the V_i has a norm of at most
    gradient |x|; only the sufficient consensus gains need that.

    Take c_alpha and c_gamma as the paper does, by Young's inequality from a bound on L_f V(x, 0)
    and a bound k |x| |e| on what the hold error adds. Then they cover the default g too.
    """

    c1: float
    c2: float
    c_alpha: float
    c_gamma: float
    lipschitz: float
    gradient: float | None = None

    def __post_init__(self) -> None:
        for name, value in vars(self).items():
            usable = isinstance(value, Real) and 0.0 < float(value) < np.inf
            if not usable and (name, value) != ("gradient", None):
                raise InputError(f"Constants.{name} is {value!r}. Give a positive number.")
        if self.c1 > self.c2:
            raise InputError("Constants.c1 exceeds c2, and c1 |x|^2 <= V <= c2 |x|^2. Swap them.")


class Model:
    """A network of agents, x_i' = F_i(x_i, u_i, neighbours), with the certificate V = sum of V_i.

    Agents count from 1. `near` maps each of `neighbours(i)` to its state. The methods must depend
    on their arguments only, and leave them unchanged.
    """

    agents: int = 1
    constants: Constants | None = None
    state_names: tuple[str, ...] | None = None

    def initial(self, rng: np.random.Generator) -> Any:
        """The state at t = 0, a row an agent."""
        raise NotImplementedError("define initial(self, rng)")

    def neighbours(self, i: int) -> Iterable[int]:
        """The agents whose states agent i's dynamics, controller or V_i depend on."""
        return ()

    def dynamics(self, i: int, x: np.ndarray, u: np.ndarray, near: Near) -> Any:
        """F_i."""
        raise NotImplementedError("define dynamics(self, i, x, u, near)")

    def control(self, i: int, x: np.ndarray, near: Near) -> Any:
        """kappa_i, which is sampled at each update and held until the next."""
        raise NotImplementedError("define control(self, i, x, near)")

    def certificate(self, i: int, x: np.ndarray, near: Near) -> float:
        """V_i."""
        raise NotImplementedError("define certificate(self, i, x, near)")

    def g(self, i: int, x: np.ndarray, e: np.ndarray, near: Near) -> float | None:
        """Agent i's term of a surrogate g >= V', where e = x(t_k) - x; None for the default.

        The default is V' itself, less the fraction sigma of its value at zero hold error.
        """
        return None


class System(Model):
    """One plant x' = F(x, u) with the feedback u = kappa(x) and the certificate V(x)."""

    def __init__(
        self,
        F: Callable[[np.ndarray, np.ndarray], Any],
        kappa: Callable[[np.ndarray], Any],
        V: Callable[[np.ndarray], float],
        x0: Any,
        g: Callable[[np.ndarray, np.ndarray], float] | None = None,
        constants: Constants | None = None,
    ) -> None:
        self._F, self._kappa, self._V, self._x0, self._g = F, kappa, V, x0, g
        self.constants = constants

    def initial(self, rng: np.random.Generator) -> Any:
        return np.reshape(self._x0, (1, -1))

    def dynamics(self, i: int, x: np.ndarray, u: np.ndarray, near: Near) -> Any:
        return self._F(x, u)

    def control(self, i: int, x: np.ndarray, near: Near) -> Any:
        return self._kappa(x)

    def certificate(self, i: int, x: np.ndarray, near: Near) -> float:
        return self._V(x)

    def g(self, i: int, x: np.ndarray, e: np.ndarray, near: Near) -> float | None:
        return self._g(x, e) if self._g else None


_SYSTEM_NAMES = {"dynamics": "F", "control": "kappa", "certificate": "V", "g": "g"}


class Agent:
    """One agent's share of a Model, with its results checked and its exceptions named."""

    def __init__(self, model: Model, number: int, states: int, inputs: int | None) -> None:
        self._model, self._number, self._states, self._inputs = model, int(number), states, inputs

    def dynamics(self, x: np.ndarray, u: np.ndarray, near: Near) -> np.ndarray:
        return self._call("dynamics", self._states, x, u, near)

    def control(self, x: np.ndarray, near: Near) -> np.ndarray:
        return self._call("control", self._inputs, x, near)

    def certificate(self, x: np.ndarray, near: Near) -> float:
        return float(self._call("certificate", 1, x, near)[0])

    def terms(
        self, x: np.ndarray, e: np.ndarray, near: Near, fresh: Motion, held: Motion, sigma: float
    ) -> tuple[float, float, float]:
        """V_i, then g_i at zero hold error, and what the hold error adds to it."""
        value, g = self.certificate(x, near), self._call("g", 1, x, e, near)
        if g is not None:
            nominal = self._call("g", 1, x, np.zeros_like(e), near)[0]
            return value, nominal, g[0] - nominal
        error = held[0] - fresh[0], {j: held[1][j] - fresh[1][j] for j in near}
        return value, (1.0 - sigma) * self._slope(x, near, fresh), self._slope(x, near, error)

    def _slope(self, x: np.ndarray, near: Near, motion: Motion) -> float:
        """The derivative of V_i along a motion, by a central difference that scales with x."""
        own, others = motion
        speed = max(np.abs(v).max() for v in (own, *others.values()))
        if speed == 0.0:
            return 0.0
        step = 1e-5 * (max(np.abs(v).max() for v in (x, *near.values())) or 1.0) / speed
        ahead, behind = (
            self.certificate(x + h * own, {j: near[j] + h * others[j] for j in near})
            for h in (step, -step)
        )
        return (ahead - behind) / (2.0 * step)

    def _call(self, method: str, size: int | None, *arguments: Any) -> Any:
        try:
            result = getattr(self._model, method)(self._number, *arguments)
            if result is None:
                if method == "g":
                    return None
                raise TypeError("it returned None")
            result = np.asarray(result, dtype=float).ravel()
        except Exception as error:
            raise blame(self._name(method), error, self._whom()) from None
        if size is not None and len(result) != size:
            raise RunError(f"{self._name(method)} returned {len(result)} numbers, not {size}.")
        return result

    def _name(self, method: str) -> str:
        if type(self._model) is System:
            return f"The system's {_SYSTEM_NAMES[method]}"
        return f"{type(self._model).__name__}.{method}"

    def _whom(self) -> int | None:
        return self._number if self._model.agents > 1 else None


class Plant(Protocol):
    """Any system as a whole, in continuous time. `x`, `u` and `e` have a row an agent."""

    @property
    def agents(self) -> int: ...

    @property
    def constants(self) -> Constants | None: ...

    def control(self, x: np.ndarray) -> np.ndarray:
        """The input that an update would sample."""

    def rates(self, t: float, x: np.ndarray, u: np.ndarray) -> np.ndarray:
        """x' under the held input u."""

    def terms(
        self, t: float, x: np.ndarray, u: np.ndarray, e: np.ndarray, sigma: float
    ) -> np.ndarray:
        """Three rows: the V_i, the g_i at zero hold error, and what the hold error adds."""

    def decay_rate(self) -> float | None:
        """The largest r with V' <= -r V at zero hold error, where it can be computed."""
