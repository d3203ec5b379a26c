"""Solving a scenario in continuous time, to hold beside the clocked emulation."""

import warnings
from dataclasses import replace
from typing import cast

import numpy as np

from ..controls.plants.python import UserPlant
from ..controls.plants.python_guard import GuardedDynamics
from ..controls.theory.dynamics import Dynamics
from ..controls.theory.solution import Solution
from ..controls.theory.solver import Solver
from ..errors import InputError, MotorcadeWarning
from ..scenarios.continuous import make_loop, unclocked_plan
from ..scenarios.loading import Overrides, Source, load

MOST_NUMBERS = 2e8  # in a solution's states


def solve(
    scenario: Source,
    *,
    agents: int | None = None,
    seed: int | None = None,
    set: Overrides = None,
    samples: int = 1001,
    rtol: float = 1e-9,
    resolution: float = 1e-7,
) -> Solution:
    """Solve with no clock: the trigger is watched at all times, and updates are located exactly.

    The solution has `samples` evenly spaced times, and one more at each update. It ends early, with
    a warning, where two updates come within `resolution` seconds: that is a Zeno point.
    """
    plan = unclocked_plan(load(scenario, set, agents, seed))
    duration, most = plan.scenario.duration or 0.0, int(MOST_NUMBERS / plan.plant.initial.size)
    if not (isinstance(samples, int | np.integer) and 2 <= samples <= most):
        raise InputError(f"samples is {samples!r}. Give a whole number from 2 to {most:,}.")
    if not 1e-13 <= rtol <= 1e-3:
        raise InputError(f"rtol is {rtol!r}. Give a number from 1e-13 to 1e-3.")
    if not 1e-14 * duration <= resolution <= 1e-3 * duration:
        raise InputError(
            f"resolution is {resolution!r} s. For this duration give from {1e-14 * duration:g} "
            f"to {1e-3 * duration:g} s."
        )
    loop, guard = make_loop(plan), None
    if isinstance(plan.plant, UserPlant):
        guard = GuardedDynamics(loop.plant, plan.plant.methods, plan.specification.start)
        loop = replace(loop, plant=cast(Dynamics, guard))
    for warning in plan.notes.warnings:
        warnings.warn(warning, MotorcadeWarning, stacklevel=2)
    solution = Solver(loop, np.linspace(0.0, duration, samples), rtol, resolution).solve()
    for warning in guard.negative(solution.time, solution.state, solution.V) if guard else ():
        warnings.warn(warning, MotorcadeWarning, stacklevel=2)
    if solution.zeno is not None:
        warnings.warn(
            f"The solution ends at a Zeno point at t = {solution.zeno:.6g} s: the trigger holds "
            f"again within {resolution:g} s. `check` says what rules that out.",
            MotorcadeWarning,
            stacklevel=2,
        )
    return solution
