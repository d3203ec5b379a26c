"""Run folders to inspect, and ways to spoil them. Streams are rewritten with msgpack alone."""

import json
import shutil
import zlib

import msgpack

import motorcade

RADIO = {
    "network.loss": 0.2,
    "network.latency": 0.01,
    "network.jitter": 0.02,
    "network.feedforward": True,
    "network.outages": [{"start": 1.0, "end": 1.2, "between": [2, 3]}],
}
MODEL = """
import pathlib

import motorcade

pathlib.Path({marker!r}).touch()


class Pair(motorcade.Model):
    agents = 2
    state_names = ({name!r},)

    def initial(self, rng):
        return [[1.0], [-2.0]]

    def neighbours(self, i):
        return [3 - i]

    def dynamics(self, i, x, u, near):
        return u + 0.1 * (near[3 - i] - x)

    def control(self, i, x, near):
        return -2.0 * x

    def certificate(self, i, x, near):
        return float(x @ x)
"""


def made(out, scenario="platoon", agents=None, actors=None, **keys):
    """Keys are written with __ for the dot."""
    keys = {"duration": 8.0} | {key.replace("__", "."): value for key, value in keys.items()}
    return motorcade.run(scenario, out=out, agents=agents, actors=actors, engine="local", set=keys)


def own_model(folder, name="x", **keys):
    """A run of the user's own model, and the file that appears whenever that is executed."""
    marker = folder / "executed"
    (folder / "pair.py").write_text(MODEL.format(marker=str(marker), name=name))
    model = {"kind": "python", "source": f"{folder / 'pair.py'}:Pair"}
    run = made(folder / "own", {"model": model, "performance": {"rate": 0.5}}, duration=2, **keys)
    marker.unlink()
    return run, marker


def copied(run, folder):
    return motorcade.open_run(shutil.copytree(run.path, folder / "copy"))


def log_file(run, agent):
    return run.path / f"logs/agent-{agent:05d}.msgpack"


def placed_records(path):
    """Each record of a log with the offsets of its block's map, and of its own end."""
    found, reader = [], msgpack.Unpacker()
    reader.feed(path.read_bytes())
    start = block = 0
    for item in reader:
        if isinstance(item, dict):
            block = start
        else:
            found.append((item, block, reader.tell()))
        start = reader.tell()
    return found


def rewrite(path, change):
    """Replace each record by the list that `change` gives for it, and mend the checksums."""
    reader = msgpack.Unpacker()
    reader.feed(path.read_bytes())
    parts = []
    for item in reader:
        body = b""
        if "block" in item:
            records = [new for _ in range(item["block"]) for new in change(reader.unpack())]
            body = b"".join(map(msgpack.packb, records))
            item |= {"block": len(records), "bytes": len(body), "crc": zlib.crc32(body)}
            numbers = " ".join(str(item[key]) for key in ("block", "first", "last", "bytes"))
            item["check"] = zlib.crc32(numbers.encode())
        parts += [msgpack.packb(item), body]
    path.write_bytes(b"".join(parts))


def kill(run, share=0.6):
    """Leave a finished run as a kill would have: no summary, and streams that just stop."""
    for name in ("summary.json", "totals.msgpack"):
        (run.path / name).unlink()
    for path in [*run.path.glob("logs/*"), *run.path.glob("[st]*.msgpack")]:
        data = path.read_bytes()
        path.write_bytes(data[: int(share * len(data))])
    return run


def without_hashes(path):
    """Leave a folder with no more to tell a change by than the earlier formats have."""
    manifest = json.loads((path / "run.json").read_text())
    del manifest["experiment"]
    (path / "run.json").write_text(json.dumps(manifest))
    return path
