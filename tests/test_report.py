"""`report`: the page in a browser, and the figures beside it."""

import shutil
from contextlib import contextmanager
from pathlib import Path

import pytest
from folders import RADIO, kill, made, own_model

import motorcade

FLAGS = (
    "--headless --disable-gpu --disable-quic --no-first-run --disable-background-networking "
    "--disable-component-update --disable-sync"
)


@pytest.fixture(scope="module")
def browser():
    playwright = pytest.importorskip("playwright.sync_api")
    if not (program := shutil.which("chromium") or shutil.which("chromium-browser")):
        pytest.skip("Chromium is not installed")
    with playwright.sync_playwright() as driver:
        yield driver.chromium.launch(executable_path=program, args=FLAGS.split())


@contextmanager
def opened(browser, path):
    """The page, which must raise no error and ask for nothing but itself."""
    page, errors, asked = browser.new_page(offline=True), [], []
    page.on("pageerror", errors.append)
    page.on("console", errors.append)
    page.on("request", lambda request: asked.append(request.url))
    page.goto(Path(path).as_uri())
    yield page
    assert page.evaluate("[...document.images].every(image => image.naturalWidth > 1000)")
    assert not errors and [url for url in asked if not url.startswith("data:")] == [page.url]
    page.close()


def arrows(page, kind):
    return page.locator(f"#diagram .{kind} title").all_text_contents()


def figures(page):
    return page.locator("figure").evaluate_all("all => all.map(figure => figure.id)")


def test_the_page_shows_the_run_and_the_messages_that_are_picked(cli, browser):
    keys = ["--engine=local", "--set=duration=10", "--out=run", "--report"]
    summary = cli.json("run", "paper", *keys)
    run = motorcade.open_run(summary["folder"])
    with opened(browser, summary["report"]) as page:
        tiles = page.locator(".tile strong").all_inner_texts()
        assert tiles[:3] == ["met", str(summary["updates"]), f"{summary['messages']['sent']:,}"]
        assert tiles[3:] == [f"{summary[key]:.2f} m" for key in ("min_gap", "peak_spacing_error")]
        assert len(names := figures(page)) == 7

        page.select_option("#update", str(last := summary["updates"]))
        cause = motorcade.why(run, last)
        assert f"agent {cause['fired'][0]['agent']} fired" in page.inner_text("#story")
        assert sorted(text.split("\n")[0] for text in arrows(page, "request")) == sorted(
            f"request from agent {s['source']} to agent {s['target']}" for s in cause["path"]
        )
        page.fill("#agent", "5")
        rows = run.logs(5, since=cause["time"] - 0.01, until=cause["time"] + 0.01)
        assert len(arrows(page, "message")) == len(rows)
        told = [float(text.split("\n")[2].split()[-1]) for text in arrows(page, "estimate")]
        assert sorted(told) == pytest.approx(sorted(rows["a"][rows["kind"] == "estimate"]), 1e-4)
        page.uncheck("#steady")
        assert not arrows(page, "estimate")
        page.click("#strip", position={"x": 0, "y": 10})
        assert page.input_value("#update") == "1"
    for name in names:
        assert (run.path / f"figures/{name}.pdf").read_bytes().startswith(b"%PDF")
        assert (run.path / f"figures/{name}.png").read_bytes().startswith(b"\x89PNG")


def test_ten_thousand_cars_fit_a_small_page_with_every_agent_s_messages(browser, tmp_path):
    path = motorcade.report(made(tmp_path, agents=10_000, duration=0.3))
    assert path.stat().st_size < 10e6
    with opened(browser, path) as page:
        assert "regenerated" in page.inner_text(".notes")
        assert page.locator("#diagram .name").count() == 8 and arrows(page, "request")
        page.fill("#agent", "734")
        lanes = page.locator("#diagram .name").all_text_contents()
        assert lanes == ["agent 733", "agent 734", "agent 735"] and arrows(page, "estimate")


def test_collisions_and_gains_are_reported(browser, tmp_path):
    keys = {"trigger__kind": "periodic", "trigger__period": 3.0, "log__states": 0, "duration": 30}
    run = made(tmp_path, "brake", **keys)
    with opened(browser, motorcade.report(run)) as page:
        text, crash = page.inner_text("main"), run.summary["collisions"][0]
        ahead, behind = crash["cars"]
        assert f"car {behind} into car {ahead}\tt = {crash['time']:g} s" in text
        assert f"{run.summary['string_gain']:.4f}" in text and "broken" in text
        assert "cars" in figures(page) and "own clock" in page.inner_text("#story")


def test_a_killed_lossy_run_shows_its_drops(browser, tmp_path):
    run = kill(made(tmp_path, log__states=0, **RADIO))
    with opened(browser, motorcade.report(run)) as page:
        assert "unfinished" in page.inner_text(".tiles") and "resume" in page.inner_text(".notes")
        assert any("lost at" in text for text in arrows(page, "dropped"))


def test_a_plant_at_rest_has_a_report_elsewhere(browser, tmp_path):
    run = made(tmp_path / "run", "tabuada", model__initial="equilibrium", duration=1)
    with opened(browser, motorcade.report(run, out=tmp_path / "shown")) as page:
        assert figures(page) == ["certificate", "trajectories"]
        assert "no update" in page.inner_text("#story")
    with pytest.raises(motorcade.InputError, match="exists already"):
        motorcade.report(run, out=tmp_path / "shown")


def test_the_user_s_words_stay_text_and_their_code_is_not_run(browser, tmp_path):
    (folder := tmp_path / "<!--<script>").mkdir()
    run, executed = own_model(folder, name=r"$\bad{$<b>", log__messages="none")
    manifest = run.path / "run.json"
    manifest.write_text(manifest.read_text().replace(': "scenario"', ': "<i>$x</script>"'))
    with opened(browser, motorcade.report(run)) as page:
        assert page.inner_text("h1") == "<i>$x</script>" and "--trust" in page.inner_text(".notes")
        assert "<!--<script>" in page.inner_text("#command")
    assert not executed.exists()
