"""What a run folder keeps of a plan, and the plan that comes back from it."""

import platform
import time
from dataclasses import asdict
from importlib.metadata import version
from pathlib import Path
from typing import Any

import tomli_w

from .. import __version__
from ..agents.setup import DISTRIBUTED, PERIODIC, REGULARIZED, SAMPLED_TERMS
from ..engines.choice import Placement
from ..errors import InputError
from ..network.messages import ESTIMATE, GRANT, INPUT, KINDS, ORDER, REQUEST
from ..records import arrays, folder
from ..scenarios.catalogue import list_scenarios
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
        "payloads": _payloads(plan),
        "design": _design(plan),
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


def stored_plan(path: Path, trust: bool) -> Plan:
    """The plan of a run, to the bit. Without `trust` it imports only the built-ins' Python."""
    manifest, scenario = folder.read_manifest(path), load(path / folder.SCENARIO)
    scenario._name = manifest["scenario"]
    if not trust and (named := _code(scenario)):
        own = set().union(*(_code(load(name)) for name in list_scenarios()))
        if foreign := sorted(named - own):
            raise InputError(
                f"Running {path} again executes the Python that its scenario names: "
                f"{', '.join(foreign)}. If you trust that code, add --trust (trust=True in Python)."
            )
    plan = make_plan(scenario, arrays.load(path / folder.CONSTANTS))
    plan.notes.choices, plan.notes.remarks = manifest["choices"], manifest["remarks"]
    return plan


def _code(scenario: Scenario) -> set[str]:
    values = (getattr(getattr(scenario, table), key) for table, key in CODE_KEYS)
    return {value for value in values if isinstance(value, str) and value != UNSAVED}


def _payloads(plan: Plan) -> dict[str, tuple[str, ...]]:
    """The fields of each kind of message that this run can have."""
    s, sensed = plan.setup.settings, plan.plant.sensed_names
    possible = {
        GRANT if s["grants"] else ESTIMATE: s["rule"] == DISTRIBUTED,
        REQUEST: s["rule"] != PERIODIC,
        INPUT: s["feedforward"],
        ORDER: s["rule"] >= REGULARIZED,
    }
    payloads = dict(KINDS[kind] for kind, used in possible.items() if used)
    return payloads | ({"sensor": tuple(sensed)} if len(plan.setup.couplings) else {})


def _design(plan: Plan) -> dict[str, Any]:
    """What it takes to interpret the records, so that a reader needs no scenario."""
    scenario, s = plan.scenario, plan.setup.settings
    return {
        "model": scenario.model.kind,
        "trigger": scenario.trigger.kind,
        "specification": scenario.performance.kind,
        "central": bool(s["rule"] > REGULARIZED),
        **{name: float(s[name]) for name in ("rate", "c_beta", "floor")},
        **{name: int(s[name]) for name in ("lead", "delay", "stride")},
    }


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
