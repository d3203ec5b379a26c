"""`logs`, `states`, `why`, `replay` and `report`."""

import json
import sys
from contextlib import redirect_stdout
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from typer import Exit, Option, Typer

from ..errors import InputError
from .options import AsJson, RunFolder

if TYPE_CHECKING:
    from ..records.queries.tables import Table

app = Typer()

Chosen = Annotated[
    list[int] | None, Option("--agent", metavar="I", help="Only this agent. May be repeated.")
]
Since = Annotated[float | None, Option(metavar="T", help="From this time, in seconds.")]
Until = Annotated[float | None, Option(metavar="T", help="Up to and including this time.")]
Follow = Annotated[bool, Option("--follow", "-f", help="Keep up with a run that is going.")]
Format = Annotated[
    str | None,
    Option("--format", metavar="table|jsonl|csv|parquet", help="Unset: FILE's ending, or table."),
]
File = Annotated[Path | None, Option("--out", metavar="FILE", help="Write to a file.")]
Overwrite = Annotated[bool, Option("--overwrite", help="Replace FILE if it exists.")]
Trust = Annotated[
    bool, Option("--trust", help="Allow executing the Python that the run's scenario names.")
]


@app.command()
def logs(
    run: RunFolder,
    agent: Chosen = None,
    peer: Annotated[
        list[int] | None, Option(metavar="J", help="Only messages to or from this agent.")
    ] = None,
    kind: Annotated[
        list[str] | None,
        Option(metavar="K", help="Such as request or broadcast. Unset: all but sensor and order."),
    ] = None,
    direction: Annotated[
        list[str] | None, Option(metavar="D", help="sent, received or dropped.")
    ] = None,
    since: Since = None,
    until: Until = None,
    follow: Follow = False,
    form: Format = None,
    out: File = None,
    overwrite: Overwrite = False,
    regenerate: Annotated[
        bool, Option("--regenerate", help="Run again in place of reading a damaged log.")
    ] = False,
    trust: Trust = False,
) -> None:
    """Show the messages that agents sent, received and missed."""
    from ..jobs.stored.messages import messages
    from ..records.queries.logs import Filter
    from ..records.recording import Recording

    recording = Recording(run)
    wanted = Filter.of(recording, agent, peer or None, kind, direction, since, until)
    if not _export(
        messages(recording, wanted, _note, follow, regenerate, trust), form, out, overwrite
    ):
        own = (name for name, _ in recording.own_kinds)
        built_in = (name for name in recording.manifest["payloads"] if name != "program")
        kinds = ", ".join(dict.fromkeys([*built_in, *own])) or "none"
        _note(f"No message matches. The kinds that this run can have: {kinds}.")


@app.command()
def states(
    run: RunFolder,
    agent: Chosen = None,
    since: Since = None,
    until: Until = None,
    follow: Follow = False,
    form: Format = None,
    out: File = None,
    overwrite: Overwrite = False,
) -> None:
    """Show the agents' trajectories and estimates."""
    from ..records.queries.states import state_table
    from ..records.recording import Recording

    recording = Recording(run)
    table = state_table(recording, recording.chosen(agent), *recording.span(since, until), follow)
    if not _export(table, form, out, overwrite):
        interval = recording.time(recording.design["stride"])
        _note(f"No sample matches. This run keeps one each {interval:g} s.")


@app.command()
def why(
    run: RunFolder,
    update: Annotated[int | None, Option(metavar="K", help="An update's number, from 1.")] = None,
    time: Annotated[
        float | None, Option(metavar="T", help="Or the last update at or before this time.")
    ] = None,
    agent: Annotated[
        int | None, Option(metavar="I", help="This agent's last update or message.")
    ] = None,
    worst: Annotated[
        bool, Option("--worst", help="Rank lost messages by their part in the worst moment.")
    ] = False,
    trust: Trust = False,
    as_json: AsJson = False,
) -> None:
    """Explain an update or a broadcast: who decided, on what grounds, and who heard."""
    from ..jobs.why.answer import why
    from ..records.queries.export import finite

    with redirect_stdout(sys.stderr):  # the user's code may print
        cause = why(run, update, time=time, agent=agent, worst=worst, trust=trust)
    print(json.dumps(finite(cause)) if as_json else in_words(cause, run))


def in_words(cause: dict[str, Any], run: Path) -> str:
    """The answer of `why`, for the terminal and the page."""
    from .explaining import explained
    from .sending import explained_sending
    from .traffic import explained_broadcast
    from .worst import explained_worst

    if "worst" in cause:
        return explained_worst(cause, run)
    explain = explained_broadcast if "broadcast" in cause else explained
    return (explained_sending if "sent" in cause else explain)(cause, run)


@app.command()
def replay(
    run: RunFolder, agent: Chosen = None, trust: Trust = False, as_json: AsJson = False
) -> None:
    """Check that each agent, fed only what it received, sends what it sent."""
    from ..jobs.stored.replay import replay_agents
    from ..records.recording import Recording
    from .explaining import replayed, verdict

    shown = sys.stderr if as_json else sys.stdout
    with redirect_stdout(sys.stderr):  # the user's model may print
        outcome = replay_agents(
            Recording(run), agent, trust, lambda one: print(replayed(one), file=shown, flush=True)
        )
    print(json.dumps(outcome) if as_json else verdict(outcome))
    if not outcome["match"]:
        raise Exit(1)


@app.command()
def report(
    run: RunFolder,
    out: Annotated[
        Path | None, Option(metavar="DIR", help="Where to write it. Unset: in the run folder.")
    ] = None,
    trust: Trust = False,
) -> None:
    """Write a run's report: one HTML page, and its figures as PNG and PDF."""
    from ..jobs.report import report

    print(report(run, out=out, trust=trust))


def _export(table: "Table", name: str | None, out: Path | None, overwrite: bool) -> int:
    from ..records.queries import export

    form, stdout = export.format_for(name, out), sys.stdout
    if form == "parquet" and out is None and stdout.isatty():
        raise InputError("Parquet is not for a terminal. Give --out FILE, or redirect the output.")
    with redirect_stdout(sys.stderr):  # the user's model may print while it is run again
        if out is None:
            return export.write(table, form, stdout.buffer)
        count = export.save(table, form, out, overwrite)
    _note(f"Wrote {count:,} rows to {out}.")
    return count


def _note(text: str) -> None:
    print(text, file=sys.stderr)
