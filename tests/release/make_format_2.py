"""How release 0.2.0 (commit 7a22b24) made format-2.json and the folders in tests/format-2.

It runs on that release only. Most folders were stopped halfway, and their pins are of runs that
were not. As with make.py, never write a folder again, and never mend a pin to pass a test.
"""

import json
import shutil
import tempfile
import warnings
from contextlib import suppress
from pathlib import Path
from unittest.mock import patch

from make import BUDGET, LOSSY, TANKS, TRACE
from pins import HERE, arithmetic, counts, hashed, located

import motorcade

FOLDERS = HERE.parent / "format-2"
SMALL = {"tick": 0.02, "duration": 12, "seed": 1, "log.states": 2, "log.messages": "none"}
CARS = {"model.agents": 3, "model.length": 4.5, "model.braking": [9, 6, 9], "model.gap_noise": 0.1}
CAM = {"model.controller": "path", "trigger.kind": "continuous", "broadcast.kind": "cam"}
DYNAMIC = {"trigger.kind": "dynamic", "trigger.theta": 0.001}
STORED = {
    "wave": ("platoon", LOSSY | {"model.agents": 6, "log.messages": "requests"}),
    "quiet": ("platoon", LOSSY | {"trigger.estimator": "quiet"}),
    "real-cars": ("brake", CARS | CAM | {"network.loss": 0.2, "network.bit_rate": 5000}),
    "trace-beacons": ("platoon", TRACE | {"model.agents": 3, "broadcast.kind": "dynamic"}),
    "consensus": ("consensus", {"network.loss": 0.2, "log.messages": "all"}),
    "dynamic": ("platoon", DYNAMIC | {"model.lag": [0.1, 0.2, 0.15, 0.1, 0.3]}),
    "own-model": ({}, TANKS | {"network.loss": 0.2, "tick": 0.02, "duration": 12}),
    "own-trigger": ("platoon", BUDGET | {"model.agents": 3}),
}


def own(table, name):
    return {f"{table}.kind": "python", f"{table}.source": f"own_2.py:{name}"}


PERIODIC = {"trigger.kind": "periodic", "trigger.period": 0.1}
CONTINUOUS = {"trigger.kind": "continuous"}
JUMP = {"model.agents": 3, "leader.manoeuvre": "stop-and-go", "tick": 0.04, "duration": 24}
RADIO = {"network.feedforward": True, "network.latency": 0.04, "network.loss": 0.1}
TRACKERS = own("model", "Trackers") | CONTINUOUS | {"network.topology": "ring"}
SLOW = {"performance.rate": 0.2}
STORED |= {
    "jump": ("stop-and-go", JUMP | PERIODIC | {"trigger.period": 0.2}),
    "jump-distributed": ("stop-and-go", JUMP),
    "jump-continuous": ("stop-and-go", JUMP | CONTINUOUS),
    "jump-by-radio": ("stop-and-go", JUMP | RADIO | {"actuator.delay": 0.04}),
    "jump-acc": ("stop-and-go", JUMP | CONTINUOUS | {"model.controller": "acc"}),
    "jump-limits": ("stop-and-go", JUMP | {"model.braking": 1.2, "model.length": 4}),
    "jump-beacons": ("stop-and-go", JUMP | RADIO | {"broadcast.kind": "threshold"}),
    "graph-file": ("consensus", {"model.agents": 4, "network.edges": "ring.txt"}),
    "linear": ("tabuada", {"tick": 0.005, "duration": 3}),
    "heartbeat": ("paper", own("trigger", "Heartbeat") | {"tick": 0.03, "duration": 18}),
    "compiled": ({}, own("model", "Pendulums") | SLOW),
    "compiled-periodic": ({}, own("model", "Pendulums") | SLOW | PERIODIC),
    "branches": ({}, own("model", "Clipped") | SLOW | {"trigger.kind": "barrier"}),
    "own-broadcast": ({}, TRACKERS | own("broadcast", "Disagreement") | {"network.loss": 0.1}),
    "own-broadcast-branches": ({}, TRACKERS | own("broadcast", "Impatient")),
    "grid": ("grid", {"model.agents": 4}),
}
SHORT = {"duration": 2, "log.messages": "all", "log.states": 0.5}
FINISHED = {
    "finished-paper": ("paper", SHORT | {"model.agents": 3}),
    "finished-brake": ("brake", CARS | RADIO | {"tick": 0.04, "duration": 16}),
    "finished-consensus": ("consensus", SHORT | {"tick": 0.01}),
    "finished-own": ({}, own("model", "Pendulums") | SLOW | {"duration": 3}),
}


def store(scenario, keys, out):
    """Ctrl-C in a run whose only checkpoint is at tick 256."""

    def progress(self, tick):
        if tick >= 500:
            raise KeyboardInterrupt

    with (
        patch("motorcade.orchestrator.WINDOW_SECONDS", 0),
        patch("motorcade.jobs.drive.Driver._checkpoint_due", lambda self: self.tally.tick == 0),
        patch("motorcade.jobs.run._Line.progress", progress),
        suppress(KeyboardInterrupt),
    ):
        motorcade.run(scenario, set=keys, out=out, engine="local")
    assert (out / "checkpoint.msgpack").exists() and not (out / "summary.json").exists()
    tidy(out)


def tidy(out):
    (out / "lock").unlink(missing_ok=True)
    manifest = motorcade.open_run(out).manifest | {"platform": "Linux"}
    (out / "run.json").write_text(json.dumps(manifest) + "\n")


def main(scratch):
    pins = json.loads((HERE / "format-2.json").read_text())["folders"]
    for name, (scenario, given) in (STORED | FINISHED).items():
        keys, out = located(SMALL | given), FOLDERS / name
        if name in STORED and not out.exists():
            store(scenario, keys, out)
        elif not out.exists():
            motorcade.run(scenario, set=keys, out=out, engine="local")
            tidy(out)
        run = motorcade.run(scenario, set=keys, out=scratch / name, engine="local")
        pin = {"logs": hashed(run.logs(trust=True)), "states": hashed(run.states())}
        pin |= {"timeline": hashed(run.timeline(), "time tick S"), "counts": counts(run)}
        kept = pins.setdefault(name, pin)["timeline"]
        # The last bits of the timeline's sums depend on the width of the processor's vectors.
        resumed = motorcade.resume(shutil.copytree(out, scratch / "resumed" / name))
        if (here := hashed(resumed.timeline(), kept["columns"])["hash"]) != kept["hash"]:
            kept["hash with AVX-512"] = here
    runs = {name: counts(motorcade.simulate(name)) for name in motorcade.list_scenarios()}
    everything = {"arithmetic": arithmetic(), "folders": pins, "built-in": runs}
    (HERE / "format-2.json").write_text(json.dumps(everything, indent=1) + "\n")


if __name__ == "__main__":
    warnings.simplefilter("ignore", motorcade.MotorcadeWarning)
    with tempfile.TemporaryDirectory() as scratch:
        main(Path(scratch))
