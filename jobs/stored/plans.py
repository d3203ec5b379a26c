"""What a run folder keeps of a plan, and the plan that comes back from it."""

import platform
import sys
import time
import warnings
from dataclasses import asdict, replace
from importlib.metadata import version
from importlib.util import find_spec
from pathlib import Path
from typing import Any

import tomli_w

from ... import __version__
from ...choices import Context
from ...errors import InputError, MotorcadeWarning
from ...formats.manifests import kept_notes
from ...formats.table import FORMAT
from ...keys import Scenario
from ...network.messages import KINDS, PROGRAM
from ...records import arrays, folder
from ...runtime.placement import Placement
from ...scenarios.loading import load
from ...scenarios.plan import Plan, make_plan
from ...scenarios.schema import CODE_KEYS, FILE_KEYS, TRIGGER_RULES, file_named
from ...scenarios.user_code import metric_code, named_code, untrusted_code
from ...usercode.imports import UNSAVED
from ...usercode.kept_tapes import require_same_tapes
from ...usercode.metrics import stored_metrics
from . import changes
from .arithmetic import fingerprint
from .repeat import require_same_start

LIBRARIES = ("ray", "numpy", "scipy", "numba", "msgpack", "networkx")


def store(path: Path, plan: Plan, placement: Placement) -> dict[str, Any]:
    """Replace whatever run was in the folder. Return the manifest."""
    # Before clearing: the inputs may be the folder's own.
    content, inputs = _portable(plan.scenario)
    code = named_code(plan.scenario) | metric_code(plan.scenario)
    inputs = changes.with_imports(inputs, code)
    plant, notes = plan.plant, plan.notes
    manifest = {
        "format": FORMAT,
        "scenario": plan.scenario.name,
        "started": time.strftime("%Y-%m-%dT%H:%M:%S%z"),
        "agents": plant.agents,
        "ticks": plan.ticks,
        "tick": plan.scenario.tick,
        "messages": plan.scenario.log.messages,
        "columns": plan.state_columns,
        "payloads": {KINDS[flow.kind].name: flow.fields for flow in plan.setup.flows},
        "kinds": plant.own_kinds,
        "design": design_of(plan),
        "placement": asdict(placement),
        "choices": notes.choices,
        "remarks": notes.remarks,
        "files": notes.files,
        "warnings": notes.warnings,
        "versions": {"motorcade": __version__, "python": platform.python_version()}
        | {name: version(name) for name in LIBRARIES if find_spec(name)},
        "platform": platform.platform(),
    }
    if plan.setup.interpreted:
        manifest["arithmetic"] = fingerprint()
    constants = plan.constants | plan.rounding.constants(plan.columns)
    folder.clear(path)
    (path / folder.MANIFEST).unlink(missing_ok=True)
    for name, data in inputs.items():
        (path / name).parent.mkdir(parents=True, exist_ok=True)
        (path / name).write_bytes(data)
    folder.write_whole(path / folder.SCENARIO, tomli_w.dumps(content).encode())
    arrays.save(path / folder.CONSTANTS, constants)
    manifest["experiment"] = changes.experiment(path, content, inputs, code)
    folder.write_json(path / folder.MANIFEST, manifest)
    return manifest


def stored_plan(path: Path, trust: bool) -> Plan:
    """The plan of a run, to the bit. Without `trust` it imports only the built-ins' Python."""
    manifest, scenario = folder.read_manifest(path), load(path / folder.SCENARIO)
    scenario._name = manifest["scenario"]
    changes.require_same_files(path, manifest, _portable(scenario)[0], scenario)
    if not trust and (untrusted := untrusted_code(scenario)):
        raise InputError(
            f"Running {path} again executes the Python that its scenario names: "
            f"{', '.join(untrusted)}. If you trust that code, add --trust (trust=True in Python)."
        )
    changes.require_same_modules(path, manifest, named_code(scenario))
    scenario = scenario.changed({"metrics": None})  # a run is repeated without their code
    plan = make_plan(scenario, Context(manifest["format"], arrays.load(path / folder.CONSTANTS)))
    changes.require_same_plan(path, plan)
    return replace(plan, notes=replace(plan.notes, **kept_notes(manifest)))


