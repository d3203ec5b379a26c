"""A run with no folder. It keeps its timeline, and its states if a metric may read them."""

from collections.abc import Callable, Iterator
from typing import Any

import numpy as np

from ...records.recording import Recording
from ...records.result import Result
from ...records.timeline import Stretch, timeline_tables
from ...runtime.engine import Engine
from ...scenarios.plan import Plan
from ..causes.diagnosis import Simulator
from ..stored.plans import design_of
from .drive import Driver
from .metrics import with_metrics


class _Sink:
    def __init__(self) -> None:
        self.timeline: list[dict[str, np.ndarray]] = []
        self.samples: list[dict[str, np.ndarray]] = []
        self.attributes: list[str] = []

    def write(self, stretch: Stretch) -> None:
        self.timeline.append(stretch.timeline)
        if len(stretch.sample_ticks):
            self.samples.append({"ticks": stretch.sample_ticks, "values": stretch.samples})
            self.attributes = stretch.found["attributes"]

    def checkpoint(self, content: dict[str, Any]) -> None:
        pass


class _KeptStates(Recording):
    """Samples in memory, which are read by the same code as those of a folder."""

    def __init__(self, plan: Plan, sink: _Sink) -> None:
        self._samples, self.path = sink.samples, "this run"  # type: ignore[assignment]
        size = {"agents": plan.plant.agents, "ticks": plan.ticks, "tick": plan.scenario.tick}
        columns = {"columns": plan.state_columns, "attributes": sink.attributes}
        self._take(size | columns | {"design": design_of(plan)})

    def stream(self, name: str) -> Any:
        return None

    def passes(self, follow_until: float = -1) -> Iterator[None]:
        yield None

    def contents(self, *_: Any) -> Iterator[dict[str, np.ndarray]]:
        return iter(self._samples)


def run_in_memory(
    plan: Plan, engine: Engine, advance: Callable[[int], None], rerun: Simulator | None = None
) -> Result:
    driver = Driver(plan, sink := _Sink(), progress=advance)
    driver.run(engine)
    summary, finals = driver.summary(engine, rerun), driver.finals()
    timeline = timeline_tables(sink.timeline, plan.scenario.tick)
    if plan.metrics:
        summary = with_metrics(plan.metrics, summary, timeline, finals, _KeptStates(plan, sink))
    return Result(summary, timeline, finals)
