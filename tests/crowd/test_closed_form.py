"""The closed form for two participants, against the paper, the simulator and the solver."""

import math
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from pytest import approx

import sweepopt
from helpers import DATA, scenario
from solved import constant_controls


def example(number):
    return sweepopt.read_scenario(DATA / f"example{number}.csv")


@pytest.mark.parametrize(
    ("number", "controls", "contact_time", "eta", "cost"),
    [
        (1, (3.1271581, 1.5635791), 0, 7.036106, 45.9433346),
        (2, (3.3691558, 1.6845779), 0.723595, 7.580601, 51.8823529),
    ],
)
def test_on_one_line_pushing_is_optimal(number, controls, contact_time, eta, cost):
    found = sweepopt.two_participants(example(number))
    assert (found.case, found.optimal) == ("pushing", True)
    figures = (*found.controls, found.contact_time, found.eta, found.cost)
    assert figures == approx((*controls, contact_time, eta, cost), abs=1e-6)


def test_example_1_without_force_is_only_a_candidate():
    found = sweepopt.two_participants(example(1), case="no force")
    assert found.cost == approx(66.49, abs=5e-3)
    assert found.controls[1] == approx(2 * found.controls[0])  # equal velocities
    assert (found.eta, found.optimal) == (0, False) and "'pushing' costs less" in found.reason


def test_example_3_is_the_papers_quadratic_with_its_root_of_two():
    found, slope = sweepopt.two_participants(example(3)), 3699 * math.sqrt(2)
    a1 = slope / (2 * 1121.4)
    assert found.controls == approx((a1, math.sqrt(290) / 10 * a1))
    assert found.cost == approx(6174 - slope * a1 / 2)
    assert not found.optimal and "only a candidate" in found.reason


def test_a_faster_leader_is_never_touched():
    found = sweepopt.two_participants(scenario([[-9, 0], [-4, 0]], speed=[0.5, 2]))
    assert (found.case, found.contact_time, found.optimal) == ("no force", None, True)
    assert found.controls == approx((0.5 * 9 / (1 + 0.25 * 6), 2 * 4 / (1 + 4 * 6)))


def test_controls_beyond_their_bounds_are_not_called_optimal():
    found = sweepopt.two_participants(replace(example(2), a_max=np.full(2, 2.0)))
    assert not found.optimal and "not feasible" in found.reason


def test_other_scenarios_and_cases_are_refused():
    for other in (scenario([[1, 0]]), replace(example(2), heading="exit")):
        with pytest.raises(sweepopt.InputError, match="two participants, fixed headings"):
            sweepopt.two_participants(other)
    with pytest.raises(sweepopt.InputError, match="this scenario has 'no force'"):
        sweepopt.two_participants(scenario([[-9, 0], [-4, 0]], speed=[0.5, 2]), case="pushing")


@settings(max_examples=8)
@given(st.integers(0, 2**32))
def test_the_solver_lies_between_the_bound_and_the_closed_form(seed):
    rng = np.random.default_rng(seed)
    radius, angle = rng.uniform(0.2, 1.5, 2), rng.uniform(0, 2 * math.pi)
    bearing = angle + rng.normal() * rng.choice([0, 0.5, 2])
    first = rng.uniform(2, 10) * np.array([math.cos(angle), math.sin(angle)])
    offset = (radius.sum() + rng.uniform(0, 3)) * np.array([math.cos(bearing), math.sin(bearing)])
    speed, effort = rng.uniform(0.3, 3, (2, 2))
    pair = scenario([first, first + offset], speed, radius, rng.uniform(1, 8), effort=effort)

    found, solved = sweepopt.two_participants(pair), sweepopt.solve(pair)
    replayed = sweepopt.simulate(pair, constant_controls(pair, found.controls), steps=600).cost
    assert replayed == approx(found.cost, rel=1e-3)
    assert solved.lower_bound * (1 - 1e-9) <= solved.cost <= replayed * (1 + 1e-4)
    if found.optimal:
        assert solved.cost == approx(found.cost, rel=1e-4)
