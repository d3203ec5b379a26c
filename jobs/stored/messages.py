"""Where a query's messages come from: the folder's logs, or a second run."""

from collections.abc import Callable, Iterable, Iterator
from typing import TYPE_CHECKING

from ...errors import InputError
from ...network.messages import REQUEST
from ...records import folder
from ...records.queries.logs import Filter, Record, message_table, recorded
from ...records.queries.tables import Table
from ...records.recording import Recording

if TYPE_CHECKING:
    from ...scenarios.plan import Plan

MOST_UNNAMED = 32  # agents whose messages are regenerated without being named


class CannotRerun(InputError):
    """The run's code is not trusted, or its scenario cannot be loaded. Its records still can."""


def is_kept(recording: Recording, wanted: Filter) -> bool:
    level = recording.manifest["messages"]
    return level == "all" or (level == "requests" and wanted.kinds == {REQUEST})


def plan_of(recording: Recording, trust: bool) -> "Plan":
    """The run's plan. Only jobs that run agents again pay for importing them."""
    from .plans import stored_plan

    try:
        return stored_plan(recording.path, trust)
    except InputError as error:
        raise CannotRerun(str(error)) from None


def stretches(
    recording: Recording, wanted: Filter, trust: bool, tell: Callable[[str], None]
) -> Iterator[Iterable[Record]]:
    """The wanted records, from the logs if those have them."""
    if is_kept(recording, wanted):
        return recorded(recording, wanted)
    from .regenerate import regenerated

    return regenerated(recording, plan_of(recording, trust), wanted, tell)


def messages(
    recording: Recording,
    wanted: Filter,
    tell: Callable[[str], None],
    follow: bool = False,
    regenerate: bool = False,
    trust: bool = False,
) -> Table:
    """The answer to `logs`. `tell` is given what the user must know of its origin."""
    if is_kept(recording, wanted) and not regenerate:
        return message_table(recording, wanted.kinds, recorded(recording, wanted, follow))
    level = recording.manifest["messages"]
    kept = f'{recording.path} has log.messages = "{level}"'
    narrower = ", or --kind request" * (level == "requests")
    if follow and folder.is_running(recording.path):
        raise InputError(
            f"{kept}, and regenerated messages cannot be followed. Leave out --follow{narrower}."
        )
    if len(wanted.agents) == recording.agents > MOST_UNNAMED and wanted.kinds != {REQUEST}:
        raise InputError(
            f"{kept}. Give --agent I to have that agent's messages regenerated, or --kind request."
        )
    from .regenerate import regenerated

    plan = plan_of(recording, trust)
    tell(f"{kept}. Regenerating the messages, and checking them against the record.")
    return message_table(recording, wanted.kinds, regenerated(recording, plan, wanted, tell))
