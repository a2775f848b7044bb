"""The lower bound: attained where it should be, never exceeded, and null where it is not valid."""

from dataclasses import replace

import numpy as np
import pytest
from pytest import approx
from scipy.optimize import minimize
from scipy.spatial.distance import pdist

import sweepopt
from helpers import DATA, scenario
from solved import DISTANCE, capped_cost, queue_cost
from sweepopt.crowd.bound import lower_bound

EXAMPLE2 = sweepopt.read_scenario(DATA / "example2.csv")


@pytest.mark.parametrize(
    ("changes", "cost"),
    [
        ({}, queue_cost()),
        ({"radius": np.array([1.0, 4.0])}, queue_cost() - 9 + 2.5**2),
        ({"effort": np.array([2.0, 0.5])}, queue_cost(reach=6 * (36 / 2 + 9 / 0.5))),
        ({"a_max": np.full(2, 2.0)}, capped_cost(2)),
        ({"speed": np.array([6.0, 0.0])}, queue_cost(DISTANCE, 6 * 36)),
    ],
)
def test_a_pushing_pair_attains_the_bound(changes, cost):
    assert lower_bound(replace(EXAMPLE2, **changes)) == approx(cost, rel=1e-9)


def test_a_queue_attains_the_bound():
    assert lower_bound(sweepopt.read_scenario(DATA / "queue8.csv")) == approx(35.5461039)


def test_the_bound_does_not_depend_on_the_origin():
    moved = replace(EXAMPLE2, start=EXAMPLE2.start + [7, -2], exit=EXAMPLE2.exit + [7, -2])
    assert lower_bound(moved) == approx(queue_cost())


@pytest.mark.parametrize("n", [3, 4, 7, 12])
def test_no_packing_of_unequal_discs_is_tighter_than_the_bound(n):
    rng = np.random.default_rng(n)
    radius, start = rng.uniform(0.3, 1, n), 10 * rng.normal(size=(n, 2))
    # With the centroid on the exit, the bound is its packing term alone.
    bound = lower_bound(scenario(start - start.mean(axis=0), radius=radius))
    touching = (radius[:, None] + radius)[np.triu_indices(n, 1)]
    apart = {"type": "ineq", "fun": lambda x: pdist(x.reshape(n, 2)) - touching}
    packed = minimize(lambda x: x @ x / 2, start.ravel(), jac=lambda x: x, constraints=apart)
    assert apart["fun"](packed.x).min() > -1e-6
    assert packed.fun / 2 < bound <= packed.fun * (1 + 1e-5)


@pytest.mark.parametrize(
    "other",
    [
        replace(EXAMPLE2, heading="exit"),
        replace(EXAMPLE2, heading="free"),
        replace(EXAMPLE2, exit=np.array([[0.0, 0], [1, 0]])),
        scenario([[-4, 0]], walls=[[-2, 3, 2, 3, 0]]),
    ],
)
def test_the_bound_is_null_outside_its_assumptions(other):
    result = sweepopt.simulate(other, steps=50)
    assert result.lower_bound is None and not result.summary.get("globally_optimal")
