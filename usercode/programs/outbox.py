"""What handlers send: checked, packed into bodies, and handed to the post in one batch."""

from typing import TYPE_CHECKING, Any

import msgpack
import numpy as np

from ...network.post import COLUMNS, FROM, LENGTH, OF_KIND, TO, Post
from .mistakes import Mistake

if TYPE_CHECKING:
    from .context import AgentContext

PLAIN = (float, np.float64, int, bool)


class Outbox:
    def __init__(self, post: Post, note: Any) -> None:
        """`note` is told a field's code, place, shape and wholeness, when those are first seen."""
        self._post, self._note, self._pack = post, note, msgpack.Packer().pack
        self._heads: list[int] = []
        self._bodies: list[bytes] = []
        self._senders: list[AgentContext] = []
        self._seen: set[tuple] = set()
        self.closed = False  # while states flow, and in `on_end`

    def add(self, context: "AgentContext", to: int, kind: str, fields: dict[str, Any]) -> None:
        values = [*fields.values()]
        try:
            code = context.checked[kind, *fields, *map(type, values)]
        except (KeyError, TypeError):
            code, values = self._check(context, kind, fields)
        if not context.sent:
            self._senders.append(context)
        context.sent += 1
        if context.sent > context.most or self.closed:
            raise Mistake(self._too_many(context, kind))
        self._bodies.append(self._pack(values))
        self._heads += context.id, to, code
        if context.watcher:
            context.watcher.sends(to, context.sent - 1)

    def counts(self, context: "AgentContext") -> None:
        """For an agent that may have sent on this tick in another way."""
        self._senders.append(context)

    def flush(self, leaving: bool) -> None:
        """Drafts that are not `leaving` yet count toward the next tick's."""
        if bodies := self._bodies:
            heads = np.zeros((len(bodies), COLUMNS), np.int64)
            heads[:, [FROM, TO, OF_KIND]] = np.array(self._heads).reshape(-1, 3)
            heads[:, LENGTH] = [*map(len, bodies)]
            self._post.draft(heads, b"".join(bodies))
            self._heads, self._bodies = [], []
        while leaving and self._senders:
            self._senders.pop().sent = 0

    def _too_many(self, context: "AgentContext", kind: str) -> str:
        if self.closed:
            return f"sends {kind!r}, but it may only return rates or clean up. Send from on_tick."
        return (
            f"sends {kind!r} after {context.most:,} messages in one tick, which looks like an "
            "endless stream. Does a loop never end, or is each message answered by several? If it "
            "is meant, raise the class's `most_messages`."
        )

    def _check(
        self, context: "AgentContext", kind: str, fields: dict[str, Any]
    ) -> tuple[int, list]:
        """The kind's code and its values in order. Plain numbers need checking only once."""
        program = context.program
        declaration = f"{program.cls.__name__}.messages"
        if not isinstance(kind, str) or kind not in program.kinds:
            known = ", ".join(map(repr, program.kinds)) or "none"
            raise Mistake(f"sends the undeclared kind {kind!r}. {declaration} has {known}.")
        code, names = program.kinds[kind]
        if fields.keys() != set(names):
            extra = [f"with the undeclared field {n!r}" for n in fields if n not in names]
            lacks = [f"without its field {n!r}" for n in names if n not in fields]
            known = ", ".join(map(repr, names)) or "no fields"
            raise Mistake(f"sends {kind!r} {(extra + lacks)[0]}. {declaration} gives it {known}.")
        values = [self._value(kind, code, k, name, fields[name]) for k, name in enumerate(names)]
        types = [*map(type, fields.values())]
        if tuple(fields) == names and all(cls in PLAIN for cls in types):
            context.checked[kind, *fields, *types] = code
        return code, values

    def _value(self, kind: str, code: int, place: int, name: str, value: Any) -> Any:
        """As msgpack takes it: an array is nested lists, or without entries a map of its shape."""
        try:
            array = np.asarray(value)
        except ValueError:
            array = np.array(None)
        if array.dtype.kind not in "biuf":
            raise Mistake(
                f"sends {kind!r} with {name} = {repr(value)[:60]}. A field is a real number, an "
                "integer of up to 64 bits, or an array of those."
            )
        if (seen := (code, place, array.shape, array.dtype.kind != "f")) not in self._seen:
            self._seen.add(seen)
            self._note(seen)
        return array.tolist() if array.size else {"shape": array.shape}


def received(value: Any) -> Any:
    """A field of a body, as its receiver gets it."""
    if type(value) is list:
        return np.array(value)
    return np.empty(value["shape"]) if type(value) is dict else value
