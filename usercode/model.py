"""What a system is: the interface for the user's own, and the view of any as one whole plant."""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from numbers import Real
from typing import Any

import numpy as np

from ..errors import InputError

Near = Mapping[int, np.ndarray]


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
    on their arguments only. Those that take `near` get the time if they have one more parameter
    `t`, and the weights of the links to agent i if they have one named `weights`. `dynamics` gets
    a disturbance if it has one named `w`.

    Agents broadcast if `dynamics` or `control` has a parameter `sent` or `heard`. The first is
    the agent's own last message, and the second maps each agent that it hears to that one's. A
    parameter `age` maps them to the time since they sent it, and `sent_age` is the age of `sent`.
    """

    agents: int = 1
    constants: Constants | None = None
    state_names: tuple[str, ...] | None = None
    input_names: tuple[str, ...] | None = None
    message_names: tuple[str, ...] | None = None
    compiled: bool = True  # False keeps the methods in Python, where a debugger can follow them

    def initial(self, rng: np.random.Generator) -> Any:
        """The state at t = 0, a row per agent."""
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
        """V_i. Leave it out if the trigger needs none."""
        raise NotImplementedError("define certificate(self, i, x, near)")

    def certificate_gradient(self, i: int, x: np.ndarray, near: Near) -> Any:
        """The gradient of V_i by x, or a dict of those by the states of i and its neighbours.

        Without it, V_i is differentiated for you.
        """
        return None

    def g(self, i: int, x: np.ndarray, e: np.ndarray, near: Near) -> float | None:
        """Agent i's term of a surrogate g >= V', where e = x(t_k) - x; None for the default.

        The default is V' itself, less the fraction sigma of its value at zero hold error.
        """
        return None

    def disturbance(self, i: int, t: float) -> Any:
        """The `w` of `dynamics`, of which no agent knows. Without it, w is actuator.disturbance."""
        return None

    def message(self, i: int, x: np.ndarray) -> Any:
        """What agent i broadcasts. It may take `t` too."""
        return x

    def hears(self, i: int) -> Iterable[int] | None:
        """The agents whose broadcasts agent i gets. Without it, all that have a link to i."""
        return None

    def position(self, i: int, x: np.ndarray) -> Any:
        """Where agent i is, as one, two or three numbers. network.range needs it."""
        return None


class System(Model):
    """One plant x' = F(x, u) with the feedback u = kappa(x) and the certificate V(x).

    The functions may take `t` and `w` as a Model's methods do. `gradient(x)` is that of V, and
    `disturbance(t)` gives w. F may also be an `nlsys` of python-control.
    """

    def __init__(
        self,
        F: Callable[..., Any],
        kappa: Callable[..., Any],
        V: Callable[..., float] | None = None,
        x0: Any = None,
        g: Callable[..., float] | None = None,
        constants: Constants | None = None,
        *,
        gradient: Callable[..., Any] | None = None,
        disturbance: Callable[[float], Any] | None = None,
        state_names: tuple[str, ...] | None = None,
        input_names: tuple[str, ...] | None = None,
    ) -> None:
        F = update_function(F) if is_nlsys(F) else F
        self._F, self._kappa, self._V, self._x0, self._g = F, kappa, V, x0, g
        self._gradient, self._disturbance = gradient, disturbance
        self.constants = constants
        self.state_names = state_names or self.state_names
        self.input_names = input_names or self.input_names

    def initial(self, rng: np.random.Generator) -> Any:
        return np.reshape(self._x0, (1, -1))

    def dynamics(self, i: int, x: np.ndarray, u: np.ndarray, near: Near, **more: Any) -> Any:
        return self._F(x, u, **more)

    def control(self, i: int, x: np.ndarray, near: Near, **more: Any) -> Any:
        return self._kappa(x, **more)

    def certificate(self, i: int, x: np.ndarray, near: Near, **more: Any) -> float:
        return self._V(x, **more) if self._V else super().certificate(i, x, near)

    def certificate_gradient(self, i: int, x: np.ndarray, near: Near, **more: Any) -> Any:
        return self._gradient(x, **more) if self._gradient else None

    def g(self, i: int, x: np.ndarray, e: np.ndarray, near: Near, **more: Any) -> float | None:
        return self._g(x, e, **more) if self._g else None

    def disturbance(self, i: int, t: float) -> Any:
        return self._disturbance(t) if self._disturbance else None


def is_nlsys(value: Any) -> bool:
    return hasattr(value, "updfcn")


def update_function(system: Any) -> Callable[..., Any]:
    """F(x, u, t) of a system of python-control."""
    if system.dt:
        raise InputError("The nlsys is in discrete time. Give the continuous-time plant.")
    if hasattr(system, "syslist") or hasattr(system, "A"):  # these have no function of the user's
        return lambda x, u, t: system.dynamics(t, x, u)
    update, parameters = system.updfcn, dict(system.params)
    return lambda x, u, t: update(t, x, u, parameters)
