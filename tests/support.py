"""What several test files share."""

import time
from pathlib import Path

import msgpack
import psutil

# The paper's platoon from a fixed start: rows (delta, nu, q, u), the leader first.
REFERENCE_START = [
    [1, 0.5, 0, 0],
    [-0.5, 0.2, 0, 0],
    [0.8, -0.4, 0, 0],
    [-1, 0.3, 0, 0],
    [0.4, -0.6, 0, 0],
]
# Its first update times in continuous time, from an independent implementation.
REFERENCE_TIMES = {
    "derivative": [1.1428, 3.6779, 4.0954, 5.8535, 8.0324, 10.1539],
    "function": [2.3634, 5.2334, 8.3184, 11.3855, 14.4551, 17.5243],
    "barrier": [1.7120, 4.4563, 7.8907, 10.8587, 13.9473, 17.0184],
    "dynamic": [1.4054, 3.8790, 8.5943, 11.0079, 13.3090, 15.5441],
    "distributed": [1.3724, 4.1616, 8.1988, 10.9492, 14.1575, 17.2030],
}


def stream(path):
    """A stream's header, records and end record (None if it was cut), read with msgpack alone."""
    with Path(path).open("rb") as file:
        header, *rest = msgpack.Unpacker(file, use_list=False)
    end = rest[-1] if rest and isinstance(rest[-1], dict) and "end" in rest[-1] else None
    return header, [item for item in rest if isinstance(item, tuple)], end


def raw_logs(folder):
    """Each agent's records: (event, tick, round, (kind, source, target, tick, round, ...))."""
    streams = [stream(path) for path in sorted(Path(folder, "logs").iterdir())]
    return {header["agent"]: records for header, records, _ in streams}


def wait_until(condition, seconds=90):
    deadline = time.monotonic() + seconds
    while not (found := condition()):
        assert time.monotonic() < deadline, "waited in vain"
        time.sleep(0.02)
    return found


def alive(processes):
    def running(process):
        try:
            return process.is_running() and process.status() != psutil.STATUS_ZOMBIE
        except psutil.NoSuchProcess:
            return False

    return [process for process in processes if running(process)]
