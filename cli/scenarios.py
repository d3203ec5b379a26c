"""`list` and `new`."""

import shlex
from pathlib import Path
from typing import Annotated

from typer import Argument, Option, Typer

from ..scenarios import catalogue

app = Typer()


@app.command("list")
def list_() -> None:
    """Show the built-in scenarios."""
    scenarios = catalogue.list_scenarios()
    for name, description in scenarios.items():
        print(f"{name:<{max(map(len, scenarios))}}  {description}")


@app.command()
def new(
    file: Annotated[Path, Argument(metavar="FILE", help="A .toml file, or .py for an agent.")],
    template: Annotated[str, Option("--from", metavar="NAME", help="A built-in.")] = "platoon",
) -> None:
    """Write a commented scenario to edit, or an agent's program with its scenario.

    A FILE that ends in .py, or --from agent, gives the latter.
    """
    path = catalogue.new(file, template)
    program = template == "agent" or path != file
    written = f"{path.with_suffix('.py')} and {path}. Edit them" if program else f"{path}. Edit it"
    print(f"Wrote {written}, then: motorcade run {shlex.quote(str(path))}")
