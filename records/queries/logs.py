"""Messages: the records of the agents' logs, merged in time and decoded into rows.

A record is [event, tick, round, [kind, source, target, tick, round, *payload]]. The payload of a
user's own kind is a serial, and then a list of its fields.
"""

import heapq
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from itertools import chain, islice
from operator import itemgetter
from typing import Any

import msgpack

from ...errors import InputError
from ...network.messages import (
    ABSENT,
    COLLIDED,
    CUT,
    EXPIRED,
    FAILED,
    FAR,
    FIRST_OWN,
    FULL,
    KINDS,
    LOST,
    PROGRAM,
    RECEIVED,
    SENT,
    Kind,
)
from ...ticks import times
from .. import folder
from ..reading import Chunk, Stream
from ..recording import Agents, Recording
from . import own_kinds
from .tables import Batch, Table

Record = list[Any]

CAUSES = {LOST: "loss", CUT: "outage", FULL: "queue"}
CAUSES |= {FAR: "range", FAILED: "failed", ABSENT: "absent"}
CAUSES |= {COLLIDED: "collision", EXPIRED: "expired"}
DIRECTIONS = {SENT: "sent", RECEIVED: "received"} | dict.fromkeys(CAUSES, "dropped")
COLUMNS: dict[str, type] = {
    "time": float,
    "agent": int,
    "direction": str,
    "peer": int,
    "kind": str,
    "id": str,
    "tick": int,
    "round": int,
    "send_time": float,
    "arrival_time": float,
    "bytes": int,
    "cause": str,
}
BATCH = 2048


@dataclass(frozen=True)
class Filter:
    """Which records are wanted. Ticks are those of the event, and both ends are included."""

    agents: list[int]
    kinds: frozenset[int]
    first: int
    last: float
    peers: frozenset[int] | None = None
    events: frozenset[int] = frozenset(DIRECTIONS)

    @classmethod
    def of(
        cls,
        recording: Recording,
        agent: Agents,
        peer: Agents,
        kind: str | Iterable[str] | None,
        direction: str | Iterable[str] | None,
        since: float | None,
        until: float | None,
    ) -> "Filter":
        """From what a user asks for. Unless kinds are named, those that travel by radio."""
        kinds = kinds_of(recording)
        named = _codes("--kind", kind, {code: known.name for code, known in kinds.items()})
        return cls(
            recording.chosen(agent),
            named or frozenset(code for code, known in kinds.items() if known.radio),
            *recording.span(since, until),
            None if peer is None else frozenset(recording.chosen(peer, "--peer")),
            _codes("--direction", direction, DIRECTIONS) or frozenset(DIRECTIONS),
        )

    def apply(self, records: list[Record]) -> list[Record]:
        first, last, kinds, events, peers = (
            self.first,
            self.last,
            self.kinds,
            self.events,
            self.peers,
        )
        kept = [r for r in records if first <= r[1] <= last and r[3][0] in kinds and r[0] in events]
        return kept if peers is None else [r for r in kept if r[3][1 + (r[0] == SENT)] in peers]


def kinds_of(recording: Recording) -> dict[int, Kind]:
    """By code: the built-in kinds, and those that the run's programs declare."""
    own = enumerate(recording.own_kinds, FIRST_OWN)
    built_in = {code: kind for code, kind in KINDS.items() if code != PROGRAM}
    return built_in | {code: Kind(name, "serial", copies=True) for code, (name, _) in own}


def well_formed(record: Any, recording: Recording) -> bool:
    """Whether something that no checksum vouches for has the form of a record."""
    match record:
        case [int(event), int(when), int(step), [int(kind), *head, list(body)]] if len(head) == 5:
            known = event in DIRECTIONS and own_kinds.fits(recording, kind, body)
            return known and all(type(n) is int and 0 <= n < 2**32 for n in (when, step, *head))
        case [int(event), int(when), int(step), [int(kind), *fields]] if kind in KINDS:
            length, whole = len(payload_names(recording, kind)), KINDS[kind].whole
            types = [int] * (4 + whole) + [float] * (length - whole)
            shaped = event in DIRECTIONS and list(map(type, fields)) == types
            return shaped and all(0 <= n < 2**32 for n in (when, step, *fields[: 4 + whole]))
    return False


def records_of(recording: Recording, block: Chunk) -> list[Record]:
    if block.sound:
        return block.decoded()
    return [record for record in block.decoded() if well_formed(record, recording)]


def merged(logs: list[Iterable[Record]]) -> Iterable[Record]:
    """By tick and round; within a round, what is sent comes before what arrives."""
    return (
        logs[0] if len(logs) == 1 else heapq.merge(*logs, key=lambda r: (r[1], r[2], r[0] > SENT))
    )


