"""Nonsmooth problems with many bodies or switches. The benchmark has the larger sizes."""

import runpy

import pandas as pd
import pytest
from benchmarking.families import draw
from benchmarking.families.parts import always, contact, minimise, model
from pytest import approx

import sweepopt
from helpers import ROOT
from sweepopt.problem.convexity import is_convex_without_pairs
from sweepopt.problem.packing import is_packing
from sweepopt.problem.reading.reader import read_model


def case(name, *arguments):
    return runpy.run_path(ROOT / "tests" / "cases" / "field" / f"{name}.py")["build"](*arguments)


@pytest.mark.parametrize("name", ["blocks_3", "stations_10", "weirs_3", "skips_3"])
def test_a_draw_is_right_and_called_optimal(name):
    m, best = draw(name, 50)
    result = sweepopt.solve(m)
    assert (result.status, result.cost) == ("optimal", approx(best, rel=1e-3))
    assert result.summary["lower_bound"] is None or result.summary["lower_bound"] <= best


def test_a_convex_problem_whose_relaxed_optimum_meets_its_pairs_is_solved_globally():
    m, best = draw("battery_24", 50)
    result = sweepopt.solve(m)
    assert result.summary["globally_optimal"] and result.cost == approx(best, rel=1e-5)
    assert result.summary["lower_bound"] == approx(best, rel=1e-5)


@pytest.mark.parametrize(
    ("running", "rate", "is_convex"),
    [
        (lambda x, u: (x - u) ** 2 + 2 * u, lambda x, u: u - x, True),
        (lambda x, u: x**2 + x * u + u**2, lambda x, u: u, True),
        (lambda x, u: x**2 + 3 * x * u + u**2, lambda x, u: u, False),
        (lambda x, u: u**2 - x**2, lambda x, u: u, False),
        (lambda x, u: u**2, lambda x, u: u * x, False),
    ],
)
def test_only_a_convex_problem_gets_a_bound(running, rate, is_convex):
    m = model(1, x=0.5)
    contact(m, "push", lambda t: m.x[t])
    always(m, move=lambda t: m.dx[t] == rate(m.x[t], m.u[t]) + m.push[t])
    minimise(m, lambda t: running(m.x[t], m.u[t]))
    assert is_convex_without_pairs(read_model(m)) == is_convex


def test_no_number_of_straight_gaps_makes_a_packing():
    assert not is_packing(read_model(draw("beads_30", 0)[0]))


def test_the_simulator_passes_a_switch_at_which_six_diodes_tie():
    controls = pd.DataFrame({"id": "u", "t_start": [0, 0.5], "t_end": [0.5, 1], "a": [-1, 1]})
    assert sweepopt.simulate(case("ladder", 6, 1), controls).cost == approx(-0.94249, rel=1e-4)


@pytest.mark.parametrize(("name", "cost"), [("car", 16.4703), ("heater", 0.2668)])
def test_a_discretized_model_is_refined_by_its_order(name, cost):
    result = sweepopt.solve(case(name))
    assert (result.status, result.cost) == ("optimal", approx(cost, rel=1e-3))
    assert result.summary["elements"] < 400 and "shooting" not in result.summary["stages"]
