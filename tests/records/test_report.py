"""The page of `report` and `view` in a browser, held against `logs` and `why`."""

import io
import shutil
import threading
from contextlib import contextmanager
from itertools import combinations
from pathlib import Path
from queue import Queue

import numpy as np
import pytest
from folders import RADIO, copied, kill, made, own_model
from viewing import serving

import motorcade
from motorcade.cli.inspection import in_words
from motorcade.jobs.run import Watcher, run_plan
from motorcade.jobs.stored.messages import messages
from motorcade.jobs.view import answers, index
from motorcade.records import stream
from motorcade.records.queries import export
from motorcade.records.queries.changes import history
from motorcade.records.queries.logs import CAUSES, Filter
from motorcade.records.recording import Recording
from motorcade.records.report import excerpt
from motorcade.records.report.overview import DROPS, overview
from motorcade.runtime.placement import Placement
from motorcade.scenarios.loading import load
from motorcade.scenarios.plan import make_plan

FLAGS = (
    "--headless --disable-gpu --disable-quic --no-first-run --disable-background-networking "
    "--disable-component-update --disable-sync --disable-features=OptimizationHints,MediaRouter,"
    "Translate,WebUIOmniboxPopup,WebUIOmniboxAimPopup,InitialWebUI,BackForwardCache,RenderDocument"
)
ROVER = """
import motorcade

class Rover(motorcade.Agent):
    messages = {"=where": ["@at", "count", "odd"], "request": []}

    def start(self):
        self.position = (self.id * (1 + self.t), 0.1 * self.id**2)

    def on_tick(self):
        self.start()
        if self.every(0.1):
            fields = {"@at": [0.1] * (15 + self.id), "count": -(2**60) - self.tick, "odd": True}
            self.broadcast("=where", **fields)

    def on_message(self, message):
        if message.kind != "request":
            self.send(message.sender, "request")
"""
TALKER = """
import motorcade

class Talker(motorcade.Agent):
    messages = {"word": []}

    def start(self):
        self.position = [0, 200, 400, 900][self.id - 1]

    def on_tick(self):
        for _ in range(10):
            self.broadcast("word")
"""
READY = """async () => {
    const due = performance.now() + 60e3;
    while (!document.querySelector("body[data-ready]:has(#progress[hidden])")) {
        if (performance.now() > due) throw new Error("The page is still loading.");
        await new Promise((later) => setTimeout(later, 10));
    }
}"""
BOXES = "all => all.map(a => a.getBBox()).map(({x, y, width, height}) => ({x, y, width, height}))"
ROWS = """rows => rows.map(row => [row.dataset.id, ...[...row.children].map(c => c.textContent)])"""


@pytest.fixture(scope="module")
def browser():
    """Its one page."""
    playwright = pytest.importorskip("playwright.sync_api")
    if not (program := shutil.which("chromium") or shutil.which("chromium-browser")):
        pytest.skip("Chromium is not installed")
    with playwright.sync_playwright() as driver:
        chromium = driver.chromium.launch(executable_path=program, args=FLAGS.split())
        yield chromium.new_page(viewport={"width": 1366, "height": 768})  # a window costs a second


@pytest.fixture(scope="module")
def crash(tmp_path_factory):
    """Car 4 has weak brakes, and the radio every fault."""
    keys = RADIO | {"model.length": 4.5, "model.braking": [9, 9, 9, 3, 9], "duration": 17}
    run = made(tmp_path_factory.mktemp("crash"), "brake", agents=5, **keys)
    motorcade.report(run)
    return run


@pytest.fixture
def no_figures(monkeypatch):
    """They take most of a report's time."""
    monkeypatch.setattr("motorcade.jobs.report.figures_of", lambda *_: iter(()))


@pytest.fixture(params=["file", "server"])
def address(request):
    """Gives the address of a run's page, in each of its two forms."""

    @contextmanager
    def of(run):
        if request.param == "server":
            with serving(run) as viewer:
                yield viewer.url
        else:
            path = run.path / "report.html"
            yield (path if path.exists() else motorcade.report(run)).as_uri()

    return of


