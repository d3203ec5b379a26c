"""Syntax and validation errors in plain words, with the key, its line, and what would do."""

import re
from collections.abc import Iterable, Iterator
from difflib import get_close_matches
from tomllib import TOMLDecodeError
from typing import Any, Literal, get_args, get_origin

from pydantic import ValidationError

from ..keys import Section
from .schema import Scenario

MOST_SHOWN = 5

_TYPES = {
    "float_type": "a number",
    "finite_number": "a finite number",
    "int_type": "a whole number",
    "bool_type": "true or false",
    "string_type": "text in quotes",
}
_BOUNDS = {"gt": "above", "ge": "at least", "lt": "under", "le": "at most"}
# A pattern in a line that is not TOML, and its remedy. The first that fits is given.
_SLIPS = (
    (r'=\s*"[^"]*\\', "A backslash in \"quotes\" is an escape: write / or use 'single quotes'."),
    ("[“”„‘’]", 'Write straight quotes ("), not curly ones.'),
    (
        "[\xa0\u2009\u200b\u202f\u2212\u2013]",
        "It has a special space or dash: type the line again.",
    ),
    (r"=\s*(?i:true|false)\b(?<!true)(?<!false)", "Write true and false in lower case."),
    (r"=\s*-?\d+,\d+\s*(#|$)", "Write decimals with a point, and lists in [brackets]."),
    (r"=\s*-?(\.\d|\d+\.(?!\d)|0\d)", "Write numbers as 0.5, 5.0 or 5."),
    (r"=\s*-?[\d.]+\s*[a-df-zA-Z%]", "Write the number alone: units are SI."),
    (r"=\s*(#|$)", "Give the key a value, or remove the line."),
    (r"=\s*(?!true|false)[^\W\d]", 'Put words in "quotes".'),
    (r"[;,]\s*$|^\s*(;|//|%)|\s(;|//)", "Only # starts a comment, and no ; or , ends a line."),
    (r"^[^=]*$", "Write key = value, or start the line with # to make it a comment."),
)


def section_of(parent: type[Section], key: str) -> type[Section] | None:
    """The table, or the kind of table in a list, that a key holds."""
    tables = (k for k in kinds_of(parent, key) if isinstance(k, type) and issubclass(k, Section))
    return next(tables, None)


def kinds_of(parent: type[Section], key: str) -> list[Any]:
    """Every type that appears in a key's annotation."""
    kinds = [parent.model_fields[key].annotation] if key in parent.model_fields else []
    for kind in kinds:
        kinds += get_args(kind) if get_origin(kind) is not Literal else ()
    return kinds


def choices_of(parent: type[Section], key: str) -> list[str]:
    return [c for k in kinds_of(parent, key) if get_origin(k) is Literal for c in get_args(k)]


def all_keys(section: type[Section] = Scenario, prefix: str = "") -> Iterator[str]:
    for name in section.model_fields:
        yield prefix + name
        if inner := section_of(section, name):
            yield from all_keys(inner, f"{prefix}{name}.")


def explain_syntax(error: TOMLDecodeError, label: str, text: str) -> str:
    cause, _, place = str(error).partition(" (at ")
    lines = text.rstrip().split("\n")
    number = min(int(found[1]), len(lines)) if (found := re.match(r"line (\d+)", place)) else 0
    line = lines[number - 1].strip()[:100]
    if re.match("Cannot (overwrite|declare|redefine)", cause):
        remedy = "A key or a [table] may appear only once: remove one."
    elif "\\" not in line and (not number or re.match("Unclosed|Illegal character '.n'", cause)):
        remedy = "Close every quote and bracket, and put commas between a list's items."
    else:
        slips = (remedy for pattern, remedy in _SLIPS if re.search(pattern, line))
        remedy = next(slips, 'Write one key = value a line, with words in "quotes".')
    return f"{label}, line {number or len(lines)} is not valid TOML ({cause}): {line}\n{remedy}"


def explain(error: ValidationError, label: str, text: str, overridden: Iterable[str]) -> str:
    """A line for each of the first few keys at fault."""
    problems: dict[str, list[Any]] = {}
    for problem in error.errors():
        problems.setdefault(_key(problem["loc"]), []).append(problem)
    changed, lines = [f"{key.lower()}." for key in overridden], []
    for key, found in list(problems.items())[:MOST_SHOWN]:
        # A union fails once for each of its members: the one that got furthest knows best.
        problem = max(found, key=lambda p: (len(p["loc"]), not p["type"].endswith("_type")))
        dotted = f"{key.lower()}."
        if any(given.startswith(dotted) or dotted.startswith(given) for given in changed):
            where = "In the overrides"
        else:
            entry = next((part for part in problem["loc"] if isinstance(part, int)), 0)
            line = _line_of(
                key, text, entry if key.count(".") > 1 or key.startswith("events.") else 0
            )
            where = f"{label}, line {line}" if line else label
        lines.append(f"{where}: {_sentence(key, problem)}")
    if (more := len(problems) - MOST_SHOWN) > 0:
        lines.append(f"And {more} more.")
    return "\n".join(lines)


