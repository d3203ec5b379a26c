"""What stands between a rule and its plant: all that loses a message, or makes something late.

Each suspect of a failure comes with the remedy that takes it out of the scenario. One is listed
only if it was at work before the failure, and on a link that the failed agents depend on.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

from ...keys import EventKeys, LinkKeys, Outage
from ...network.messages import BY_RADIO
from ...scenarios.advice.remedies import Remedy
from ...scenarios.plan import Plan

MOST_OF_A_LIST = 3  # more entries than this are one suspect
WIDER = 4.0  # times the range, where links follow it


@dataclass(frozen=True)
class Suspect:
    name: str
    remedy: Remedy
    cuts: bool = False  # it silences links, which no setting of a rule makes up for
    start: float = 0.0
    end: float = float("inf")

    def is_recent(self, time: float) -> bool:
        """One that is over lingers for as long as it lasted, plus a fifth of the run so far."""
        return time - self.end <= self.end - self.start + 0.2 * time


def suspects(plan: Plan, time: float, last_agent: int, summary: dict[str, Any]) -> list[Suspect]:
    """Those of a failure at a time, among the agents up to one. The gravest come first."""
    found = [*_events(plan, time, last_agent)]
    if plan.plant.agents > 1 and {flow.kind for flow in plan.setup.flows} & BY_RADIO:
        found = [*_outages(plan, time, last_agent), *found, *_links(plan, last_agent)]
        found += _radio(plan, time, summary)
    found += _waits(plan)
    return sorted(found, key=lambda suspect: (not suspect.cuts, not suspect.is_recent(time)))


def _outages(plan: Plan, time: float, last_agent: int) -> Iterator[Suspect]:
    outages = plan.scenario.network.outages or []
    begun = [o for o in outages if o.start < time and o.loss and _reaches(o, last_agent)]
    for group in _groups(begun):
        first, start = group[0], min(outage.start for outage in group)
        end = max(float("inf") if outage.every else outage.end for outage in group)
        name = f"the {len(group)} outages that began from t = {start:g} s on"
        if len(group) == 1:
            name = f"the outage of {_link(first)} from t = {first.start:g} to {first.end:g} s"
            name += f" and every {first.every:g} s after" if first.every else ""
            name += f" with a loss of {first.loss:g}" * (first.loss < 1.0)
        yield Suspect(name, _without("network.outages", outages, group), True, start, end)


def _events(plan: Plan, time: float, last_agent: int) -> Iterator[Suspect]:
    """A subject's events are taken out together, since each undoes the one before."""
    events = plan.scenario.events or []
    stories: dict[tuple[str, tuple[int, ...]], list[EventKeys]] = {}
    for event in sorted(events, key=lambda event: event.time):
        if pair := event.connect or event.disconnect:
            subject = f"link {min(pair)}-{max(pair)} being down", tuple(sorted(pair))
        elif agent := event.fail or event.recover:
            subject = f"the failed radio of agent {agent}", (agent,)
        else:
            agent = event.join or event.leave or 0
            subject = f"the absence of agent {agent}", (agent,)
        stories.setdefault(subject, []).append(event)
    found = []
    for (name, agents), story in stories.items():
        ends = [event.time for event in story if event.connect or event.recover or event.join]
        start = 0.0 if ends and ends[0] == story[0].time else story[0].time
        end = ends[-1] if ends and ends[-1] == story[-1].time else float("inf")
        if start < time and min(agents) <= last_agent:
            name += f" from t = {start:g} to {end:g} s" if end in ends else f" from t = {start:g} s"
            found.append((name, start, end, story))
    for group in _groups(found):
        names, starts, ends, told = map(list, zip(*group, strict=True))
        name = (
            names[0] if len(group) == 1 else f"{names[0]}, with {len(group) - 1} more such events"
        )
        remedy = _without("events", events, [event for story in told for event in story])
        yield Suspect(name, remedy, True, min(starts), max(ends))


