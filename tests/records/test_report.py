"""`report`: the page in a browser, and the figures beside it."""

import shutil
from contextlib import contextmanager
from pathlib import Path

import numpy as np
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
    page.wait_for_selector("body[data-ready]")
    yield page
    assert page.evaluate("[...document.images].every(image => image.naturalWidth > 1000)")
    assert not errors and [url for url in asked if not url.startswith("data:")] == [page.url]
    page.close()


def arrows(page, kind):
    return page.locator(f"#diagram .{kind} title").all_text_contents()


def figures(page):
    return page.locator("figure").evaluate_all("all => all.map(figure => figure.id)")


def seek(page, run, time):
    page.fill("#time", str(round(time / run.summary["tick"])))


def click(page, agent):
    x, y = page.evaluate("agent => document.getElementById('stage').placeOf(agent)", agent)
    page.click("#stage", position={"x": x, "y": y})


def entries(page):
    """The time, kind and direction of each row of the log under the playback."""
    rows = page.locator("#entries tr").all()
    return [tuple(row.locator("td").all_inner_texts()[:3]) for row in rows]


def pixels(page, colour):
    """How many of the stage's pixels have that colour."""
    count = """([r, g, b]) => {
        const stage = document.getElementById('stage'), copy = stage.cloneNode().getContext('2d');
        copy.drawImage(stage, 0, 0);
        const all = new Uint32Array(copy.getImageData(0, 0, stage.width, stage.height).data.buffer);
        return all.filter(v => (v & 0xffffff) == (b << 16) + (g << 8) + r).length;
    }"""
    return page.evaluate(count, list(bytes.fromhex(colour)))


def test_playback_follows_the_records_and_opens_a_car_s_log(browser, tmp_path):
    run = made(tmp_path, agents=6, **RADIO)
    with opened(browser, motorcade.report(run)) as page:
        seek(page, run, 3.0)
        state = run.states(since=3.0, until=3.0)
        across = [page.evaluate(f"byId('stage').placeOf({car})[0]") for car in range(1, 7)]
        scales = np.diff(across) / np.diff(state["position"])
        assert scales == pytest.approx(scales[0], rel=2e-3) and scales[0] > 0
        cursor = page.locator("#certificate .cursor").first
        first, last = (float(cursor.get_attribute(f"data-{end}")) for end in ("from", "to"))
        left = float(cursor.locator("i").evaluate("line => line.style.left")[:-1]) / 100
        assert first + left * (last - first) == pytest.approx(3.0, abs=1e-3)

        click(page, 4)
        words = {"sent": "sent to", "received": "received from", "dropped": "lost, from"}
        logged = {
            (f"{row['time']:g} s", row["kind"], f"{words[row['direction']]} {row['peer']}")
            for row in run.logs(4, since=2.9, until=3.0)
        }
        shown = entries(page)
        assert len(shown) == 8 and {row for row in logged if row[0] == "3 s"} <= {*shown} <= logged

        page.click("#next")
        coming = run.update_times[run.update_times > 3.0][0]
        assert page.inner_text("#clock") == f"t = {coming:.2f} s"
        assert "dropped" in page.inner_text("#key") and "wave" in figures(page)
        page.click("#charts", position={"x": 0, "y": 40})
        assert page.input_value("#time") == "0"
        page.select_option("#speed", "100")
        page.click("#play")
        page.wait_for_function(
            "() => byId('time').value == 800 && byId('play').innerText == 'Play'"
        )


def test_agents_that_broadcast_are_played_on_their_graph(browser, tmp_path):
    run = made(tmp_path, "consensus", duration=2)
    sent = run.logs(direction="sent")[-1]
    with opened(browser, motorcade.report(run)) as page:
        assert "broadcasts" in figures(page) and not pixels(page, "00785a")
        seek(page, run, min(sent["time"] + 0.05, 2))
        click(page, int(sent["agent"]))
        assert (f"{sent['time']:g} s", "broadcast", f"sent to {sent['peer']}") in entries(page)
        assert pixels(page, "00785a")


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
        page.fill("#time", "30")
        page.fill("#picked", "734")
        click(page, 735)
        assert "agent 735" in page.inner_text("#whose") and len(entries(page)) >= 4


def test_collisions_and_gains_are_reported(browser, tmp_path):
    keys = {"trigger__kind": "periodic", "trigger__period": 3.0, "log__states": 0, "duration": 30}
    run = made(tmp_path, "brake", **keys)
    with opened(browser, motorcade.report(run)) as page:
        text, crash = page.inner_text("main"), run.summary["collisions"][0]
        ahead, behind = crash["cars"]
        assert f"car {behind} into car {ahead}\tt = {crash['time']:g} s" in text
        assert f"{run.summary['string_gain']:.4f}" in text and "broken" in text
        assert "cars" in figures(page) and "own clock" in page.inner_text("#story")


def test_a_collision_shows_as_it_happens(browser, tmp_path):
    run = made(tmp_path, "brake", trigger__kind="periodic", trigger__period=3.0, duration=18)
    crash = run.summary["collisions"][0]
    with opened(browser, motorcade.report(run)) as page:
        seek(page, run, crash["time"] - 0.5)
        assert not pixels(page, "ff3b1d")
        seek(page, run, crash["time"])
        assert pixels(page, "ff3b1d")
        assert "Car {1} hit car {0}".format(*crash["cars"]) in page.inner_text("#event")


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
