"""Whether each class of agent ran compiled or in Python, from the hosts to the summary."""

from typing import Any, NamedTuple


class Way(NamedTuple):
    """At the end of a run "compiled" or "python"; or earlier, why a class went to Python."""

    tick: int
    program: str
    way: str
    note: str = ""


def note_ways(findings: list[Any], totals: dict[str, Any]) -> None:
    for _, program, way, note in sorted(f for f in findings if isinstance(f, Way)):
        if note:
            totals.setdefault("program_notes", {}).setdefault(program, note)
        elif totals.setdefault("programs", {}).setdefault(program, way) != way:
            totals["programs"][program] = "both"


def with_ways(summary: dict[str, Any], totals: dict[str, Any]) -> dict[str, Any]:
    notes = [*summary["notes"], *totals.get("program_notes", {}).values()]
    ways = {"programs": totals["programs"]} if "programs" in totals else {}
    return summary | ways | {"notes": notes}
