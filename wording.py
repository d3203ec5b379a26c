"""Words and numbers that the commands and the report put in the same way."""

import shutil
import textwrap
from collections.abc import Iterable, Sequence


def counted(count: int, noun: str) -> str:
    return f"{count:,} {plural(noun, count)}"


def listed(words: list[str]) -> str:
    return " and ".join(filter(None, [", ".join(words[:-1]), words[-1]]))


def first_few(items: Sequence[object], most: int) -> str:
    """As in "1, 2, 3, ..."."""
    return ", ".join(map(str, items[:most])) + ", ..." * (len(items) > most)


def and_more(items: Sequence[object], most: int, between: str = ", ", last: str = " ") -> str:
    """As in "1, 2, 3 and 7 more"."""
    more = len(items) - most
    return between.join(map(str, items[:most])) + f"{last}and {more:,} more" * (more > 0)


def plural(noun: str, count: int) -> str:
    return noun + "s" * (count != 1)


def entry_name(name: str, at: tuple[int, ...]) -> str:
    """The column of an array's entry: x[0], x[1], ... or P[0,0], P[0,1], ..."""
    return f"{name}[{','.join(map(str, at))}]" if at else name


def size(count: float) -> str:
    for unit, scale in (("GB", 1e9), ("MB", 1e6), ("kB", 1e3)):
        if count >= 0.9995 * scale:
            return f"{count / scale:.3g} {unit}"
    return f"{count:.0f} B"


def trend(gain: float) -> str:
    """What accelerations do along a platoon with this gain from car to car."""
    return "hold" if abs(gain - 1.0) < 1e-3 else "grow" if gain > 1.0 else "fade"


def chosen(choices: dict[str, object]) -> str:
    return wrapped("Chosen: " + ", ".join(f"{key}={value}" for key, value in choices.items()))


def wrapped(text: str) -> str:
    width = min(shutil.get_terminal_size((100, 24)).columns, 100)
    return textwrap.fill(
        text, width, subsequent_indent="  ", break_on_hyphens=False, break_long_words=False
    )


def noted(notes: Iterable[str]) -> list[str]:
    return [wrapped(f"Note: {note}") for note in notes]


def inert(cell: object) -> object:
    """A CSV cell that no spreadsheet takes for a formula."""
    return f"'{cell}" if isinstance(cell, str) and cell.startswith(tuple("=+-@\t\r")) else cell


def deciding(trigger: str) -> str:
    """What decides when agents act."""
    return "your own programs" if trigger == "none" else f"{trigger} trigger"


def overdue(table: str) -> str:
    """Why there was an event although its rule did not hold."""
    return f"the longest interval, {table}.max_interval, had run out"