def resumed_plan(path: Path) -> Plan:
    """The plan for `resume`, which takes the folder's Python on trust, and says so first."""
    scenario = load(path / folder.SCENARIO)
    untrusted, metrics = untrusted_code(scenario), metric_code(scenario)
    if named := ", ".join([*untrusted, *sorted(metrics)]):
        print(f"Running the Python that this run names: {named}", file=sys.stderr, flush=True)
    plan = stored_plan(path, trust=True)
    changes.require_same_modules(path, folder.read_manifest(path), metrics)
    plan = replace(plan, metrics=stored_metrics(scenario.metrics))
    require_same_tapes(plan.constants)
    # An agent's handlers may act on the world outside, so they are not called for a mere check.
    repeatable = bool(untrusted) and all(flow.kind != PROGRAM for flow in plan.setup.flows)
    if cause := require_same_start(path, plan, own_code=repeatable):
        said = f"The run goes on, but will not replay bit for bit anywhere. {cause}"
        warnings.warn(said, MotorcadeWarning, stacklevel=2)
    return plan


def design_of(plan: Plan) -> dict[str, Any]:
    """What it takes to interpret the records, so that a reader needs no scenario."""
    setup, rule = plan.setup, plan.rule
    return {
        "model": plan.plant.kind,
        "trigger": rule.kind,
        "specification": plan.scenario.performance.kind if plan.plant.certified else "none",
        "central": rule.central,
        "rate": float(plan.performance.rate),
        "c_beta": float(rule.c_beta),
        "floor": float(plan.specification.floor),
        "lead": setup.lead,
        "delay": setup.delay,
        "stride": setup.stride,
        "changing": setup.radio.changing,
        "roaming": setup.radio.roaming,
        "road": plan.plant.on_road,
        "programmed": plan.plant.programmed,
        "estimates": rule.has_estimates,
        "sides": rule.sides,
        "max_interval": setup.intervals.longest * setup.dt if rule.clocks.most else None,
        "imitates": [rule.advice.imitates, *TRIGGER_RULES[rule.advice.imitates].sides],
    }


def _portable(scenario: Scenario) -> tuple[dict[str, Any], dict[str, bytes]]:
    """The scenario's keys, with its files as copies under inputs/."""
    objects: dict[str, Any] = {table: {"options"} for table, _ in CODE_KEYS}
    for table, key in CODE_KEYS:
        objects[table].add(key)
    content = scenario.model_dump(exclude_none=True, exclude=objects | {"metrics": True})
    inputs: dict[str, bytes] = {}
    for table, key in (*FILE_KEYS, *CODE_KEYS):
        value = getattr(getattr(scenario, table), key)
        if isinstance(value, list) and (table, key) in CODE_KEYS:
            kept = {one: _kept((table, key), one, inputs) for one in dict.fromkeys(value)}
            content[table][key] = [kept[one] for one in value]
        elif isinstance(value, float):  # network.loss
            content[table][key] = value
        elif isinstance(value, str) or (value is not None and (table, key) in CODE_KEYS):
            content[table][key] = _kept((table, key), value, inputs)
    for name, value in (scenario.metrics or {}).items():
        content.setdefault("metrics", {})[name] = _kept(("metrics", name), value, inputs)
    for table in objects:
        if options := getattr(getattr(scenario, table), "options", None):
            try:
                tomli_w.dumps(options)
                content[table]["options"] = options
            except TypeError:
                named = (k for k in ("program", "source", "controller") if k in content[table])
                content[table][next(named, "source")] = UNSAVED
    return content, inputs


def _kept(key: tuple[str, str], value: Any, inputs: dict[str, bytes]) -> str:
    """What the folder's scenario has for a value. A file that it names is added to `inputs`."""
    if not ((named := file_named(key, value)) and named[0].is_file()):
        return value if isinstance(value, str) else UNSAVED
    name, data = named[0].name, named[0].read_bytes()
    while inputs.setdefault(f"{folder.INPUTS}/{name}", data) != data:
        name = "-".join([*key, name])
    return f"{folder.INPUTS}/{name}{named[1]}"
