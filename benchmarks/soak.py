"""A seeded soak: radio faults on many placements, and real kills at random moments.

Each run must have the digest and the whole logs of an undisturbed run on one host. A failure prints
its seed, and the command that repeats it.
"""

import argparse
import random
import sys
import tempfile
import threading
import time
import traceback
import warnings
from collections import Counter
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from unittest import mock

import psutil

from motorcade import RunError, orchestrator
from motorcade.jobs.run import Watcher, run_plan
from motorcade.jobs.running import drive
from motorcade.runtime.halos.layout import with_halos
from motorcade.runtime.placement import Placement
from motorcade.runtime.ray_engine import RayEngine
from motorcade.runtime.ray_start import local_ray

sys.path.append(str(Path(__file__).parents[1] / "tests"))
import schedules
from support import raw_logs, stream

KILLS_PER_RUN = 3  # a run gives up after a few in a row that leave it no further
EQUIPMENT = ("braking", "acceleration", "gap_noise", "speed_noise")


class Killer(Watcher):
    """Kills one of the run's own actors, a random moment after each of some ticks."""

    def __init__(self, rng, ticks):
        self.rng, self.ticks, self.engine, self.timer = rng, sorted(ticks), None, None

    def progress(self, tick):
        if self.ticks and tick >= self.ticks[0] and not (self.timer and self.timer.is_alive()):
            del self.ticks[0]
            victim = psutil.Process(self.rng.choice(self.engine.pids))
            self.timer = threading.Timer(self.rng.uniform(0.0, 0.005), self.kill, [victim])
            self.timer.start()

    def kill(self, victim):
        with suppress(psutil.NoSuchProcess):
            victim.kill()


def killed(seed, plan, placement):
    """Run a schedule on Ray with kills. Return how many it recovered from, and what is wrong."""
    rng = random.Random(seed)
    killer = Killer(rng, [rng.randrange(plan.ticks * 2 // 3) for _ in range(KILLS_PER_RUN)])

    def arrange(engine, setup, split):
        killer.engine = engine
        if placement.tcp:  # only the numeric address gets shared memory
            engine.addresses = ["localhost"] * engine.hosts
        return with_halos(setup, split(engine.hosts), placement.halo)

    with tempfile.TemporaryDirectory() as folder:
        try:
            calm = run_plan(plan, Path(folder, "calm"), False, Placement("local"), Watcher())
        except RunError:  # it diverges, and so has no end to compare
            return 0, []
        with (
            mock.patch.object(RayEngine, "arrange", arrange),
            mock.patch.object(orchestrator, "WINDOW_SECONDS", 0.0),
            mock.patch.multiple(drive, CHECKPOINT_SECONDS=0.0, CHECKPOINT_SHARE=1.0),
        ):
            on_ray = Placement(actors=min(placement.hosts, 3))
            run = run_plan(short_windows(plan), Path(folder, "killed"), False, on_ray, killer)
        wrong = [key for key in schedules.SAME if run.summary[key] != calm.summary[key]]
        if logs := list(run.path.glob("logs/*")):
            wrong += ["logs"] * (raw_logs(run.path) != raw_logs(calm.path))
            ends = [stream(log)[2] for log in logs]
            wrong += ["ends of logs"] * any(
                e != {"end": plan.ticks, "finished": True} for e in ends
            )
        wrong += ["number of logs"] * (len(logs) != len(list(calm.path.glob("logs/*"))))
        return run.summary["recoveries"], wrong


def short_windows(plan):
    """So that a short run has many checkpoints, and many moments between them."""
    return replace(plan, setup=replace(plan.setup, grain=min(plan.setup.grain, 16)))


def scheduled(_, plan, placement):
    return 1, schedules.differences(plan, placement)


def features(plan, placement):
    """What a schedule exercises, by its plan and not by the keys that were asked for."""
    setup, scenario = plan.setup, plan.scenario
    places = orchestrator.place(plan.graph, setup.couplings, placement.hosts)
    own = scenario.model.kind == "python"
    found = {
        "halos": with_halos(setup, places, placement.halo)[0].halo,
        "TCP": placement.tcp,
        "a faulty radio": setup.radio.faulty,
        "a bit rate": scenario.network.bit_rate,
        "waves": plan.network.wave,
        "the quiet estimator": scenario.trigger.estimator == "quiet",
        "broadcasts": scenario.broadcast.kind,
        "real cars": any(getattr(scenario.model, key, None) for key in EQUIPMENT),
        "a user's compiled model": own and not setup.interpreted,
        "a user's Python": setup.interpreted,
    }
    return [name for name, there in found.items() if there]


def soak(what, check, first, wanted, deadline):
    """Check seeds from `first` on, until they add up to what is wanted. Return the failures."""
    done, failures, seed, began, covered = 0, 0, first, time.monotonic(), Counter()
    while done < wanted and time.monotonic() < deadline:
        drawn = ()
        try:
            _, plan, placement = drawn = schedules.draw(seed)
            count, wrong = check(seed, plan, placement)
            covered.update(features(plan, placement) * count)
        except Exception:
            count, wrong = 1, [traceback.format_exc()]
        if wrong:
            other = "kills" if what == "schedules" else "schedules"
            print(f"Seed {seed} FAILED: {', '.join(wrong)}\n   ", *drawn[::2])
            print(f"    soak.py --seed {seed} --{what} 1 --{other} 0", flush=True)
        if (done + count) * 10 // wanted > done * 10 // wanted:
            print(f"{done + count:,} of {wanted:,} {what}", file=sys.stderr, flush=True)
        done, failures, seed = done + count, failures + bool(wrong), seed + 1
    took = time.monotonic() - began
    print(f"{done:,} {what} from the seeds {first} to {seed - 1}: {failures} failed ({took:.0f} s)")
    print("   ", ", ".join(f"{n} with {name}" for name, n in covered.most_common()), flush=True)
    return failures


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--schedules", type=int, default=1000)
    parser.add_argument("--kills", type=int, default=100, help="that a run recovered from")
    parser.add_argument("--seed", type=int, default=0, help="the first one")
    parser.add_argument("--minutes", type=float, default=float("inf"), help="stop after these")
    options, failures = parser.parse_args(), 0
    deadline = time.monotonic() + 60 * options.minutes
    warnings.simplefilter("ignore")
    if options.schedules:
        failures += soak("schedules", scheduled, options.seed, options.schedules, deadline)
    if options.kills:
        with local_ray():
            failures += soak("kills", killed, options.seed, options.kills, deadline)
    sys.exit(bool(failures))


if __name__ == "__main__":
    main()
