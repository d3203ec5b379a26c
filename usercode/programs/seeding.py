"""Each agent's generator. Like the radio's draws it starts from hashes, which are quick to make."""

from typing import Any

import numpy as np
from numpy.random.bit_generator import ISpawnableSeedSequence

from ...network import radio

WORDS = 4  # of 64 bits, that PCG64 starts from
PAST_AGENTS = 2**31  # so that no link has the same hash


def seed_words(seed: int, first: int, count: int) -> np.ndarray:
    """A row for each of some agents."""
    agents = np.arange(first, first + count)[:, None]
    return radio.streams(seed, agents, PAST_AGENTS + np.arange(WORDS)).view(np.uint64)


def generator(words: np.ndarray) -> np.random.Generator:
    seed: Any = _Seed(words)
    return np.random.Generator(np.random.PCG64(seed))


def saved(rng: np.random.Generator) -> bytes:
    state: Any = rng.bit_generator.state
    numbers = state["state"]["state"], state["state"]["inc"], state["has_uint32"], state["uinteger"]
    return b"".join([number.to_bytes(16) for number in numbers])


def restore(rng: np.random.Generator, data: bytes) -> None:
    state, inc, held, integer = (int.from_bytes(data[at : at + 16]) for at in range(0, 64, 16))
    rng.bit_generator.state = {
        "bit_generator": "PCG64",
        "state": {"state": state, "inc": inc},
        "has_uint32": held,
        "uinteger": integer,
    }


class _Seed(ISpawnableSeedSequence):
    def __init__(self, words: np.ndarray) -> None:
        self._words = words
        self._parent: np.random.SeedSequence | None = None

    def generate_state(self, n_words: int, dtype: Any = np.uint32) -> Any:
        if n_words == WORDS and dtype is np.uint64:
            return self._words
        return self._sequence().generate_state(n_words, dtype)

    def spawn(self, n_children: int) -> Any:
        """SciPy's samplers ask for it."""
        return self._sequence().spawn(n_children)

    def _sequence(self) -> Any:
        self._parent = self._parent or np.random.SeedSequence(self._words.tolist())
        return self._parent
