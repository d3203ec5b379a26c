"""Replay: one agent alone, fed only what its log says that it received.

If it then sends what the log says that it sent, and its state follows the recorded one, all bit for
bit, it cannot have used anything else. That is the proof that the design is distributed.
"""

import os
from collections.abc import Callable, Iterable, Iterator
from itertools import chain
from typing import Any

import numpy as np

from ...errors import InputError
from ...formats.manifests import has_hashes
from ...network.messages import SENT
from ...records import folder
from ...records.queries.audit import Finding, first_difference, unmatched, windows
from ...records.queries.changes import history
from ...records.queries.logs import Filter, Record, kinds_of, records_of
from ...records.queries.states import StateCheck
from ...records.recording import Agents, Recording
from ...runtime.hosts.contract import Window
from ...runtime.hosts.solo import Solo
from ...scenarios.plan import Plan
from .arithmetic import other_rounding
from .messages import MOST_UNNAMED, plan_of
from .regenerate import ends_alike, regenerated
from .repeat import require_same_start


def replay(
    run: str | os.PathLike[str], agent: Agents = None, *, trust: bool = False
) -> dict[str, Any]:
    """Replay some agents, or all. Returns what `motorcade replay --json` prints.

    `match` says whether everything agreed, and `mismatches` gives the agent and tick of what did
    not. If this machine's rounding is the cause, `rounding` says so. `trust` lets it execute the
    Python which the run's scenario names.
    """
    return replay_agents(Recording(run), agent, trust, lambda outcome: None)


def replay_agents(
    recording: Recording, agent: Agents, trust: bool, done: Callable[[dict[str, Any]], None]
) -> dict[str, Any]:
    """`done` is given each agent's outcome as it comes."""
    agents, level = recording.chosen(agent), recording.manifest["messages"]
    if level != "all" and len(agents) == recording.agents > MOST_UNNAMED:
        raise InputError(
            f'{recording.path} has log.messages = "{level}". Give --agent I to have that agent\'s '
            "messages regenerated and replayed."
        )
    plan = plan_of(recording, trust)
    outcomes, findings = [], unmatched(recording, agents) if level == "all" else []
    notes: list[str] = []
    spoilt = bool(findings)  # logs that contradict each other were not rounded into that
    for number in agents:
        if level == "all":
            last = min(recording.reached, recording.extent(folder.log_name(number)))
            records: Iterable[Record] = _logged(recording, number, findings)
        else:
            last = recording.reached
            everything = Filter([number], frozenset(kinds_of(recording)), 0, np.inf)
            records = chain.from_iterable(regenerated(recording, plan, everything, notes.append))
        counts = replay_alone(recording, plan, Solo(plan.setup, number), records, last, findings)
        agrees = all(finding.agent != number for finding in findings)
        outcomes.append({"agent": number, "match": agrees, **counts})
        done(outcomes[-1])
    if not findings and not has_hashes(recording.manifest):  # one agent alone meets no radio
        require_same_start(recording.path, plan)
    return {
        "match": not findings,
        "rounding": other_rounding(recording, plan) if findings and not spoilt else None,
        "complete": all(outcome["ticks"] > recording.ticks for outcome in outcomes),
        "agents": outcomes,
        "mismatches": [
            {"agent": f.agent, "tick": f.tick, "time": recording.time(f.tick), "what": f.what}
            for f in sorted(findings, key=lambda finding: (finding.vague, finding.tick))
        ],
        "notes": list(dict.fromkeys(notes)),
    }


def _logged(recording: Recording, agent: int, findings: list[Finding]) -> Iterator[Record]:
    """A block that fails its checksum is replayed too, which shows what in it has changed."""
    stream = recording.stream(folder.log_name(agent))
    for block in stream.blocks(unsound=True):
        if not block.sound and not stream.ended:
            what = f"its log fails the checksum of ticks {block.first} to {block.last}"
            findings.append(Finding(block.first, agent, what, vague=True))
        yield from records_of(recording, block)


def replay_alone(
    recording: Recording,
    plan: Plan,
    solo: Solo,
    records: Iterable[Record],
    last: int,
    findings: list[Finding],
) -> dict[str, int]:
    """Go up to the tick `last`, or the first difference. Return how much agreed."""
    agent, check = solo.agent, StateCheck(recording, [solo.agent])
    counts = {"ticks": 0, "received": 0, "sent": 0, "states": 0}
    links = history(recording).inlets_of(agent) if plan.setup.radio.roaming else None
    for start, stop, logged in windows(records, solo.window, last):
        inbox = solo.receipts(logged)
        if (stray := solo.first_stray(inbox)) is not None:
            findings.append(Finding(stray, agent, "its log has a message that no link carries"))
            break
        schedule = plan.schedule(start, stop)
        if links:  # it cannot work them out, as it knows nobody's position
            schedule["recorded"] = links.between(start, stop)
        sent, report = solo.advance(Window(start, schedule), inbox)
        expected = [record for record in logged if record[0] == SENT]
        found = [first_difference(recording, agent, expected, sent)]
        if odd := check.disagrees(start, stop - 1, report.samples, report.observed.attributes):
            found.append(Finding(odd[0], agent, f"its {odd[2]} is not the recorded one"))
        if any(found):
            findings.append(min(filter(None, found), key=lambda finding: finding.tick))
            break
        counts["received"] += len(inbox)
        counts["sent"] += len(expected)
        counts["ticks"], counts["states"] = stop, check.compared
    ended = counts["ticks"] > recording.ticks and recording.finished
    if ended and not ends_alike(recording, solo.state, agent):
        findings.append(Finding(recording.ticks, agent, "its final state is not the recorded one"))
    return counts
