"""Memory that Python and compiled code share, and hooks through which kernels call each other."""

from collections.abc import Callable, Iterator
from functools import cache
from typing import Annotated, Any, ClassVar, NamedTuple, get_args, get_origin, get_type_hints

import numpy as np

from .cache import load
from .calls import Kernel, Native, callback

# An array of records is declared in the same way, with its own dtype.
Floats = Annotated[np.ndarray, np.float64, 1]
Floats2 = Annotated[np.ndarray, np.float64, 2]
Floats3 = Annotated[np.ndarray, np.float64, 3]
Ints = Annotated[np.ndarray, np.int64, 1]
Ints2 = Annotated[np.ndarray, np.int64, 2]
Bytes = Annotated[np.ndarray, np.uint8, 1]
Bytes2 = Annotated[np.ndarray, np.uint8, 2]

HOOK_CALLS = 24  # the most that one hook holds


class Hook:
    """A list of calls. In compiled code `hook(b)` makes each in turn, and `hook.only(k, b)` one.

    A call is a kernel method of some memory, a `Native`, or a Python function of no arguments. A
    kernel that is no method gets the hook's own memory first.
    """

    def __init__(self, table: np.ndarray, owner: int) -> None:
        self._owner = owner
        self._table = table  # the number of calls, then the function and the memory of each
        self._calls: dict[int, Any] = {}

    def __bool__(self) -> bool:
        return bool(self._calls)

    def __call__(self, *arguments: Any) -> None:
        raise TypeError("Only compiled code calls a hook.")

    def only(self, k: int, *arguments: Any) -> None:
        self(*arguments)

    def add(self, *calls: Callable[..., Any] | Native) -> None:
        for call in calls:
            self.put(len(self._calls), call)

    def put(self, k: int, call: Any) -> None:
        assert k < HOOK_CALLS
        if isinstance(getattr(call, "__func__", None), Kernel):
            self._calls[k] = call.__func__, call.__self__._address, call
        elif isinstance(call, Kernel):
            self._calls[k] = call, self._owner, None
        else:
            self._calls[k] = call if isinstance(call, Native) else callback(call)

    def clear(self) -> None:
        self._calls.clear()

    def kernels(self) -> list[Kernel]:
        return [call[0] for call in self._calls.values() if isinstance(call[0], Kernel)]

    def link(self) -> None:
        """Write the addresses, once the kernels are loaded."""
        self._table[0] = len(self._calls)
        for k, (function, own, _) in self._calls.items():
            self._table[1 + 2 * k : 3 + 2 * k] = getattr(function, "address", function), own


class Field(NamedTuple):
    word: int  # where it begins
    kind: Any  # int, float, bool, Hook, a Memory, or np.ndarray
    dtype: Any = None
    ndim: int = 0

    @property
    def words(self) -> int:
        return 1 + 2 * HOOK_CALLS if self.kind is Hook else 1 + self.ndim


def layout(memory: type) -> dict[str, Field]:
    return _layout(memory)


@cache
def _layout(memory: type) -> dict[str, Field]:
    """A memory's annotated fields in 64-bit words. An array is its address and then its shape."""
    fields, word = {}, 0
    for name, hint in get_type_hints(memory, include_extras=True).items():
        if get_origin(hint) is Annotated:
            fields[name] = Field(word, np.ndarray, np.dtype(get_args(hint)[1]), get_args(hint)[2])
        elif hint in (int, float, bool, Hook) or Memory in getattr(hint, "__mro__", ()):
            fields[name] = Field(word, hint)
        elif not name.startswith("_") and get_origin(hint) is not ClassVar:
            raise TypeError(f"{memory.__name__}.{name}: compiled code cannot hold a {hint}.")
        word += fields[name].words if name in fields else 0
    return fields


class Memory:
    """Its annotated fields are visible to kernels. Any other attribute is Python's alone.

    Numbers start at zero and arrays empty. An array must not be replaced while a kernel runs.
    """

    _words: Any
    _address: Any

    def __new__(cls, *_: Any, **__: Any) -> Any:
        memory, fields = super().__new__(cls), layout(cls)
        words = np.zeros(1 + sum(field.words for field in fields.values()), np.int64)
        vars(memory).update(_words=words, _address=words.ctypes.data)
        for name, field in fields.items():
            if field.kind is Hook:
                vars(memory)[name] = Hook(
                    words[field.word : field.word + field.words], words.ctypes.data
                )
        return memory

    @classmethod
    def _layout(cls) -> dict[str, Field]:
        return layout(cls)

    def __getattr__(self, name: str) -> Any:
        field = layout(type(self)).get(name)
        if field is None or field.kind not in (int, float, bool):
            raise AttributeError(f"{type(self).__name__} has no {name} yet.")
        words = self._words.view(np.float64) if field.kind is float else self._words
        return field.kind(words[field.word])

    def __setattr__(self, name: str, value: Any) -> None:
        field = layout(type(self)).get(name)
        if field and field.kind in (int, float, bool):
            words = self._words.view(np.float64) if field.kind is float else self._words
            words[field.word] = value
            return
        if field and field.kind is np.ndarray:
            if (value.dtype, value.ndim, value.flags.carray) != (field.dtype, field.ndim, True):
                raise TypeError(
                    f"{type(self).__name__}.{name} must be a contiguous, writeable array of "
                    f"{field.dtype} with {field.ndim} axes."
                )
            self._words[field.word : field.word + field.words] = value.ctypes.data, *value.shape
        elif field:
            self._words[field.word] = value._address
        vars(self)[name] = value

    def cell(self, name: str) -> np.ndarray:
        """A number's own place, as an array of one entry."""
        field = layout(type(self))[name]
        return self._words[field.word :][:1].view(np.float64 if field.kind is float else np.int64)

    def hooks(self) -> Iterator[Hook]:
        return (value for value in vars(self).values() if isinstance(value, Hook))

    def link(self, *others: Any) -> None:
        """Make the hooks ready to be called. Any `others` are kernels to compile with theirs."""
        load([*others, *(kernel for hook in self.hooks() for kernel in hook.kernels())])
        for hook in self.hooks():
            hook.link()
