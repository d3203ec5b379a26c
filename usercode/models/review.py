"""A compiled model's spot checks: what Python gives for the inputs that a host has copied.

The driver does this, so that a host needs only the tapes and not the user's object.
"""

from collections.abc import Sequence
from typing import Any

from ..model import Model
from ..spot_checks import Columns, Reviewer, Visit
from .calls import AgentCalls, Methods
from .stepping import Stepping, Tick
from .tapes import Hearing, Sizes

_METHODS = {"value": "message", "desired": "control", "V": "certificate", "rate": "dynamics"}


def model_reviewer(
    model: Model,
    methods: Methods,
    neighbours: Sequence[Sequence[int]],
    sizes: Sizes,
    hearing: Hearing | None,
    how: Stepping,
    sigma: float,
) -> Reviewer:
    def python(visit: Visit, column: Columns, step: float) -> dict[str, Any]:
        k, t, x = visit.index, visit.tick * how.dt, column("x", 0)
        agent = AgentCalls(model, methods, k + 1, sizes)
        agent.step, agent.radio = step, hearing.radio(k, column) if hearing else None
        near, held, fresh = (
            {j: column(name, slot) for slot, j in enumerate(neighbours[k])}
            for name in ("near", "near_held", "near_fresh")
        )
        if "value" in visit.outputs:
            return {"value": agent.message(t, x)}
        if "rate" in visit.outputs:
            inputs = column("applied", 0), column("effective", 0)
            return {"rate": Tick(how, agent, visit.tick, lambda _: near, *inputs).rate(0.0, x)}
        motions = (column("fresh", 0), fresh), (column("held", 0), held)
        value, *slope = agent.terms(t, x, column("sampled", 0) - x, near, *motions, sigma)
        return {"desired": agent.control(t, x, near), "V": value, "slope": slope}

    names = {output: methods.name(method) for output, method in _METHODS.items()}
    return Reviewer(python, names | {"slope": methods.name("slope")}, how.dt, model.agents > 1)
