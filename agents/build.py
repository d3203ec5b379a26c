"""From the constants of a run to the memory of one block."""

import numpy as np

from ..network import messages
from ..network.messages import ESTIMATE, GRANT, INPUT, SENSOR
from . import block as layout
from .block import INLET, KEY_SHIFT, LAYOUT, NEVER, POST, RUN, SETTINGS, TALK, Block
from .setup import (
    DISTRIBUTED,
    LINEAR,
    LOG_ALL,
    NAMED_FIRINGS,
    PYTHON,
    REGULARIZED,
    SAMPLED_TERMS,
    SCHEDULE_WIDTH,
    TRACE_WIDTH,
    Setup,
)

CHUNK = 256  # agents whose links are mixed together, so that their rows stay in the nearest cache


def build(setup: Setup, first: int, end: int) -> Block:
    """The block of agents first, ..., end - 1 at tick 0."""
    c = np.zeros(1, SETTINGS)[0]
    for name, value in setup.settings.items():
        c[name] = value
    c["first"], c["size"] = first, end - first
    own = slice(first - 1, end - 1)
    x, public = _states(setup, c, own)

    links = setup.links
    inward = np.flatnonzero(_inside(c, links["target"]))
    posted = _posted(setup, c, links[inward])
    inlets = _inlets(setup, inward[posted])
    inlet_keys = (inlets["target"] << KEY_SHIFT) | inlets["source"]
    link_runs, link_weights = _link_runs(setup, c, links[inward], posted)
    outward = links[outward_links(setup, first, end)]

    couplings = setup.couplings[_inside(c, setup.couplings[:, 0])]
    sensed = np.zeros((4 if c["plant"] < LINEAR else len(public), len(couplings)))
    if c["feedforward"]:  # known at the start, until the first message comes
        sensed[3] = setup.initial[couplings[:, 1] - 1, 3]
    posts = _posts(setup, c, outward, inlet_keys)

    talk = np.zeros(end - first, TALK)
    talk["told"] = -1
    width = messages.row_width(len(public))
    wait = int(np.ceil((inlets["latency"] + inlets["jitter"]).max(initial=0.0)))
    arriving = len(couplings) + len(inward) * (2 + c["repeats"])
    levels = setup.log_levels[own]
    window = min(setup.window, c["last_tick"] + 1)
    steady, requests = journal_rows(setup, first, end)
    journal = (steady + requests + NAMED_FIRINGS + 1) * (window + wait + 1)
    samples = window // c["stride"] + 2 if c["stride"] else 0
    return Block(
        c=c,
        x=x,
        terms=_terms(setup, c, own),
        sensed=sensed,
        talk=talk,
        inlets=inlets,
        queue=np.empty((arriving * (wait + 1) + 1, width)),
        staging=np.zeros((len(posts) + len(outward) * c["repeats"] + 1, width)),
        journal=np.zeros((journal, width)),
        touched=np.zeros(end - first, np.int64),
        layout=_layout(c, outward, levels),
        targets=np.column_stack([outward["target"], np.zeros(len(outward), np.int64)]),
        posts=posts,
        link_runs=link_runs,
        link_weights=link_weights,
        sensor_runs=_sensor_runs(setup, c, couplings),
        type_runs=_runs(np.arange(end - first), 0, setup.types[own], setup.types[own]),
        coefficients=np.array(setup.coefficients, order="C"),
        public=public,
        inlet_keys=inlet_keys,
        sensor_keys=(couplings[:, 0] << KEY_SHIFT) | couplings[:, 1],
        outages=np.array(setup.outages, order="C"),
        schedule=np.zeros((window, SCHEDULE_WIDTH)),
        trace=np.zeros((window, TRACE_WIDTH)),
        samples=np.empty((samples, c["states"] + c["inputs"] + len(SAMPLED_TERMS), end - first)),
    )


def outward_links(setup: Setup, first: int, end: int) -> np.ndarray:
    """The indices of the links out of a block, in the order of its `targets`."""
    source = setup.links["source"]
    chosen = np.flatnonzero((source >= first) & (source < end))
    return chosen[np.argsort(source[chosen], kind="stable")]


