"""Holding logs against each other, and against what a replayed agent sends."""

from collections.abc import Iterable, Iterator
from itertools import chain, zip_longest
from typing import NamedTuple

import msgpack
import numpy as np

from ...network.changes import AGENT
from ...network.messages import FIRST_OWN, SENT
from .. import folder
from ..reading import Chunk, Stream
from ..recording import Recording
from .changes import history
from .logs import Record, kinds_of, merged, message_id, payload_columns, records_of

MOST_FINDINGS = 20


class Finding(NamedTuple):
    tick: int
    agent: int
    what: str
    vague: bool = False  # the tick is only the start of a stretch


def windows(
    records: Iterable[Record], length: int, last: int
) -> Iterator[tuple[int, int, list[Record]]]:
    """A log in stretches of ticks up to `last`: the start, the stop, and the records between."""
    rest = iter(records)
    record = next(rest, None)
    for start in range(0, last + 1, length):
        stop, taken = min(start + length, last + 1), []
        while record is not None and record[1] < stop:
            taken.append(record)
            record = next(rest, None)
        yield start, stop, taken
    for _ in rest:  # whatever reads them has its last word to say
        pass


def first_difference(
    recording: Recording, agent: int, logged: list[Record], sent: bytes
) -> Finding | None:
    """Where the records that a replayed agent `sent` are not the logged ones, bit for bit."""
    pack = msgpack.Packer().pack
    if b"".join(map(pack, logged)) == sent:
        return None
    pairs = zip_longest(logged, Chunk(0, 0, 0, sent).decoded())
    theirs, ours = next(pair for pair in pairs if pack(pair[0]) != pack(pair[1]))
    if theirs and ours and theirs[3][:5] == ours[3][:5] and pack(theirs[3]) != pack(ours[3]):
        name, was, now = _changed(recording, theirs[3], ours[3])
        what = (
            f"it sends {_named(recording, ours[3])} with {name} = {now!r}, and its log has {was!r}"
        )
        return Finding(ours[1], agent, what)
    if theirs is None or (ours is not None and _place(ours) < _place(theirs)):
        return Finding(
            ours[1], agent, f"it sends {_named(recording, ours[3])}, which its log lacks"
        )
    return Finding(
        theirs[1], agent, f"its log has {_named(recording, theirs[3])}, which it does not send"
    )


def unmatched(recording: Recording, agents: list[int]) -> list[Finding]:
    """The messages to some agents that are not the same in their log as in the sender's."""
    links, chosen = recording.constants["links"], set(agents)
    if recording.design["roaming"]:
        links = history(recording).rows[:, AGENT:]
    logs = sorted(chosen | set(links[np.isin(links[:, 1], agents), 0].tolist()))
    streams = {n: Stream(recording.path / folder.log_name(n), recording.tick, None) for n in logs}
    # Where a log is cut, or the run unfinished, the other end of a message may be missing.
    last = min(recording.reached, *(recording.extent(folder.log_name(n)) for n in logs))
    pack, found = msgpack.Packer().pack, []
    by_radio = {code for code, kind in kinds_of(recording).items() if kind.radio}
    flying: dict[str, Record] = {}

    def read(stream: Stream) -> Iterator[Record]:
        blocks = (records_of(recording, block) for block in stream.blocks(unsound=True))
        return chain.from_iterable(
            [r for r in records if r[3][0] in by_radio and r[3][2] in chosen] for records in blocks
        )

    for event, when, _, message in merged([read(stream) for stream in streams.values()]):
        if event == SENT:
            flying[message_id(message)] = message
        elif (sent := flying.pop(message_id(message), None)) is None:
            if message[3] <= last:
                what = f"its log has {_named(recording, message)}, which the sender's lacks"
                found.append(Finding(when, message[2], what))
        elif pack(sent) != pack(message):
            name, there, here = _changed(recording, sent, message)
            what = f"its log has {_named(recording, message)} with {name} = {here!r}"
            what += f", the sender's {there!r}"
            found.append(Finding(when, message[2], what))
        if len(found) == MOST_FINDINGS:
            return found
    if last == recording.ticks and recording.finished:
        for message in list(flying.values())[:MOST_FINDINGS]:
            found.append(
                Finding(message[3], message[2], f"its log lacks {_named(recording, message)}")
            )
    return found


def _place(record: Record) -> tuple[int, ...]:
    return record[1], record[2], record[3][0], record[3][2]


def _named(recording: Recording, message: Record) -> str:
    kind, source, target = message[:3]
    return f"the {kinds_of(recording)[kind].name} {message_id(message)} from {source} to {target}"


def _changed(recording: Recording, one: Record, other: Record) -> tuple[str, object, object]:
    """The first field in which two copies of a message differ."""
    head = ("kind", "source", "target", "tick", "round", *["serial"] * (one[0] >= FIRST_OWN))
    columns = payload_columns(recording, one[0])
    own = ((name, read(one), read(other)) for name, _, read in columns)
    fields = chain(zip(head, one, other, strict=False), own, [("payload", one[5:], other[5:])])
    return next(field for field in fields if msgpack.packb(field[1]) != msgpack.packb(field[2]))