def _key(location: tuple[int | str, ...]) -> str:
    section: type[Section] | None = Scenario
    parts = []
    for part in location:
        if section and isinstance(part, str):
            parts.append(part)
            section = section_of(section, part)
    return ".".join(parts)


def _form(key: str) -> str | None:
    """What a key that takes several forms wants."""
    *tables, name = key.split(".")
    section: type[Section] = Scenario
    for table in tables:
        section = section_of(section, table) or Section
    return section.model_fields[name].description if name in section.model_fields else None


def _sentence(key: str, problem: Any) -> str:
    kind, value, context = problem["type"], problem["input"], problem.get("ctx", {})
    if kind == "extra_forbidden":
        return f"{key} is not a key. {_nearest(key)}"
    if kind == "missing":
        return f"{key} is missing. Add it."
    if kind == "model_type" and not _form(key):
        inner = next(known for known in all_keys() if known.startswith(f"{key}."))
        return f"{key} is a table. Write [{key}] with its keys under it, or set one, as {inner}."
    choices = re.findall(r"'([^']+)'", context.get("expected", ""))
    if side := next((name for name in _BOUNDS if name in context), None):
        limit = context[side]
        wanted = f"{_BOUNDS[side]} " + (f"{limit:g}" if isinstance(limit, float) else f"{limit:,}")
    else:
        listed = "one of " + ", ".join(f'"{choice}"' for choice in choices)
        wanted = _form(key) or (listed if choices else _TYPES.get(kind, "something else"))
    return f"{key} must be {wanted}; it has {_shown(value)}.{_hint(key, value, choices)}"


def _shown(value: Any) -> str:
    """A value as TOML spells it."""
    if isinstance(value, dict):
        return "a table"
    text = f'"{value}"' if isinstance(value, str) else str(value)
    text = text.lower() if isinstance(value, bool) else text
    return text if len(text) <= 60 else f"{text[:57]}..."


def _hint(key: str, value: Any, choices: list[str]) -> str:
    if key.endswith((".loss", ".rewire")) and re.fullmatch(r"[1-9]\d?(\.\d*)? ?%?", str(value)):
        return " It is a fraction: 0.1 is 10 %."
    if not isinstance(value, str):
        return ""
    if value.lower() in ("", "none", "null"):
        return f" To leave it unset, remove it or use --set {key}=unset."
    if choices and not key.endswith("unit"):  # a unit that looks alike is another unit
        return "".join(f' Did you mean "{c}"?' for c in get_close_matches(value, choices, 1))
    for pattern, hint in (
        (r"-?[\d.]+(e-?\d+)?|true|false", " Remove the quotes."),
        (r"-?[\d.]+(, ?-?[\d.]+)+", " Write decimals with a point, and lists in [brackets]."),
        (r"-?[\d.]+ ?[a-zA-Z/]+", " Write the number alone: units are SI."),
        (r"[\[{].*", ' Close every bracket, and put words in "quotes" and commas between items.'),
    ):
        if re.fullmatch(pattern, value):
            return hint
    return ""


def _nearest(key: str) -> str:
    table, _, leaf = key.rpartition(".")
    keys = list(all_keys())
    near = [known for known in keys if known.rpartition(".")[2].lower() == leaf.lower()]
    near = near if len(leaf) > 1 or not table else []
    if table and near == [leaf.lower()]:
        return f"Did you mean {near[0]}? In a file it goes above the first [table]."
    beside = [known.rpartition(".")[2] for known in keys if known.rpartition(".")[0] == table]
    near = near or [f"{table}.{n}".lstrip(".") for n in get_close_matches(leaf, beside, 1)]
    near = near or get_close_matches(
        key, [k for k in keys if not f"{k}.".startswith(f"{table}.")], 1, 0.7
    )
    if near:
        return f"Did you mean {' or '.join(near[:3])}?"
    return f"{f'[{table}]' if table else 'A scenario'} has {', '.join(beside)}."


def table_lines(name: str, text: str) -> list[int]:
    """Where each table of a list begins."""
    header = re.compile(rf"\s*\[\[\s*{name}\s*\]\]", re.IGNORECASE)
    return [number for number, line in enumerate(text.split("\n"), 1) if header.match(line)]


def _line_of(key: str, text: str, entry: int) -> int | None:
    """The line of a key, or of the nearest table around it. `entry` counts in a list of tables."""
    key, table, best = key.lower(), "", None
    for number, line in enumerate(text.lower().split("\n"), 1):
        if header := re.match(r"\s*\[(\[?)\s*([a-z][\w.-]*)\s*\]", line):
            table = here = header[2]
            if header[1] and key.startswith(f"{table}."):
                table, entry = (table if entry == 0 else "another"), entry - 1
                here = table
        elif pair := re.match(r"""\s*["']?([\w. -]+?)["']?\s*=""", line):
            here = f"{table}.{pair[1]}".lstrip(".")
        else:
            continue
        if here == key or here.startswith(f"{key}."):
            return number
        if key.startswith(f"{here}."):
            best = number
    return best
