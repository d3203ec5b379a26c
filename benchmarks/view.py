"""In a browser: how soon a log opens, the server's memory, playback, and the file's size."""

import shutil
import subprocess
import sys
import tempfile
from contextlib import contextmanager
from pathlib import Path

import msgpack
from measure import medians, seconds, show
from playwright.sync_api import sync_playwright

import motorcade

OFFLINE = ["--disable-background-networking", "--disable-component-update", "--disable-sync"]
# Seconds from a new address until the log shows its rows, and until it shows its whole count.
OPEN = """async (place) => {
    const began = performance.now();
    location.hash = place;
    await new Promise((changed) => addEventListener("hashchange", changed, { once: true }));
    const until = async (shown) => {
        do await new Promise((drawn) => setTimeout(drawn, 2));
        while (byId("log").matches(".waiting") || !byId("progress").hidden || !shown());
        return (performance.now() - began) / 1000;
    };
    const rows = await until(() => byId("rows").querySelector(".row"));
    return [rows, await until(() => byId("count").textContent.includes("dropped"))];
}"""
# Reading a pixel back makes the browser finish its drawing.
FRAME = """() => {
    const began = performance.now();
    for (let k = 0; k < 50; k++) {
        state.tick = 100 + 2 * k;
        drawPanels();
        byId("agents").getContext("2d").getImageData(0, 0, 1, 1);
    }
    return (performance.now() - began) / 50;
}"""


def platoon(folder, agents, duration, **keys):
    out = Path(folder, f"{agents}-{duration}")
    keys = {"duration": duration} | {f"log.{key}": value for key, value in keys.items()}
    return motorcade.run("platoon", agents=agents, engine="local", out=out, set=keys)


def opened(browser, url):
    page = browser.new_page(viewport={"width": 1366, "height": 768})
    page.goto(url)
    page.wait_for_selector("body[data-ready]:has(#progress[hidden])", timeout=120_000)
    return page


@contextmanager
def served(browser, run):
    """The page of a new server. Afterwards `page.peak` is its peak memory in MB, from Linux."""
    line = [sys.executable, "-m", "motorcade", "view", run.path, "--no-browser"]
    server = subprocess.Popen(line, stdout=subprocess.PIPE, text=True)
    try:
        page = opened(browser, server.stdout.readline().split()[-1])
        yield page
        page.close()
        status = Path(f"/proc/{server.pid}/status").read_text()
        page.peak = int(status.partition("VmHWM:")[2].split()[0]) / 1e3
    finally:
        server.terminate()
        server.wait()


def stored(browser, folder, duration):
    """Car 13 is out of view at first, so nothing of its log has been read."""
    run = platoon(folder, 14, duration, messages="all")
    filters = ["", "&kind=request", f"&peer=12&fate=received&since=3&until={0.9 * duration}"]
    with served(browser, run) as page:
        places = [f"agent=13&t={duration * (0.8 - k / 4):g}{f}" for k, f in enumerate(filters)]
        taken = []
        for place in places:
            taken.append(page.evaluate(OPEN, place))
            page.wait_for_selector("body[data-ready]")
        slowest, counted = map(max, zip(*taken, strict=True))
        assert page.inner_text("#count").startswith(
            f"{len(run.logs(13, peer=12, direction='received', since=3, until=0.9 * duration)):,} "
        )
    with (run.path / "logs/agent-00013.msgpack").open("rb") as file:
        whole = seconds(lambda: sum(1 for _ in msgpack.Unpacker(file)))
        title = f"The slowest opening of a log of {duration} s and {file.tell() / 1e6:.0f} MB"
    show(f"{title}, against 0.2 s", slowest, 0.2, "s", slowest / 0.2, at_most=1)
    show("Until its count is there, against only decoding it", counted, whole, "s", counted / whole)
    shutil.rmtree(run.path)
    return page.peak


def regenerated(browser, folder):
    with served(browser, platoon(folder, 2000, 60)) as page:
        ours = page.evaluate(OPEN, "agent=1500&t=30")[1]
    show("The whole log of car 1,500 of 2,000, regenerated", ours, 3, "s", ours / 3, at_most=1)


def playback(browser, folder):
    paths = [motorcade.report(platoon(folder, agents, 60)) for agents in (10_000, 5)]
    pages = [opened(browser, f"{path.as_uri()}#t=1") for path in paths]
    many, few = medians(*(lambda page=page: page.evaluate(FRAME) for page in pages))
    show("A frame of all panels at 10,000 cars, against 5", many, few, "ms", many / few)
    size = paths[0].stat().st_size / 1e6
    show("The file of 10,000 cars", size, 10, "MB", size / 10, at_most=1)


if __name__ == "__main__":
    with sync_playwright() as driver, tempfile.TemporaryDirectory() as folder:
        chromium = driver.chromium.launch(executable_path=shutil.which("chromium"), args=OFFLINE)
        less, more = (stored(chromium, folder, duration) for duration in (400, 2000))
        title = "The server's peak memory, 2,000 s against 400 s"
        show(title, more, less, "MB", more / less, at_most=1.15)
        regenerated(chromium, folder)
        playback(chromium, folder)
