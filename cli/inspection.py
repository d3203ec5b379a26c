"""`logs`."""

import json
from typing import Annotated

from typer import Option, Typer

from .options import RunFolder

app = Typer()


@app.command()
def logs(
    run: RunFolder, agent: Annotated[int | None, Option(metavar="I", help="One agent.")] = None
) -> None:
    """Show the messages of a run."""
    from ..jobs.opened import open_run

    opened = open_run(run)
    for number in [agent] if agent else range(1, opened.manifest["agents"] + 1):
        for row in opened.rows(number):
            print(json.dumps(row))
