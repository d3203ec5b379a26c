"""`view`, and the viewer that `run --view` starts."""

import os
import signal
import subprocess
import sys
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager, redirect_stdout, suppress
from pathlib import Path
from typing import Annotated

from typer import Option, Typer

from .inspection import Trust, in_words
from .options import RunFolder

app = Typer()

Port = Annotated[
    int, Option(metavar="P", min=0, max=65535, show_default=False, help="Unset: a free one.")
]
NoBrowser = Annotated[bool, Option("--no-browser", help="Only print the page's address.")]


@app.command()
def view(
    run: RunFolder,
    port: Port = 0,
    no_browser: NoBrowser = False,
    trust: Trust = False,
    until_input_ends: Annotated[bool, Option("--until-input-ends", hidden=True)] = False,
) -> None:
    """Open a run in the browser, finished or still going, with every agent's log."""
    from ..jobs.view.answers import Answers
    from ..jobs.view.server import Viewer

    with Viewer(Answers(run.expanduser(), trust, in_words), port) as viewer:
        print(f"Viewing {run} at {viewer.url}\nCtrl-C stops it.", flush=True)
        if not no_browser:
            threading.Thread(target=_open_browser, args=[viewer.url], daemon=True).start()
        if until_input_ends:
            threading.Thread(target=_stop_with_input, daemon=True).start()
        with suppress(KeyboardInterrupt), redirect_stdout(sys.stderr):  # a user's model may print
            viewer.serve_forever()


@contextmanager
def viewing(port: int, no_browser: bool, as_json: bool) -> Iterator[Callable[[Path], None]]:
    """Call the result with a run's folder to view it. The viewer outlasts the run, until Ctrl-C.

    It has a process of its own, so that nothing which it does can reach the run. It trusts the
    code that the run is executing anyway.
    """
    started: list[subprocess.Popen] = []

    def start(path: Path) -> None:
        options = [
            f"--port={port}",
            "--trust",
            "--until-input-ends",
            *["--no-browser"] * no_browser,
        ]
        line = [sys.executable, "-m", "motorcade", "view", *options, "--", str(path)]
        shown = sys.__stderr__ if as_json else sys.__stdout__
        started.append(
            subprocess.Popen(line, stdin=subprocess.PIPE, stdout=shown, start_new_session=True)
        )

    try:
        yield start
        sys.stdout.flush()
        with suppress(KeyboardInterrupt):
            for viewer in started:
                if viewer.poll() is None:
                    print("The run has ended. Ctrl-C stops the viewer.", file=sys.stderr)
                viewer.wait()
    finally:
        for viewer in started:
            viewer.communicate()


def _open_browser(url: str) -> None:
    """Without a display Python would start a text browser in the terminal."""
    import webbrowser

    if sys.platform == "darwin" or any(map(os.getenv, ("DISPLAY", "WAYLAND_DISPLAY", "BROWSER"))):
        webbrowser.open(url)


def _stop_with_input() -> None:
    while os.read(0, 1):
        pass
    os.kill(os.getpid(), signal.SIGINT)
