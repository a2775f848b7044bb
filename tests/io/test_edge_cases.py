"""Odd but valid files, solved and saved, against closed forms.

Alone, a participant at distance d has a = s d / (τ + s² T) and J = ½ d² τ / (τ + s² T).
"""

import numpy as np
import pytest

import sweepopt

HEADER = "x,y,speed,radius,exit_x,exit_y,a_min,a_max\n"


@pytest.fixture
def solve(tmp_path):
    def solve(*rows, horizon=4, heading="fixed"):
        (tmp_path / "crowd.csv").write_text(HEADER + "\n".join(rows))
        scenario = sweepopt.read_scenario(tmp_path / "crowd.csv", horizon=horizon, heading=heading)
        result = sweepopt.load_result(sweepopt.solve(scenario).save(tmp_path / "out"))
        assert result.status == "optimal"
        assert np.isfinite(result.trajectories.drop(columns="id")).all(axis=None)
        return result

    return solve


def controls(result, participant):
    return result.controls.loc[result.controls["id"] == participant, "a"].to_numpy()


def end(result, participant):
    return (
        result.trajectories[result.trajectories["id"] == participant].iloc[-1][["x", "y"]].tolist()
    )


def test_one_participant_walks_at_a_constant_pace(solve):
    result = solve("3,4,1,0.25,,,,")
    assert result.cost == pytest.approx(2.5, rel=1e-6)
    assert controls(result, "1") == pytest.approx(1, abs=1e-4)
    assert result.contacts.empty


def test_a_crowd_of_speed_0_stays_and_spends_nothing(solve):
    result = solve("3,4,0,0.25,,,,", "0,2,0,0.25,,,,")
    assert result.cost == pytest.approx(12.5 + 2, rel=1e-6)
    assert result.controls["a"].to_numpy() == pytest.approx(0, abs=1e-4)


@pytest.mark.parametrize("passive", ["4,0,0,0.5,,,,", "4,0,1,0.5,,,0,0"], ids=["speed", "bounds"])
def test_a_disc_that_cannot_walk_is_pushed(solve, passive):
    # A queue: μ = Σd / (n + T Σs²), a = μ s, and J = ½ μ Σd + R².
    result = solve("5,0,1,0.5,,,,", passive)
    assert result.cost == pytest.approx(0.5 * 1.5 * 9 + 0.25, rel=1e-5)
    assert controls(result, "1") == pytest.approx(1.5, abs=1e-3)
    assert controls(result, "2") == pytest.approx(0, abs=1e-4)


@pytest.mark.parametrize("heading", ["fixed", "exit", "free"])
def test_a_start_on_the_exit_costs_nothing(solve, heading):
    result = solve("7,1,1,0.25,7,1,,", heading=heading)
    assert result.cost == pytest.approx(0, abs=1e-8)
    assert end(result, "1") == pytest.approx([7, 1], abs=1e-4)


def test_controls_forced_to_0_leave_everyone_at_the_start(solve):
    result = solve("3,4,1,0.25,,,0,0", "0,2,1,0.25,,,0,0")
    assert result.cost == pytest.approx(12.5 + 2, rel=1e-9)
    assert (result.controls["a"] == 0).all()


def test_example_2_in_map_coordinates_keeps_its_cost(solve):
    result = solve("999940,5000060,6,3,1e6,5e6,,", "999952,5000048,3,3,1e6,5e6,,", horizon=6)
    assert result.cost == pytest.approx(51.8823529, rel=1e-5)
    assert controls(result, "1") == pytest.approx(3.3691558, abs=1e-3)
    assert end(result, "2") == pytest.approx([1e6, 5e6], abs=6)
