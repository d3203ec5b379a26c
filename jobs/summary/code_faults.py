"""What the hosts have found in the user's code: faults that stop a run, and warnings."""

from typing import Any

import numpy as np

from ...agents.setup import SUM_V
from ...controls.plants.python import UserPlant
from ...runtime.hosts.contract import Report, Window
from ...scenarios.plan import Plan
from ...usercode.exceptions import CodeFault
from ...usercode.models.guard import ROUND_OFF, NegativeTerms, negative_warning
from ...usercode.programs.ways import note_executions
from ...usercode.spot_checks import Visit


def note_faults(
    plan: Plan, window: Window, reports: list[Report], totals: dict[str, Any]
) -> str | None:
    """Add a window's warnings to the run's totals. Return the error that ends the run, if any."""
    findings = [finding for report in reports for finding in report.findings]
    note_executions(findings, totals)
    faults = [finding for finding in findings if isinstance(finding, CodeFault)]
    if findings and isinstance(plant := plan.plant, UserPlant):
        visits = sorted((v for v in findings if isinstance(v, Visit)), key=lambda v: v.tick)
        faults += filter(None, (plant.review(visit) for visit in visits))
        terms = np.array([finding for finding in findings if isinstance(finding, NegativeTerms)])
        if len(terms) and "negative" not in totals:
            value = sum(report.trace[:, SUM_V] for report in reports)
            for row in np.flatnonzero(value < -ROUND_OFF * plan.specification.start)[:1].tolist():
                lowest, agent = min(terms[:, :, row].tolist())
                time = (window.start + row) * plan.scenario.tick
                totals["negative"] = negative_warning(plant.methods, time, int(agent), lowest)
    diverged = min((report.diverged[0] for report in reports if report.diverged), default=np.inf)
    for fault in sorted(faults, key=CodeFault.order):
        if not fault.rank:
            totals.setdefault("code_warnings", {}).setdefault(_subject(fault.text), fault.text)
        elif fault.tick <= diverged:
            return f"At t = {fault.tick * plan.scenario.tick:g} s: {fault}"
    return None


def with_faults(summary: dict[str, Any], totals: dict[str, Any]) -> dict[str, Any]:
    told = set(map(_subject, summary["warnings"]))
    new = [text for subject, text in totals.get("code_warnings", {}).items() if subject not in told]
    if "negative" in totals:
        summary, new = summary | {"met": False}, [totals["negative"], *new]
    return summary | {"warnings": [*summary["warnings"], *new]}


def _subject(warning: str) -> str:
    return warning.partition(":")[0]
