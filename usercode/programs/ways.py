"""Whether each class of agent ran compiled or in Python, from the hosts to the summary."""

from typing import Any, NamedTuple


class Execution(NamedTuple):
    """At the end of a run "compiled" or "python"; or earlier, why a class went to Python."""

    tick: int
    program: str
    mode: str
    note: str = ""


def note_executions(findings: list[Any], totals: dict[str, Any]) -> None:
    for _, program, mode, note in sorted(f for f in findings if isinstance(f, Execution)):
        if note:
            totals.setdefault("program_notes", {}).setdefault(program, note)
        elif totals.setdefault("programs", {}).setdefault(program, mode) != mode:
            totals["programs"][program] = "both"


def with_executions(summary: dict[str, Any], totals: dict[str, Any]) -> dict[str, Any]:
    notes = [*summary["notes"], *totals.get("program_notes", {}).values()]
    modes = {"programs": totals["programs"]} if "programs" in totals else {}
    return summary | modes | {"notes": notes}
