"""A message that suggests a setting is right: each remedy in it, alone, makes the trouble go.

The settings are read from the message itself. Advice on files, on the integration of a user's model
and on a slow radio is followed in the tests of those.
"""

import re
from contextlib import suppress
from unittest import mock

import numpy as np
import pytest

import motorcade
from motorcade import InputError, RunError
from motorcade.scenarios.continuous import unclocked_plan
from motorcade.scenarios.loading import load, parse_value

KEY = r"(?:(?:model|performance|trigger|broadcast|network|actuator|leader|log)\.\w+|tick|duration)"
VALUE = r'(?:"[^"]+"|true|false|[\d.e+-]*\d)'
KEYS = rf"(?:its |the )?(it\b|one\b|either|delays|{KEY}(?:(?:,| and| or) (?:the )?{KEY})*)"
SETTING = rf"{KEY} = {VALUE}"
MARGINS = {"above": 1.01, "under": 0.99, "to under": 0.99}
STEPS = [2, 4, 16, 64, 1024]  # by which a key is raised or lowered, until that helps
IN_FULL = {
    "Lower the first or raise the second": "Lower leader.amplitude, or raise model.speed",
    "Shorten the tick. If that only makes more updates": "",
    "--set log.states=": "set log.states = ",
    "shorten the queue": "lower network.queue",
}
DELAYS = ("network.latency", "actuator.delay")


def simulated(scenario, keys):
    summary = motorcade.simulate(scenario, set=keys).summary
    return summary["warnings"] + summary["notes"]


def stored(scenario, keys):
    """On a disk with 1 MB free."""
    with mock.patch("shutil.disk_usage", return_value=mock.Mock(free=1e6)):
        motorcade.run(scenario, set=keys, engine="local").states()
    return []


def solved(scenario, keys):
    motorcade.solve(scenario, set=keys)
    return []


def checked(scenario, keys):
    guarantees = motorcade.check(scenario, set=keys)["guarantees"]
    return [verdict["reason"] for verdict in guarantees if not verdict["holds"]]


def trouble_in(job, scenario, keys, trouble):
    try:
        messages = job(scenario, keys)
    except (InputError, RunError) as error:
        messages = [str(error)]
    return next((message for message in messages if re.search(trouble, message)), None)


def is_cured(job, scenario, keys, trouble):
    with suppress(InputError, RunError):
        return not any(re.search(trouble, message) for message in job(scenario, keys))
    return False


def remedies(message, now):
    """Each remedy's words, and the settings to try in turn. `now` gives a key's present value."""
    for words, plainer in IN_FULL.items():
        message = message.replace(words, plainer)
    for found in re.finditer(
        rf"(?:[Ss]et|such as|guaranteed\.) ({SETTING}( and {SETTING})*)", message
    ):
        pairs = re.findall(rf"({KEY}) = ({VALUE})", found[1])
        yield found[0], [{key: parse_value(value) for key, value in pairs}]
    for found in re.finditer(
        rf"({KEY}|it|Use) (above|under|to under|to|at most|(?=\")) ?({VALUE})", message
    ):
        key = found[1] if found[1] not in ("it", "Use") else subject(message[: found.start()])
        value, margin = parse_value(found[3]), MARGINS.get(found[2])
        yield found[0], [{key: value * margin if margin else value}]
    if found := re.search(r"Use `(\w+)`\.|`(\w+)` does", message):
        yield found[0], [{"trigger.kind": found[1] or found[2]}]
    if found := re.search(rf"Raise ({KEY}) and ({KEY}) .* the tick by the same", message):
        gains = found.groups()
        yield found[0], [{"tick": now("tick") / k} | {g: now(g) * k for g in gains} for k in STEPS]
        return
    for found in re.finditer(rf"Set ({KEY})\.(?!\w)", message):  # to any value that suits
        yield found[0], list(moved("raise", [found[1]], now))
    for found in re.finditer(
        rf"(?i:(raise|lower|shorten|remove)) {KEYS}(?! to \d| to under)", message
    ):
        verb = found[1].lower()
        for keys in objects(found[2], message[: found.start()], now):
            yield f"{verb} {' and '.join(keys)}", list(moved(verb, keys, now))


