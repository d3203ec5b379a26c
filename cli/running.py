"""`run` and `resume`."""

import json
import re
import sys
import warnings
from contextlib import redirect_stdout
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Context, Option, Typer

from ..errors import MotorcadeWarning
from . import welcome
from .options import Address, Agents, AsJson, RunFolder, ScenarioName, Seed, Settings
from .viewing import NoBrowser, Port, viewing

if TYPE_CHECKING:
    from ..jobs.opened import Run

app = Typer()

ENGINE = Option("--engine", metavar="ray|local", help="Ray actors, or all in this process.")
TIMEOUT = Option("--timeout", metavar="SECONDS", help="How long an actor or link may be silent.")
Actors = Annotated[
    int | None,
    Option("--actors", metavar="K", help="Unset: one per vehicle while the machine has room."),
]
Pace = Annotated[
    float | None,
    Option("--pace", metavar="X", help="Keep to the wall clock: 1 is real time, 2 twice as fast."),
]
Report = Annotated[bool, Option("--report", help="Also write the HTML report and its figures.")]


@app.command()
def run(
    context: Context,
    scenario: ScenarioName,
    out: Annotated[
        Path | None, Option(metavar="DIR", help="The run folder. Unset: a new one under runs/.")
    ] = None,
    agents: Agents = None,
    seed: Seed = None,
    settings: Settings = None,
    engine: Annotated[str, ENGINE] = "ray",
    actors: Actors = None,
    address: Address = None,
    overwrite: Annotated[bool, Option("--overwrite", help="Replace a run that is in DIR.")] = False,
    timeout: Annotated[float, TIMEOUT] = 30.0,
    pace: Pace = None,
    confirm: Annotated[
        bool, Option("--confirm", help="Repeat at half the tick, and show what moved.")
    ] = False,
    report: Report = False,
    view: Annotated[bool, Option("--view", help="Follow the run in the browser.")] = False,
    port: Port = 0,
    no_browser: NoBrowser = False,
    as_json: AsJson = False,
) -> None:
    """Run a scenario and keep its records in a folder."""
    if engine == "ray":
        from ..runtime.gateway import head_start

        context.with_resource(head_start())

    from ..scenarios.loading import load, parse_overrides

    loaded = load(scenario, parse_overrides(settings), agents, seed)

    from ..jobs.run import confirm_run, run_plan
    from ..jobs.trials.published import published
    from ..runtime.placement import Placement
    from ..scenarios.plan import make_plan
    from .progress import watching

    start_viewer = context.with_resource(viewing(port, no_browser, as_json)) if view else None
    with watching(start_viewer) as watcher, warnings.catch_warnings():
        plan, placement = make_plan(loaded), Placement(engine, actors, address, timeout, pace)
        example = not as_json and plan.rule.has_estimates and bool(published(plan.scenario))
        for warning in plan.notes.warnings * example:  # they are told at the end
            warnings.filterwarnings("ignore", re.escape(warning), MotorcadeWarning)
        finished = run_plan(plan, out, overwrite, placement, watcher)
    if confirm:
        print(f"{finished.path} is finished. Repeating it at half the tick.", file=sys.stderr)
        with redirect_stdout(sys.stderr):
            confirm_run(finished, plan, placement)
    _show(finished, report, as_json, example)


@app.command()
def resume(
    run: RunFolder,
    engine: Annotated[str | None, ENGINE] = None,
    actors: Actors = None,
    address: Address = None,
    timeout: Annotated[float | None, TIMEOUT] = None,
    pace: Pace = None,
    report: Report = False,
    as_json: AsJson = False,
) -> None:
    """Finish a run that was stopped, from its last checkpoint.

    It runs any Python that the folder's scenario names, without asking for --trust, and prints
    the file's name first. Resume only folders that you trust.
    """
    from ..jobs.run import resume_folder
    from .progress import watching

    with watching() as watcher:
        finished = resume_folder(
            run, watcher, engine=engine, actors=actors, address=address, timeout=timeout, pace=pace
        )
    _show(finished, report, as_json)


def _show(finished: "Run", with_report: bool, as_json: bool, example: bool = False) -> None:
    from ..records.describing import described

    paths = {"folder": finished.path}
    if example:
        summary = finished.summary
        parts = [welcome.achieved(summary)] * summary["met"]
        parts += [described(welcome.without_its_own(summary), finished.path)]
        print(*parts, welcome.of_the_example(summary), sep="\n\n", end="\n\n", flush=True)
    elif not as_json:
        print(described(finished.summary, finished.path), flush=True)
    if with_report:
        from ..jobs.report import report

        with redirect_stdout(sys.stderr):  # the user's model has just run, so it is trusted
            paths["report"] = report(finished, trust=True)
    if as_json:
        print(json.dumps(finished.summary | {k: str(path.absolute()) for k, path in paths.items()}))
    elif with_report:
        print(f"Open the report in a browser: {paths['report'].absolute().as_uri()}")
    if example:
        print("\n" * with_report + welcome.to_try(finished.path))
