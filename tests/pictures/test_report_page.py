"""report.html in headless Chromium."""

import io
import re
import shutil
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from PIL import Image

import sweepopt
from helpers import DATA, scenario

playwright = pytest.importorskip("playwright.sync_api", reason="needs the test extra")

IDS = ("<script>", "$x$", "</script><img src=x>")


@pytest.fixture(scope="module")
def browser():
    with playwright.sync_playwright() as driver:
        names = ("chromium", "chromium-browser", "google-chrome")
        path = next(filter(None, map(shutil.which, names)), driver.chromium.executable_path)
        if not Path(path).exists():
            pytest.skip("no Chromium: put one on PATH, or run `playwright install chromium`")
        yield driver.chromium.launch(executable_path=path)


@pytest.fixture(scope="module")
def file(tmp_path_factory):
    """The second catches up with the first at t = 1, and both go on at 1.5 with η = 0.5."""
    starts, walls = [[0, 8], [0, 10], [4, 8]], [[3, 5, 5, 5, 0]]
    crowd = scenario(starts, [1, 2, 1], radius=0.5, horizon=4.0, angle=-90.0, walls=walls)
    folder = tmp_path_factory.mktemp("page")
    page = sweepopt.report(sweepopt.simulate(replace(crowd, ids=IDS), steps=200), folder / "all")
    return Path(shutil.move(page, folder))  # away from the pictures


@contextmanager
def opened(browser, file):
    """The page, offline. It must log nothing and ask for nothing."""
    page, events = browser.new_page(offline=True), []
    page.on("console", lambda message: events.append(message.text))
    page.on("pageerror", lambda error: events.append(str(error)))
    page.on("request", lambda request: request.url[:5] == "data:" or events.append(request.url))
    page.goto(file.as_uri())
    yield page
    page.close()
    assert events == [file.as_uri()]


@pytest.fixture
def page(browser, file):
    with opened(browser, file) as page:
        yield page


def hover(page, x, y):
    """The lines of the tooltip at a point of the floor."""
    script = """([x, y]) => {
        const [left, top] = panels[0].pixel(x - data.origin[0], y - data.origin[1]);
        const box = panels[0].canvas.getBoundingClientRect();
        return [box.left + left, box.top + top];
    }"""
    page.mouse.move(*page.evaluate(script, [x, y]))
    return page.inner_text("#tip").splitlines() if page.is_visible("#tip") else []


def red_pixels(page):
    picture = Image.open(io.BytesIO(page.locator("canvas").first.screenshot())).convert("RGB")
    red, green, _ = np.asarray(picture).T
    return int(((red > 190) & (green < 70)).sum())


def test_play_runs_the_clock_and_pause_holds_it(page):
    assert page.inner_text("#clock") == "t = 0"
    before = page.locator("canvas").first.screenshot()
    page.click("#play")
    playwright.expect(page.locator("#clock")).to_have_text(
        re.compile(r"t = (0\.[2-9]|[1-3])"), timeout=60_000
    )
    page.click("#play")
    held = page.inner_text("#clock")
    page.evaluate("new Promise((go) => requestAnimationFrame(() => requestAnimationFrame(go)))")
    assert page.inner_text("#clock") == held and page.inner_text("#play") == "Play"
    assert page.locator("canvas").first.screenshot() != before


def test_play_stops_at_the_horizon(page):
    page.fill("#time", "990")
    page.click("#play")
    playwright.expect(page.locator("#clock")).to_have_text("t = 4", timeout=60_000)
    assert page.inner_text("#play") == "Play"


def test_the_slider_and_hovering_show_the_closed_form(page):
    page.fill("#time", "750")
    assert page.inner_text("#clock") == "t = 3"
    assert hover(page, 0, 4) == [
        "<script>",
        "position (0, 4)",
        "velocity (0, -1.5)",
        "speed 1.5",
        "control a = 1",
        "η = 0.5 with $x$",
    ]
    lines = hover(page, 4, 5.5)
    assert lines[0] == IDS[2] and lines[-1] == "η = 1 with wall:1"
    assert hover(page, 2, 8) == []


def test_forces_are_drawn_only_during_contact(page):
    page.fill("#time", "100")
    assert red_pixels(page) == 0
    page.fill("#time", "750")
    assert red_pixels(page) > 20


def test_the_page_holds_both_motions_the_tables_and_the_figures(page):
    own, ignored = page.locator("figcaption").all_inner_texts()
    cost = (2.5**2 + 3.5**2 + 4**2 + 5.5**2) / 2 + 3 * 2
    assert own == f"given controls: cost {cost:g}" and ignored.startswith("contacts ignored: cost")
    assert f"{cost:g}" in page.inner_text("#summary")
    assert "pass" in page.locator("#checks tr", has_text="no overlap").inner_text()
    images = page.evaluate(
        "[...document.images].map((image) => image.naturalWidth > 0 && image.id)"
    )
    assert images == ["paths", "controls", "gaps"]


def test_200_participants_play_from_under_10_megabytes(browser, tmp_path):
    result = sweepopt.simulate(sweepopt.read_scenario(DATA / "crowd200.csv"))
    file = sweepopt.report(result, tmp_path)
    assert file.stat().st_size < 10_000_000
    with opened(browser, file) as page:
        page.fill("#time", "990")
        page.click("#play")
        playwright.expect(page.locator("#clock")).to_have_text("t = 6", timeout=60_000)
        last = result.trajectories.iloc[-1]
        assert hover(page, last.x, last.y)[0] == last.id and red_pixels(page) > 0
