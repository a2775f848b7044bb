"""The pages of an evacuation and of a mechanism, in headless Chromium."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from test_report_page import browser, opened  # noqa: F401

import sweepopt
from helpers import DATA, EXAMPLES
from sweepopt.cli.printing import print_result
from sweepopt.pictures.baseline import contacts_ignored
from sweepopt.pictures.scene import scene_of
from sweepopt.pictures.style import colours_of_scenes


@pytest.fixture(scope="module")
def hall():
    """A third of the README's hall."""
    people = pd.read_csv(DATA / "groups120.csv").query("group in ['A', 'B']").assign(horizon=50)
    files = {name: DATA / f"groups120_{name}.csv" for name in ("walls", "exits")}
    return sweepopt.solve(sweepopt.read_scenario(people, **files), samples=2)


@pytest.fixture(scope="module")
def file(hall, tmp_path_factory):
    return sweepopt.report(hall, tmp_path_factory.mktemp("hall"))


@pytest.fixture
def page(browser, file):  # noqa: F811
    with opened(browser, file) as page:
        yield page


def go_to(page, time):
    page.evaluate("(time) => { state.time = time; draw(); }", time)


def test_each_panel_ends_when_the_summary_says(hall, page):
    times = [facts["evacuation_time"] for facts in (hall.summary, hall.summary["rush"])]
    for caption, time in zip(page.locator("figcaption").all_inner_texts(), times, strict=True):
        assert f"all 40 out in {time:.4g} s" in caption
    assert page.evaluate("panels.map((panel) => Math.max(...panel.departures))") == times
    assert times[1] == sweepopt.simulate(hall.scenario).summary["evacuation_time"]
    west = (hall.departures["exit"] == "west").sum()
    assert page.inner_text("#headline") == (
        f"All 40 out in {times[0]:.4g} s: {west} by exit west, {40 - west} by exit east."
    )


def test_a_rush_that_cannot_be_repeated_is_not_shown(hall):
    other = hall.summary | {"rush": hall.summary["rush"] | {"evacuation_time": 12.5}}
    scene, remark = contacts_ignored(replace(hall, summary=other), hall.scenario)
    assert scene is None and "all 40 out in 12.5 s" in remark


def test_an_answer_that_is_the_rush_is_shown_once(hall):
    rushed = replace(hall, summary=hall.summary | {"stage": "everyone rushing"})
    scene, remark = contacts_ignored(rushed, hall.scenario)
    assert scene is None and "which is the run shown" in remark


def test_a_disc_walks_on_to_its_exit(hall, page):
    first = hall.departures.sort_values("t").iloc[0]
    before, last = hall.trajectories.query("id == @first.id").tail(2).to_dict("records")
    page.select_option("#who", label=first.id)
    for share in (0.3, 0.99):
        go_to(page, before["t"] + share * (last["t"] - before["t"]))
        lines = page.inner_text("#tip").splitlines()
        x = float(lines[1].removeprefix("position (").split(",")[0])
        assert x == pytest.approx(before["x"] + share * (last["x"] - before["x"]), abs=2e-4)
        assert float(lines[3].split()[1]) == pytest.approx(np.hypot(last["vx"], last["vy"]), 1e-3)
    go_to(page, first.t)
    assert page.inner_text("#tip").endswith(f"left by exit {first.exit} at t = {first.t:.4g}")


def test_the_keyboard_chooses_a_disc(page):
    for key in ("Tab", "ArrowRight", "ArrowRight", "ArrowRight", "ArrowLeft"):
        page.keyboard.press(key)
    assert page.inner_text("#tip").startswith("2, of group A\nposition (1.62, 7.4)")
    page.keyboard.press("Escape")
    assert not page.is_visible("#tip")


def test_a_small_window_holds_the_solved_panel_the_slider_and_the_key(page):
    page.set_viewport_size({"width": 683, "height": 650})
    page.evaluate("resize()")
    panel, slider, key = (page.locator(s).first.bounding_box() for s in ("canvas", "#time", "#key"))
    assert 0 < panel["y"] < panel["y"] + panel["height"] <= slider["y"]
    assert panel["width"] > 600 and key["y"] + key["height"] <= 650
    assert page.locator("#key li").all_inner_texts() == ["group A", "group B"]
    assert "the exits: west, east. The groups are A, B." in page.inner_text("#exits")


def test_the_figures_are_about_the_evacuation_and_say_what_they_show(hall, page):
    alts = dict(page.evaluate("[...document.images].map((image) => [image.id, image.alt])"))
    assert set(alts) - {"forces"} == {"paths", "density", "evacuation", "samples"}
    assert "before exit west" in alts["density"] and "by exit west" in alts["paths"]
    assert f"{hall.summary['queues'][0]['flow']:.2f}" in page.inner_text("#queues-text")
    assert "percentile" not in page.inner_text("body")  # of two runs


def test_without_groups_each_panel_colours_a_disc_by_the_exit_that_it_takes_there(hall):
    scene = scene_of(replace(hall, scenario=replace(hall.scenario, group=None)))
    other = replace(scene, departures=scene.departures._replace(exit=np.arange(40) % 2))
    first, second = colours_of_scenes([scene, other])
    assert first.legend == second.legend
    assert first.each == [first.legend[f"by exit {name}"] for name in hall.departures["exit"]]
    assert second.each == [first.legend["by exit west"], first.legend["by exit east"]] * 20


def test_a_mechanism_s_page_lists_its_impacts_parameters_and_breaches(browser, tmp_path, capsys):  # noqa: F811
    result = sweepopt.solve(EXAMPLES / "bounce_pass.py")
    breach = {"name": "cap[<a>]", "t": 0.5, "amount": 2.5}
    result.summary.update(violations=[breach], status="unbounded")
    with opened(browser, sweepopt.report(result, tmp_path)) as page:
        t, gap, _, before, after = page.locator("#impacts-text td").all_inner_texts()
        chosen = page.locator("#parameters-text td").all_inner_texts()
        assert "none" not in page.inner_text("#summary")
        assert "cap[<a>] by 2.5 at t = 0.5" in page.inner_text("#breaches")
    assert chosen[::2] == ["v[x](0)", "v[y](0)"] and gap == "floor"
    up = float(chosen[3])
    assert 1.2 + up * float(t) - 9.81 / 2 * float(t) ** 2 == pytest.approx(0, abs=1e-4)
    assert float(after) == pytest.approx(-0.8 * float(before), rel=1e-4)
    print_result(result, tmp_path)
    said = capsys.readouterr().out
    assert "breaks    cap[<a>] by 2.5 at t = 0.5" in said and "unbounded (the cost" in said