class Reader:
    """Someone at the page, who waits for it after each step."""

    def __init__(self, page):
        self.page = page

    def wait(self):
        self.page.evaluate(READY)

    def click(self, selector, **options):
        self.page.locator(selector).first.click(**options)
        self.wait()

    def type(self, **values):
        for name, value in values.items():
            if name in ("peer", "kind", "fate"):
                self.page.select_option(f"#{name}", str(value))
            else:
                self.page.fill(f"#{name}", str(value))
                self.page.press(f"#{name}", "Enter")
            self.wait()

    def text(self, selector):
        return self.page.inner_text(selector)

    def place(self):
        return float(self.page.input_value("#time")), int(self.page.input_value("#agent"))

    def rows(self, selector=".row"):
        return [tuple(row) for row in self.page.locator(f"#rows {selector}").evaluate_all(ROWS)]

    def download(self, selector):
        with self.page.expect_download() as download:
            self.page.click(selector)
        return Path(download.value.path()).read_bytes()


@contextmanager
def opened(page, url, place=""):
    """The page must raise no error, and ask for nothing that is not its own."""
    errors, asked = [], []
    listeners = {"pageerror": lambda e: errors.append(e), "request": lambda r: asked.append(r.url)}
    for event, listener in listeners.items():
        page.on(event, listener)
    try:
        page.goto(url + place)
        (reader := Reader(page)).wait()
        yield reader
    finally:
        page.goto("about:blank")
        page.context.set_offline(False)
        for event, listener in listeners.items():
            page.remove_listener(event, listener)
    assert not errors and all(one.startswith((url, "data:", "blob:")) for one in asked)


def logs(run, form, agent, peer=None, kind=None, direction=None, since=None, until=None):
    """What `motorcade logs` prints."""
    recording, text = Recording(run), io.BytesIO()
    wanted = Filter.of(recording, agent, peer, kind, direction, since, until)
    export.write(messages(recording, wanted, lambda note: None, trust=True), form, text)
    return text.getvalue()


def printed(run, agent, **filters):
    """The lines of its table, as the page's rows."""
    rows = []
    for line in logs(run, "table", agent, **filters).decode().splitlines():
        time, _, fate, peer, kind, name, _, _, _, _, *payload = line.split()
        if time != "time":
            fate += f": {payload.pop(0).partition('=')[2]}" if fate == "dropped" else ""
            rows.append((name, time, fate, peer, kind, " ".join(payload)))
    return rows


def is_run_of(shown, rows):
    start = rows.index(shown[0])
    return len(shown) > 5 and shown == rows[start : start + len(shown)]


def test_a_log_has_the_rows_and_the_count_of_logs_under_every_filter(browser, crash, address):
    with address(crash) as url, opened(browser, url) as reader:
        reader.type(agent=4, time=13.5)
        rows = printed(crash, 4)
        assert is_run_of(reader.rows(), rows) and reader.rows(".now")[0][1] == "13.50"
        assert reader.text("#count").startswith(f"{len(rows):,} rows,")
        assert reader.download("#export") == logs(crash, "csv", 4)
        box = reader.page.locator("#scroller").bounding_box()
        assert box["height"] > 200 and box["y"] + box["height"] < 768

        reader.type(since=13, until=15)
        rows = printed(crash, 4, since=13, until=15)
        drops = [row for row in rows if row[2].startswith("dropped")]
        assert reader.text("#count") == f"{len(rows):,} rows, {len(drops):,} dropped"
        reader.page.eval_on_selector("#scroller", "box => box.scrollTo(0, box.scrollHeight)")
        reader.page.wait_for_selector(f'#rows [data-id="{rows[-1][0]}"]')
        assert is_run_of(reader.rows(), rows)

        reader.type(fate="dropped", peer=3, kind="request")
        filters = {"since": 13, "until": 15, "direction": "dropped", "peer": 3, "kind": "request"}
        shown = reader.rows()
        assert is_run_of(shown, printed(crash, 4, **filters))
        assert reader.download("#export") == logs(crash, "csv", 4, **filters)
        reader.page.reload()
        reader.wait()
        assert reader.place() == (13, 4) and reader.rows() == shown


