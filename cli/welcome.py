"""What ends a run of the paper's own example, which is the first thing that a newcomer sees."""

import shlex
import shutil
import sys
from pathlib import Path
from typing import Any

from ..wording import wrapped

ZENO = "Zeno point"


def achieved(summary: dict[str, Any]) -> str:
    return wrapped(
        f"The paper's platoon kept V under its bound for {summary['duration']:g} s, with "
        f"{summary['updates']:,} updates in {summary['ticks']:,} ticks."
    )


def without_its_own(summary: dict[str, Any]) -> dict[str, Any]:
    """The summary, less the note that `of_the_example` gives."""
    return summary | {"notes": [note for note in summary["notes"] if ZENO not in note]}


def of_the_example(summary: dict[str, Any]) -> str:
    facts = list(summary["warnings"])
    if count := summary["consecutive_updates"]:
        facts.append(
            f"{count:,} of the updates came on the tick after another. That is how a {ZENO} "
            "shows on a clock. It is safe, and only wasteful."
        )
    title = "These belong to the paper's own parameters, and are no fault of the run:"
    return "\n".join([title, *(wrapped(f"- {fact}") for fact in facts)])


def to_try(folder: Path) -> str:
    """After `make demo` the command is not on the PATH yet."""
    called = Path(sys.argv[0])
    hidden = called.name == "motorcade" and not shutil.which("motorcade")
    command = shlex.quote(sys.argv[0]) if hidden else "motorcade"
    return (
        "Try next: ask who wanted an update and why, or make an emergency stop on a poor radio.\n"
        f"  {command} why {shlex.quote(str(folder))} --time 37\n"
        f"  {command} run brake --set network.loss=0.3 --report"
    )
