"""Two laptops of one core each, with a real round trip between them, against one of them alone.

The laptops are network namespaces, so it needs root, two cores, iproute2, nftables, vde-switch and
vde-wirefilter. The driver, Ray and the programs that delay the link share those two cores.
"""

import argparse
import json
import os
import re
import shlex
import sys
import tempfile
from contextlib import ExitStack, closing
from pathlib import Path

from measure import show

sys.path.append(str(Path(__file__).parents[1] / "tests"))
import laptops

DURATIONS = {100_000: 120, 10_000: 200}
TARGETS = {(100_000, 5): 1.4, (10_000, 5): 0.4}
KEYS = ["model.certificate=spacing", "trigger.leak=0.16"]


def run(head, address, cars, actors, keys):
    """The summary of a run, and what it said of the link."""
    # States are sampled as often as in a run of the default length.
    keys = [f"duration={DURATIONS.get(cars, 60)}", f"log.states={cars / 5000}", *KEYS, *keys]
    line = ["run", "platoon", f"--agents={cars}", f"--actors={actors}", f"--address={address}"]
    line += ["--out", head.home / "run", "--overwrite", "--json", *(f"--set={k}" for k in keys)]
    printed, said = head(*line, before=head.pinned)
    return json.loads(printed), re.findall(r"The round trip .*", said)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--cars", type=int, nargs="+", default=list(DURATIONS))
    parser.add_argument("--trips", type=int, nargs="+", default=[1, 5, 20], help="in ms")
    parser.add_argument("--set", action="append", default=[], metavar="KEY=VALUE")
    options = parser.parse_args()
    cores = sorted(os.sched_getaffinity(0))
    if len(cores) < 2 or not laptops.can_delay():
        sys.exit(__doc__)
    with ExitStack() as stack:
        home = stack.enter_context(tempfile.TemporaryDirectory())
        switch = stack.enter_context(closing(laptops.switch()))
        head, second = pair = [
            stack.enter_context(closing(laptops.Laptop(switch, k, home))) for k in (1, 2)
        ]
        for laptop, core in zip(pair, cores, strict=False):
            laptop.pinned = ["taskset", "-c", core]
        printed = head("cluster", "start", before=head.pinned)[0]
        join = shlex.split(re.search(r"motorcade (cluster join .*)", printed)[1])
        second(*join, before=second.pinned)
        for cars in options.cars:
            alone = run(head, join[3], cars, 1, options.set)[0]
            for trip in options.trips:
                second.delay(trip)
                both, said = run(head, join[3], cars, 2, options.set)
                assert (alone["nodes"], both["nodes"]) == (1, 2)
                assert both["digest"] == alone["digest"] and not both["recoveries"]
                ours, theirs = (s["ticks"] / s["seconds"]["loop"] for s in (both, alone))
                title = f"{cars:,} cars on two nodes at {trip:g} ms, against one node"
                target = TARGETS.get((cars, trip))
                show(title, ours, theirs, "ticks per second", ours / theirs, at_least=target)
                seconds = ", ".join(f"{k} {v:.1f}" for k, v in both["seconds"].items())
                print(f"    {both['updates']} updates; seconds: {seconds}", *said, sep="\n    ")


if __name__ == "__main__":
    main()
