"""What the page may ask of a run folder. Nothing here writes in it, or reads outside it."""

import os
import threading
import time
from collections.abc import Callable, Iterator
from functools import lru_cache
from pathlib import Path
from typing import Any

from ...errors import InputError
from ...records import folder
from ...records.recording import Recording
from ...records.report.frames import frames
from ...records.report.overview import overview
from ..why.answer import why
from .index import LogIndex
from .regeneration import Regeneration
from .worst import WorstJob

Explain = Callable[[dict[str, Any], Path], str]

MOST_INDEXES, MOST_REGENERATIONS, MOST_TOGETHER = 128, 8, 64
QUICK_BYTES, STEP_BYTES = 1_500_000, 8_000_000  # of a log: counted unasked, and in one answer
READ = {folder.MANIFEST, folder.LOCK, folder.LOGS, folder.INPUTS, *folder.OWN_FILES}


class Answers:
    """Each method that is named in QUESTIONS takes whole numbers, and returns data for JSON."""

    QUESTIONS = ("status", "overview", "frames", "index", "rows", "why", "worst", "figure")

    def __init__(self, path: Path, trust: bool, explain: Explain) -> None:
        """`explain` puts the answer of `why` into words."""
        self.path, self._trust, self._explain = path, trust, explain
        self._jobs_lock, self._figures_lock = threading.Lock(), threading.Lock()
        self._regenerations: list[Regeneration] = []
        self._stored = lru_cache(MOST_INDEXES)(self._new_index)
        self._snapshot = lru_cache(1)(lambda stamp: self._open())
        self._figures = lru_cache(1)(self._new_figures)
        self._worst = lru_cache(1)(self._new_worst)
        self._started = self._figures_status = ""
        self._recording()

    def close(self) -> None:
        while self._regenerations:
            self._regenerations.pop().close()

    def status(self) -> list[Any]:
        """It changes whenever the folder does."""
        names = (folder.MANIFEST, folder.TIMELINE, folder.SUMMARY, folder.FAILURE)
        return [folder.is_running(self.path), *(_stamp(self.path / name) for name in names)]

    def overview(self) -> dict[str, Any]:
        return {"status": self.status()} | overview(self._recording())

    def frames(self, first: int, last: int) -> dict[str, Any] | None:
        return frames(self._recording(), first, last)

    def index(
        self, agent: int, together: tuple[int, ...] = (), tick: int = 0, count: int = 0
    ) -> dict[str, Any]:
        """An agent's log, without its rows. Others' are regenerated `together` with it.

        A long one is given only around the `tick`, until the page has had it all counted.
        """
        recording = self._recording()
        agents = recording.chosen([agent, *together[:MOST_TOGETHER]], "The agent")
        if recording.manifest["messages"] == "all":
            return self._stored_index(recording, agent, tick, count)
        with self._jobs_lock:
            job = self._regeneration(agent)
            if not job or job.is_behind(recording):
                job = self._regenerate(agent, agents)
        going, reached = job.going, job.reached
        if job.error:
            if recording.manifest["messages"] == "none":
                return {"parts": [], "lacks": f"The run kept no messages. {job.error}"}
            found = self._stored_index(recording, agent, tick, count)
            found["faults"].insert(0, f"The run kept only its requests. {job.error}")
            return found
        job.logs[agent].extend(reached if going else 2**32)
        done = not (going or job.abandoned)
        return job.logs[agent].whole() | {
            "last": None if done and job.whole else reached,
            "progress": None if done else max(reached, 0) / max(job.goal, 1),
            "note": job.note,
        }

    def rows(self, agent: int, first: int, last: int) -> dict[str, Any] | None:
        """None if the log's index has to be asked for again."""
        recording = self._recording()
        recording.chosen(agent, "The agent")
        with self._jobs_lock:
            job = self._regeneration(agent)
        if recording.manifest["messages"] == "all" or (job and job.error):
            return self._stored_log(recording, agent)[0].rows(first, last).packed()
        if job and (job.note or job.reached >= last):
            return job.logs[agent].rows(first, last).packed()
        return None

    def why(self, update: int | None = None, agent: int | None = None, tick: int = 0) -> str:
        """Of an update, or of an agent's broadcast."""
        when = None if agent is None else self._recording().time(tick)
        self._require_inside()
        cause = why(self.path, update, time=when, agent=agent, trust=self._trust)
        return self._explain(cause, self.path)

    def worst(self) -> dict[str, Any]:
        """`why --worst`. The page asks until it gets the `text`."""
        self._require_inside()
        with self._jobs_lock:
            if (job := self._worst(repr(self.status()))).abandoned:
                self._worst.cache_clear()
            return job.state()

    def figure(self, number: int) -> dict[str, Any] | None:
        """They count from 0, and None follows the last. Asking for 0 brings them up to date."""
        from ...records.report.figures import render_next

        self._require_inside()
        with self._figures_lock:
            if number == 0 or not self._figures.cache_info().currsize:
                self._figures_status = repr(self.status())
            undrawn, drawn = self._figures(self._figures_status)
            while len(drawn) <= number and (figure := render_next(undrawn)):
                drawn.append(figure.data())
            return drawn[number] if number < len(drawn) else None

    def _recording(self) -> Recording:
        self._require_inside()
        return self._snapshot(repr(self.status()))

    def _open(self) -> Recording:
        recording = Recording(self.path)
        recording.faults.silent = True  # the page shows them
        if recording.manifest["started"] != self._started:
            self._started = recording.manifest["started"]
            self.close()  # another run has taken the folder
        return recording

    def _require_inside(self) -> None:
        root = self.path.resolve()
        for link in _links(self.path, READ):
            if not Path(os.path.realpath(link)).is_relative_to(root):
                raise InputError(
                    f"{link} is a link to a place outside the run's folder, and `view` serves "
                    "nothing from there. Replace the link by a copy."
                )

    def _stored_log(self, recording: Recording, agent: int) -> tuple[LogIndex, int | None]:
        """With the tick that a live log has reached. Any other is counted anew when it changes."""
        going = not recording.finished and folder.is_running(self.path)
        name = folder.MANIFEST if going else folder.log_name(agent)
        log = self._stored(agent, _stamp(self.path / name))
        return log, recording.reached if going else None

    def _stored_index(
        self, recording: Recording, agent: int, tick: int, count: int
    ) -> dict[str, Any]:
        log, growing = self._stored_log(recording, agent)
        if (count or log.uncounted_bytes <= QUICK_BYTES) and log.extend(growing, STEP_BYTES):
            return log.whole()
        return log.around(tick, growing)

    def _new_index(self, agent: int, stamp: Any) -> LogIndex:
        return LogIndex(self._open(), self.path / folder.log_name(agent))

    def _new_worst(self, status: str) -> WorstJob:
        return WorstJob(self._open(), self._trust, lambda found: self._explain(found, self.path))

    def _new_figures(self, status: str) -> tuple[Iterator[Any], list[dict[str, Any]]]:
        from ..report import figures_of

        return figures_of(self._recording(), self._trust), []

    def _regeneration(self, agent: int) -> Regeneration | None:
        """The newest that has the agent. Asking keeps it going, and from being thrown away."""
        for job in reversed(self._regenerations):
            if agent in job.logs and not job.abandoned:
                job.asked = time.monotonic()
                return job
        return None

    def _regenerate(self, agent: int, agents: list[int]) -> Regeneration:
        jobs = self._regenerations
        had = {other for job in jobs if job.whole and not job.abandoned for other in job.logs}
        if len(jobs) >= MOST_REGENERATIONS:
            jobs.remove(oldest := min(jobs, key=lambda job: job.asked))
            oldest.close()
        jobs.append(Regeneration(self._open(), sorted({*agents} - had | {agent}), self._trust))
        return jobs[-1]


def _stamp(path: Path) -> tuple[str, int] | None:
    try:
        status = path.stat()
    except OSError:
        return None
    return str(status.st_mtime_ns), status.st_size


def _links(path: str | Path, names: set[str] | None = None) -> Iterator[str]:
    """The symbolic links among some entries of a folder, and all under those."""
    try:
        entries = [entry for entry in os.scandir(path) if names is None or entry.name in names]
    except OSError:
        return
    for entry in entries:
        if entry.is_symlink():
            yield entry.path
        if entry.is_dir(follow_symlinks=names is not None):
            yield from _links(entry.path)