def test_a_long_log_shows_its_rows_before_it_is_counted(browser, crash, monkeypatch):
    monkeypatch.setattr(answers, "QUICK_BYTES", 0)
    monkeypatch.setattr(answers, "STEP_BYTES", 100_000)
    monkeypatch.setattr(index, "MARGIN_BYTES", 20_000)
    extend, counting, rows = index.LogIndex.extend, threading.Event(), printed(crash, 4)
    monkeypatch.setattr(index.LogIndex, "extend", lambda *a: counting.is_set() and extend(*a))
    with serving(crash) as viewer:
        page = browser
        for time in ("13.50", "0.00", "17.00"):
            page.goto(f"{viewer.url}#agent=4&t={time}")
            page.wait_for_selector(f"#rows .now >> text={time}")
            assert is_run_of((reader := Reader(page)).rows(), rows)
            assert reader.text("#count").startswith("counting") and page.is_disabled("#export")
        counting.set()
        reader.wait()
        assert reader.text("#count").startswith(f"{len(rows):,} rows,")
        assert is_run_of(reader.rows(), rows) and reader.rows(".now")
        page.goto("about:blank")


def test_a_message_leads_to_its_other_end_its_cause_and_its_update(browser, crash, address):
    with address(crash) as url, opened(browser, url, "#t=1.1&agent=3&fate=outage") as reader:
        reader.click("#rows .now")
        ((name, time, *_),) = reader.rows(".chosen")
        assert "start = 1, end = 1.2, loss = 1, between = [2,3]" in reader.text("#message")
        assert reader.page.get_attribute("#diagram .arrow.chosen", "data-id") == name
        reader.click("text=Its row at car 2")
        (sent,) = [row for row in printed(crash, 2, until=2) if row[0] == name]
        assert reader.rows(".chosen") == [sent] and reader.place() == (float(sent[1]), 2)
        reader.page.go_back()
        reader.page.wait_for_selector("text=Its row at car 2")
        assert reader.place() == (float(time), 3)

        reader.type(fate="", kind="request", time=12)
        reader.click("#rows .row")
        update = int(reader.rows(".chosen")[0][-1].split()[0].removeprefix("update="))
        reader.click("text=Why update")
        cause, reason = motorcade.why(crash, update), reader.text("#reason")
        if url.startswith("http"):
            assert reason == in_words(cause, crash.path)
        assert f"{cause['fired'][0]['value']:.6g}" in reason


