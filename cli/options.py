"""Arguments and options that several commands share."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option

ScenarioName = Annotated[str, Argument(metavar="SCENARIO", help="A built-in name or a TOML file.")]
RunFolder = Annotated[Path, Argument(metavar="RUN", help="A run folder.")]
Agents = Annotated[int | None, Option("--agents", metavar="N", help="The number of agents.")]
Seed = Annotated[int | None, Option("--seed", metavar="S", help="Seeds the start and the faults.")]
Settings = Annotated[
    list[str] | None,
    Option("--set", metavar="KEY=VALUE", help="Change a scenario key, as trigger.rho_a=40."),
]
Address = Annotated[
    str | None, Option("--address", metavar="HOST:PORT", help="The head of a cluster to run on.")
]
AsJson = Annotated[bool, Option("--json", help="Print one JSON object and nothing else.")]
