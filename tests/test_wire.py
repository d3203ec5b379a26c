"""The compiled codec against the msgpack library."""

import msgpack
import numpy as np

from motorcade.network import wire
from motorcade.network.messages import INTEGERS, KIND, LENGTHS, SENSOR, row_width


def test_records_are_the_bytes_that_msgpack_gives():
    rng, sensed, records = np.random.default_rng(0), 14, []

    def whole(count):
        return rng.choice([0, 127, 128, 255, 256, 65535, 65536, 2**31], count).tolist()

    rows = np.zeros((300, row_width(sensed)))
    for row in rows:
        kind = int(rng.integers(len(LENGTHS)))
        floats = sensed if kind == SENSOR else LENGTHS[kind] - INTEGERS[kind]
        values = rng.normal(size=floats) * 10.0 ** rng.integers(-300, 300, floats)
        head, message = whole(3), [kind, *whole(4 + INTEGERS[kind]), *values.tolist()]
        row[:3], row[KIND : KIND + len(message)] = head, message
        records.append([*head, message])
    out, ends = np.zeros(rows.size * 9, np.uint8), np.zeros(len(rows), np.int64)
    wire.put_records(rows, np.arange(len(rows)), sensed, out, ends)
    assert out[: ends[-1]].tobytes() == b"".join(map(msgpack.packb, records))
