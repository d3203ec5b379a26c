"""A query against decoding a whole log, export's memory, and what full logs cost a run."""

import tempfile
from pathlib import Path

import msgpack
from measure import medians, peak_memory, seconds, show, summary_of

import motorcade
from motorcade.runtime.ray_start import local_ray


def recorded(folder, duration):
    keys = {"duration": duration, "log.messages": "all"}
    return motorcade.run("paper", engine="local", out=Path(folder, str(duration)), set=keys).path


def query(run):
    """The baseline only decodes: it checks no checksum, filters nothing and builds no row."""

    def whole():
        with (run / "logs/agent-00003.msgpack").open("rb") as file:
            for _ in msgpack.Unpacker(file):
                pass

    def second():
        return motorcade.open_run(run).logs(3, since=200, until=201)

    ours, theirs = medians(lambda: seconds(second), lambda: seconds(whole), rounds=15)
    title = "One second of one agent of `paper`, against decoding its whole log"
    show(title, 1e3 * ours, 1e3 * theirs, "ms", theirs / ours, at_least=10)


def export(short, long):
    for form in ("jsonl", "csv", "parquet"):
        more, less = (peak_memory("logs", run, "--format", form) / 1e6 for run in (long, short))
        title = f"Peak memory of exporting every message as {form}, 800 s against 200 s"
        show(title, more, less, "MB", more / less, at_most=1.1)


def logging():
    def loop(level):
        return lambda: summary_of("paper", actors=5, set={"log.messages": level})["seconds"]["loop"]

    with local_ray():
        full, none = medians(loop("all"), loop("none"), rounds=15)
    title = "`paper` on five actors with full logs, against none"
    show(title, full, none, "s", full / none, at_most=1.25)


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        query(recorded(scratch, 400))
        export(recorded(scratch, 200), recorded(scratch, 800))
    logging()
