"""The paper's examples and the queue, against closed forms, with default settings."""

import numpy as np
import pytest

import sweepopt
from helpers import DATA, assert_feasible
from solved import crowd as solved


@pytest.mark.parametrize(
    ("name", "cost", "controls", "contact", "eta"),
    [
        ("example1", 45.9433346, (3.1271581, 1.5635791), 0.0, 7.036106),
        ("example2", 51.8823529, (3.3691558, 1.6845779), 0.723595, 7.580601),
    ],
)
def test_two_discs_in_line_reach_the_closed_form(name, cost, controls, contact, eta):
    result = solved(name)
    assert result.status == "optimal"
    assert result.cost == pytest.approx(cost, rel=1e-5)
    for who, a in zip(result.scenario.ids, controls, strict=True):
        assert result.controls.a[result.controls.id == who].to_numpy() == pytest.approx(a, abs=1e-3)
    assert result.contacts.t_start.tolist() == pytest.approx([contact], abs=1e-3)
    pushing = result.multipliers.query("t > @contact + 0.02")
    assert len(pushing) > 100
    assert pushing.eta.to_numpy() == pytest.approx(eta, abs=1e-2)
    assert (result.multipliers.query("t < @contact - 0.02").eta == 0).all()
    assert_feasible(result)


def test_a_queue_reaches_its_closed_form():
    result = solved("queue8")
    queue, n = result.scenario, len(result.scenario)
    distance = np.linalg.norm(queue.start, axis=1).sum()
    mu = distance / (n + queue.horizon * np.sum(queue.speed**2))
    closed_up = 2 * queue.radius[0] * np.arange(n)
    assert result.cost == pytest.approx((mu * distance + n * closed_up.var()) / 2, rel=1e-4)
    assert_feasible(result)


def test_example_3_gains_from_controls_that_vary():
    free, constant = solved("example3"), sweepopt.solve(DATA / "example3.csv", controls="constant")
    assert 69.5 < free.cost <= 69.62
    assert constant.cost == pytest.approx(70.27, abs=0.01)
    assert constant.controls.groupby("id").a.nunique().tolist() == [1, 1]
    assert constant.controls.groupby("id").a.first().tolist() == pytest.approx(
        [2.430, 3.777], abs=5e-3
    )
    assert_feasible(free)
    assert_feasible(constant)


def test_the_result_is_the_motion_of_its_own_controls():
    result = solved("example3")
    again = sweepopt.simulate(result.scenario, result.controls)
    assert again.cost == pytest.approx(result.cost, rel=1e-12)
    for table, columns in (("trajectories", ["t", "x", "y"]), ("multipliers", ["t", "eta"])):
        np.testing.assert_allclose(getattr(again, table)[columns], getattr(result, table)[columns])
