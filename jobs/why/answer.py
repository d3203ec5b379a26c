"""Why an update, a message or the worst moment of a run happened."""

import os
from typing import Any

from ...errors import InputError
from ...records.recording import Recording
from ..progress import progress
from .broadcast import asks_of_broadcast, why_broadcast
from .sent import asks_of_program, why_sent
from .update import why_update


def why(
    run: str | os.PathLike[str],
    update: int | None = None,
    *,
    time: float | None = None,
    agent: int | None = None,
    worst: bool = False,
    trust: bool = False,
) -> dict[str, Any]:
    """Explain an update: by its number, from 1, or the last one at or before a time.

    Returns what `motorcade why --json` prints: who `fired`, what the `central` trigger would have
    done, the request's `path`, and in `wave` when each agent heard and updated. Requests that the
    run did not keep are regenerated; `trust` lets that execute the Python which its scenario names.

    With `agent` it explains the last update that this agent made, and gives its `agent_time`. In a
    run with broadcasts it explains the agent's last broadcast instead, and anyone's if there is no
    update. Of a user's agent it lists all that was `sent` on the last such tick, each with the
    `handler`, `message` and `terms` that led to it, and its `listeners`.

    With `worst` it finds the run's `worst` moment, and ranks the lost `messages` by the
    `improvement` that delivering each would have made to it.
    """
    recording = Recording(run)
    if worst:
        if (update, time, agent) != (None, None, None):
            raise InputError(
                "--worst finds its own moment. Leave out --update, --time and --agent."
            )
        from ..worst.answer import Inquiry

        inquiry = Inquiry(recording, trust)
        with progress("Delivering lost messages", inquiry.reruns, "runs") as advance:
            return inquiry.answer(advance)
    if asks_of_program(recording, update, agent):
        return why_sent(recording, agent, time, trust)
    if asks_of_broadcast(recording, update, agent):
        return why_broadcast(recording, agent, time, trust)
    return why_update(recording, update, time, agent, trust)