def recorded(
    recording: Recording, wanted: Filter, follow: bool = False
) -> Iterator[Iterable[Record]]:
    """The wanted records of the folder's logs: at once, or stretch by stretch as they come."""

    def read(stream: Stream, growing: int | None) -> Iterator[Record]:
        blocks = stream.blocks(wanted.first, wanted.last, growing)
        return chain.from_iterable(wanted.apply(records_of(recording, b)) for b in blocks)

    streams = [recording.stream(folder.log_name(agent)) for agent in wanted.agents]
    for growing in recording.passes(wanted.last if follow else -1):
        yield merged([read(stream, growing) for stream in streams])


def message_id(message: Record) -> str:
    """The kind's initial, tick.round.source.target, and which copy of a request it is.

    A user's own kinds all have the initial m, and end in their serial.
    """
    kind, source, target, tick, step = message[:5]
    if kind >= FIRST_OWN:
        return f"m{tick}.{step}.{source}.{target}.{message[5]}"
    name = f"{KINDS[kind].name[: KINDS[kind].letters]}{tick}.{step}.{source}.{target}"
    return f"{name}.{message[4 + KINDS[kind].whole]}" if KINDS[kind].copies else name


def payload_names(recording: Recording, kind: int) -> list[str]:
    """None for a kind that the run cannot have. The user's own words get a prefix."""
    if kind >= FIRST_OWN:
        return [column.name for column in own_kinds.columns(recording, kind, COLUMNS)]
    names, known = recording.manifest["payloads"].get(KINDS[kind].name, []), KINDS[kind].fields
    own = [f"{KINDS[kind].prefix}{name}" for name in names[len(known) :]]
    fits = tuple(names[: len(known)]) == known and bool(own) == bool(KINDS[kind].prefix)
    return [*known, *own] if fits else []


def payload_columns(recording: Recording, kind: int) -> list[own_kinds.Column]:
    """The columns of a kind, each with the function that reads it from a message."""
    if kind >= FIRST_OWN:
        return own_kinds.columns(recording, kind, COLUMNS)
    names, whole = payload_names(recording, kind), KINDS[kind].whole
    return [own_kinds.Column(n, k < whole, itemgetter(5 + k)) for k, n in enumerate(names)]


def message_table(
    recording: Recording, kinds: Iterable[int], stretches: Iterable[Iterable[Record]]
) -> Table:
    """A row a record, with a column for each field that the `kinds` have in this run."""
    known, fields = kinds_of(recording), dict[str, type]()
    readers: dict[str, dict[int, Callable[[Record], Any]]] = {}  # by column and kind
    for kind in sorted(kinds):
        for name, whole, read in payload_columns(recording, kind):
            fields[name] = int if whole and fields.get(name) is not float else float
            readers.setdefault(name, {})[kind] = read

    def batches() -> Iterator[Batch]:
        for stretch in map(iter, stretches):
            while records := list(islice(stretch, BATCH)):
                yield _decoded(records, readers.values(), known, recording.tick)

    sparse = frozenset(("arrival_time", "bytes", "cause", *fields))
    return Table(COLUMNS | fields, batches(), sparse)


def _decoded(
    records: list[Record], readers: Iterable[dict], kinds: dict[int, Kind], tick: float
) -> Batch:
    events, ticks, rounds, messages = zip(*records, strict=True)
    both, when = list(zip(events, messages, strict=True)), times(ticks, tick).tolist()
    pack = msgpack.Packer().pack
    return [
        when,
        [m[1] if event == SENT else m[2] for event, m in both],
        [DIRECTIONS[event] for event in events],
        [m[2] if event == SENT else m[1] for event, m in both],
        [kinds[m[0]].name for m in messages],
        [message_id(m) for m in messages],
        ticks,
        rounds,
        times([m[3] for m in messages], tick),
        [t if event == RECEIVED else None for event, t in zip(events, when, strict=True)],
        [len(pack(m)) if kinds[m[0]].radio else None for m in messages],
        [CAUSES.get(event) for event in events],
        *([read[m[0]](m) if m[0] in read else None for m in messages] for read in readers),
    ]


def _codes(option: str, given: str | Iterable[str] | None, names: dict[int, str]) -> frozenset[int]:
    texts = [given] if isinstance(given, str) else given or ()
    words = [word for text in texts for word in _words(text, set(names.values()))]
    for word in words:
        if word not in names.values():
            known = ", ".join(dict.fromkeys(names.values()))
            raise InputError(f"{option} is {word!r}. Choose from {known}.")
    return frozenset(code for code, name in names.items() if name in words)


def _words(text: str, names: set[str]) -> list[str]:
    """A user's name for a kind may have capitals, spaces and commas."""
    if text in names:
        return [text]
    words = [word.strip() for word in text.split(",")]
    return [word if word in names else word.lower() for word in words]
