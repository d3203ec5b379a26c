"""`check`, `compare` and `baselines`. What the user's model prints goes to standard error."""

import json
import sys
from contextlib import redirect_stdout, suppress
from pathlib import Path
from typing import Annotated, Any

from typer import Option, Typer

from .options import Agents, AsJson, ScenarioName, Seed, Settings

app = Typer()

Out = Annotated[
    Path | None, Option(metavar="DIR", help="A new or empty folder. Unset: one under runs/.")
]


@app.command()
def check(
    scenario: ScenarioName,
    agents: Agents = None,
    seed: Seed = None,
    settings: Settings = None,
    as_json: AsJson = False,
) -> None:
    """Say what theory guarantees for a scenario, before a run."""
    from ..jobs.check import check
    from ..scenarios.loading import parse_overrides
    from .findings import checked

    with redirect_stdout(sys.stderr):
        facts = check(scenario, agents=agents, seed=seed, set=parse_overrides(settings))
    print(json.dumps(facts) if as_json else checked(facts))


@app.command()
def compare(
    scenario: ScenarioName,
    trials: Annotated[int, Option(metavar="N", help="Starts, from consecutive seeds.")] = 10,
    triggers: Annotated[
        str | None,
        Option(
            metavar="A,B,...",
            help="Designs, as barrier,dynamic:decay=0.05. Unset: the paper's and the scenario's.",
        ),
    ] = None,
    out: Out = None,
    agents: Agents = None,
    seed: Seed = None,
    settings: Settings = None,
    as_json: AsJson = False,
) -> None:
    """Run several triggers on the same starts: a table, a figure and CSV files."""
    from ..jobs.trials.compare import ComparisonPlan
    from ..scenarios.loading import parse_overrides

    with redirect_stdout(sys.stderr):
        planned = ComparisonPlan(
            scenario, trials, triggers, agents, seed, parse_overrides(settings)
        )
        comparison, path = _run_and_save(planned, out, "compare")
    summary = comparison.summary | {"folder": str(path.absolute())}
    saved = f"The figure (PNG and PDF) and the tables (CSV) are in {path}"
    print(json.dumps(summary) if as_json else f"{comparison}\n{saved}")


@app.command()
def baselines(
    scenario: ScenarioName,
    trials: Annotated[int, Option(metavar="N", help="Seeds for each design and loss.")] = 10,
    loss: Annotated[
        str | None,
        Option(metavar="P1,P2,...", help="Fractions of messages lost. Unset: 0,0.1,0.3."),
    ] = None,
    designs: Annotated[
        str | None,
        Option(metavar="A,B,...", help="Designs, as acc,cam,mine.py:MyCar. Unset: the usual."),
    ] = None,
    out: Out = None,
    agents: Agents = None,
    seed: Seed = None,
    settings: Settings = None,
    as_json: AsJson = False,
) -> None:
    """Set the barrier beside ACC, beacons, CAM and the dynamic rule, on one drive."""
    from ..jobs.trials.baselines import BaselinesPlan
    from ..scenarios.loading import parse_overrides

    planned = BaselinesPlan(
        scenario, trials, loss, designs, agents, seed, parse_overrides(settings)
    )
    found, path = _run_and_save(planned, out, "baselines")
    if as_json:
        print(json.dumps(found.summary | {"folder": str(path.absolute())}))
    else:
        print(f"{found}\nThe figure (PNG and PDF) and the tables (CSV and LaTeX) are in {path}")


def _run_and_save(planned: Any, out: Path | None, command: str) -> tuple[Any, Path]:
    """The folder is claimed first, so that no work is lost to one that cannot be written."""
    from ..records.trials.tables import claim
    from .progress import progress_bar

    path = claim(out, planned.name, command)
    try:
        with progress_bar() as bar:
            task = bar.add_task(f"{planned.total:,} trials", total=planned.total)
            found = planned.run(lambda: bar.advance(task))
        found.save(path)
    finally:
        if out is None:
            with suppress(OSError):  # it goes only if it is still empty
                path.rmdir()
    return found, path