def journal_rows(setup: Setup, first: int, end: int) -> tuple[int, int]:
    """The most log records that some agents make in a tick: always, and for requests."""
    levels = np.zeros(setup.agents + 1, np.int64)
    levels[first:end] = setup.log_levels[first - 1 : end - 1]
    ends = levels[np.concatenate([setup.links["source"], setup.links["target"]])]
    steady = (ends == LOG_ALL).sum() + (levels[setup.couplings[:, 0]] == LOG_ALL).sum()
    steady += (levels == LOG_ALL).sum() * (1 + 2 * setup.settings["feedforward"])
    return int(steady), int((ends > 0).sum() * setup.settings["repeats"])


def _inside(c: np.void, agents: np.ndarray) -> np.ndarray:
    return (agents >= c["first"]) & (agents < c["first"] + c["size"])


def _states(setup: Setup, c: np.void, own: slice) -> tuple[np.ndarray, np.ndarray]:
    """Name the rows of `x` and fill them. Rows that would always be equal are one row."""
    n, m, platoon = int(c["states"]), int(c["inputs"]), c["plant"] < LINEAR
    c["applied"] = c["command"] = c["force"] = n
    c["wish"] = 3
    free = n + m
    extra = {LINEAR: n, PYTHON: 2 * n}.get(int(c["plant"]), layout.PLATOON_ROWS)
    for name, count in {
        "wish": 0 if platoon else m,
        "command": m * (c["delay"] > 0),
        "force": m * (c["disturbance"] > 0),
        "pipeline": m * c["delay"],
        "sampled": n,
        "own": extra,
    }.items():
        if count:
            c[name], free = free, free + count
    x = np.zeros((free, c["size"]))
    x[:n] = x[c["sampled"] : c["own"]] = setup.initial[own].T
    x[n : c["sampled"]] = np.tile(setup.initial_input[own].T, ((c["sampled"] - n) // m, 1))
    if platoon:
        x[c["own"] + layout.MIN_GAP] = np.inf
        return x, np.array([1, 2, 4] if c["feedforward"] else [1, 2, 4, 3])
    return x, np.r_[0:n, c["own"] : free] if c["plant"] == PYTHON else np.zeros(0, np.int64)


def _terms(setup: Setup, c: np.void, own: slice) -> np.ndarray:
    terms = np.zeros((layout.TERMS, c["size"]))
    terms[layout.WEIGHT], terms[layout.SHARE] = setup.weights[own], setup.shares[own]
    terms[layout.PER_SHARE] = 1.0 / setup.shares[own]
    if c["rule"] == DISTRIBUTED:
        terms[[layout.A, layout.Z]] = setup.estimates[own]
        terms[[layout.OFFSET_A, layout.OFFSET_Z]] = setup.offsets[own]
    elif c["rule"] == REGULARIZED:
        terms[layout.BUDGET] = -setup.offsets[own]
    return terms


def _posted(setup: Setup, c: np.void, links: np.ndarray) -> np.ndarray:
    source, target = links["source"], links["target"]
    if c["faulty"] or c["grants"] or c["directed"] or c["feedforward"]:
        return np.ones(len(links), bool)
    logged = (setup.log_levels[source - 1] == LOG_ALL) | (setup.log_levels[target - 1] == LOG_ALL)
    return logged | ~(_inside(c, source) & _inside(c, target))


def _flow_weights(setup: Setup, links: np.ndarray) -> np.ndarray:
    shares = setup.shares
    return links["weight"] * np.minimum(shares[links["source"] - 1], shares[links["target"] - 1])


def _inlets(setup: Setup, ids: np.ndarray) -> np.ndarray:
    links, inlets = setup.links[ids], np.zeros(len(ids), INLET)
    for name in ("source", "target", "latency", "jitter", "loss", "burst"):
        inlets[name] = links[name]
    inlets["id"], inlets["weight"] = ids, _flow_weights(setup, links)
    inlets["per_share"] = 1.0 / setup.shares[links["source"] - 1]
    return inlets


def _runs(
    position: np.ndarray, shift: np.ndarray | int, index: np.ndarray, label: np.ndarray
) -> np.ndarray:
    """Merge entries whose positions follow one another and whose shift and label agree."""
    shifts = np.broadcast_to(shift, position.shape)
    begins = np.ones(len(position), bool)
    begins[1:] = (np.diff(position) != 1) | (np.diff(shifts) != 0) | (np.diff(label) != 0)
    starts = np.flatnonzero(begins)
    runs = np.zeros(len(starts), RUN)
    runs["lo"], runs["shift"], runs["index"] = position[starts], shifts[starts], index[starts]
    runs["hi"] = runs["lo"] + np.diff(starts, append=len(position))
    return runs


def _link_runs(
    setup: Setup, c: np.void, links: np.ndarray, posted: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Order the links for vector loops. Each agent still hears its neighbours in rising order."""
    if c["rule"] == DISTRIBUTED:
        ends = np.concatenate([links["source"][~posted], links["target"][~posted]])
        c["direct_links"] = len(ends) // 2
        widths = 1 + (ends >= 128) + (ends >= 256) + 2 * (ends >= 65536)
        c["direct_bytes"] = widths.sum() + c["direct_links"] * 21  # array, kind, round, a and z
    position, shift = links["target"] - c["first"], links["source"] - links["target"]
    inlet = np.where(posted, np.cumsum(posted), 0)
    order = np.lexsort((position, shift, position // CHUNK))
    runs = _runs(position[order], shift[order], np.arange(len(order)), inlet[order])
    slot = inlet[order][runs["index"]]
    runs["posted"], runs["index"] = slot > 0, np.where(slot > 0, slot - 1, runs["index"])
    return runs, _flow_weights(setup, links[order])


def _sensed_directly(setup: Setup, c: np.void, couplings: np.ndarray) -> np.ndarray:
    target, source = couplings.T
    return _inside(c, source) & _inside(c, target) & (setup.log_levels[target - 1] != LOG_ALL)


def _sensor_runs(setup: Setup, c: np.void, couplings: np.ndarray) -> np.ndarray:
    columns = np.flatnonzero(_sensed_directly(setup, c, couplings))
    return _runs(columns, couplings[columns, 1] - c["first"] - columns, columns, 0 * columns)


def _posts(setup: Setup, c: np.void, outward: np.ndarray, inlet_keys: np.ndarray) -> np.ndarray:
    def table(kind: int, source: np.ndarray, target: np.ndarray) -> np.ndarray:
        posts = np.zeros(len(source), POST)
        posts["kind"], posts["source"], posts["target"] = kind, source, target
        return posts

    watched = setup.couplings[_inside(c, setup.couplings[:, 1])]
    target, source = watched[~_sensed_directly(setup, c, watched)].T
    tables = [table(SENSOR, source, target)]
    if c["feedforward"]:
        tables.append(table(INPUT, watched[:, 1], watched[:, 0]))
    if c["rule"] == DISTRIBUTED:
        links = outward[_posted(setup, c, outward)]
        posts = table(GRANT if c["grants"] else ESTIMATE, links["source"], links["target"])
        posts["slot"] = np.searchsorted(
            inlet_keys, (links["source"] << KEY_SHIFT) | links["target"]
        )
        posts["weight"] = _flow_weights(setup, links)
        tables.append(posts)
    return np.concatenate(tables)


def _layout(c: np.void, outward: np.ndarray, levels: np.ndarray) -> np.ndarray:
    table = np.zeros(c["size"], LAYOUT)
    source, target = outward["source"] - c["first"], outward["target"] - c["first"]
    table["lo"] = np.searchsorted(source, np.arange(c["size"]))
    table["hi"] = np.append(table["lo"][1:], len(source))
    table["log"] = levels
    inside = _inside(c, outward["target"])
    depth = [NEVER - 1] * c["size"]
    frontier = np.unique(source[~inside]).tolist()
    if frontier:  # breadth first, backwards from the agents with a link out of the block
        senders: list[list[int]] = [[] for _ in depth]
        for sender, receiver in zip(source[inside].tolist(), target[inside].tolist(), strict=True):
            senders[receiver].append(sender)
        for i in frontier:
            depth[i] = 0
        for i in frontier:
            for sender in senders[i]:
                if depth[sender] == NEVER - 1:
                    depth[sender] = depth[i] + 1
                    frontier.append(sender)
    table["depth"] = depth
    return table