def subject(before):
    """What "it" stands for: a key that is said to be false or set, or else the first one."""
    said = re.search(rf"({KEY}) is (?:false|set)", before)
    return said[1] if said else re.findall(KEY, before)[0]


def objects(words, before, now):
    """The groups of keys of which each is a remedy."""
    if words == "it":
        return [[subject(before)]]
    if words == "delays":
        return [[key for key in DELAYS if now(key)]]
    if words in ("one", "either"):
        return [[key] for key in re.findall(KEY, before)[:2]]
    keys = re.findall(KEY, words)
    return [keys] if " and " in words else [[key] for key in keys]


def moved(verb, keys, now):
    if verb == "remove":
        yield dict.fromkeys(keys)
        return
    for step in STEPS:
        factor = step if verb == "raise" else 1 / step
        yield {key: np.multiply(now(key) or 0.5, factor).tolist() for key in keys}


def values_in(scenario, keys):
    """The keys as planning has settled them; or, if it refuses, as they are given."""
    given = load(scenario, keys)
    with suppress(InputError):
        return unclocked_plan(given).scenario.get
    return given.get


SHORT = {"duration": 20, "model.agents": 3}
LONGER = SHORT | {"duration": 40}
ROUND = {"model.agents": 3, "network.edges": [[1, 2], [2, 3], [3, 1]], "network.directed": True}
ROUND |= {"duration": 5}
BEACONS = SHORT | {"network.feedforward": True, "trigger.kind": "continuous"}
BARRIER = {"trigger.kind": "barrier"}
PERIODIC = {"trigger.kind": "periodic"}
DRIVE = {"model.agents": 2, "leader.trace": "drive.csv"}
UNEQUAL = {"model.lag": [0.1, 0.5, 0.1]}

