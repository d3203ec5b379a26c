"""What changes in a run's agents and links, as rows (tick, what, agent, peer).

A run that changes starts empty: its tick 0 has a JOIN for every agent that is there, and an UP for
every link. UP and DOWN are of the link from the agent to the peer. Any other row has the peer 0.
"""

from dataclasses import dataclass

import numpy as np

JOIN, LEAVE, FAIL, RECOVER, UP, DOWN = range(6)
NAMES = ("join", "leave", "fail", "recover", "up", "down")
COLUMN_NAMES = ("tick", "what", "agent", "peer")
TICK, WHAT, AGENT, PEER, COLUMNS = range(5)


def rows_of(tick: int, what: int, agents: np.ndarray, peers: np.ndarray | int = 0) -> np.ndarray:
    return np.column_stack(np.broadcast_arrays(tick, what, agents, peers)).astype(np.int64)


def in_order(*parts: np.ndarray) -> np.ndarray:
    rows = np.vstack([np.zeros((0, COLUMNS), np.int64), *parts])
    return rows[np.lexsort(rows.T[::-1])]


@dataclass(frozen=True)
class Timetable:
    """Rows in order of time. What it tells of a tick holds once that tick's changes are made."""

    agents: int
    rows: np.ndarray

    def between(self, start: int, stop: float) -> np.ndarray:
        """The rows of the ticks from `start` up to `stop`."""
        return self.rows[slice(*self.rows[:, TICK].searchsorted([start, stop]))]

    def inlets_of(self, agent: int) -> "Timetable":
        """Only the changes of the links to an agent."""
        return Timetable(self.agents, self.rows[self.rows[:, PEER] == agent])

    def present(self, tick: int) -> np.ndarray:
        """Whether each agent is there."""
        return np.isin(np.arange(1, self.agents + 1), self._last(tick, JOIN, LEAVE)[:, 0])

    def failed(self, tick: int) -> np.ndarray:
        """Whether each agent's radio is silent."""
        return np.isin(np.arange(1, self.agents + 1), self._last(tick, FAIL, RECOVER)[:, 0])

    def links(self, tick: int) -> np.ndarray:
        """Rows (source, target) of those that are up, sorted by target."""
        return self._last(tick, UP, DOWN)

    def working(self, tick: int, source: np.ndarray, target: np.ndarray) -> np.ndarray:
        """Whether each of some links is up, with a radio at both ends."""
        up, failed = self.links(tick), self.failed(tick)
        listed = np.isin((target << 32) | source, (up[:, 1] << 32) | up[:, 0])
        return listed & ~failed[source - 1] & ~failed[target - 1]

    @property
    def has_absences(self) -> bool:
        return bool((self.rows[:, WHAT] == LEAVE).any() or not self.present(0).all())

    def varies(self, links: int) -> bool:
        """Whether some agent is ever absent, or one of so many links is ever down."""
        later = (self.between(1, np.inf)[:, WHAT] >= UP).any()
        return bool(later or self.has_absences or len(self.links(0)) < links)

    def _last(self, tick: int, on: int, off: int) -> np.ndarray:
        """The agents and peers whose latest row of the two kinds is `on`."""
        rows = self.between(0, tick + 1)[::-1]
        rows = rows[np.isin(rows[:, WHAT], (on, off))]
        rows = rows[np.unique((rows[:, PEER] << 32) | rows[:, AGENT], return_index=True)[1]]
        return rows[rows[:, WHAT] == on, AGENT:]
