"""Results show themselves, give figures, and tell their progress."""

import sys
from pathlib import Path

import matplotlib
import nbformat
import pytest
from nbclient import NotebookClient

import motorcade
from motorcade.jobs import progress


def test_the_example_notebook_shows_summaries_and_figures(tmp_path, monkeypatch):
    monkeypatch.setenv("IPYTHONDIR", str(tmp_path))
    monkeypatch.setenv("PATH", str(Path(sys.executable).parent), prepend=":")
    notebook = nbformat.read(Path(__file__).parents[2] / "examples/notebook.ipynb", 4)
    NotebookClient(notebook, timeout=300, resources={"metadata": {"path": tmp_path}}).execute()
    outputs = [output for cell in notebook.cells for output in cell.get("outputs", ())]
    shown = [output["data"] for output in outputs if output["output_type"] == "execute_result"]
    texts = [data["text/plain"] for data in shown]
    assert not any("object at 0x" in text for text in texts)
    assert "Specification  met" in texts[0] and "Run folder" in texts[2]
    assert "derivative" in texts[5] and "5 trials" in texts[5]
    assert ["image/png" in data for data in shown] == [k in (1, 3, 6) for k in range(7)]


def test_a_figure_takes_the_callers_style_and_leaves_it_alone():
    result = motorcade.simulate("platoon", set={"duration": 10})
    with matplotlib.rc_context({"font.size": 21}):
        before = dict(matplotlib.rcParams)
        figure = result.figure("intervals")
        assert dict(matplotlib.rcParams) == before
    assert figure.axes[1].xaxis.label.get_fontsize() == 21
    assert list(figure.axes[0].lines[0].get_xdata()) == list(result.update_times)
    with pytest.raises(motorcade.InputError, match="Choose from certificate, intervals"):
        result.figure("trajectories")


@pytest.mark.parametrize("terminal", [True, False])
def test_a_long_call_shows_its_progress_only_where_somebody_watches(capsys, monkeypatch, terminal):
    monkeypatch.setattr(progress, "PATIENCE", 0.0)
    monkeypatch.delitem(sys.modules, "ipykernel", raising=False)
    monkeypatch.setattr(sys.stderr, "isatty", lambda: terminal)
    motorcade.simulate("platoon", set={"duration": 10})
    motorcade.compare("platoon", trials=2, triggers="barrier", set={"duration": 10})
    told = capsys.readouterr().err
    assert ("1,000 of 1,000 ticks" in told and "2 of 2 trials" in told) if terminal else not told
