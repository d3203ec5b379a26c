"""What a run folder keeps of a plan, and the plan that comes back from it."""

import platform
import time
from dataclasses import asdict
from importlib.metadata import version
from pathlib import Path
from typing import Any

import tomli_w

from .. import __version__
from ..agents.setup import SAMPLED_TERMS
from ..engines.choice import Placement
from ..records import arrays, folder
from ..scenarios.imports import UNSAVED
from ..scenarios.loading import load
from ..scenarios.plan import Plan, make_plan
from ..scenarios.schema import CODE_KEYS, FILE_KEYS, Scenario, file_named

LIBRARIES = ("ray", "numpy", "scipy", "numba", "msgpack", "networkx")


def store(path: Path, plan: Plan, placement: Placement) -> dict[str, Any]:
    """Replace whatever run was in the folder. Return the manifest."""
    # Before clearing: the inputs may be the folder's own.
    content, inputs = _portable(plan.scenario)
    plant, notes = plan.plant, plan.notes
    manifest = {
        "format": folder.FORMAT,
        "scenario": plan.scenario.name,
        "started": time.strftime("%Y-%m-%dT%H:%M:%S%z"),
        "agents": plant.agents,
        "ticks": plan.ticks,
        "tick": plan.scenario.tick,
        "messages": plan.scenario.log.messages,
        "columns": [*plant.derived_names, *plant.state_names, *plant.input_names, *SAMPLED_TERMS],
        "sensed": plant.sensed_names,
        "placement": asdict(placement),
        "choices": notes.choices,
        "remarks": notes.remarks,
        "versions": {"motorcade": __version__, "python": platform.python_version()}
        | {name: version(name) for name in LIBRARIES},
        "platform": platform.platform(),
    }
    folder.clear(path)
    (path / folder.MANIFEST).unlink(missing_ok=True)
    for name, data in inputs.items():
        (path / name).parent.mkdir(parents=True, exist_ok=True)
        (path / name).write_bytes(data)
    folder.write_whole(path / folder.SCENARIO, tomli_w.dumps(content).encode())
    arrays.save(path / folder.CONSTANTS, plan.constants())
    folder.write_json(path / folder.MANIFEST, manifest)
    return manifest


def stored_scenario(path: Path) -> Scenario:
    """The resolved scenario of a run. Loading it runs none of the Python that it may name."""
    name = folder.read_manifest(path)["scenario"]
    scenario = load(path / folder.SCENARIO)
    scenario._name = name
    return scenario


def stored_plan(path: Path) -> Plan:
    """The plan of a run, to the bit. This imports any Python that its scenario names."""
    plan, manifest = (
        make_plan(stored_scenario(path), arrays.load(path / folder.CONSTANTS)),
        folder.read_manifest(path),
    )
    plan.notes.choices, plan.notes.remarks = manifest["choices"], manifest["remarks"]
    return plan


def _portable(scenario: Scenario) -> tuple[dict[str, Any], dict[str, bytes]]:
    """The scenario's keys, with its files as copies under inputs/."""
    objects: dict[str, Any] = {table: {"source", "beta", "h", "options"} for table, _ in CODE_KEYS}
    content = scenario.model_dump(exclude_none=True, exclude=objects)
    inputs: dict[str, bytes] = {}
    for table, key in (*FILE_KEYS, *CODE_KEYS):
        value = getattr(getattr(scenario, table), key)
        if (named := file_named((table, key), value)) and named[0].is_file():
            name, data = f"{folder.INPUTS}/{named[0].name}", named[0].read_bytes()
            if inputs.get(name, data) != data:
                name = f"{folder.INPUTS}/{table}-{key}-{named[0].name}"
            content[table][key], inputs[name] = name + named[1], data
        elif value is not None and (table, key) in CODE_KEYS:
            content[table][key] = value if isinstance(value, str) else UNSAVED
    for table in ("model", "trigger"):
        if options := getattr(scenario, table).options:
            try:
                tomli_w.dumps(options)
                content[table]["options"] = options
            except TypeError:
                content[table]["source"] = UNSAVED
    return content, inputs
