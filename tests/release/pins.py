"""What is measured of a run, both when the pins are made and when they are tested."""

import hashlib
import math
from pathlib import Path

import numpy as np
from scipy import linalg

HERE = Path(__file__).parent
FOLDERS = HERE.parent / "format-1"
KINDS = ["estimate", "request", "input", "sensor", "order"]
COUNTS = ("digest", "updates", "late_updates", "messages", "bytes")


def arithmetic():
    """A fingerprint of this machine's linear algebra and maths library."""
    rng = np.random.default_rng(0)
    x = rng.uniform(-3, 3, 500)
    parts = [np.exp(x), np.sin(x), np.tanh(x), np.abs(x) ** 1.5]
    parts += [[function(v) for v in x] for function in (math.exp, math.sin, math.tanh)]
    for size in (2, 4, 20):
        A = rng.normal(size=(size, size)) - size * np.eye(size)
        P = linalg.solve_continuous_lyapunov(A.T, -np.eye(size))
        parts += [linalg.expm(A / 10), P, linalg.eigvalsh(P), A @ A, A[0] @ A[1]]
    return hashlib.sha256(np.concatenate([np.ravel(p) for p in parts]).tobytes()).hexdigest()[:16]


def counts(result):
    summary = result.summary
    return {key: summary[key] for key in COUNTS}


def hashed(table, columns=None):
    """A table's size and a hash of its values. A later release may add columns."""
    columns = columns or " ".join(table.dtype.names)
    text = repr([table[name].tolist() for name in columns.split()])
    digest = hashlib.sha256(text.encode()).hexdigest()[:16]
    return {"rows": len(table), "columns": columns, "hash": digest}


def every_message(run, **options):
    return run.logs(kind=KINDS, trust=True, **options)


def located(keys):
    """Settings, with the files that they name as full paths."""
    named = ("own.py:", "own_2.py:", "drive.csv", "ring.txt")
    return {k: str(HERE / v) if str(v).startswith(named) else v for k, v in keys.items()}
