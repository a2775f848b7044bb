"""Walls and pillars, in the simulator and in solves."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import sweepopt
from helpers import DATA, assert_feasible, positions, run, scenario


def with_walls(name, **options):
    return sweepopt.read_scenario(DATA / f"{name}.csv", walls=DATA / f"{name}_walls.csv", **options)


@pytest.mark.parametrize("method", ["auto", "shooting"])
def test_a_disc_rounds_a_pillar_on_the_tangent_and_arc_path(method):
    case = with_walls("pillar", heading="free")
    centre, clearance = case.walls.segments[0, :2], case.walls.segments[0, 4] + case.radius[0]
    ends = np.array([case.start[0], case.exit[0]]) - centre
    far = np.linalg.norm(ends, axis=1)
    arc = np.arccos(ends[0] @ ends[1] / far.prod()) - np.arccos(clearance / far).sum()
    length = np.sqrt(far**2 - clearance**2).sum() + clearance * arc
    result = sweepopt.solve(case, method=method)
    assert result.cost == pytest.approx(length**2 / (1 + 1.2**2 * 6) / 2, rel=5e-3)
    assert result.cost > 1.1 * 6**2 / (1 + 1.2**2 * 6) / 2  # the straight line's cost
    assert_feasible(result)


@settings(max_examples=10)
@given(st.integers(15, 80), st.sampled_from([1, 2, 17]), st.sampled_from([0.0, 0.1]))
def test_a_disc_slides_along_a_wall_and_over_its_joints(degrees, segments, thickness):
    joints = np.linspace(-1, 13, segments + 1)
    walls = [(a, 0, b, 0, thickness) for a, b in zip(joints, joints[1:], strict=False)]
    result = sweepopt.simulate(scenario([(0, 1)], 2.0, angle=-degrees, walls=walls), steps=600)
    along, into = 2 * np.cos(np.radians(degrees)), 2 * np.sin(np.radians(degrees))
    sliding = result.trajectories.query("t > 2")
    np.testing.assert_allclose(sliding.vx, along, rtol=1e-3)
    np.testing.assert_allclose(sliding.y, 0.25 + thickness, atol=1e-4)
    forces = result.multipliers.query("t > 2").groupby("t").eta.sum()
    assert forces.median() == pytest.approx(into, rel=1e-3)
    assert sliding.x.iloc[-1] == pytest.approx(6 * along, abs=6 * along / 600)  # one step


@pytest.mark.parametrize("method", ["collocation", "shooting"])
def test_the_optimal_slide_along_a_wall_matches_its_closed_form(method):
    case = scenario([(0, 0.25)], 2.0, angle=-60, exit=(4, 0.25), walls=[(-9, 0, 9, 0, 0)])
    result = sweepopt.solve(case, method=method)
    assert result.cost == pytest.approx(4**2 / (1 + 1**2 * 6) / 2, rel=1e-5)
    assert result.cost_grid == pytest.approx(result.cost, rel=1e-5)


@pytest.mark.parametrize("steps", [1, 4, 100])
def test_nobody_tunnels_through_a_thin_wall(steps):
    case = scenario([(0, 3), (0.1, 5)], 50.0, 0.05, walls=[(-500, 1, 500, 1, 0)])
    assert positions(sweepopt.simulate(case, steps=steps))[..., 1].min() >= 1.05 - 1e-6


def test_a_solve_does_not_tunnel_either():
    case = scenario([(0, 30)], 10.0, 0.05, walls=[(-5, 20, 5, 20, 0)])
    result = sweepopt.solve(case, elements=4)
    assert result.cost == pytest.approx((20.05**2 + 6 * (9.95 / 60) ** 2) / 2, rel=1e-4)
    assert_feasible(result)


@pytest.mark.parametrize("name", ["room", "crossing"])
def test_the_rooms_solve_with_no_overlap(name):
    result = sweepopt.solve(with_walls(name, heading="free"), method="shooting", starts=2)
    assert result.cost < 0.8 * result.summary["stages"]["contacts ignored"]
    assert_feasible(result)


@pytest.mark.parametrize(
    ("walls", "words"),
    [
        ("0,6,0,6,1", "wall"),
        ("-1,-1,1,-1,0\n1,-1,1,1,0\n1,1,0.1,1,0\n-0.1,1,-1,1,0\n-1,1,-1,-1,0", "cannot reach"),
    ],
)
def test_a_start_in_a_wall_or_an_exit_out_of_reach_is_said_plainly(tmp_path, walls, words):
    path, out = tmp_path / "walls.csv", tmp_path / "out"
    path.write_text(f"x1,y1,x2,y2,radius\n{walls}\n")
    done = run("solve", DATA / "pillar.csv", "--walls", path, "--heading", "free", "--out", out)
    assert done.returncode == 2
    assert words in done.stderr and "Traceback" not in done.stderr
    assert not out.exists()
