"""The code of docs/recipes.md, against closed forms."""

import math
import re
from contextlib import chdir
from functools import cache

import numpy as np
import pytest
from pytest import approx

import sweepopt
from helpers import ROOT
from solved import DISTANCE, capped_cost, queue_cost

_SECTIONS = re.split(r"^#+ (.*)\n", (ROOT / "docs" / "recipes.md").read_text("utf-8"), flags=re.M)
CODE = {
    title: "".join(re.findall(r"```python\n(.*?)```", text, re.S))
    for title, text in zip(_SECTIONS[1::2], _SECTIONS[2::2], strict=True)
}
SETUP = CODE.pop("Changing the crowd model")
FENCE = 5 * math.sqrt(2)
EXACT = {
    "Limit the controls": capped_cost(2),
    "Limit a control for a while": queue_cost(DISTANCE - 12, 4 * 36 + 6 * 9) + 1,
    "Fix a control": queue_cost(DISTANCE - 18, 6 * 36) + 3,
    "Add a path constraint": (FENCE + 3) ** 2 + 9 + (DISTANCE - 2 * FENCE - 6) ** 2 / 540,
    "Add a terminal constraint": 18 + (DISTANCE - 6) ** 2 / 540,
    "Set a budget": (DISTANCE - math.sqrt(540 * 20)) ** 2 / 4 + 9 + 20,
    "Change the cost": queue_cost(weight=2),
    "Change the dynamics": queue_cost(DISTANCE - 12 * math.sqrt(2)),
    "Switch the contacts off": 3600 / (1 + 36 * 6) + 2304 / (1 + 9 * 6),
    "Change a Param and solve again": capped_cost(2),
    "Free the final time": queue_cost(reach=45 * 644 / 90) + 5 * 644 / 90,
}


@cache
def ran(title):
    names = {}
    with chdir(ROOT):
        exec(SETUP + CODE[title], names)
    return names


@pytest.mark.parametrize("title", EXACT)
def test_a_recipe_reaches_its_closed_form(title):
    result = ran(title)["result"]
    assert result.status == "optimal"
    assert result.cost == approx(EXACT[title], rel=1e-5)


@pytest.mark.parametrize("title", [title for title, code in CODE.items() if code])
def test_a_recipe_costs_what_its_comment_says(title):
    stated = re.search(r"^result = .*# (\d+\.?(\d*))", CODE[title], re.M)
    result = ran(title)["result"]
    searched = 0.02 if len(result.scenario) > 4 else 0  # a search magnifies rounding errors
    assert result.cost == approx(float(stated[1]), abs=10 ** -len(stated[2]), rel=searched)


def test_all_five_hurry_through_the_door_before_it_closes():
    assert ran("Close a door")["result"].trajectories.groupby("id")["y"].last().max() < 1.5


def test_the_last_one_out_is_the_cost_and_no_sooner_than_alone():
    result = ran("The last one out as early as possible")["result"]
    assert result.summary["parameters"]["last"] == approx(result.departures["t"].max(), rel=1e-3)
    people = result.scenario
    alone = (np.hypot(*(people.start - (10, 2)).T) + 10) / people.speed
    assert alone.max() < result.departures["t"].max() < 1.1 * alone.max()


def test_a_gentle_evacuation_keeps_to_its_force():
    summary = ran("Get everyone out gently")["result"].summary
    assert summary["evacuated"] == 20 and summary["peak_force"] <= 0.303


def test_capped_controls_obey_the_cap_and_have_no_lower_bound():
    result = ran("Limit the controls")["result"]
    assert result.controls["a"].max() <= 2 + 1e-7
    assert result.lower_bound is None


def test_the_path_constraint_holds_in_the_replay():
    rows = ran("Add a path constraint")["result"].trajectories.query("id == '2'")
    assert rows["x"].max() == approx(-5, abs=1e-5)


def test_the_cost_of_changing_pace_is_the_total_variation():
    result = ran("Penalise changes of pace")["result"]
    a, t = result.replay[["a[1]", "a[2]"]].to_numpy(), result.replay["t"]
    end = result.trajectories.tail(2)[["x", "y"]].to_numpy()
    variation = np.abs(np.diff(a, axis=0)).sum()
    smooth = (np.sum(end**2) + np.trapezoid(np.sum(a**2, axis=1), t)) / 2
    assert a[0] == approx([0, 0])
    assert result.cost == approx(smooth + variation, rel=1e-3)
    assert set(sweepopt.verify(result, descent=False).table["verdict"][:-1]) == {"pass"}
    assert queue_cost() < smooth and variation == approx(a[-1].sum(), rel=1e-5)


def test_the_free_final_time_ends_the_tables():
    names = ran("Free the final time")
    assert names["final_time"] == approx(644 / 90, rel=1e-6)
    assert names["result"].controls["t_end"].max() == approx(644 / 90, rel=1e-6)
    assert names["result"].trajectories["t"].max() == approx(644 / 90, rel=1e-6)
