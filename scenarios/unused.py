"""Keys that are set, but that the rest of the scenario leaves without effect."""

from collections.abc import Iterator

from ..errors import InputError
from .notes import Notes
from .schema import Scenario

_MODEL_KEYS = {
    "platoon": "kp kd time_gap lag standstill speed certificate kappa",
    "linear": "A B K Q",
    "python": "source options",
}


def report_unused(notes: Notes) -> None:
    """Refuse the keys of another model, which is surely the one that is meant; warn of the rest."""
    scenario = notes.scenario
    for kind in ("linear", "python"):
        given = _changed(scenario, "model", _MODEL_KEYS[kind])
        if given and scenario.model.kind == "platoon":
            raise InputError(
                f'{given[0]} is set, but model.kind is "platoon". Set model.kind = "{kind}".'
            )
    for table, names, reason in _idle(scenario):
        if given := _changed(scenario, table, names):
            verb = "has" if len(given) == 1 else "have"
            notes.warnings.append(f"{', '.join(given)} {verb} no effect {reason}.")


def _changed(scenario: Scenario, table: str, names: str) -> list[str]:
    section = getattr(scenario, table)
    fields = type(section).model_fields
    return [f"{table}.{n}" for n in names.split() if getattr(section, n) != fields[n].default]


def _idle(scenario: Scenario) -> Iterator[tuple[str, str, str]]:
    """A table, some of its keys, and why they are not used. Those of other triggers may stay."""
    model, leader, network = scenario.model, scenario.leader, scenario.network
    for kind, names in _MODEL_KEYS.items():
        if kind != model.kind:
            yield "model", names, f'unless model.kind = "{kind}"'
    if model.certificate == "cascade":
        yield "model", "kappa", "on the cascade certificate"
    if scenario.performance.kind != "class-k":
        yield "performance", "power h", 'unless performance.kind = "class-k"'
    if leader.trace is None:
        yield "leader", "unit time_unit time_column speed_column", "without leader.trace"
    if leader.manoeuvre is None:
        yield "leader", "amplitude frequency acceleration", "without leader.manoeuvre"
    else:
        idle = "acceleration" if leader.manoeuvre == "sine" else "frequency"
        yield "leader", idle, f"on the manoeuvre {leader.manoeuvre}"
    if network.edges is not None:
        yield "network", "topology k degree rewire", "beside network.edges"
    else:
        used = {"nearest": "k", "regular": "degree", "small_world": "degree rewire"}
        idle = "k degree rewire".replace(used.get(network.topology, "none"), "")
        yield "network", idle, f"on the topology {network.topology}"
    if not isinstance(network.edges, str):
        yield "network", "weighted", "unless network.edges names a file"
    if not scenario.actuator.disturbance:
        yield "actuator", "hold", "without actuator.disturbance"
