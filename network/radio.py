"""The emulated radio: what becomes of a message on one link.

Every draw is a hash of the seed, the link, the tick and the purpose. No generator has a state, so
the faults do not depend on the order in which messages are handled, nor on the placement.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np

from ..compiler.kernels import inline
from .messages import CUT, FULL, LOST, RECEIVED

# Purposes of a draw. Each message adds its own multiple of PURPOSES.
LOSS, JITTER, BURST, DISTURBANCE, PURPOSES = range(5)

MAX_WAIT = 100_000  # ticks of latency, or of any other delay

# A directed link of the graph. Times are in ticks. `rate` is in bytes per tick, or 0 for no limit.
LINK = np.dtype(
    [("source", "i8"), ("target", "i8"), ("weight", "f8")]
    + [(name, "f8") for name in ("latency", "jitter", "loss", "burst", "rate")]
)
# A spell in which a link loses a share of its messages; with the source 0, any link. Its times are
# in ticks, and need not be whole. It comes again after `every`, unless that is 0.
OUTAGE = np.dtype(
    [("source", "i8"), ("target", "i8")] + [(n, "f8") for n in ("start", "end", "every", "loss")]
)
EARLY = 1e-7  # ticks by which a repeated outage is moved, so that round-off makes none a tick late


@dataclass(frozen=True)
class Radio:
    links: np.ndarray  # LINK, sorted by target and then source
    outages: np.ndarray  # OUTAGE
    queue: int = 0  # the bytes that a link with a rate can hold; see capacity.py
    overhead: int = 0  # the bytes that it adds to each message
    changing: bool = False  # a message's fate depends on events, or on where its ends are
    located: bool = False  # the agents' positions are needed
    range: float = np.inf
    roaming: bool = False  # links follow the range; see agents/roaming.py
    access: float = 0.0  # the ticks that a shared channel takes on average, unless it is crowded
    lifetime: float = 0.0  # and those for which a frame may wait when it is

    @property
    def shared(self) -> bool:
        return self.access > 0.0

    @property
    def limited(self) -> bool:
        return bool(self.links["rate"].any())

    @property
    def lossy(self) -> bool:
        drops = self.limited or self.changing or self.shared
        return bool(self.links["loss"].any() or len(self.outages) or drops)

    @property
    def waits(self) -> np.ndarray:
        """The most ticks that a message takes on each link, unless a channel is crowded."""
        rate = self.links["rate"]
        queued = np.divide(self.queue, rate, out=np.zeros(len(rate)), where=rate > 0.0)
        return np.ceil(self.links["latency"] + queued + self.links["jitter"] + self.access)

    @property
    def longest_wait(self) -> int:
        """The most ticks that any message takes."""
        return int(self.waits.max(initial=0.0) + np.ceil(self.lifetime))

    @property
    def faulty(self) -> bool:
        return self.lossy or bool(self.waits.any())

    def blackouts(self, last: int, most: int = 100) -> np.ndarray:
        """Rows (source, target, first tick, end tick) of the outages that lose everything, up to a
        tick. One that repeats is given its first few times."""
        rows = []
        for source, target, start, end, every, _ in self.outages[
            self.outages["loss"] == 1.0
        ].tolist():
            end, every = (last, 0.0) if 0.0 < every <= end - start else (end, every)
            for shift in every * np.arange(most if every else 1):
                rows.append(
                    [source, target, *np.ceil(np.minimum([start + shift, end + shift], last))]
                )
        return np.array(rows, np.int64).reshape(-1, 4)


@inline
def _scramble(value: Any, key: Any) -> Any:
    """One round of SplitMix64."""
    value = (value ^ np.uint64(key)) + np.uint64(0x9E3779B97F4A7C15)
    value = (value ^ (value >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    value = (value ^ (value >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return value ^ (value >> np.uint64(31))


def streams(seed: int, source: np.ndarray, target: np.ndarray | int) -> np.ndarray:
    """What `draw` needs to know of each pair of numbers, such as the ends of a link."""
    return _scramble(_scramble(np.zeros(1, np.uint64), seed), (source << 32) | target).view("i8")


@inline
def stream(seed: int, source: int, target: int) -> Any:
    """`streams`, for one pair."""
    return np.int64(_scramble(_scramble(np.uint64(0), seed), (source << 32) | target))


@inline
def draw(stream: int, tick: int, purpose: int) -> float:
    """A number uniform on [0, 1)."""
    value = _scramble(_scramble(np.uint64(stream), tick), purpose)
    return float(np.int64(value >> np.uint64(11))) * 2.0**-53


def serial(kind: int) -> int:
    """What tells a kind's draws from the others'. The copies of a message add 4, 8, ... to it."""
    return kind if kind < 4 else 64 * kind


@inline
def starts_faded(link: Any, tick: int) -> bool:
    """For a link that comes up during a run, before that tick's step of `fades`."""
    return draw(link.stream, tick, PURPOSES + BURST) < link.loss


@inline
def fades(link: Any, faded: int, tick: int) -> bool:
    """One tick of a link's Gilbert chain. While the link is faded it loses everything.

    A fade lasts `burst` ticks on average, and the link spends the fraction `loss` of its time so.
    """
    chance = draw(link.stream, tick, BURST)
    if tick == 0:
        return chance < link.loss
    if faded:
        return chance * link.burst >= 1.0 or link.loss >= 1.0
    return chance * link.burst * (1.0 - link.loss) < link.loss


@inline
def _lasts(outage: Any, tick: int) -> bool:
    if outage.every == 0.0 or tick < outage.start:
        return outage.start <= tick < outage.end
    return (tick - outage.start + EARLY) % outage.every < outage.end - outage.start


@inline
def delay(link: Any, tick: int, serial: int, held: float) -> int:
    """The ticks that a message takes, if a queue or a channel has `held` it for some of them."""
    if link.jitter > 0.0:
        extra = link.jitter * draw(link.stream, tick, serial * PURPOSES + JITTER)
        return int(np.ceil(link.latency + held + extra))
    return int(np.ceil(link.latency + held)) if held > 0.0 else link.ticks


@inline
def fate(
    link: Any, faded: int, outages: np.ndarray, tick: int, serial: int, held: float
) -> tuple[int, int]:
    """The event that ends a message sent at `tick`, and the ticks until then.

    The link's queue has `held` it for some ticks, or for less than none if it had no room.
    """
    if held < 0.0:
        return FULL, 1  # like all else on such a link, it reaches the log in a later tick
    ticks, purpose = delay(link, tick, serial, held), serial * PURPOSES
    for k in range(len(outages)):
        outage = outages[k]
        named = outage.source == link.source and outage.target == link.target
        struck = (named or outage.source == 0) and _lasts(outage, tick)
        if struck and draw(link.stream + 1 + k, tick, purpose + LOSS) < outage.loss:
            return CUT, ticks
    if link.burst > 0.0:
        return (LOST if faded else RECEIVED), ticks
    lost = link.loss > 0.0 and draw(link.stream, tick, purpose + LOSS) < link.loss
    return (LOST if lost else RECEIVED), ticks
