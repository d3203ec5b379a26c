"""`logs` and `states`: filters, formats, following, and messages that were not kept."""

import csv
import io
import json
import subprocess
import tracemalloc
from collections import Counter

import msgpack
import numpy as np
import pandas as pd
import pytest
from folders import RADIO, copied, made, own_model, without_hashes
from pyarrow import parquet
from support import raw_logs, wait_until

import motorcade
from motorcade import InputError, MotorcadeWarning, RunError
from motorcade.jobs.stored.messages import messages
from motorcade.records.queries import export
from motorcade.records.queries.logs import Filter
from motorcade.records.recording import Recording

EVERY_KIND = "estimate,request,input,sensor,order"


@pytest.fixture(scope="module")
def lossy(tmp_path_factory):
    return made(tmp_path_factory.mktemp("lossy"), **RADIO)


def same(one, other):
    pd.testing.assert_frame_equal(pd.DataFrame(one), pd.DataFrame(other), check_exact=True)


def test_every_message_has_two_rows_with_one_id(lossy):
    rows, counts = pd.DataFrame(lossy.logs()), lossy.summary["messages"]
    sent, ended = (rows[(rows.direction == "sent") == out].set_index("id") for out in (True, False))
    assert sent.index.is_unique and sorted(sent.index) == sorted(ended.index)
    assert Counter(rows.direction) == {
        "sent": counts["sent"],
        "received": counts["delivered"],
        "dropped": counts["dropped"],
    }
    assert sent.bytes.sum() == lossy.summary["bytes"]
    ended = ended.loc[sent.index]
    assert (ended.agent == sent.peer).all() and (ended.send_time == sent.time).all()
    assert set((ended.arrival_time - ended.send_time).dropna().round(6)) == {0.02, 0.03}
    cut = ended[ended.cause == "outage"]
    assert set(cut.agent) == {2, 3} and (cut.send_time.min(), cut.send_time.max()) == (1.0, 1.19)
    assert rows.time.is_monotonic_increasing and set(rows.kind) == {"estimate", "request", "input"}


def test_rows_hold_what_msgpack_finds_in_the_file(lossy):
    raw = [record for record in raw_logs(lossy.path)[3] if record[3][0] == 1]
    rows = lossy.logs(3, kind="estimate")
    assert rows[["tick", "a", "z"]].tolist() == [(r[1], r[3][9], r[3][10]) for r in raw]
    assert rows["bytes"].tolist() == [len(msgpack.packb(r[3])) for r in raw]
    readings, ahead = lossy.logs(3, kind="sensor"), lossy.states(2)
    assert readings["sensed_speed_error"][::10].tolist() == ahead["speed_error"].tolist()


def test_filters_pick_what_a_mask_would(lossy):
    everything, rng = lossy.logs(kind=EVERY_KIND), np.random.default_rng(0)
    for _ in range(12):
        agent, (since, until) = int(rng.integers(2, 5)), np.sort(rng.integers(0, 800, 2)) / 100
        given = {
            "peer": agent + int(rng.choice([-1, 1])),
            "kind": str(rng.choice(["estimate", "request"])),
            "direction": str(rng.choice(["sent", "received", "dropped"])),
        }
        mask = (everything["time"] >= since) & (everything["time"] <= until)
        for name, value in (given | {"agent": agent}).items():
            mask &= everything[name] == value
        found = lossy.logs(agent, since=since, until=until, **given)
        assert found["id"].tolist() == everything["id"][mask].tolist()


@pytest.mark.parametrize(
    ("wrong", "complaint"),
    [
        ({"agent": 0}, "agents of .* are 1 to 5"),
        ({"peer": 6}, "--peer is 6"),
        ({"kind": "requests"}, "Choose from estimate, request"),
        ({"since": 3, "until": 2}, "is after --until"),
        ({"since": 30}, "the run lasts 8 s"),
        ({"until": float("nan")}, "--until is nan"),
    ],
)
def test_a_filter_that_cannot_match_is_refused(lossy, wrong, complaint):
    with pytest.raises(InputError, match=complaint):
        lossy.logs(**wrong)


def test_states_end_at_the_final_state(lossy):
    rows = lossy.states()
    assert rows[["time", "agent"]].tolist() == [(k / 10, i) for k in range(81) for i in range(1, 6)]
    names = ["spacing_error", "speed_error", "acceleration", "u"]
    assert np.array_equal(rows[names][-5:].tolist(), lossy.final_state)
    same(lossy.states([2, 4], since=1, until=1.25), rows[[51, 53, 56, 58, 61, 63]])
    total = rows["V"].reshape(-1, 5).sum(axis=1)
    np.testing.assert_allclose(total, lossy.timeline()["V"][::10], rtol=1e-12)


