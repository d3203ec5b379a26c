"""`run` and `resume`."""

import json
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Option, Typer

from .options import Address, Agents, AsJson, RunFolder, ScenarioName, Seed, Settings

if TYPE_CHECKING:
    from ..jobs.opened import Run

app = Typer()

ENGINE = Option("--engine", metavar="ray|local", help="Ray actors, or all in this process.")
TIMEOUT = Option("--timeout", metavar="SECONDS", help="How long an actor or link may be silent.")
Actors = Annotated[
    int | None,
    Option("--actors", metavar="K", help="Unset: one a vehicle while the machine has room."),
]


@app.command()
def run(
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
    as_json: AsJson = False,
) -> None:
    """Run a scenario and keep its records in a folder."""
    from ..scenarios.loading import load, parse_overrides

    loaded = load(scenario, parse_overrides(settings), agents, seed)

    from ..engines.choice import Placement
    from ..jobs.run import run_plan
    from ..scenarios.plan import make_plan
    from .progress import watching

    with watching() as watcher:
        placement = Placement(engine, actors, address, timeout)
        finished = run_plan(make_plan(loaded), out, overwrite, placement, watcher)
    _show(finished, as_json)


@app.command()
def resume(
    run: RunFolder,
    engine: Annotated[str | None, ENGINE] = None,
    actors: Actors = None,
    address: Address = None,
    timeout: Annotated[float | None, TIMEOUT] = None,
    as_json: AsJson = False,
) -> None:
    """Finish a run that was stopped, from its last checkpoint."""
    from ..jobs.run import resume_folder
    from .progress import watching

    with watching() as watcher:
        finished = resume_folder(
            run, watcher, engine=engine, actors=actors, address=address, timeout=timeout
        )
    _show(finished, as_json)


def _show(finished: "Run", as_json: bool) -> None:
    from .summary import described

    if as_json:
        print(json.dumps(finished.summary | {"folder": str(finished.path.absolute())}))
    else:
        print(described(finished.summary, finished.path))
