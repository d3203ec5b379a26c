"""Cost against the number of vehicles: the targets, or with `--plot FILE` the table and the
picture of docs/topics/estimators.md, which take some minutes."""

import argparse
import tempfile
import time

import numpy as np
import numpy_platoon
from measure import medians, peak_memory, seconds, show, summary_of

import motorcade
from motorcade.jobs.run import quiet_plan, simulate_plan
from motorcade.runtime.ray_start import local_ray

SEEDS = {5: 5, 20: 5, 100: 5, 300: 5, 1000: 5, 3000: 3, 10_000: 3}  # for each size
DESIGNS = {
    "distributed": {},
    "distributed, quiet": {"trigger.estimator": "quiet"},
    "central barrier": {"trigger.kind": "barrier"},
}
NO_LOGS = {"log.messages": "none", "log.states": 0}


def ours(agents):
    return lambda: motorcade.simulate("platoon", agents=agents).summary["seconds"]["loop"]


def vehicle_tick(agents, duration=20):
    """In nanoseconds. The first seconds have the most updates, each of which floods the line."""

    def measured():
        run = motorcade.simulate("platoon", agents=agents, set={"duration": duration}).summary
        return run["seconds"]["loop"] / (agents * run["ticks"]) * 1e9

    return measured


def vectorised(agents):
    plan = quiet_plan("platoon", agents=agents)
    return lambda: seconds(lambda: numpy_platoon.run(plan))


def on_ray(actors):
    options = {"agents": 10_000, "actors": actors, "set": NO_LOGS}
    return lambda: summary_of("platoon", **options)["seconds"]["loop"]


def targets():
    expected = motorcade.simulate("platoon", agents=1000).timeline("updates")["tick"]
    found = numpy_platoon.run(quiet_plan("platoon", agents=1000))
    np.testing.assert_array_equal(found[:50], expected[:50])  # it is the same loop

    small, large, plain = medians(ours(1000), ours(10_000), vectorised(1000))
    show("1,000 vehicles in process, against NumPy", small, plain, "s", plain / small, at_least=3)
    large, small = large / 4e8 * 1e9, small / 4e7 * 1e9
    show("A vehicle-tick at 10,000, against 1,000", large, small, "ns", large / small, at_most=1.5)

    large, small = medians(vehicle_tick(100_000), vehicle_tick(10_000), rounds=5)
    title = "A vehicle-tick at 100,000, against 10,000"
    show(title, large, small, "ns", large / small, at_most=1.5)

    large, small = medians(
        *(lambda n=n: seconds(lambda: quiet_plan("platoon", agents=n)) / n for n in (10_000, 1000))
    )
    title = "Set-up per vehicle at 10,000, against 1,000"
    show(title, large * 1e6, small * 1e6, "us", large / small, at_most=1.5)

    with tempfile.TemporaryDirectory() as folder:
        options = "--agents=100000", "--engine=local", "--set=duration=40", "--out", folder
        peak = peak_memory("run", "platoon", *options)
    show("Peak memory at 100,000, against 4 GB", peak / 1e6, 4000, "MB", peak / 4e9, at_most=1)

    with local_ray():
        two, one = medians(on_ray(2), on_ray(1), rounds=5)
    show("10,000 vehicles on two actors, against one", two, one, "s", one / two, at_least=1.6)


def updates(agents, keys):
    seeds = range(SEEDS[agents])
    runs = [motorcade.simulate("platoon", agents=agents, seed=s, set=keys).summary for s in seeds]
    counts, safe = (
        [run["updates"] for run in runs],
        all(r["met"] and r["min_gap"] > 0 for r in runs),
    )
    print(agents, keys, runs[0]["choices"]["performance.rate"], counts, f"{safe=}", flush=True)
    return np.median(counts)


def costs(agents):
    """Processor time per vehicle and tick in nanoseconds: Motorcade's, and the NumPy loop's."""
    plan, found = quiet_plan("platoon", {"duration": 400 if agents < 1000 else 100}, agents), []
    for job in (simulate_plan, simulate_plan, numpy_platoon.run):  # the first loads the kernels
        began = time.process_time()
        job(plan)
        found.append((time.process_time() - began) / (agents * plan.ticks) * 1e9)
    return found[1:]


def plot(path):
    from matplotlib.figure import Figure

    figure, sizes = Figure((9, 3.4), layout="constrained"), list(SEEDS)
    cost, count = figure.subplots(1, 2)
    labels = ["Motorcade, in process", "vectorised NumPy"]
    cost.loglog(sizes, [costs(n) for n in sizes], "o-", label=labels)
    cost.set(xlabel="vehicles", ylabel="nanoseconds per vehicle and tick")
    for label, keys in DESIGNS.items():
        count.semilogx(sizes, [updates(n, keys) for n in sizes], "o-", label=label)
    count.set(xlabel="vehicles on a line", ylabel="median updates in 400 s")
    count.set_ylim(0, 1.1 * count.get_ylim()[1])
    for axes in (cost, count):
        axes.legend(frameon=False)
        axes.grid(alpha=0.3)
    figure.savefig(path, dpi=110)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--plot", metavar="FILE")
    if file := parser.parse_args().plot:
        plot(file)
    else:
        targets()
