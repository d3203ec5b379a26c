"""The kinds of message that users' programs declare, as columns of a log.

The manifest's "kinds" has the name and the fields of each. Its "fields" has every shape in which
one was sent: [the kind's code, the field's place, its shape, whether it was whole].
"""

from collections.abc import Callable, Container
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from ...network.messages import FIRST_OWN
from ...wording import entry_name
from ..recording import Recording


class Column(NamedTuple):
    name: str
    whole: bool
    read: Callable[[list[Any]], Any]  # from a message


def fields_of(recording: Recording, code: int) -> list[str]:
    return recording.manifest["kinds"][code - FIRST_OWN][1]


def fits(recording: Recording, code: int, body: list[Any]) -> bool:
    declared = FIRST_OWN <= code < FIRST_OWN + len(recording.own_kinds)
    return declared and len(body) == len(fields_of(recording, code)) and all(map(_is_field, body))


def _is_field(value: Any) -> bool:
    try:
        return (
            value.keys() == {"shape"}
            if type(value) is dict
            else np.array(value).dtype.kind in "biuf"
        )
    except ValueError:
        return False


def columns(recording: Recording, code: int, taken: Container[str]) -> list[Column]:
    """One for each number in a field. A name that is `taken` gets the prefix sent_."""
    found, fields = [], fields_of(recording, code)
    sent = [row[1:] for row in recording.manifest.get("fields", ()) if row[0] == code]
    for place, field in enumerate(fields):
        forms = [form[1:] for form in sent if form[0] == place] or [[[], False]]
        whole, name = all(whole for _, whole in forms), field
        while name in taken or (name != field and name in fields):
            name = f"sent_{name}"
        for at in sorted({at for shape, _ in forms for at in np.ndindex(*shape)}):
            found.append(Column(entry_name(name, at), whole, partial(_entry, place, at)))
    return found


def _entry(place: int, at: tuple[int, ...], message: list[Any]) -> float | None:
    value = message[6][place]
    for k in at:
        if type(value) is not list or k >= len(value):
            return None
        value = value[k]
    return None if type(value) in (list, dict) else +value
