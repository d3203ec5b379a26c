"""The part of `why` that tells what talk came before a firing."""

from typing import Any

from ...records.queries.slack_requests import notes_before, talk_of
from ...records.recording import Recording
from ..stored.messages import CannotRerun, stretches


def talk_before(
    recording: Recording, cause: dict[str, Any], trust: bool, notes: list[str]
) -> dict[str, Any]:
    """The entry `talk`, in a run with the quiet estimator. What the reader must know of its origin
    is added to `notes`."""
    if (wanted := notes_before(recording, cause)) is None:
        return {}
    told: list[str] = []
    try:
        talk = talk_of(recording, wanted, stretches(recording, wanted, trust, told.append))
    except CannotRerun as error:
        talk, told = None, [f"The run kept no notes of slack, so the talk is not shown. {error}"]
    notes += [note for note in told if note not in notes]
    return {"talk": talk}
