"""The emulated radio: what becomes of a message on one link.

Every draw is a hash of the seed, the link, the tick and the purpose. No generator has a state, so
the faults do not depend on the order in which messages are handled, nor on the placement.
"""

from typing import Any

import numpy as np

from ..compiled import inline
from .messages import CUT, LOST, RECEIVED

# Purposes of a draw. Each message adds its own multiple of PURPOSES.
LOSS, JITTER, BURST, DISTURBANCE, PURPOSES = range(5)


@inline
def _scramble(value: Any, key: int) -> Any:
    """One round of SplitMix64."""
    value = (value ^ np.uint64(key)) + np.uint64(0x9E3779B97F4A7C15)
    value = (value ^ (value >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    value = (value ^ (value >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return value ^ (value >> np.uint64(31))


@inline
def draw(seed: int, source: int, target: int, tick: int, purpose: int) -> float:
    """A number uniform on [0, 1)."""
    value = _scramble(_scramble(np.uint64(0), seed), (source << 32) | target)
    value = _scramble(_scramble(value, tick), purpose)
    return float(value >> np.uint64(11)) * 2.0**-53


@inline
def fade(link: Any, seed: int, tick: int) -> None:
    """Advance a link's Gilbert chain by one tick. While the link is faded it loses everything.

    A fade lasts `burst` ticks on average, and the link spends the fraction `loss` of its time so.
    """
    chance = draw(seed, link.source, link.target, tick, BURST)
    if tick == 0:
        link.faded = chance < link.loss
    elif link.faded:
        link.faded = chance * link.burst >= 1.0 or link.loss >= 1.0
    else:
        link.faded = chance * link.burst * (1.0 - link.loss) < link.loss


@inline
def fate(link: Any, outages: np.ndarray, seed: int, tick: int, serial: int) -> tuple[int, int]:
    """The event that ends a message sent at `tick`, and the ticks until then.

    `serial` tells apart the messages of one link and tick. A row of `outages` is a source, a
    target (0 for any), a first tick and an end tick.
    """
    source, target, purpose = link.source, link.target, serial * PURPOSES
    delay = link.latency
    if link.jitter > 0.0:
        delay += link.jitter * draw(seed, source, target, tick, purpose + JITTER)
    ticks = int(np.ceil(delay))
    for k in range(len(outages)):
        named = outages[k, 0] == 0 or (outages[k, 0] == source and outages[k, 1] == target)
        if named and outages[k, 2] <= tick < outages[k, 3]:
            return CUT, ticks
    if link.burst > 0.0:
        return (LOST if link.faded else RECEIVED), ticks
    lost = link.loss > 0.0 and draw(seed, source, target, tick, purpose + LOSS) < link.loss
    return (LOST if lost else RECEIVED), ticks
