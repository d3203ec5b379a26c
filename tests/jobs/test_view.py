"""The server of `view`: whom it answers, and what it reads. test_report.py has its page."""

import json
import shutil
import signal
import subprocess
import time
from http.client import HTTPConnection
from urllib.parse import urlsplit

import pytest
from folders import copied, log_file, made, own_model
from release.pins import FOLDERS
from viewing import serving

import motorcade


@pytest.fixture(scope="module")
def run(tmp_path_factory):
    return made(tmp_path_factory.mktemp("run"), duration=3)


def get(url, path="", method="GET", **headers):
    place = urlsplit(url)
    connection = HTTPConnection(place.netloc, timeout=60)
    connection.request(method, path if path.startswith("/") else place.path + path, headers=headers)
    response = connection.getresponse()
    return response.status, response.read().decode()


def ask(viewer, question):
    return json.loads(get(viewer.url, question)[1])


def whole_index(viewer, agent):
    while (index := ask(viewer, f"index?agent={agent}")["answer"]).get("progress") is not None:
        time.sleep(0.02)
    return index


def count(index):
    return sum(sum(part["counts"][3::4]) for part in index["parts"])


def every_row(run, agent):
    return len(run.logs(agent, kind=list(run.manifest["payloads"]), trust=True))


def test_only_loopback_with_the_token_is_answered_and_nothing_is_written(run):
    before = {path: path.stat().st_mtime_ns for path in run.path.rglob("*")}
    with serving(run) as viewer:
        url = viewer.url
        assert viewer.server_address[0] == "127.0.0.1"
        assert get(url)[0] == get(url, "overview", Host="localhost:9000")[0] == 200
        assert get(url, Host="localhost.example")[0] == 403
        assert get(url, "/")[0] == get(url, f"/{viewer.token[:-1]}/overview")[0] == 403
        assert get(url, "run.json")[0] == get(url, "../run.json")[0] == get(url, "close")[0] == 404
        assert get(url, "overview", "POST")[0] == 501
        assert get(url, "index?agent=x")[0] == get(url, "index")[0] == 400
        assert "are 1 to 5" in ask(viewer, "index?agent=6")["error"]
        assert count(whole_index(viewer, 2)) == every_row(run, 2)
    assert before == {path: path.stat().st_mtime_ns for path in run.path.rglob("*")}


@pytest.mark.parametrize("name", ["scenario.toml", "logs", "logs/agent-00002.msgpack"])
def test_a_link_out_of_the_folder_is_not_followed(run, tmp_path, name):
    own = copied(run, tmp_path).path / name
    with serving(tmp_path / "copy") as viewer:
        own.symlink_to(own.rename(tmp_path / "outside"))
        for question in (
            "overview",
            "index?agent=2",
            "rows?agent=2&first=0&last=9",
            "why?update=1",
        ):
            assert f"{own} is a link to a place outside" in ask(viewer, question)["error"]


def test_damage_is_named_and_the_rest_is_served(run, tmp_path):
    run = copied(run, tmp_path)
    with serving(run) as viewer:
        whole = count(whole_index(viewer, 2))
        data = log_file(run, 2).read_bytes()
        log_file(run, 2).write_bytes(data[:500] + b"damage" + data[506:-300])
        index = whole_index(viewer, 2)
        assert 0 < count(index) == every_row(run, 2) < whole
        assert "is damaged" in index["faults"][0] and "is cut short" in index["faults"][1]
        (run.path / "run.json").write_text("{")
        assert "run.json is damaged" in ask(viewer, "overview")["error"]


def test_the_user_s_code_runs_only_with_trust(tmp_path):
    run, executed = own_model(tmp_path, log__messages="none")
    with serving(run) as viewer:
        assert "--trust" in whole_index(viewer, 1)["lacks"]
        assert "--trust" in ask(viewer, "why?update=1")["answer"] and not executed.exists()
    with serving(run, trust=True) as viewer:
        index = whole_index(viewer, 1)
    assert count(index) == every_row(run, 1) and "agrees with the record" in index["note"]


@pytest.mark.parametrize("name", ["format-1/lossy-logs", "format-2/finished-consensus"])
def test_folders_of_earlier_formats_are_served(name, tmp_path):
    run = motorcade.open_run(shutil.copytree(FOLDERS.parent / name, tmp_path / "run"))
    with serving(run) as viewer:
        assert ask(viewer, "overview")["answer"]["agents"] == run.manifest["agents"]
        assert count(whole_index(viewer, 2)) == every_row(run, 2) > 0


def test_a_port_in_use_and_a_folder_without_a_run_are_named(cli, run):
    with serving(run) as viewer:
        port = viewer.server_address[1]
        assert f"Port {port} is in use" in cli("view", run.path, "--port", port, status=2).stderr
    assert "is not a run" in cli("view", ".", status=2).stderr


def test_a_run_s_viewer_stays_until_it_is_interrupted(cli):
    line = cli.line("run", "consensus", "--engine=local", "--out=run", "--view", "--no-browser")
    with subprocess.Popen(line, cwd=cli.folder, stdout=subprocess.PIPE, text=True) as command:
        try:
            url = next(text for text in command.stdout if "http://" in text).split()[-1]
            while json.loads(get(url, "overview")[1])["answer"]["going"]:
                time.sleep(0.05)
            assert command.poll() is None
        finally:
            time.sleep(0.2)
            command.send_signal(signal.SIGINT)
        assert command.wait(30) == 0
    with pytest.raises(ConnectionRefusedError):
        get(url)
