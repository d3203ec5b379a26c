"""Folders that are cut, damaged, unfinished, older or newer."""

import json
import re
import warnings
from pathlib import Path

import numpy as np
import pytest
from folders import copied, kill, log_file, made, placed_records

import motorcade
from motorcade import InputError, MotorcadeWarning

ROOT = Path(__file__).parents[2]
EVERY_KIND = "estimate,request,sensor"


@pytest.fixture(scope="module")
def whole(tmp_path_factory):
    return made(tmp_path_factory.mktemp("whole"), agents=2, duration=8)


@pytest.fixture
def run(whole, tmp_path):
    return copied(whole, tmp_path)


def read(run, **span):
    """Agent 2's rows, and the warnings that came with them."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        rows = run.logs(2, kind=EVERY_KIND, **span)
    return [repr(row) for row in rows.tolist()], " ".join(str(w.message) for w in caught)


def test_a_cut_log_gives_every_whole_record_and_a_warning(run):
    path, (expected, quiet) = log_file(run, 2), read(run)
    data, (_, blocks, ends) = path.read_bytes(), zip(*placed_records(path), strict=True)
    assert not quiet
    drawn = np.random.default_rng(0).integers(0, len(data), 12).tolist()
    for size in [0, 5, len(data) - 1, ends[-1], blocks[-1], blocks[-1] + 9, ends[300], *drawn]:
        path.write_bytes(data[:size])
        rows, warned = read(run)
        assert rows == expected[: sum(end <= size for end in ends)], size
        assert path.name in warned, size


def test_damage_costs_only_the_blocks_that_it_touches(run):
    path, expected, rng = log_file(run, 2), read(run)[0], np.random.default_rng(1)
    data, (_, blocks, ends) = path.read_bytes(), zip(*placed_records(path), strict=True)
    stops = dict(zip(blocks, ends, strict=True))
    places = [*rng.integers(blocks[0], ends[-1], 8), *(blocks[-1] + rng.integers(0, 50, 4))]
    for at in places:
        # A flipped bit, zeros, lost bytes and gained bytes.
        for width, new in ((1, bytes([data[at] ^ 4])), (70, bytes(70)), (33, b""), (0, b"noise")):
            path.write_bytes(data[:at] + new + data[at + width :])
            rows, warned = read(run)
            spared = [stops[b] <= at or b >= at + width for b in blocks]
            assert rows == [r for r, kept in zip(expected, spared, strict=True) if kept], (at, new)
            assert path.name in warned, (at, new)


def test_a_damaged_tick_range_does_not_hide_a_block_from_a_query(run):
    path = log_file(run, 2)
    path.write_bytes(path.read_bytes().replace(b"\xa4last\xcd\x01\xff", b"\xa4last\xcd\x01\x01"))
    rows, warned = read(run, since=4, until=5)
    assert not rows and "records from t = 2.56 to 5.11 s" in warned


def test_a_lost_log_is_named_and_can_be_regenerated(run, whole):
    log_file(run, 2).unlink()
    rows, warned = read(run)
    assert not rows and "agent-00002.msgpack cannot be read" in warned
    assert read(run, regenerate=True)[0] == read(whole)[0]


@pytest.mark.parametrize("name", ["states", "timeline"])
def test_cut_states_and_timelines_warn(run, whole, name):
    path = run.path / f"{name}.msgpack"
    path.write_bytes(path.read_bytes()[:-40])
    with pytest.warns(MotorcadeWarning, match=f"{name}.msgpack is cut short"):
        rows = getattr(run, name)()
    full = getattr(whole, name)()
    assert 0 < len(rows) < len(full) and rows.tolist() == full[: len(rows)].tolist()


def test_a_killed_run_is_inspected_as_far_as_it_got(run, whole):
    kill(run)
    with pytest.raises(InputError, match="stopped at t = 2.55 of 8 s. `motorcade resume"):
        _ = run.summary
    assert list(run.update_times) == [t for t in whole.update_times if t <= 2.55]
    assert motorcade.why(run, 1) | {"next": 0} == motorcade.why(whole, 1) | {"next": 0}
    outcome = motorcade.replay(run)
    assert outcome["match"] and not outcome["complete"] and outcome["agents"][0]["sent"] > 255
    assert read(run, regenerate=True)[0] == read(whole, until=2.55)[0]


def test_a_newer_format_is_refused(run):
    path = log_file(run, 1)
    path.write_bytes(path.read_bytes().replace(b"\xa6format\x01", b"\xa6format\x02", 1))
    with pytest.raises(InputError, match="agent-00001.msgpack has format version 2.*Upgrade"):
        run.logs(1)
    (run.path / "run.json").write_text(json.dumps(run.manifest | {"format": 4}))
    with pytest.raises(InputError, match="run.json has format version 4.*Upgrade"):
        motorcade.open_run(run)


def test_a_spoilt_manifest_is_named(run):
    changes = ({"agents": "2"}, {"tick": float("inf")}, {"messages": "al"})
    for text in ("", "[1]", '{"format": 1}', *(json.dumps(run.manifest | c) for c in changes)):
        (run.path / "run.json").write_text(text)
        with pytest.raises(InputError, match="run.json is damaged"):
            motorcade.open_run(run)
    (run.path / "run.json").write_text(json.dumps(run.manifest | {"tick": 0.02}))
    assert "disagree on the tick" in read(run)[1]


@pytest.mark.filterwarnings("error")
def test_a_folder_of_format_1_opens_whole():
    """Every release must read this folder. Never write it again."""
    run = motorcade.open_run(ROOT / "tests/format-1/lossy-logs")
    rows, counts = run.logs(), run.summary["messages"]
    for direction, key in (("sent", "sent"), ("received", "delivered"), ("dropped", "dropped")):
        assert (rows["direction"] == direction).sum() == counts[key] > 0
    assert rows["bytes"][rows["direction"] == "sent"].sum() == run.summary["bytes"]
    assert len(run.logs(kind="sensor")) == 2 * len(run.timeline()) == 2 * 41
    names = ["spacing_error", "speed_error", "acceleration", "u"]
    assert np.array_equal(run.states(since=2)[names].tolist(), run.final_state)
    assert run.timeline("updates")["time"].tolist() == run.summary["update_times"]
    cause = motorcade.why(run, 1)
    assert cause["fired"][0]["true_average"] and cause["path"]


def test_the_documented_reader_needs_only_msgpack(whole, monkeypatch, capsys):
    (code,) = re.findall(
        r"```python\n(.*?)```", (ROOT / "docs/reference/format.md").read_text(), re.S
    )
    assert "motorcade" not in code.lower()
    monkeypatch.chdir(whole.path)
    exec(code, found := {})
    assert len(found["log"]) == len(whole.logs(2, kind=EVERY_KIND))
    assert found["speeds"] == whole.states(2)["speed"].tolist()
    assert len(capsys.readouterr().out.splitlines()) == len(whole.logs(2, kind="request"))