def test_one_time_drives_playback_the_events_the_diagram_and_the_figures(browser, crash):
    with opened(browser, (crash.path / "report.html").as_uri(), "#t=11&agent=3") as reader:
        page, state = reader.page, crash.states(since=11, until=11)
        across = page.evaluate("[...agentPlaces.values()].map(([x]) => x)")
        scales = np.diff(across) / np.diff(state["position"])
        assert scales == pytest.approx(scales[0], rel=2e-3) and scales[0] > 0
        x, y = page.evaluate("agentPlaces.get(5)")
        reader.click("#agents", position={"x": x, "y": y})
        assert reader.text("#whose") == "Log of car 5"

        coming = crash.update_times[crash.update_times > 11][:2]
        for button, time in (("#next", coming[0]), ("#next", coming[1]), ("#previous", coming[0])):
            reader.click(button)
            assert reader.place() == (time, 5) and f"{time:.2f}" in reader.text("#event-rows .now")
        arrows = page.locator("#diagram .arrow").evaluate_all("all => all.map(a => a.dataset.id)")
        assert {row[0] for row in reader.rows(".now") if row[2] == "sent"} <= {*arrows}
        labels = page.locator("#diagram .arrow text").evaluate_all(BOXES)
        assert len(labels) > 5 and all(
            abs(a["y"] - b["y"]) >= a["height"]
            or max(a["x"] - b["x"] - b["width"], b["x"] - a["x"] - a["width"]) >= 0
            for a, b in combinations(labels, 2)
        )

        (hit,) = crash.summary["collisions"]
        reader.click("#shortcuts >> text=Car 4 hits car 3")
        assert reader.place() == (hit["time"], 4) and "no model of a crash" in reader.text("#why")
        for name, wrong, refusal in (("agent", 6, "no car 6"), ("time", 18, "from 0 to 17 s")):
            reader.type(**{name: wrong})
            assert refusal in reader.text("#refusal") and reader.text("#whose") == "Log of car 4"

        cursor = page.locator("#figure-certificate .cursor").first
        first, last = cursor.evaluate("cursor => cursor.span")
        left = float(cursor.locator("i").evaluate("line => line.style.left")[:-1]) / 100
        assert first + left * (last - first) == pytest.approx(hit["time"], abs=1e-3)
        for form, start in (("pdf", b"%PDF"), ("png", b"\x89PNG")):
            saved = reader.download(f"#figure-cars >> text={form.upper()}")
            assert saved == (crash.path / f"figures/cars.{form}").read_bytes()
            assert saved.startswith(start)
        page.locator("#figure-cars img").click(button="right", trial=True)  # nothing lies over it
        assert f"car 4 into car 3\tt = {hit['time']:g} s" in reader.text("#tables")
        assert f"{crash.summary['messages']['sent']:,}" in reader.text("#tiles")

        page.select_option("#speed", "100")
        page.click("#play")
        page.wait_for_function("() => byId('time').value == 17 && !state.playing")


def test_numbers_are_written_as_python_writes_them(browser, crash):
    rng = np.random.default_rng(0)
    values = [*(rng.normal(size=300) * 10.0 ** rng.integers(-20, 20, 300)).tolist(), 0.0, 1e16]
    values += [0.5078125, 1234565.0, 1234575.0, 999999.5, 1e-4, 1e-5, 5e-324, -np.inf, np.nan]
    with opened(browser, (crash.path / "report.html").as_uri()) as reader:
        written = reader.page.evaluate("all => all.map(v => [rounded(v), exact(v)])", values)
    assert written == [[f"{value:.6g}", repr(value)] for value in values]


def test_every_broadcast_is_an_event_that_leads_to_its_why(browser, tmp_path, address):
    run = made(tmp_path, "consensus", duration=2)
    with address(run) as url, opened(browser, url, "#agent=2") as reader:
        assert reader.rows() == printed(run, 2)
        sent = run.logs(direction="sent")
        for time in np.unique(sent["time"])[:3]:
            reader.click("#next")
            assert reader.place()[0] == time
        reader.click("#event-rows .now >> text=why")
        agent = reader.place()[1]
        assert agent == sent["agent"][sent["time"] == time][0]
        if url.startswith("http"):
            assert reader.text("#reason") == in_words(
                motorcade.why(run, agent=agent, time=time), run.path
            )
        else:
            assert f"--agent {agent} --time {time}" in reader.text("#reason")
            assert (run.path / "figures/broadcasts.pdf").exists()


