"""Switch detection: contact times, orders of convergence, and the grid."""

import math
from functools import cache

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

import sweepopt
from helpers import DATA, EXAMPLES
from sweepopt.cli.main import main
from sweepopt.collocation.switches import _share_out

LANDS = 5 * math.pi / 12
LEAVES = LANDS + math.sqrt(3)


@cache
def rotation(scheme, points, elements, switches=True):
    result = sweepopt.solve(
        EXAMPLES / "rotation.py",
        scheme=scheme,
        points=points,
        elements=elements,
        detect_switches=switches,
    )
    assert result.status == "optimal"
    return result


def final_error(result):
    return np.abs(result.states[["x[0]", "x[1]"]].iloc[-1] - [-1, 0]).max()


def test_example_2_makes_contact_at_the_closed_form_time(tmp_path):
    flags = ["--detect-switches", "--elements", "10", "--out", str(tmp_path / "out")]
    assert main(["solve", str(DATA / "example2.csv"), *flags]) == 0
    contacts = pd.read_csv(tmp_path / "out" / "contacts.csv")
    assert contacts[["t_start", "t_end"]].to_numpy() == pytest.approx(
        np.array([[0.723595, 6]]), abs=1e-5
    )


def test_three_radau_points_end_the_rotation_within_a_millionth():
    result = rotation("radau", 3, 40)
    assert final_error(result) < 1e-6 and result.summary["elements"] == 40
    times = result.contacts[["t_start", "t_end"]].to_numpy()
    assert times == pytest.approx(np.array([[LANDS, LEAVES]]), abs=1e-6)


@pytest.mark.parametrize(
    ("scheme", "points", "elements", "switches", "least", "most"),
    [
        ("euler", 1, 80, False, 0.85, 1.15),
        ("radau", 2, 20, True, 2.7, 3.3),
        ("radau", 3, 20, True, 4.5, 5.5),
        ("legendre", 2, 20, True, 3.6, 4.4),
    ],
)
def test_observed_orders_on_the_rotation(scheme, points, elements, switches, least, most):
    extra = () if switches else (False,)
    coarse, fine = (rotation(scheme, points, n, *extra) for n in (elements, 2 * elements))
    assert least < math.log2(final_error(coarse) / final_error(fine)) < most


def test_a_force_that_fades_to_exactly_0_ends_its_contact_at_the_boundary():
    times = rotation("radau", 2, 40).contacts[["t_start", "t_end"]].to_numpy()
    assert times == pytest.approx(np.array([[LANDS, LEAVES]]), abs=1e-3)


def test_steps_are_equal_between_switches():
    ends = rotation("radau", 3, 40).states["t"].to_numpy()[::3]
    changes = ends[1:-1][np.abs(np.diff(ends, 2)) > 1e-9]
    assert changes == pytest.approx([LANDS, LEAVES], abs=1e-6)


def test_without_a_switch_the_grid_stays_even():
    result = sweepopt.solve(DATA / "example1.csv", detect_switches=True, elements=5)
    assert sorted(set(result.controls["t_end"])) == pytest.approx([1.2, 2.4, 3.6, 4.8, 6])


def test_the_play_operator_switches_at_its_closed_form_times():
    result = sweepopt.solve(EXAMPLES / "play_operator.py", detect_switches=True, points=3)
    times = result.contacts[["t_start", "t_end"]].to_numpy() / math.pi
    assert times == pytest.approx(np.array([[1 / 6, 1 / 2], [1, 3 / 2]]), abs=1e-4)


def test_example_3_with_its_short_last_contact_converges():
    result = sweepopt.solve(DATA / "example3.csv", detect_switches=True)
    assert result.status == "optimal" and not result.summary["notes"]
    assert result.cost == pytest.approx(69.60, abs=0.03)
    begins = result.contacts["t_start"].iloc[0]
    assert np.abs(result.controls["t_start"] - begins).min() < 1e-4


def test_a_grid_too_coarse_to_reach_the_floor_says_so():
    result = rotation("euler", 1, 10)
    assert any("Switch detection did not converge" in note for note in result.summary["notes"])
    assert np.ptp(np.diff(result.states["t"])) < 1e-9


@given(st.lists(st.floats(1e-3, 1), min_size=1, max_size=8), st.integers(1, 200))
def test_every_phase_gets_an_element_and_none_is_lost(lengths, elements):
    counts = _share_out(np.array(lengths), elements)
    assert counts.min() >= 1 and counts.sum() == max(elements, len(lengths))
