"""How well a small run keeps to the wall clock, against a bare loop that only sleeps."""

import tempfile
import time
from pathlib import Path

import motorcade

SECONDS = 5.0
CASES = [("platoon", 0.001), ("consensus", 0.01)]


def bare_loop(tick: float) -> float:
    """The share of ticks on time: what this machine allows."""
    ticks, late, origin = round(SECONDS / tick), 0, time.perf_counter()
    for k in range(1, ticks + 1):
        time.sleep(max(origin + k * tick - time.perf_counter(), 0.0))
        late += time.perf_counter() > origin + (k + 1) * tick
    return 1.0 - late / ticks


def main() -> None:
    for scenario, tick in CASES:
        print(f"{scenario}, tick {tick:g} s; a bare loop has {bare_loop(tick):.1%} on time")
        for engine in ("local", "ray"):
            with tempfile.TemporaryDirectory() as scratch:
                keys, out = {"duration": SECONDS, "tick": tick}, Path(scratch, "run")
                summary = motorcade.run(scenario, set=keys, out=out, engine=engine, pace=1).summary
            pace = summary["pace"]
            print(
                f"  {engine}, {summary['actors']} actors: {pace['on_time']:.1%} on time; late by "
                f"{1e3 * pace['mean_lateness']:.2f} ms on average, "
                f"{1e3 * pace['max_lateness']:.1f} at most"
            )


if __name__ == "__main__":
    main()
