"""What all jobs share that run a stored plan again, on one host in this process."""

from collections.abc import Iterator

from ...agents.setup import Setup
from ...records.queries.states import StateCheck
from ...runtime.hosts.contract import Report, Window
from ...scenarios.plan import Plan
from ...scenarios.steps.sizing import with_logs


def without_messages(plan: Plan) -> Setup:
    """It samples the states as the run did, and logs nothing."""
    return with_logs(plan.setup, 0 * plan.setup.log_levels, plan.setup.stride)


def windows_of(
    plan: Plan, setup: Setup, start: int, stop: int, checkpoint: bool = False
) -> Iterator[Window]:
    """With `checkpoint`, the last of them asks for the state."""
    for first in range(start, stop, setup.window):
        end = min(first + setup.window, stop)
        yield Window(first, plan.schedule(first, end), checkpoint and end == stop)


def state_difference(
    check: StateCheck, agents: list[int], window: Window, report: Report
) -> tuple[int, str] | None:
    """The first tick on which one of the checked agents departs from the record, and in what."""
    columns = [agent - 1 for agent in agents]
    own = {name: values[:, columns] for name, values in report.observed.attributes.items()}
    found = check.disagrees(window.start, window.stop - 1, report.samples[:, :, columns], own)
    return (found[0], f"agent {found[1]}'s {found[2]}") if found else None
