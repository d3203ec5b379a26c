"""Attributes that flow: a step of Runge-Kutta 4 on an agent's `rates`, and a check of its error."""

import inspect
from collections.abc import Mapping
from math import isfinite
from typing import Any

import numpy as np

from .mistakes import UNSTABLE, Mistake

FIRST_CHECKS = 4  # ticks, on each of which the error is estimated
CHECK_EVERY = 23  # ticks after those. A prime, so that it meets every phase of a period
# A rate has jumped within a step if k1 - k2 - k3 + k4 exceeds this share of |k1| + |k4|. That sum
# is then the jump's height, and the step errs by up to a third of the height times its length.
JUMP = 0.05


def step(agent: Any, clock: Any, t: float, h: float) -> dict[str, Any]:
    """From the time t, which the clock shows, to t + h. Return what has moved, as it was."""
    own, rates, half = agent.__dict__, agent.rates, 0.5 * h
    k1 = rates()
    try:
        x = {}
        for name, rate in k1.items():
            x[name] = value = own[name]
            if not (isinstance(value, float) and isinstance(rate, float)):
                raise TypeError
    except (AttributeError, KeyError, TypeError):
        x, k1 = _start(agent, k1)
        rates = lambda: _arrays(agent.rates())  # noqa: E731
    if not x:
        return x
    k1 = k1.copy()  # `rates` may fill the same dictionary each time
    for name, value in x.items():
        own[name] = value + half * k1[name]
    clock.t = t + half
    k2 = _like(x, rates())
    for name, value in x.items():
        own[name] = value + half * k2[name]
    k3 = _like(x, rates())
    for name, value in x.items():
        own[name] = value + h * k3[name]
    clock.t = t + h
    k4 = _like(x, rates())
    clock.t = t
    for name, value in x.items():
        first, middle, last = k1[name], k2[name] + k3[name], k4[name]
        own[name] = new = value + h / 6.0 * (first + 2.0 * middle + last)
        size: Any = abs if type(new) is float else _size
        if not (isfinite(new) if size is abs else np.isfinite(new).all()):
            raise Mistake(_unbounded(name, value, first, new))
        if type(new) is np.float64:
            own[name] = float(new)
        height = size(first + last - middle)
        if height > JUMP * (size(first) + size(last)) and h == clock.dt:
            _add_error(agent._motorcade.errors, name, h / 3.0 * height, size(new))
    return x


def weight_of(tick: int) -> int:
    """The ticks that a check on this one stands for; 0 for no check."""
    return 1 if tick < FIRST_CHECKS else CHECK_EVERY * (tick % CHECK_EVERY == 0)


def checked_step(agent: Any, clock: Any, weight: int, errors: dict[str, list[float]]) -> None:
    """The same step, held against two of half its length.

    `errors` has for each attribute the sum of its errors so far, and its largest size.
    """
    own, t, h = agent.__dict__, clock.t, clock.dt
    before = step(agent, clock, t, h)
    after = own.copy()
    own.update(before)
    step(agent, clock, t, 0.5 * h)
    clock.t = t + 0.5 * h
    step(agent, clock, clock.t, 0.5 * h)
    clock.t = t
    for name, value in before.items():
        error = weight * _size(own[name] - after[name])
        _add_error(errors, name, error, max(_size(value), _size(own[name])))
    own.update(after)


def _add_error(errors: dict[str, list[float]], name: str, error: float, size: float) -> None:
    total, largest = errors.get(name, (0.0, 0.0))
    errors[name] = [total + error, max(largest, size)]


def _size(value: Any) -> float:
    return abs(value) if type(value) is float else float(np.abs(value).max(initial=0.0))


def _like(x: dict[str, Any], rates: Any) -> dict[str, Any]:
    try:
        if rates.keys() == x.keys():
            return dict(rates)
    except AttributeError:
        pass
    raise Mistake(
        f"gave rates for {', '.join(x)}, and within the same tick for others. Give a rate of 0 to "
        "an attribute that is to stand still."
    )


def _start(agent: Any, rates: Any) -> tuple[dict[str, Any], dict[str, Any]]:
    """The attributes and their rates as floats or arrays of floats, checked."""
    if rates is None:
        return {}, {}
    if not isinstance(rates, Mapping):
        raise Mistake(
            f'returned a {type(rates).__name__}. Return a dictionary, as {{"x": -self.x}}.'
        )
    x, rates = {}, _arrays(rates)
    for name, rate in rates.items():
        if not (isinstance(name, str) and hasattr(agent, name)):
            raise Mistake(f"gives a rate for {name!r}, which the agent lacks. Set it in `start`.")
        if inspect.isdatadescriptor(getattr(type(agent), name, None)):
            raise Mistake(
                f"gives a rate for {name!r}, which is not its own to move. Give rates only for "
                "plain attributes that it sets in `start`."
            )
        x[name] = _number(f"self.{name}", getattr(agent, name))
        if type(rate) is not float and rate.shape != np.shape(x[name]):
            raise Mistake(
                f"gives {name} a rate of shape {rate.shape}, but self.{name} has the shape "
                f"{np.shape(x[name])}."
            )
    return x, rates


def _arrays(rates: Any) -> Any:
    if not isinstance(rates, Mapping):
        return rates
    return {name: _number(f"The rate of {name}", rate) for name, rate in rates.items()}


def _number(what: str, value: Any) -> Any:
    if isinstance(value, float | int):
        return float(value)
    try:
        array = np.array(value)
    except ValueError:
        array = np.array(None)
    if array.dtype.kind not in "biuf":
        raise Mistake(f"needs real numbers or arrays. {what} is {repr(value)[:60]}.")
    return array.astype(float, copy=False) if array.ndim else float(array)


def _unbounded(name: str, value: Any, rate: Any, new: Any) -> str:
    if not np.isfinite(value).all():
        return f"cannot move {name}, which a handler has set to {value}."
    word = "NaN" if np.isnan(new).any() else "infinite"
    if _size(value) < 1e100 and not np.isfinite(rate).all():
        return f"makes {name} {word}: its rate is {rate} where it is {value}."
    return f"makes {name} {word}, from a size of {_size(value):.3g}. {UNSTABLE}"
