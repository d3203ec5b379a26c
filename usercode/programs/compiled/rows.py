"""The rows of a block's compiled agents, their layouts, and the handlers compiled for those."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from ....compiler.tracing.obstacles import Obstacle
from ....compiler.tracing.procedures import procedure
from .. import attributes
from .handlers import Occasion, Tracer, at_handler
from .layouts import FLOATS, INTEGERS, LEAF, WORDS, Flattened, Layout, words_of
from .machine import IN_PYTHON, Machine

_DIFFERS = Obstacle(
    "It gave other values than its compiled form did. Let it depend on the agent and the message "
    "only."
)


class Rows:
    def __init__(self, m: Machine, first: int, dt: float, context: Callable) -> None:
        self._m, self._first, self._tracer = m, first, Tracer(dt, context)
        self.count = 0  # of the agents that have a row
        self._grouped: list[tuple[Layout, np.ndarray, np.ndarray]] | None = None
        self._layouts: list[Layout] = []
        self._numbers: dict[tuple, int] = {}  # of the layouts, by key
        self._words: dict[type, dict[Any, int]] = {}  # their tags
        self._seen: set[tuple] = set()  # layouts with the tags of an agent
        self._obstacles: dict[tuple[int, int], Obstacle] = {}
        self._sends: list[list[tuple]] = []
        self._owners: list[Any] = [None] * len(m.agents)  # the object of each row
        self._room = [0] * len(m.agents)
        self._used = self._entries = 0

    def has(self, agent: Any) -> bool:
        return self._owners[agent._motorcade.id - self._first] is agent

    def layout_of(self, agent: Any) -> Layout:
        return self._layouts[self._m.agents["layout"][agent._motorcade.id - self._first]]

    def row(self, agent: Any) -> np.ndarray:
        _, start, width, *_ = self._m.agents[agent._motorcade.id - self._first].item()
        return self._m.cells[start : start + width]

    def sent_by(self, agent: Any) -> int:
        """The messages that are to leave on one tick."""
        return int(self._m.agents["sent"][agent._motorcade.id - self._first])

    def show(self, agent: Any) -> None:
        """Bring an agent's object up to date."""
        if self.has(agent):
            self.layout_of(agent).restore(agent, self.row(agent).tolist())

    def show_all(self) -> None:
        cells = self._m.cells
        for layout, agents, starts in self._groups():
            for i, start in zip(agents.tolist(), starts.tolist(), strict=True):
                layout.restore(self._owners[i], cells[start : start + layout.width].tolist())

    def release(self, agent: Any) -> None:
        """Its object holds its state from now on."""
        if self.has(agent):
            self.show(agent)
            i, self.count = agent._motorcade.id - self._first, self.count - 1
            self._m.agents["layout"][i], self._owners[i] = IN_PYTHON, None
            agent._motorcade.sent, self._grouped = self.sent_by(agent), None

    def admit(self, agents: Sequence[Any]) -> list[Any]:
        """Give each a row. Return those that cannot have one."""
        m, unfit, added = self._m, [], list[Any]()
        for agent in agents:
            context, cls = agent._motorcade, type(agent)
            if cls not in self._words:
                self._words[cls] = {w: k for k, w in enumerate(words_of(context.program), WORDS)}
            flat, i = Flattened(agent, self._words[cls]), context.id - self._first
            layout = self._layouts[number := self._number(flat, context.program)]
            if layout.opaque and attributes.columns([{n: vars(agent)[n] for n in layout.opaque}]):
                unfit.append(agent)
                continue
            row, sent, context.sent = layout.row(flat, context.errors), context.sent, 0
            if layout.width > self._room[i]:
                start, self._room[i] = self._used + len(added), layout.width
                added += row
            else:
                start = int(m.agents["start"][i])
                m.cells[start : start + layout.width] = row
            m.agents[i] = number, start, layout.width, sent, context.most
            self.count += self._owners[i] is None
            self._owners[i] = agent
        if agents:
            m.grow("cells", self._used + len(added))
            m.cells[self._used :][: len(added)] = added
            self._used, self._grouped = self._used + len(added), None
            m.prepare()
        return unfit

    def _number(self, flat: Flattened, program: Any) -> int:
        """Of its layout, which is widened to take its types."""
        number = self._numbers.setdefault(flat.key, len(self._layouts))
        if number == len(self._layouts):
            self._layouts.append(layout := Layout(flat.key, program, self._words[program.cls]))
            self._m.grow("chains", number + 1)
            self._m.grow("spare", 2 * layout.width)
        if (seen := (number, *flat.tags)) not in self._seen:
            self._seen.add(seen)
            for tags, tag in zip(self._layouts[number].possible, flat.tags, strict=True):
                if tag not in tags:
                    tags.add(tag)
                    self._m.chains[number] = -1
        return number

    def compile(
        self, layout: Layout, event: Occasion, trusted: Callable[[], bool]
    ) -> Obstacle | None:
        """Add the handler for the machine's `key`. It is the machine's `entry` for `trusted`."""
        m, number = self._m, self._layouts.index(layout)
        if obstacle := self._obstacles.get((number, m.key)):
            return obstacle
        m.entry, self._entries = self._entries, self._entries + 1
        m.grow("entries", self._entries)
        entry = m.entries[m.entry]
        if layout.program.has(event.handler):
            known = sum(map(len, layout.possible))
            found = self._tracer.trace(layout, event)
            if known < sum(map(len, layout.possible)):
                m.chains[number] = -1
            if not isinstance(found, Obstacle):
                self._enter(entry, layout, found)
                found = found if trusted() else at_handler(_DIFFERS, layout, event)
            if isinstance(found, Obstacle):
                self._obstacles[number, m.key] = found
                return found
        entry["key"], entry["next"], m.chains[number] = m.key, m.chains[number], m.entry
        return None

    def _enter(self, entry: Any, layout: Layout, found: Any) -> None:
        m, stream = self._m, len(found.tape.outputs["sent"])
        entry["address"], entry["bytes"] = procedure(found.tape, found.written), 5 * stream
        if found.flowing:
            spans = [
                (layout.spans[name].start, layout.spans[name].stop, layout.errors_of(name))
                for name in found.flowing
            ]
            entry["first"], entry["sends"] = len(m.spans), len(spans)
            m.spans = np.vstack([m.spans, spans])
        else:
            entry["first"], entry["sends"] = len(self._sends), len(found.sends)
            self._sends += found.sends
        m.grow("fired", len(self._sends))
        m.grow("sent", stream)
        m.prepare()

    def make_room(self) -> None:
        m = self._m
        m.grow("heads", m.drafted + int(m.entries[m.entry]["sends"]))
        m.grow("drafts", m.filled + int(m.entries[m.entry]["bytes"]))

    def fields(self) -> list[tuple]:
        """Those of the messages that have been sent from a place for the first time."""
        found = []
        for place in np.flatnonzero(self._m.fired).tolist():
            found += self._sends[place]
            self._sends[place] = []
        return found

    def _groups(self) -> list[tuple[Layout, np.ndarray, np.ndarray]]:
        """Each layout that is in use, with its agents and the starts of their rows."""
        if self._grouped is None:
            numbers, starts = self._m.agents["layout"], self._m.agents["start"]
            groups = ((x, np.flatnonzero(numbers == k)) for k, x in enumerate(self._layouts))
            self._grouped = [(x, agents, starts[agents]) for x, agents in groups if len(agents)]
        return self._grouped

    def sample(self) -> dict[str, np.ndarray]:
        cells, columns = self._m.cells, dict[str, np.ndarray]()
        for layout, agents, starts in self._groups():
            for name, cell in layout.columns.items():
                if (
                    max(layout.possible[cell]) < WORDS
                    or cells[starts + layout.size + cell].min() < WORDS
                ):
                    if name not in columns:
                        columns[name] = np.full(len(self._owners), np.nan)
                    columns[name][agents] = cells[starts + cell]
        return columns

    def read(self, name: str, out: np.ndarray, largest: float) -> bool:
        """Copy an attribute, if that is a number within a bound for all that have a row."""
        for layout, agents, starts in self._groups():
            if layout.forms.get(name) is not LEAF:
                return False
            values = out[agents] = self._m.cells[starts + layout.spans[name].start]
            if not abs(values).max() < largest:
                return False
        return True

    def locate(self, own: np.ndarray, present: int) -> bool:
        """Write the positions, if all who are present have one of plain floats or integers here."""
        own[:] = 0.0
        for layout, agents, starts in self._groups():
            cells = [
                k for name, k in layout.columns.items() if name.partition("[")[0] == "position"
            ]
            if not 1 <= len(cells) <= len(own) or any(
                layout.possible[k] - FLOATS - INTEGERS for k in cells
            ):
                return False
            own[: len(cells), agents] = self._m.cells[np.add.outer(cells, starts)]
        return self.count == present