def test_users_messages_and_a_world_that_changes_are_shown(browser, tmp_path):
    (tmp_path / "rover.py").write_text(ROVER)
    model = {"kind": "agents", "agents": 4, "program": f"{tmp_path / 'rover.py'}:Rover"}
    events = [{"time": 0.5, "fail": 1}, {"time": 1.0, "leave": 3}]
    scenario = {"model": model, "network": {"topology": "range", "range": 2.5}, "events": events}
    run = made(tmp_path / "run", scenario, duration=2)
    with opened(browser, motorcade.report(run).as_uri(), "#t=0.6&agent=2") as reader:
        page = reader.page
        assert is_run_of(reader.rows(), printed(run, 2))
        assert reader.download("#export") == logs(run, "csv", 2)
        state = run.states(since=0.6, until=0.6)
        drawn = np.array(page.evaluate("[...agentPlaces.values()]")) * [1, -1]
        true = np.column_stack([state["position[0]"], state["position[1]"]])
        scales = np.diff(drawn, axis=0) / np.diff(true, axis=0)
        assert scales == pytest.approx(scales[0, 0], rel=1e-4) and scales[0, 0] > 0

        reader.type(fate="failed")
        reader.click("#rows .now")
        assert "The radio of agent 1 fails at 0.5 s" in reader.text("#message")
        for time in (1.9, 0.2, 1.0):
            reader.type(time=time)
            tick, past = round(time / 0.01), history(Recording(run))
            links = {tuple(link) for link in page.evaluate("[...world().links.values()]")}
            assert links == {tuple(sorted(link)) for link in past.links(tick).tolist()}
            assert page.evaluate("agentPlaces.has(3)") == (time < 1)
        page.select_option("#event-kind", "leave")
        reader.click("text=Agent 3 leaves")
        assert reader.text("#whose") == "Log of agent 3 (absent)"
    assert {"plane.pdf", "changes.pdf"} <= {path.name for path in run.path.glob("figures/*")}


@pytest.mark.usefixtures("no_figures")
def test_every_cause_of_a_drop_is_named_as_in_logs(browser, tmp_path):
    (tmp_path / "talker.py").write_text(TALKER)
    model = {"kind": "agents", "agents": 4, "program": f"{tmp_path / 'talker.py'}:Talker"}
    network = {"topology": "complete", "range": 250, "loss": 0.1}
    network |= {"outages": [{"start": 0.1, "end": 0.2}]}
    events = [{"time": 0.7, "fail": 1}, {"time": 0.8, "leave": 3}]
    radios, seen = [{"medium": "802.11p", "overhead": 2000}, {"bit_rate": 5000, "queue": 20}], set()
    for k, radio in enumerate(radios):
        scenario = {"model": model, "network": network | radio, "events": events}
        run = made(tmp_path / str(k), scenario, duration=1)
        with opened(browser, motorcade.report(run).as_uri(), "#agent=2") as reader:
            rows = printed(run, 2, direction="dropped")
            for cause in sorted({row[2].removeprefix("dropped: ") for row in rows} - seen):
                own = [row for row in rows if row[2] == f"dropped: {cause}"]
                reader.type(fate=cause)
                reader.click("#rows .row")
                assert reader.text("#count").endswith(f", {len(own):,} dropped")
                assert reader.rows(".chosen")[0] in own and DROPS[cause][0] in reader.text(
                    "#message"
                )
                seen.add(cause)
    assert seen == set(CAUSES.values())


def test_an_unfinished_run_has_its_collisions(crash, tmp_path):
    (hit,), killed = crash.summary["collisions"], kill(copied(crash, tmp_path), share=1)
    (event,) = overview(Recording(killed))["events"]
    assert event["text"] == "Car 4 hits car 3" and 0 <= event["tick"] / 100 - hit["time"] < 0.1


@pytest.mark.usefixtures("no_figures")
def test_the_file_says_what_it_lacks_and_the_server_regenerates_it(browser, tmp_path, monkeypatch):
    monkeypatch.setattr(excerpt, "MOST_ROWS", 4000)
    run = made(tmp_path, agents=1500, duration=2)
    with opened(browser, motorcade.report(run).as_uri(), "#t=0.5&agent=3") as reader:
        assert is_run_of(reader.rows(), printed(run, 3)) and "Regenerated" in reader.text("#origin")
        assert "holds this log only from t = 0 to" in reader.text("#lacks")
        reader.type(time=1.9)
        assert not reader.rows() and "of those at hand" in reader.text("#count")
        reader.type(agent=1200, time=0.5)
        assert not reader.rows() and "not hold the messages of car 1200" in reader.text("#lacks")
        assert f"motorcade view {run.path}" in reader.text("#lacks")
        assert "motorcade logs" in reader.text("#notes code") and "`" not in reader.text("body")
    with serving(run) as viewer, opened(browser, viewer.url, "#t=1.9&agent=1200") as reader:
        rows = printed(run, 1200)
        assert is_run_of(reader.rows(), rows) and reader.page.is_hidden("#lacks")
        assert reader.text("#count") == f"{len(rows):,} rows, 0 dropped"


