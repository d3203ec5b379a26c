"""NumPy arrays in msgpack, as maps of `dtype`, `shape` and `data`; and files of such arrays."""

import zlib
from pathlib import Path
from typing import Any

import msgpack
import numpy as np

from ..errors import InputError
from .folder import FILE_FORMAT, damaged, require_known, unreadable, write_whole


def pack(content: Any) -> bytes:
    return msgpack.packb(content, default=_encoded)


def unpack(data: bytes) -> Any:
    return msgpack.unpackb(data, object_hook=_decoded)


def save(path: Path, content: dict[str, Any]) -> None:
    """A header with the format and a checksum, then the content."""
    body = pack(content)
    write_whole(path, msgpack.packb({"format": FILE_FORMAT, "crc": zlib.crc32(body)}) + body)


def load(path: Path) -> dict[str, Any]:
    try:
        data, reader = path.read_bytes(), msgpack.Unpacker()
        reader.feed(data[:256])
        header = reader.unpack()
        require_known(header["format"], path)
        if zlib.crc32(body := data[reader.tell() :]) == header["crc"]:
            return unpack(body)
    except InputError:
        raise
    except OSError as error:
        raise unreadable(path, error) from None
    except (ValueError, KeyError, TypeError, IndexError, msgpack.UnpackException):
        pass
    raise damaged(path)


def _encoded(value: np.ndarray | np.generic) -> Any:
    if isinstance(value, np.generic):
        return value.item()
    dtype = "<f8" if value.dtype.kind == "f" else "|u1" if value.dtype == np.uint8 else "<i8"
    return {"dtype": dtype, "shape": value.shape, "data": value.astype(dtype, copy=False).tobytes()}


def _decoded(value: dict[str, Any]) -> Any:
    if value.keys() == {"dtype", "shape", "data"} and value["dtype"] in ("<f8", "<i8", "|u1"):
        return np.frombuffer(value["data"], value["dtype"]).reshape(value["shape"]).copy()
    return value
