"""File systems that are full, read-only or without locks, and sizes that are out of reach."""

import errno
import fcntl
import os
from pathlib import Path

import pytest
from folders import made

import motorcade
from motorcade import InputError, MotorcadeWarning, RunError
from motorcade.compiler.kernels import cache
from motorcade.jobs.running.footprint import disk_bytes, process_bytes
from motorcade.jobs.stored.plans import stored_plan
from motorcade.runtime.placement import Placement
from motorcade.scenarios import loading
from motorcade.scenarios.catalogue import new
from motorcade.scenarios.plan import make_plan


def failing(code):
    def fail(*_):
        raise OSError(code, os.strerror(code))

    return fail


@pytest.mark.parametrize("code", [errno.ENOSYS, errno.ENOLCK, errno.EOPNOTSUPP])
def test_a_run_needs_no_locks(tmp_path, monkeypatch, code):
    monkeypatch.setattr(fcntl, "flock", failing(code))
    with pytest.warns(MotorcadeWarning, match="has no locks"):
        assert made(tmp_path, duration=0.1).summary["met"]


def test_a_full_disk_leaves_nothing_that_blocks_the_next_try(tmp_path, monkeypatch):
    (edges := tmp_path / "line.csv").write_text("1,2\n")
    with monkeypatch.context() as full:
        full.setattr(Path, "write_bytes", lambda path, _: (path.touch(), failing(errno.ENOSPC)()))
        with pytest.raises(InputError, match="No space"):
            new(tmp_path / "mine.toml")
        with pytest.raises(RunError, match="No space.*run again"):
            made(tmp_path / "run", agents=2, network__edges=edges)
    assert new(tmp_path / "mine.toml").stat().st_size
    assert made(tmp_path / "run", agents=2, network__edges=edges, duration=0.1).summary["met"]


def test_kernels_in_a_read_only_cache_are_found(tmp_path, monkeypatch):
    (warm := tmp_path / "motorcade/kernels").mkdir(parents=True)
    cache.write(warm, "step", b"code")
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path))
    monkeypatch.setattr(os, "access", lambda *_: False)
    monkeypatch.setattr(cache, "folder", cache.folder.__wrapped__)
    assert cache.folder() != warm and cache._read("step") == b"code" and cache.is_compiled()


@pytest.mark.parametrize("question", [{"update": 1}, {"time": 1.5}])
def test_why_cannot_tell_without_a_timeline(tmp_path, question):
    (made(tmp_path, duration=2).path / "timeline.msgpack").unlink()
    with pytest.raises(InputError, match="timeline.msgpack is missing.*cannot tell"):
        motorcade.why(tmp_path, **question)


@pytest.mark.parametrize(("key", "item"), [("lag", "0.1,"), ("initial", "[0, 1],\n")])
def test_an_endless_list_is_refused_before_it_is_parsed(tmp_path, monkeypatch, key, item):
    (path := tmp_path / "huge.toml").write_text(f"[model]\n{key} = [{item * 200_000}]\n")
    monkeypatch.setattr(loading.tomllib, "loads", None)
    with pytest.raises(InputError, match=f"line 2: {key} lists about 200,00"):
        motorcade.check(path)


def test_a_lead_is_bounded_like_other_delays():
    with pytest.raises(InputError, match="network.lead = 1e.09 s is over 100,000 ticks"):
        motorcade.simulate("platoon", set={"network.lead": 1e9})


@pytest.mark.parametrize(
    ("scenario", "agents", "keys"),
    [
        ("platoon", None, {}),
        ("platoon", None, {"log__messages": "none", "log__states": 0}),
        ("consensus", 2000, {"duration": 0.5, "log__states": 0}),
    ],
)
def test_the_folder_is_about_as_large_as_announced(tmp_path, scenario, agents, keys):
    made(tmp_path, scenario, agents, **keys)
    written = sum(file.stat().st_size for file in tmp_path.rglob("*") if file.is_file())
    assert 0.5 < disk_bytes(stored_plan(tmp_path, False)) / written < 2


def test_the_memory_counts_actors_and_ray():
    plan = make_plan(loading.load("platoon", {"duration": 10}, 32))
    assert 0.5 < process_bytes(plan, Placement(actors=32)) / 2.7e9 < 2  # as measured
    assert 0.5 < process_bytes(plan, Placement("local")) / 2.0e8 < 2
