"""Where every agent is, and who is within range of whom.

Agents are sorted into cubic cells a little wider than the range, so that only adjacent ones are
searched. Cells are hashed into a table as long as the agents are many, however far those spread.
"""

import numpy as np

from ..compiler.kernels import Floats2, Ints, Memory, inline

AXES = 3
BITS = 20  # of a cell's number along an axis. Cells beyond those are merged, which only costs time
Y_STRIDE, Z_STRIDE = 73_856_093, 19_349_663  # of the hash. Along x it is 1, so rows stay together
SKIN = 0.1  # by how much a cell is wider than the range


class Space(Memory):
    """Agents count from 0 here. A position that is NaN is unknown, and near nobody."""

    range: float
    own: Floats2  # [axis, agent of the block], which the plant fills in on the hook `locate`
    points: Floats2  # [axis, agent] for all agents

    cells: Ints  # each agent's, or -1
    starts: Ints  # of each bucket of the table, in the next three
    members: Ints
    member_cells: Ints
    member_points: Floats2  # [member, axis]
    across_y: int  # 1 if any agent is off the x axis that way, so that cells beside it count
    across_z: int
    found: Ints  # by `within`
    slack: float  # and at least how far any other agent is from the edge of that range

    def __init__(self, own: np.ndarray, points: np.ndarray, reach: float) -> None:
        self.own, self.points, self.range, agents = own, points, reach, points.shape[1]
        self.cells, self.members, self.member_cells, self.found = np.zeros((4, agents), np.int64)
        self.starts = np.zeros((4 << agents.bit_length()) + 2, np.int64)
        self.member_points = np.zeros((agents, AXES))


@inline
def distance(space: Space, one: int, other: int) -> float:
    return np.sqrt(_between(space.points, one, other))


@inline
def in_range(space: Space, one: int, other: int) -> bool:
    return _between(space.points, one, other) <= space.range * space.range


@inline
def _between(p: np.ndarray, one: int, other: int) -> float:
    return _square(p[0, one] - p[0, other], p[1, one] - p[1, other], p[2, one] - p[2, other])


@inline
def _square(x: float, y: float, z: float) -> float:
    return x * x + y * y + z * z


@inline
def _number(coordinate: float, per_width: float) -> int:
    """Of the cell along one axis. It leaves a cell free at each end."""
    half = 2.0 ** (BITS - 1)
    return int(min(max(np.floor(coordinate * per_width) + half, 1.0), 2.0 * half - 2.0))


@inline
def _bucket(space: Space, cell: int) -> int:
    hashed = cell + (cell >> BITS) * Y_STRIDE + (cell >> 2 * BITS) * Z_STRIDE
    return hashed & (len(space.starts) - 3)


@inline
def sort_into_cells(space: Space, present: np.ndarray) -> None:
    """Get ready for `within`, among the agents that are present."""
    p, starts, per_width = space.points, space.starts, 1.0 / (space.range * (1.0 + SKIN))
    space.across_y = space.across_z = 0
    for bucket in range(len(starts)):
        starts[bucket] = 0
    for a in range(len(present)):
        x, y, z, space.cells[a] = p[0, a], p[1, a], p[2, a], -1
        if present[a] and np.isfinite(x + y + z):
            row = (_number(z, per_width) << BITS) | _number(y, per_width)
            space.cells[a] = (row << BITS) | _number(x, per_width)
            starts[_bucket(space, space.cells[a]) + 2] += 1
            space.across_y |= y != 0.0
            space.across_z |= z != 0.0
    for bucket in range(2, len(starts)):
        starts[bucket] += starts[bucket - 1]
    for a in range(len(present)):
        if space.cells[a] >= 0:
            following = _bucket(space, space.cells[a]) + 1
            at, starts[following] = starts[following], starts[following] + 1
            space.members[at], space.member_cells[at] = a, space.cells[a]
            for axis in range(AXES):
                space.member_points[at, axis] = p[axis, a]


@inline
def within(space: Space, a: int) -> int:
    """Put the others within range of an agent into `found`, in no fixed order. Return how many."""
    space.slack, square, edge = np.inf, space.range * space.range, np.inf
    if space.cells[a] < 0:
        return 0
    x, y, z, count = space.points[0, a], space.points[1, a], space.points[2, a], 0
    members, cells, p, found = space.members, space.member_cells, space.member_points, space.found
    for up in range(-space.across_z, space.across_z + 1):
        for aside in range(-space.across_y, space.across_y + 1):
            for along in range(-1, 2):
                cell = space.cells[a] + (((up << BITS) + aside) << BITS) + along
                bucket = _bucket(space, cell)
                for m in range(np.uintp(space.starts[bucket]), np.uintp(space.starts[bucket + 1])):
                    apart = _square(x - p[m, 0], y - p[m, 1], z - p[m, 2])
                    found[np.uintp(count)], edge = members[m], min(edge, abs(apart - square))
                    count += (apart <= square) & (cells[m] == cell) & (members[m] != a)
    space.slack = min(edge / ((2.0 + SKIN) * space.range), SKIN * space.range)
    return count
