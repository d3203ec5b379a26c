"""An actor per vehicle with full logs, against a driver that calls every actor on each tick."""

import subprocess
import sys
import time
from contextlib import ExitStack, contextmanager

from measure import medians, show, summary_of

from motorcade.runtime.engine import cores
from motorcade.runtime.ray_start import local_ray


class Idle:
    """The baseline's vehicle has next to nothing to compute, and no log."""

    value = 1.0

    def step(self, heard):
        self.value += 0.01 * (sum(heard) - len(heard) * self.value)
        return self.value


def driver_loop(ray, count, ticks):
    actors = [ray.remote(num_cpus=0, enable_task_events=False)(Idle).remote() for _ in range(count)]
    values = [0.0] * count
    for tick in range(-20, ticks):
        if tick == 0:
            began = time.perf_counter()
        calls = [a.step.remote(values[max(i - 1, 0) : i + 2]) for i, a in enumerate(actors)]
        values = ray.get(calls, timeout=300)
    rate = ticks / (time.perf_counter() - began)
    for actor in actors:
        ray.kill(actor)
    return rate


def motorcade_loop(scenario, count, duration):
    keys = {"duration": duration, "log.messages": "all"}
    summary = summary_of(scenario, agents=count, actors=count, set=keys)
    return summary["ticks"] / summary["seconds"]["loop"]


@contextmanager
def busy_cores():
    with ExitStack() as stack:
        for _ in range(cores()):
            loop = stack.enter_context(subprocess.Popen([sys.executable, "-c", "while True: pass"]))
            stack.callback(loop.kill)
        yield


def compare(ray, scenario, count, duration, ticks, where=""):
    ours, theirs = medians(
        lambda: motorcade_loop(scenario, count, duration), lambda: driver_loop(ray, count, ticks)
    )
    title = f"`{scenario}` on {count} actors{where}, against the driver loop"
    show(title, ours, theirs, "ticks per second", ours / theirs, at_least=10)


if __name__ == "__main__":
    with local_ray() as started:
        compare(started, "paper", 5, 400, 1000)
        compare(started, "platoon", 32, 100, 150)
        with busy_cores():
            compare(started, "paper", 5, 400, 500, " beside a busy loop on each core")
