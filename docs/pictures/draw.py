"""Redraws playback.gif and report.png from real reports. It needs Playwright and Chromium."""

import io
import shutil
import tempfile
from pathlib import Path

from PIL import Image
from playwright.sync_api import sync_playwright

import motorcade

HERE = Path(__file__).parent
OFFLINE = ["--disable-background-networking", "--disable-component-update", "--disable-sync"]
POOR_RADIO = {"network.latency": 0.03, "network.loss": 0.1, "model.length": 4.5, "duration": 20}


def opened(browser, width, scenario, **arguments):
    with tempfile.TemporaryDirectory() as folder:
        run = motorcade.run(scenario, out=folder, engine="local", **arguments)
        page = browser.new_page(viewport={"width": width, "height": 900})
        page.goto(motorcade.report(run).as_uri())
        page.wait_for_selector("body[data-ready]")
    return page


def shot(element):
    return Image.open(io.BytesIO(element.screenshot())).convert("RGB")


def playback(browser):
    page, frames = opened(browser, 940, "brake", agents=6, set=POOR_RADIO), []
    page.add_style_tag(content="#held, label:last-child { display: none } * { outline: 0 }")
    for tick in range(900, 1700, 8):
        page.fill("#time", str(tick))
        frames.append(shot(page.locator("#playback")))
    palette = frames[len(frames) // 2].quantize(96)
    first, *rest = (frame.quantize(palette=palette, dither=Image.Dither.NONE) for frame in frames)
    first.save(HERE / "playback.gif", save_all=True, append_images=rest, duration=80, loop=0)


def report(browser):
    page = opened(browser, 1280, "paper")
    others = "header, main > :not(.tiles, .figures, #sequence), .figures > :nth-child(n + 3)"
    page.add_style_tag(content=f"{others}, .cursor, .hint {{ display: none }}")
    shot(page.locator("main")).save(HERE / "report.png", optimize=True)


if __name__ == "__main__":
    with sync_playwright() as driver:
        chromium = driver.chromium.launch(executable_path=shutil.which("chromium"), args=OFFLINE)
        playback(chromium)
        report(chromium)
