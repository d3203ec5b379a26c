"""A run that diverged says so, and is not taken for one that was stopped."""

import pytest

import motorcade
from motorcade import InputError, MotorcadeWarning, RunError

SLOW = {"trigger.kind": "periodic", "trigger.period": 2.0, "duration": 200, "tick": 0.01}


def test_its_folder_says_what_happened_and_resume_does_not_repeat_it(tmp_path):
    with pytest.raises(RunError, match="agent 1 diverged at t = .*Shorten trigger.period"):
        motorcade.run("tabuada", set=SLOW, engine="local", out=tmp_path / "run")
    run = motorcade.open_run(tmp_path / "run")
    with pytest.raises(InputError, match="diverged, and its records end there.*agent 1"):
        _ = run.summary
    with pytest.warns(MotorcadeWarning, match="diverged"):
        assert len(run.states())
    before = {file: file.stat().st_mtime_ns for file in run.path.iterdir()}
    with pytest.raises(RunError, match="would only repeat.*motorcade run .*scenario.toml"):
        motorcade.resume(run)
    assert before == {file: file.stat().st_mtime_ns for file in run.path.iterdir()}

    options = {"engine": "local", "out": run.path, "overwrite": True}
    again = motorcade.run(run.path / "scenario.toml", set={"trigger.period": 0.05}, **options)
    assert again.summary["updates"] and not (run.path / "failure.json").exists()
