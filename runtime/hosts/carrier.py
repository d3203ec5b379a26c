"""How the messages of users' programs cross between hosts, once per tick and at any size."""

import msgpack
import numpy as np

from ...agents.block import Block
from ...network import mail
from ...network.messages import BODY, KIND, PROGRAM, SOURCE, TARGET
from ...network.post import Post
from ..links.transfer import MALFORMED, Wires

PIECE = 1 << 16  # bytes in one frame


class Carrier:
    def __init__(self, post: Post, b: Block, wires: Wires, peers: np.ndarray) -> None:
        """`peers` has each link's first agent, and the one after its last."""
        self._post, self._block, self._wires, self._peers = post, b, wires, peers.tolist()

    def __call__(self, leaving: np.ndarray) -> list[tuple[np.ndarray, bytes]]:
        parcels = [self._packed(leaving, *ends) if len(leaving) else b"" for ends in self._peers]
        return [self._opened(k, parcel) for k, parcel in enumerate(self._swap(parcels)) if parcel]

    def _packed(self, rows: np.ndarray, first: int, end: int) -> bytes:
        rows = rows[(rows[:, TARGET] >= first) & (rows[:, TARGET] < end)]
        return msgpack.packb([rows.tobytes(), self._post.bodies_of(rows)]) if len(rows) else b""

    def _swap(self, parcels: list[bytes]) -> list[bytearray]:
        """In pieces, of which all but the last are full."""
        heard, awaited, at = [bytearray() for _ in parcels], [True] * len(parcels), 0
        while any(awaited) or at <= max(map(len, parcels)):
            pieces = [parcel[at : at + PIECE] if at <= len(parcel) else None for parcel in parcels]
            links = [k for k, wanted in enumerate(awaited) if wanted]
            for k, (_, piece) in zip(links, self._wires.converse(0, pieces, awaited), strict=True):
                if type(piece) is not bytes:
                    raise self._wires.blame(k, MALFORMED)
                heard[k] += piece
                awaited[k] = len(piece) == PIECE
            at += PIECE
        return heard

    def _opened(self, link: int, parcel: bytearray) -> tuple[np.ndarray, bytes]:
        """Compiled code checks no index."""
        b = self._block
        try:
            data, bodies = msgpack.unpackb(parcel)
            rows = np.frombuffer(data).reshape(-1, b.rows.shape[1])
            lengths = rows[:, BODY + 1]
            sound = lengths.min() > 0 and lengths.sum() == len(bodies)
        except (ValueError, TypeError):
            raise self._wires.blame(link, MALFORMED) from None
        linked = np.isin(mail.keys_of(rows[:, SOURCE], rows[:, TARGET]), b.inlet_keys).all()
        if not (sound and linked and (rows[:, KIND] == PROGRAM).all()):
            raise self._wires.blame(link, MALFORMED)
        return rows, bodies
