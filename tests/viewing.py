"""The viewer's server, in a thread of the test's process."""

import threading
from contextlib import contextmanager
from pathlib import Path

from motorcade.cli.inspection import in_words
from motorcade.jobs.view.answers import Answers
from motorcade.jobs.view.server import Viewer


@contextmanager
def serving(run, trust=False):
    with Viewer(Answers(Path(run), trust, in_words)) as viewer:
        threading.Thread(target=viewer.serve_forever, args=[0.01], daemon=True).start()
        try:
            yield viewer
        finally:
            viewer.shutdown()
