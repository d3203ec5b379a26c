"""The frames in which a block's messages cross to the neighbouring blocks, one per round.

A frame is two msgpack objects: its length as a uint 32, then `[note, [message, ...]]`. The note
is the clock's: a halt in hosts/lockstep.py, and the round in halos/ghost.py.
"""

import numpy as np

from ...agents.block import Block
from ...compiler.kernels import inline
from ...network import mail, wire
from ...network.messages import KIND, SENSOR, SOURCE, TARGET, TICK

HEADER = 16
MALFORMED = -1


@inline
def put_header(out: np.ndarray, start: int, end: int, note: int, count: int) -> None:
    wire.put_digits(out, start, 0xCE, end - start - 5, 4)
    out[start + 5] = 0x92
    wire.put_digits(out, start + 6, 0xCE, note, 4)
    wire.put_digits(out, start + 11, 0xDD, count, 4)


@inline
def pack(b: Block, first: int, end: int, out: np.ndarray, start: int, note: int) -> int:
    """Write the frame for the block of the agents from `first` up to `end`. Return its end."""
    at, count = start + HEADER, 0
    for r in range(b.outgoing):
        if first <= b.outbox[r, TARGET] < end:
            at = wire.put_message(out, at, b.outbox[r], b.forms)
            count += 1
    put_header(out, start, at, note, count)
    return at


@inline
def unpack(b: Block, frame: np.ndarray, faded: np.ndarray) -> int:
    """Admit the messages of a frame. Return its note, or MALFORMED.

    On a link with latency a message may come a tick after it was sent. It then meets the radio as
    that was: `faded` has the state of the inlets a tick ago.
    """
    if len(frame) < HEADER or frame[5] != 0x92 or frame[11] != 0xDD:
        return MALFORMED
    at = HEADER
    for _ in range(wire.get_digits(frame, 12, 4)):
        row = b.rows[b.spare]
        at = wire.get_message(frame, at, len(frame), row, b.forms)
        late = b.tick - int(row[TICK])
        if at < 0 or not 0 <= late <= 1:
            return MALFORMED
        kind = int(row[KIND])
        source, target = int(row[SOURCE]), int(row[TARGET])
        if kind == SENSOR:
            slot = mail.find(b.sensor_keys, source, target)
        else:
            slot = mail.inlet_of(b, source, target)
        full = b.following[b.spare] < 0 and b.used == len(b.rows)
        if slot < 0 or full or not (kind == SENSOR or b.forms[kind].radio):
            return MALFORMED
        if late:
            if kind == SENSOR or not b.faulty:
                return MALFORMED
            b.tick, b.faded[slot], faded[slot] = b.tick - 1, faded[slot], b.faded[slot]
        mail.admit(b, kind, slot)
        if late:
            b.tick, b.faded[slot], faded[slot] = b.tick + 1, faded[slot], b.faded[slot]
    return wire.get_digits(frame, 7, 4) if at == len(frame) else MALFORMED
