"""The disk and the memory that a run will take. Both are meant to be right within a factor of 2."""

from ...runtime.placement import Placement
from ...scenarios.plan import Plan
from ...scenarios.steps import sizing
from ..summary.tally import sample_stride

# Measured on Linux, as the memory that each does not share with the others.
DRIVER_BYTES, RAY_BYTES, BYTES_PER_ACTOR = 160e6, 170e6, 75e6


def disk_bytes(plan: Plan, messages: str | None = None) -> float:
    """The whole folder, with the plan's own log.messages or another."""
    setup, level = plan.setup, sizing.LEVELS[messages or plan.scenario.log.messages or "none"]
    timeline = 40 * plan.ticks / sample_stride(plan)
    start_and_end = 50 * plan.plant.initial.size + sum(a.nbytes for a in plan.constants.values())
    records = sizing.log_bytes(setup, level) + sizing.state_bytes(setup, plan.plant, setup.stride)
    return 10e3 + 300 * setup.agents + timeline + start_and_end + records


def process_bytes(plan: Plan, placement: Placement) -> float:
    """All of a run's processes, with the agents' arrays in them."""
    actors = placement.expected_actors(plan.plant.agents)
    of_ray = RAY_BYTES + BYTES_PER_ACTOR * actors if placement.engine == "ray" else 0.0
    return DRIVER_BYTES + of_ray + sizing.memory_bytes(plan.setup)