def test_every_format_gives_the_same_rows(cli, lossy, tmp_path):
    query, expected = ("logs", lossy.path, "--agent=2", "--until=2"), lossy.logs(2, until=2)
    lines = [json.loads(line) for line in cli(*query, "--format=jsonl").stdout.splitlines()]
    cells = list(csv.DictReader(io.StringIO(cli(*query, "--format=csv").stdout)))
    cli(*query, "--out=a.parquet")
    columns = parquet.read_table(tmp_path / "a.parquet").to_pylist()
    estimates = expected[expected["kind"] == "estimate"][["id", "a"]].tolist()
    for rows in (lines, cells, columns):
        assert len(rows) == len(expected)
        assert [(r["id"], float(r["a"])) for r in rows if r["kind"] == "estimate"] == estimates
    assert "exists already" in cli(*query, "--out=a.parquet", status=2).stderr
    heading, *shown = cli(*query).stdout.splitlines()
    assert [line[heading.index(" id ") + 1 :].split()[0] for line in shown] == list(expected["id"])


def test_a_closed_pipe_is_no_error(cli, lossy):
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE}
    with subprocess.Popen(cli.line("logs", lossy.path), **pipes) as reader:
        assert b"direction" in reader.stdout.readline()
        reader.stdout.close()
        assert (reader.stderr.read(), reader.wait(60)) == (b"", 0)


def test_export_holds_no_more_for_a_longer_log(tmp_path):
    run, peaks = made(tmp_path / "run", agents=2, duration=120), []
    for until in (30, 120):
        recording = Recording(run)
        table = messages(recording, Filter.of(recording, 1, None, None, None, 0, until), print)
        tracemalloc.start()
        assert export.save(table, "csv", tmp_path / "a.csv", True) > 200 * until
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
    assert peaks[1] < 1.3 * peaks[0]


def test_following_a_live_run_gives_each_row_once(cli, tmp_path):
    keys = ["--set=duration=1e6", "--set=log.messages=requests", "--set=log.states=100"]
    line = cli.line("run", "platoon", "--engine=local", "--out", tmp_path / "live", *keys)
    with subprocess.Popen(line, stderr=subprocess.DEVNULL) as writer:
        try:
            wait_until((tmp_path / "live/run.json").exists)
            recording = Recording(tmp_path / "live")
            wanted = Filter.of(recording, None, None, "request", None, None, None)
            seen, begun = [], None
            for batch in messages(recording, wanted, print, follow=True).batches:
                seen += batch[5]
                begun = begun or recording.extent("timeline.msgpack")
                if batch[6][-1] > begun:  # this was not yet written when the reading began
                    writer.terminate()
        finally:
            writer.kill()
    with pytest.warns(MotorcadeWarning, match="stopped at t = .* `motorcade resume"):
        rows = motorcade.open_run(tmp_path / "live").logs(kind="request")
    assert seen == rows["id"].tolist() and rows["tick"][-1] > begun


@pytest.mark.parametrize(
    "keys", [RADIO, {"actors": 3}, {"trigger__kind": "barrier", "actuator__delay": 0.02}]
)
def test_regenerated_messages_are_those_that_were_logged(tmp_path, keys):
    full, bare = (made(tmp_path / to, log__messages=to, **keys) for to in ("all", "none"))
    with pytest.warns(MotorcadeWarning, match="were regenerated .* the final state"):
        same(bare.logs(kind=EVERY_KIND), full.logs(kind=EVERY_KIND))
    for span in ({"since": 1.07, "until": 3.33}, {"since": 8.0}):
        same(bare.logs(3, kind=EVERY_KIND, **span), full.logs(3, kind=EVERY_KIND, **span))


def test_regeneration_that_departs_from_the_record_is_refused(lossy, tmp_path):
    run = copied(lossy, tmp_path)
    scenario = without_hashes(run.path) / "scenario.toml"
    scenario.write_text(scenario.read_text().replace("loss = 0.2", "loss = 0.21"))
    with pytest.raises(RunError, match=r"departs from the record at t = 0\.\d+ s.*scenario.toml"):
        run.logs(2, regenerate=True)


def test_a_large_run_regenerates_the_agent_that_is_named(cli, tmp_path):
    run = made(tmp_path / "large", agents=1200, duration=1)
    with pytest.raises(InputError, match="Give --agent I"):
        run.logs()
    done = cli("logs", "large", "--agent=734", "--kind=estimate", "--format=jsonl")
    rows = [json.loads(line) for line in done.stdout.splitlines()]
    assert "were regenerated" in done.stderr and len(rows) == 4 * 101
    assert {row["peer"] for row in rows} == {733, 735}
    assert motorcade.replay(run, 734)["match"]


def test_a_folder_s_python_is_executed_only_when_trusted(tmp_path):
    run, executed = own_model(tmp_path, log__messages="none")
    assert len(run.states()) and motorcade.why(run, 1)["path"] is None
    for job in (run.logs, lambda: motorcade.replay(run)):
        with pytest.raises(InputError, match="pair.py:Pair.*--trust"):
            job()
    assert not executed.exists()
    assert len(run.logs(trust=True)) and executed.exists()
    assert motorcade.why(run, 1, trust=True)["requests"]["sent"]


def test_a_column_s_name_is_no_formula(cli, tmp_path):
    run, _ = own_model(tmp_path, name="=1+1")
    assert cli("states", run.path, "--format=csv").stdout.startswith("time,agent,'=1+1,u,")
