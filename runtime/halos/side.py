"""A host's side of an overlap: its ghost, the frames of a superstep, and their check."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ...agents.block import NEVER
from ..hosts.contract import Overlap
from ..hosts.host import Host
from ..hosts.state import Excerpt
from ..links.frames import HEADER
from .ghost import Ghost, Superstep


class Frames(NamedTuple):
    """Those of one direction of an overlap, as the ticks of a superstep left them."""

    data: np.ndarray
    ends: np.ndarray

    def packed(self) -> list[bytes]:
        return [self.data[: self.ends[-1]].tobytes(), self.ends.tobytes()]

    @classmethod
    def unpacked(cls, data: bytes, ends: bytes) -> "Frames":
        return cls(np.frombuffer(data, np.uint8), np.frombuffer(ends, np.int64))

    def first_difference(self, other: "Frames") -> int:
        """The first tick that both have and that is not the same in both, or NEVER."""
        ticks = min(len(self.ends), len(other.ends)) - 1
        uneven = np.flatnonzero(self.ends[1 : ticks + 1] != other.ends[1 : ticks + 1])
        size = self.ends[uneven[0] if len(uneven) else ticks]
        if len(differing := np.flatnonzero(self.data[:size] != other.data[:size])):
            return int(self.ends[: ticks + 1].searchsorted(differing[0], "right")) - 1
        return int(uneven[0]) if len(uneven) else NEVER


class Side:
    def __init__(self, host: Host, overlap: Overlap, superstep: Superstep) -> None:
        setup = replace(host.setup, log_levels=0 * host.setup.log_levels, stride=0)
        self.copy = Host(setup, overlap.theirs.start, overlap.theirs.stop)
        self.copy.link()
        self.excerpt = Excerpt(host.builder, overlap.mine)
        self.ghost = s = Ghost()
        s.superstep, s.block, s.safe = superstep, self.copy.block, np.array(overlap.safe)
        b, reach = host.block, (host.block.outbox, s.block.outbox)
        # Enough for the frames of a superstep in either direction, and the same at both ends.
        links = setup.radio.links
        crossing = _crossing(overlap, links["source"], links["target"]) * setup.per_link
        crossing += _crossing(overlap, *setup.couplings.T)
        self.room = int(superstep.depth * crossing * (HEADER + 9 * b.rows.shape[1]))
        size = self.room + HEADER + 9 * max(outbox.size for outbox in reach)
        s.said, s.heard = np.empty((2, size), np.uint8)
        s.said_ends, s.heard_ends = np.zeros((2, superstep.depth + 1), np.int64)
        superstep.begin.add(s.begin)
        superstep.cross.add(s.cross)
        superstep.finish.add(s.finish)

    def frames(self, ticks: int) -> tuple[Frames, Frames]:
        s = self.ghost
        return Frames(s.said, s.said_ends[: ticks + 1]), Frames(s.heard, s.heard_ends[: ticks + 1])

    def compare(self, ticks: int, parcel: list) -> tuple[int, int]:
        """The first tick in which this host heard wrongly, and that in which its neighbour did."""
        said, heard = self.frames(ticks)
        self.told, assumed = Frames.unpacked(*parcel[:2]), Frames.unpacked(*parcel[2:4])
        self.state, (data, ends) = parcel[4], self.told
        if ends[0] or ends[-1] != len(data) or (np.diff(ends) < 0).any() or len(data) > self.room:
            raise ValueError
        return heard.first_difference(self.told), said.first_difference(assumed)

    def spoil(self, ticks: int) -> None:
        """The last tick broke off. No frame has one byte, so both ends will find it wrong."""
        s = self.ghost
        s.said_ends[ticks], s.heard_ends[ticks] = (
            s.said_ends[ticks - 1],
            s.heard_ends[ticks - 1] + 1,
        )

    def believe(self, ticks: int) -> None:
        """Have the block hear what the neighbour said."""
        s, ends = self.ghost, self.told.ends[: ticks + 1]
        s.heard[: ends[-1]], s.heard_ends[: ticks + 1] = self.told.data[: ends[-1]], ends


def _crossing(overlap: Overlap, *ends: np.ndarray) -> int:
    """How many of some pairs of agents have one on each side of an overlap."""
    mine, theirs = (
        np.any([(end >= side.start) & (end < side.stop) for end in ends], axis=0)
        for side in (overlap.mine, overlap.theirs)
    )
    return int((mine & theirs).sum())
