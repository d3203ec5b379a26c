"""Every command once, in the current folder. `make lowest` runs it on an installed wheel."""

import shlex
import subprocess
import sys
from http.client import HTTPConnection
from urllib.parse import urlsplit

import typer

import motorcade
from motorcade.cli.main import app
from motorcade.runtime.ray_start import has_ray

ENGINE = "ray" if has_ray() else "local"
JOBS = f"""
list
new mine.toml
new agent.py
run agent.toml --engine local --confirm
run consensus --engine local --set duration=1 --pace 10
run paper --out paper --report --engine {ENGINE}
resume paper
replay paper --agent 2
why paper --update 50
why paper --worst
logs paper --agent 2 --until 1 --out logs.parquet
states paper --out states.csv
check paper
compare platoon --set duration=20
baselines brake --trials 1 --loss 0.1 --set duration=20
sweep platoon --vary network.loss=0,0.2 --trials 2 --set duration=10 --engine {ENGINE} --out loss
plot loss --x messages_sent --y updates --out loss.pdf
"""
MOTORCADE = [sys.executable, "-I", "-m", "motorcade"]


def command(*arguments):
    print("motorcade", *arguments, flush=True)
    done = subprocess.run([*MOTORCADE, *arguments], capture_output=True, text=True)
    if done.returncode or "Traceback" in done.stderr:
        sys.exit(done.stdout + done.stderr)


def view(run):
    """The page is put together from files that the wheel must hold."""
    print("motorcade view", run, flush=True)
    line = [*MOTORCADE, "view", run, "--no-browser"]
    with subprocess.Popen(line, stdout=subprocess.PIPE, text=True) as viewer:
        try:
            address = urlsplit(viewer.stdout.readline().split()[-1])
            connection = HTTPConnection(address.netloc, timeout=60)
            connection.request("GET", address.path)
            if b"<script" not in connection.getresponse().read():
                sys.exit("The viewer gave no page.")
        finally:
            viewer.terminate()


if __name__ == "__main__":
    for name in typer.main.get_command(app).commands:
        command(name, "--help")
    for line in JOBS.strip().splitlines():
        command(*shlex.split(line))
    view("paper")
    for name in motorcade.list_scenarios():
        command("run", name, "--engine=local", "--set=duration=2")
    motorcade.solve("paper", set={"duration": 20})
    print(f"All jobs ran, from {motorcade.__path__[0]}.")
