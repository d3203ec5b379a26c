"""Data on its way to the page, where sources.js unpacks it."""

import json
import zlib
from base64 import b64encode
from typing import Any

import numpy as np

from ..queries.export import finite


def packed(array: Any, dtype: str, step: int = 0) -> dict[str, Any]:
    """An array of "u1", "i4", "f4" or "f8" as compressed bytes.

    With a `step`, each 32-bit word is given as its difference from the one so far before it, and
    all first bytes come before all second ones. Smooth data then compresses far better.
    """
    data: Any = np.ascontiguousarray(array, f"<{dtype}").ravel()
    if step:
        words = data.view("<i4").copy()
        words[step:] -= data.view("<i4")[:-step]
        data = words.view(np.uint8).reshape(-1, 4).T
    text = b64encode(zlib.compress(data.tobytes(), 4)).decode()
    return {"packed": dtype, "step": step, "data": text}


def as_json(data: Any) -> str:
    """It may stand inside a script element, whatever the user's words in it are."""
    try:
        text = json.dumps(data, separators=(",", ":"), allow_nan=False)
    except ValueError:
        text = json.dumps(finite(data), separators=(",", ":"))
    return text.replace("<", r"\u003c")
