"""Redraws playback.gif and report.png from real reports. It needs Playwright and Chromium."""

import io
import shutil
import tempfile
from contextlib import chdir
from pathlib import Path

from PIL import Image
from playwright.sync_api import sync_playwright

import motorcade

HERE = Path(__file__).absolute().parent
OFFLINE = ["--disable-background-networking", "--disable-component-update", "--disable-sync"]
POOR_RADIO = {"network.latency": 0.03, "network.loss": 0.1, "model.length": 4.5, "duration": 20}


def go_to(page, place):
    page.evaluate("place => (history.replaceState(null, '', place), readAddress())", place)
    page.wait_for_selector("body[data-ready]")


def shot(page, **options):
    return Image.open(io.BytesIO(page.screenshot(**options))).convert("RGB")


def playback(page):
    page.set_viewport_size({"width": 940, "height": 768})
    page.add_style_tag(content="#shortcuts { display: none }")
    top = page.locator("#controls").bounding_box()["y"]
    clip = {"x": 0, "y": top, "width": 940, "height": 308}
    frames = []
    for tick in range(900, 1700, 8):
        go_to(page, f"#t={tick / 100}&agent=3")
        frames.append(shot(page, clip=clip))
    palette = frames[len(frames) // 2].quantize(96)
    first, *rest = (frame.quantize(palette=palette, dither=Image.Dither.NONE) for frame in frames)
    first.save(HERE / "playback.gif", save_all=True, append_images=rest, duration=80, loop=0)


def whole_page(page):
    go_to(page, "#t=12&agent=3&kind=request&fate=dropped")
    page.locator("#rows .row").nth(3).click()
    for name in ("#kind", "#fate"):
        page.select_option(name, "")
    page.wait_for_selector("body[data-ready]")
    shot(page).save(HERE / "report.png", optimize=True)


if __name__ == "__main__":
    with sync_playwright() as driver, tempfile.TemporaryDirectory() as folder:
        chromium = driver.chromium.launch(executable_path=shutil.which("chromium"), args=OFFLINE)
        with chdir(folder):
            run = motorcade.run("brake", out="runs/brake", engine="local", agents=6, set=POOR_RADIO)
            address = motorcade.report(run).absolute().as_uri()
        page = chromium.new_page(viewport={"width": 1366, "height": 768})
        page.goto(address)
        page.wait_for_selector("body[data-ready]")
        whole_page(page)
        playback(page)
