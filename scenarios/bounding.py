"""From a resolved scenario to the theory that applies to it."""

import numpy as np
from scipy import sparse

from ..theory.bounds import Bounds, for_default_g
from ..theory.intervals import LinearLoop
from .linear import Linear
from .plant import Emulated
from .platoon import Platoon
from .schema import Scenario

LARGEST_LOOP = 128  # states up to which M(tau) is computed, as it takes dense algebra


def bounds_of(scenario: Scenario, plant: Emulated, g: str | None = None) -> Bounds | None:
    """For the scenario's g, or another; None without constants or an exponential bound."""
    keys, constants = scenario.trigger, plant.constants
    sigma = keys.sigma or 0.0
    if constants is None or sigma >= 1.0 or scenario.performance.kind == "class-k":
        return None
    if (g or keys.g) == "lie":
        constants = for_default_g(constants, sigma)
    c_beta = (keys.c_beta or 0.0) if keys.beta is None else 0.0
    return Bounds(constants, sigma, scenario.performance.rate or 0.0, c_beta)


def linear_loop(plant: Emulated) -> LinearLoop | None:
    """The matrices of a plant that is linear and small enough, with a V that is definite."""
    if not isinstance(plant, Linear | Platoon) or plant.initial.size > LARGEST_LOOP:
        return None
    if isinstance(plant, Platoon) and plant.certificate == "spacing":
        return None
    return LinearLoop(*(sparse.csr_array(m).toarray() for m in plant.matrices()))


def bounded_decay_rate(plant: Emulated) -> float | None:
    """The decay rate that the paper's inequalities prove: c_alpha / c2, or its own for `cascade`.

    There Young's inequality leaves 1 - 1/5 - 5/31.25 of each car's -|x_i|^2.
    """
    if isinstance(plant, Platoon) and plant.certificate == "cascade":
        unweighted = plant.matrices()[2].toarray() / np.repeat(plant.weights, 4)
        return float((1.0 - 1.0 / 5.0 - 5.0 / 31.25) / np.linalg.eigvalsh(unweighted)[-1])
    constants = plant.constants
    return None if constants is None else constants.c_alpha / constants.c2
