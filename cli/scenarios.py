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
    file: Annotated[Path, Argument(metavar="FILE", help="The TOML file to write.")],
    template: Annotated[str, Option("--from", metavar="NAME", help="A built-in.")] = "platoon",
) -> None:
    """Write a commented scenario file to edit."""
    path = catalogue.new(file, template)
    print(f"Wrote {path}. Edit it, then: motorcade run {shlex.quote(str(path))}")
