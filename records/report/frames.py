"""The agents' states as the frames of the page's playback, as many as fit a budget."""

from math import inf
from typing import Any

import numpy as np

from ..queries.states import samples
from ..recording import Recording
from .packing import as_json, packed

MOST_FRAMES, MOST_CELLS, MOST_BYTES = 4001, 1_500_000, 2_400_000
MOST_TRACKS, EARLY = 4, 30  # states, and samples
TERMS = 4  # V, W, a and z close the fixed columns of the states
POSITIONS = ("position", "position[0]", "position[1]")
FINEST = 2.0**-7  # on the road, in metres and metres per second


def state_names(recording: Recording) -> list[str]:
    """The model's own columns, its position last, and then the attributes of users' agents.

    Those attributes come first that change most often early on, ahead of flags and constants.
    """
    fixed = len(recording.manifest["columns"])
    own = recording.columns[fixed:]
    if own and (early := [*samples(recording, 0, EARLY * recording.design["stride"])]):
        values = np.concatenate([values[:, fixed:] for _, values in early])
        changes = (np.abs(np.diff(values, axis=0)) > 0).sum(axis=(0, 2))
        own = [own[k] for k in np.argsort(-changes, kind="stable")]
    columns = recording.columns[: max(fixed - TERMS, 0)]
    return sorted(columns, key=lambda name: name.startswith("position[")) + own


def position_names(recording: Recording) -> list[str]:
    """The columns that place an agent which is on no road: one, two or none."""
    known = [name for name in POSITIONS if name in recording.columns]
    return [] if recording.design["road"] else [name for name in known if "[" in name] or known


def frames(recording: Recording, first: int = 0, last: float = inf) -> dict[str, Any] | None:
    """Between two ticks: a track for each of a few states, indexed [frame, agent]."""
    stride, road, count = recording.design["stride"], recording.design["road"], recording.agents
    placing = position_names(recording)
    names = [name for name in state_names(recording) if name not in placing][:MOST_TRACKS] + placing
    names = ["speed", "gap", "position"] if road else names
    if not stride or not names:
        return None
    most = max(min(MOST_FRAMES, MOST_CELLS // (count * len(names))), 2)
    length = int(min(last, recording.reached)) - first
    step = stride * max(1, -(-length // (stride * (most - 1))))
    picked, parts = [recording.columns.index(name) for name in names], []
    for ticks, values in samples(recording, first, last):
        kept = (ticks % step == 0) | (ticks == recording.ticks)
        parts.append((ticks[kept], np.clip(values[:, picked][kept], -1e30, 1e30)))
    if not sum(len(part[0]) for part in parts):
        return None
    ticks, values = map(np.concatenate, zip(*parts, strict=True))
    found: dict[str, Any]
    found = {"lengths": packed(_lengths(values), "f4")} if road else {"placing": placing}
    others = slice(len(names) - len(placing))  # a position far from 0 needs all its digits
    values[:, others] = np.round(values / FINEST) * FINEST if road else _short(values[:, others])
    while True:
        tracks = [_track(name, values[:, k]) for k, name in enumerate(names)]
        if len(ticks) <= 3 or len(as_json(tracks)) <= MOST_BYTES:
            return found | {"ticks": packed(ticks, "i4", 1), "step": step, "tracks": tracks}
        kept = np.r_[0 : len(ticks) - 1 : 2, len(ticks) - 1]
        ticks, values, step = ticks[kept], values[kept], 2 * step


def _track(name: str, values: np.ndarray) -> dict[str, Any]:
    span = [float(pick.reduce(values, None)) for pick in (np.fmin, np.fmax)]
    return {"name": name, "range": span, "values": packed(values, "f4", values.shape[1])}


def _short(values: np.ndarray) -> np.ndarray:
    """To four digits: the last of each number's four bytes is 0."""
    return ((values.astype("f4").view("u4") + 128) >> 8 << 8).view("f4")


def _lengths(values: np.ndarray) -> np.ndarray:
    """Of the cars, from the positions and the gaps. The last is taken to be like the one before."""
    lengths = np.fmax.reduce(-np.diff(values[:, 2]) - values[:, 1, 1:], axis=0)
    lengths = np.nan_to_num(lengths).round(3).clip(0, 100)
    return np.append(lengths, lengths[-1:] if len(lengths) else 0.0)
