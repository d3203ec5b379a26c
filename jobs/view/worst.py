"""`why --worst`, worked out in a thread while the page watches."""

import threading
import time
from collections.abc import Callable
from math import inf
from typing import Any

from ...errors import MotorcadeError
from ...records.recording import Recording
from .regeneration import PATIENCE


class _Abandoned(Exception):
    """Nobody has asked for a while."""


class WorstJob:
    def __init__(
        self, recording: Recording, trust: bool, explain: Callable[[dict[str, Any]], str]
    ) -> None:
        self.abandoned, self._asked, self._progress, self._text = False, inf, 0.0, ""
        self._thread = threading.Thread(target=self._run, args=(recording, trust, explain))
        self._thread.daemon = True
        self._thread.start()

    def state(self) -> dict[str, Any]:
        """The answer's `text`, or else the `progress` from 0 to 1. Asking keeps it going."""
        self._asked = time.monotonic()
        if self._thread.is_alive() or self.abandoned:
            return {"progress": self._progress}
        return {"text": self._text or "Running the scenario again failed. The terminal says how."}

    def _run(
        self, recording: Recording, trust: bool, explain: Callable[[dict[str, Any]], str]
    ) -> None:
        from ..worst.answer import Inquiry

        def advance(done: int) -> None:
            self._progress = done / inquiry.reruns
            if time.monotonic() - self._asked > PATIENCE:
                raise _Abandoned

        try:
            inquiry = Inquiry(recording, trust)
            self._text = explain(inquiry.answer(advance))
        except MotorcadeError as error:
            self._text = str(error)
        except _Abandoned:
            self.abandoned = True