def _links(plan: Plan, last_agent: int) -> Iterator[Suspect]:
    links = plan.scenario.network.links or []
    poor = [link for link in links if _faults(link) and _reaches(link, last_agent)]
    for group in _groups(poor):
        name = f"the faults of {len(group)} links"
        if len(group) == 1:
            name = f"{_link(group[0])} with {_faults(group[0])}"
        cuts = any(link.loss == 1.0 for link in group)
        yield Suspect(name, _without("network.links", links, group), cuts)


def _radio(plan: Plan, time: float, summary: dict[str, Any]) -> Iterator[Suspect]:
    """A run that has not ended has an empty summary, and may have dropped anything."""
    keys = plan.scenario.network
    dropped = not summary or summary["messages"]["dropped"]
    since = 0.0 if keys.roaming else summary.get("first_out_of_range", 0.0)
    if keys.range and since < time:
        wider = Remedy({"network.range": WIDER * keys.range if keys.roaming else None})
        yield Suspect(f"network.range = {keys.range:g}", wider, True, since)
    if keys.bit_rate:
        full = any(link["overflows"] for link in summary.get("links") or ())
        name = f"the {'full ' * full}queues of network.bit_rate = {keys.bit_rate:g}"
        yield Suspect(name, Remedy({"network.bit_rate": None}), cuts=full)
    if getattr(keys, "medium", "links") != "links":
        yield Suspect("the shared channel", Remedy({"network.medium": "links"}))
    if keys.loss and dropped:
        name = "network.loss" if keys.loss_by_law else f"network.loss = {keys.loss:g}"
        yield Suspect(name, Remedy({"network.loss": 0.0}), cuts=keys.loss == 1.0)
    for key in ("network.latency", "network.jitter"):
        if seconds := plan.scenario.get(key):
            yield Suspect(f"the delay {key} = {seconds:g} s", Remedy({key: 0.0}))


def _waits(plan: Plan) -> Iterator[Suspect]:
    given = plan.given
    if delay := given.actuator.delay:
        yield Suspect(f"the delay actuator.delay = {delay:g} s", Remedy({"actuator.delay": 0.0}))
    if plan.rule.flooding and (lead := given.network.lead):
        yield Suspect(f"the wait of network.lead = {lead:g} s", Remedy({"network.lead": None}))
    keys = plan.rule.clocks.delaying * plan.rule.is_timed
    if sends := plan.broadcast_rule:
        keys += sends.clocks.delaying + ["broadcast.dead_band"] * bool(sends.dead_band)
    for key in keys:
        yield Suspect(f"{key} = {plan.scenario.get(key):g}", Remedy({key: None}))


def _groups(entries: list[Any]) -> list[list[Any]]:
    return [entries] if len(entries) > MOST_OF_A_LIST else [[entry] for entry in entries]


def _without(key: str, entries: list[Any], group: list[Any]) -> Remedy:
    kept = [entry for entry in entries if entry not in group]
    if not kept:
        return Remedy({key: kept}, f"remove {key}")
    numbers = [str(k) for k, entry in enumerate(entries, 1) if entry in group]
    which = f"entry {numbers[0]}" if len(numbers) == 1 else f"entries {', '.join(numbers[:8])}"
    return Remedy({key: kept}, f"remove {which}{', ...' * (len(numbers) > 8)} of {key}")


def _reaches(entry: Outage | LinkKeys, last_agent: int) -> bool:
    return not entry.between or max(entry.between) <= last_agent


def _link(entry: Outage | LinkKeys) -> str:
    if not entry.between:
        return "every link"
    source, target = entry.between
    return f"the link from {source} to {target}" if entry.one_way else f"link {source}-{target}"


def _faults(link: LinkKeys) -> str:
    values = {name: getattr(link, name) for name in ("loss", "latency", "jitter", "bit_rate")}
    return ", ".join(f"{name} = {value:g}" for name, value in values.items() if value)