def test_a_run_is_followed_until_it_ends_and_a_stopped_server_is_named(
    browser, tmp_path, monkeypatch
):
    monkeypatch.setattr(stream, "FLUSH_SECONDS", 0.0)
    reached, go = Queue(), threading.Event()

    class Slow(Watcher):
        def progress(self, tick):
            if Recording(tmp_path).reached > 0:
                reached.put(Recording(tmp_path).reached)
                go.wait(60)
                go.set()

    plan = make_plan(load("paper", {"duration": 200}))
    arguments = plan, tmp_path, False, Placement("local"), Slow()
    (thread := threading.Thread(target=run_plan, args=arguments, daemon=True)).start()
    time = reached.get(timeout=60) / 100
    with serving(tmp_path) as viewer, opened(browser, viewer.url) as reader:
        assert "still going" in reader.text("#tiles") and reader.place()[0] == time < 200
        assert reader.text("#count").startswith(
            f"{len(printed(tmp_path, 2, until=time)):,} rows so"
        )
        go.set()
        thread.join()
        reader.page.wait_for_selector("#tiles >> text=Specification")
        reader.wait()
        rows = motorcade.open_run(tmp_path).logs(2)
        assert reader.place() == (200, 2) and reader.text("#count").startswith(
            f"{len(rows):,} rows,"
        )
        reader.page.context.set_offline(True)
        reader.page.wait_for_selector("#banner >> text=The viewer has stopped")


def test_a_killed_run_without_states_shows_what_it_has(browser, tmp_path):
    run = kill(made(tmp_path, log__states=0, duration=4, **RADIO))
    with serving(run) as viewer, opened(browser, viewer.url, "#t=1") as reader:
        assert "unfinished" in reader.text("#tiles") and "resume" in reader.text("#notes")
        assert is_run_of(reader.rows(), printed(run, 2)) and "cut short" in reader.text("#lacks")
        assert reader.download("#export") == logs(run, "csv", 2)
        reader.click("nav >> text=Figures")
        reader.page.wait_for_selector("#figure-graph img")


def test_a_plant_at_rest_has_a_report_elsewhere(browser, tmp_path):
    run = made(tmp_path / "run", "tabuada", model__initial="equilibrium", duration=1)
    with opened(browser, motorcade.report(run, out=tmp_path / "shown").as_uri()) as reader:
        assert reader.page.locator("figure").count() == 2 and reader.page.is_disabled("#next")
    with pytest.raises(motorcade.InputError, match="exists already"):
        motorcade.report(run, out=tmp_path / "shown")


def test_the_user_s_words_stay_text_and_their_code_is_not_run(browser, tmp_path):
    (folder := tmp_path / "<!--<script>").mkdir()
    run, executed = own_model(folder, name=r"$\bad{$<b>", log__messages="none")
    manifest = run.path / "run.json"
    manifest.write_text(manifest.read_text().replace(': "scenario"', ': "<i>$x</script>"'))
    with opened(browser, motorcade.report(run).as_uri()) as reader:
        assert reader.text("h1") == "<i>$x</script>" and "--trust" in reader.text("#lacks")
        assert "<!--<script>" in reader.text("#origin") and r"$\bad{$<b>" in reader.text("#key")
    assert not executed.exists()


@pytest.mark.usefixtures("no_figures")
def test_the_page_leads_to_the_worst_moment(browser, tmp_path, address):
    run = made(tmp_path, "consensus", **{"duration": 3.0, "network.loss": 0.3})
    with address(run) as url, opened(browser, url) as reader:
        reader.click("#worst")
        if url.startswith("file:"):
            assert "--worst" in reader.text("#reason")
        else:
            reader.page.wait_for_selector("#reason:has-text('The worst moment')")
            assert reader.text("#reason") == in_words(motorcade.why(run, worst=True), run.path)