# The scenario, its keys, and words of the message that must go.
SIMULATED = [
    # Refusals.
    ("platoon", SHORT | {"model.agents": 1}, "at least 2 vehicles"),
    ("consensus", {"model.agents": 1, "duration": 1}, "at least 2 agents"),
    ("platoon", SHORT | {"model.initial": [[0, 0]] * 2}, "model.initial is 2 x 2"),
    ("tabuada", {"model.agents": 2}, "one plant"),
    ("cubic", {"model.agents": 2, "duration": 1}, "but Cubic has 1"),
    ({"model": {"A": -1, "B": 1, "K": 0}, "duration": 1}, {}, "model.kind is"),
    ("tabuada", {"model.Q": "1 0; 0 -1"}, "model.Q"),
    ("tabuada", {"model.A": "0 1; -2 900", "model.K": "1 -901", "tick": 1}, "overflows"),
    ("platoon", SHORT | {"trigger.sigma": 1}, "all of the decay"),
    ("paper", SHORT | {"trigger.rho_z": 90}, "is unstable"),
    ("cubic", {"trigger.g": "iss", "duration": 1}, "needs ISS constants"),
    ("consensus", BARRIER | {"duration": 1}, "needs a certificate"),
    ("platoon", SHORT | {"performance.kind": "online"}, "is the bound that"),
    ("cubic", {"trigger.kind": "distributed", "duration": 1}, "needs an exponential bound"),
    ("platoon", ROUND | {"trigger.shares": "weighted"}, "Unequal shares"),
    ("platoon", ROUND | {"trigger.estimator": "grants"}, "both directions"),
    ("platoon", ROUND | {"trigger.estimator": "quiet"}, "both directions"),
    ("platoon", SHORT | {"trigger.estimator": "quiet", "trigger.c_beta": 0}, "leaves none"),
    ("platoon", ROUND | {"network.edges": [[1, 2], [2, 3]]}, "no way back"),
    ("platoon", ROUND | {"network.edges": [[1, 2], [2, 3], [3, 1], [1, 3]]}, "weight-balanced"),
    ("platoon", {"model.agents": 2100, "duration": 0.1, "network.topology": "complete"}, "limit"),
    ("platoon", SHORT | {"network.loss": 0.9, "network.burst": 0.02}, "burst must be"),
    ("platoon", SHORT | {"network.bit_rate": 1e5, "network.queue": 8}, "no room for one"),
    ("platoon", SHORT | {"model.controller": "acc", "network.feedforward": True}, "uses no radio"),
    ("sine", SHORT | {"model.controller": "path", "network.feedforward": False}, "is false"),
    ("sine", SHORT | {"model.controller": "path", "model.certificate": "string"}, "a time gap"),
    ("sine", SHORT | {"broadcast.kind": "cam"}, "that input is sensed"),
    ("sine", BEACONS | {"broadcast.period": 0.2}, "broadcast.kind is not"),
    ("sine", BEACONS | {"broadcast.kind": "dynamic", "broadcast.wait": 0.2}, "is too long"),
    ("consensus", {"broadcast.c0": 0, "broadcast.c1": 0, "duration": 1}, "both zero"),
    ("sine", SHORT | {"model.braking": 9, "model.lag": 1e-5, "duration": 0.1}, "too long for cars"),
    ("sine", SHORT | {"model.speed": 0}, "starts from model.speed"),
    ("sine", SHORT | {"leader.frequency": 400}, "too fast for tick"),
    ("brake", SHORT | {"leader.acceleration": 3000}, "within one tick"),
    ("sine", SHORT | {"leader.amplitude": 30}, "would reverse"),
    ("platoon", SHORT | {"network.bit_rate": 8, "network.queue": 2000}, "ticks to send"),
    # Warnings.
    ("tabuada", {"actuator.disturbance": 0.1}, "decays to zero"),
    ("brake", SHORT | {"duration": 8}, "before the leader brakes"),
    ("sine", SHORT, "two periods"),
    ("sine", LONGER | {"leader.start": 25}, "second half"),
    ("brake", SHORT | {"model.certificate": "string"}, "no floor keeps"),
    ("platoon", SHORT | UNEQUAL, "no decay rate"),
    ("paper", SHORT | {"network.loss": 0.1, "trigger.estimator": "plain"}, "lose their sum"),
    ("platoon", DRIVE | {"duration": 5}, "to drive all of it"),
    ("platoon", DRIVE | {"tick": 0.5}, "looks at it each tick"),
    # What a finished run explains.
    ("brake", SHORT | {"model.initial": 0.1}, "settling from the start"),
    ("paper", {"duration": 60}, "Zeno point"),
    ("paper", {"duration": 40, "trigger.estimator": "quiet"}, "Zeno point"),
    ("paper", {"duration": 40, "trigger.kind": "partitioned", "seed": 1}, "Zeno point"),
    ("tabuada", {"tick": 0.05, "duration": 5}, "Zeno point"),
    ("sine", SHORT | {"trigger.kind": "relative"}, "Zeno point"),
    ("tabuada", PERIODIC | {"trigger.period": 1}, "V first passed S"),
    ("cubic", {"duration": 2, "performance.rate": 9}, "V first passed S"),
    ("cubic", {"duration": 2, "performance.rate": 9}, "Zeno point"),
    ("tabuada", BARRIER | {"performance.rate": 2}, "V first passed S"),
    ("tabuada", BARRIER | {"performance.rate": 2}, "Zeno point"),
    ("platoon", SHORT | {"trigger.estimator": "quiet", "performance.rate": 0.5}, "Zeno point"),
    ("brake", SHORT | BARRIER | {"performance.tolerance": 0.01}, "Zeno point"),
    ("brake", SHORT | BARRIER | {"actuator.delay": 0.4}, "V first passed S"),
    ("brake", SHORT | BARRIER | {"network.latency": 0.4}, "V first passed S"),
    ("brake", SHORT | {"model.certificate": "string"}, "V first passed S"),
    ("brake", SHORT | UNEQUAL, "V first passed S"),
    ("brake", SHORT | {"model.controller": "acc"}, "V first passed S"),
    ("sine", SHORT | {"model.gap_noise": 3}, "V first passed S"),
    ("platoon", SHORT | BARRIER | {"actuator.delay": 0.3}, "V first passed S"),
    ("tabuada", BARRIER | {"actuator.delay": 0.1, "trigger.c_beta": 50}, "V first passed S"),
    ("tabuada", {"trigger.kind": "function", "actuator.delay": 0.1}, "V first passed S"),
    ("platoon", SHORT | {"trigger.kind": "derivative", "network.latency": 0.3}, "V first passed S"),
    ("sine", SHORT | BARRIER | {"actuator.disturbance": 20}, "V first passed S"),
    (
        "platoon",
        SHORT | {"network.loss": 0.5, "network.lead": 0.02, "network.repeats": 1},
        "after its tick",
    ),
    ("platoon", SHORT | {"model.standstill": 0.1, "model.speed": 0.1}, "reached car"),
    ("brake", SHORT | {"performance.tolerance": 30}, "reached car"),
    ("platoon", SHORT | {"network.bit_rate": 8000}, "Full queues"),
    ("platoon", SHORT | {"network.bit_rate": 5e4, "network.queue": 60}, "in bursts"),
    ("consensus", {"tick": 0.01, "broadcast.c0": 1e-4, "broadcast.c1": 0}, "in one tick"),
    ("sine", BEACONS | {"broadcast.kind": "dynamic", "broadcast.wait": 0.01}, "no shorter"),
    ("consensus", {"tick": 1, "duration": 10}, "disagreement"),
    ("tabuada", PERIODIC | {"trigger.period": 2, "duration": 200, "tick": 0.01}, "diverged"),
    ("tabuada", BARRIER | {"actuator.delay": 1, "duration": 200, "tick": 0.01}, "diverged"),
    ("consensus", {"tick": 1, "duration": 100}, "diverged"),
]
CHECKED = [
    ("paper", {"performance.rate": 1}, "can decay as slowly"),
    ("paper", {"performance.rate": 0.13}, "is not under"),
    ("paper", {"trigger.rho_z": 90}, "allows gains under"),
    ("tabuada", {"trigger.sigma": 0.9}, "can be proved"),
    ("tabuada", {"trigger.sigma": 0}, "always holds"),
]
SOLVED = [("platoon", SHORT | {"trigger.estimator": "quiet", "duration": 2}, "has no messages")]
STORED = [
    ("platoon", SHORT | {"duration": 60}, "The records would take"),
    ("platoon", SHORT | {"duration": 1, "log.states": 0}, "kept no states"),
]
JOBS = {simulated: SIMULATED, checked: CHECKED, solved: SOLVED, stored: STORED}
CASES = [
    pytest.param(job, *case, id=f"{case[2]}-{number}")
    for job, cases in JOBS.items()
    for number, case in enumerate(cases)
]


@pytest.fixture(autouse=True)
def beside_a_trace(tmp_path, monkeypatch):
    rows = "".join(f"{k / 10},{10 + k / 50}\n" for k in range(100))
    (tmp_path / "drive.csv").write_text(f"time (s),speed (m/s)\n{rows}")
    monkeypatch.chdir(tmp_path)


@pytest.mark.parametrize(("job", "scenario", "keys", "trouble"), CASES)
def test_each_remedy_makes_the_trouble_go(job, scenario, keys, trouble):
    message = trouble_in(job, scenario, keys, trouble)
    assert message, "the trouble does not arise"
    offered = dict(remedies(message, values_in(scenario, keys)))
    assert offered, message
    useless = [
        words
        for words, tries in offered.items()
        if not any(is_cured(job, scenario, keys | tried, trouble) for tried in tries)
    ]
    assert not useless, message
