"""The compiled codec against the msgpack library."""

import msgpack
import numpy as np

from motorcade.network import journal, wire
from motorcade.network.mail import Mailroom
from motorcade.network.messages import KIND, KINDS, PROGRAM, RECEIVED, Flow


def test_records_are_the_bytes_that_msgpack_gives():
    rng, records = np.random.default_rng(0), []
    named = tuple("abcdefghijklmn")
    flows = [Flow(code, 1, named=named if kind.prefix else ()) for code, kind in KINDS.items()]
    flows = [flow for flow in flows if flow.kind != PROGRAM]

    def whole(count):
        return rng.choice([0, 127, 128, 255, 256, 65535, 65536, 2**31], count).tolist()

    rows = np.zeros((300, wire.row_width(flows)))
    for tick, row in zip(range(0, 90_000, 300), rows, strict=True):
        flow = flows[rng.integers(len(flows))]
        integers = KINDS[flow.kind].whole
        floats = len(flow.fields) - integers
        values = rng.normal(size=floats) * 10.0 ** rng.integers(-300, 300, floats)
        head = [RECEIVED, tick, int(rng.choice([0, 128, 65536]))]
        message = [flow.kind, *whole(1), 70_000, *whole(2 + integers), *values.tolist()]
        row[:3], row[KIND : KIND + len(message)] = head, message
        records.append([*head, message])
    room = Mailroom()
    room.first, room.size, room.forms = 70_000, 1, wire.forms_of(flows)
    ((*_, data),) = journal.log_blocks(room, rows, 2**20)
    assert data == b"".join(map(msgpack.packb, records))
