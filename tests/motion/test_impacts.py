"""Impacts and friction in the simulator, against closed forms."""

import math

import numpy as np
import pyomo.environ as pyo
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from pyomo.dae import ContinuousSet, DerivativeVar, Integral
from pyomo.mpec import Complementarity, complements

import sweepopt
from sweepopt.motion.plan import Plan
from sweepopt.motion.replay import replay
from sweepopt.motion.simulator import Simulator, Stepping
from sweepopt.problem.reading.reader import read_model

UNITS = st.floats(-5, 5).map(lambda power: 10.0**power)


def mechanism(horizon, size, running=None, **declared):
    m = pyo.ConcreteModel()
    m.t = ContinuousSet(bounds=(0, horizon))
    m.u, m.q, m.v = pyo.Var(m.t), pyo.Var(range(size), m.t), pyo.Var(range(size), m.t)
    sweepopt.mechanical_process(m, position=m.q, velocity=m.v, **declared)
    m.running = Integral(m.t, rule=running or (lambda m, t: m.q[0, t]))
    m.cost = pyo.Objective(expr=m.running)
    return m


def prepared(m, controls=(0.0,)):
    simulator = Simulator(problem := read_model(m))
    times = np.union1d(np.linspace(0, m.t.last(), len(controls) + 1), problem.landmarks)
    start = np.array([series.initial or 0.0 for series in problem.series])
    values = np.resize(controls, len(times) - 1)[:, None, None] * np.ones((1, 2, 1))
    return simulator, Plan(times, values, start, np.array([s.guess for s in problem.statics]))


def run(m, controls=(0.0,), steps=600):
    """The replay, and its series by name."""
    simulator, plan = prepared(m, controls)
    found = replay(simulator, plan, steps)
    assert math.isfinite(found.cost)
    names = [series.name for series in simulator.problem.series]
    return found, dict(zip(names, found.motion.values.T, strict=True))


@settings(max_examples=25)
@given(UNITS, UNITS, UNITS, st.floats(0, 0.97))
def test_bounces_accumulate_and_end_in_a_clean_force(height, g, mass, e):
    fall = math.sqrt(2 * height / g)
    rest = fall * (1 + e) / (1 - e)
    found, series = run(
        mechanism(
            1.2 * rest,
            1,
            start=height,
            mass=mass,
            force=lambda m, k, t: -mass * g,
            gaps=lambda m, z: z[0],
            restitution=e,
        )
    )
    area = 2 * height * fall / 3 * (1 + 2 * e**3 / (1 - e**3))
    assert found.cost == pytest.approx(area, rel=1e-6)
    first = found.impacts[0]
    assert first.time == pytest.approx(fall, rel=1e-7)
    assert first.impulse == pytest.approx(mass * g * fall * (1 + e), rel=1e-7)
    assert found.spells[-1].begin == pytest.approx(rest, rel=1e-3)
    assert series["eta[0]"][-50:] == pytest.approx(mass * g, rel=1e-7)
    assert series["q[0]"].min() > -1e-7 * height


@settings(max_examples=10)
@given(UNITS, UNITS)
def test_a_plain_complementarity_on_a_position_stops_dead_and_lets_go(length, time):
    m = pyo.ConcreteModel()
    m.t = ContinuousSet(bounds=(0, 3 * time))
    m.u, m.q, m.v, m.wall = (pyo.Var(m.t) for _ in range(4))
    m.dq, m.dv = DerivativeVar(m.q), DerivativeVar(m.v)
    m.q[0].fix(length), m.v[0].fix(-length / time)
    m.move = pyo.Constraint(m.t, rule=lambda m, t: m.dq[t] == m.v[t])
    m.push = pyo.Constraint(m.t, rule=lambda m, t: m.dv[t] == m.u[t] + m.wall[t])
    m.stop = Complementarity(m.t, rule=lambda m, t: complements(m.wall[t] >= 0, m.q[t] >= 0))
    m.cost = pyo.Objective(expr=m.q[3 * time])
    found, _ = run(m, np.array([-1, -1, 1]) * length / time**2)
    assert found.cost == pytest.approx(length / 2, rel=1e-8)
    ((_, _, begin, end),), (impact,) = found.spells, found.impacts
    assert (begin, end) == pytest.approx(((3**0.5 - 1) * time, 2 * time), rel=1e-8)
    assert impact.speed_before == pytest.approx(-(3**0.5) * length / time, rel=1e-8)


@settings(max_examples=10)
@given(UNITS, UNITS, UNITS, st.sampled_from([-1, 1]), st.floats(0.1, 0.6))
def test_a_thrown_block_lands_slides_and_sticks(length, time, mass, way, mu):
    g, speed = length / time**2, way * 2 * length / time
    found, series = run(
        mechanism(
            25 * time,
            2,
            start=[0, length / 2],
            start_velocity=[speed, 0],
            mass=mass,
            force=lambda m, k, t: -k * mass * g,
            gaps=lambda m, z: z[1],
            slides=lambda m, z: z[0],
            friction=mu,
        )
    )
    assert series["q[0]"][-1] == pytest.approx(way * length * (2 + (2 - mu) ** 2 / (2 * mu)), 1e-7)
    assert found.impacts[0].friction == pytest.approx(-way * mu * mass * g * time, rel=1e-7)
    assert series["phi[0]"][50] == pytest.approx(-way * mu * mass * g, rel=1e-7)
    assert abs(series["phi[0]"][-1]) < 1e-7 * mass * g


@pytest.mark.parametrize("sin", [pyo.sin, math.sin])
def test_a_ball_rides_a_shaking_table_until_the_table_falls_faster(sin):
    """The table's height 2 sin t has the acceleration −1 at t = π/6."""
    declared = {"start": 0, "start_velocity": 2, "force": lambda m, k, t: -1}
    time = (lambda m, t: m.clock[t]) if sin is pyo.sin else (lambda m, t: t)
    m = mechanism(2, 1, gaps=lambda m, z, t: z[0] - 2 * sin(time(m, t)), **declared)
    found, series = run(m)
    flight = 2 - math.pi / 6
    assert found.spells[0].end == pytest.approx(math.pi / 6, rel=1e-4)
    assert series["q[0]"][-1] == pytest.approx(1 + 3**0.5 * flight - flight**2 / 2, rel=1e-6)
    assert found.impacts == []


@pytest.mark.parametrize("power", [pow, lambda t, n: math.pow(t, n)])
def test_a_belt_carries_a_block_until_it_accelerates_too_fast(power):
    """The belt moves by t³/6, so the block slips from t = μ on."""
    m = mechanism(
        1,
        2,
        start=0,
        force=lambda m, k, t: -k,
        gaps=lambda m, z: z[1],
        slides=lambda m, z, t: z[0] - power(t, 3) / 6,
        friction=0.4,
    )
    assert run(m)[1]["v[0]"][-1] == pytest.approx(0.4**2 / 2 + 0.4 * 0.6, rel=1e-6)


def test_a_bat_that_starts_to_move_hits_a_resting_ball():
    m = mechanism(
        2, 1, start=0, gaps=lambda m, z, t: z[0] - (t - 1 if t > 1 else 0), restitution=0.5
    )
    assert run(m)[1]["q[0]"][-1] == pytest.approx(1.5, rel=1e-6)


def test_a_bead_leaves_a_sphere_at_two_thirds_of_its_height():
    """In polar coordinates the mass depends on the position; the force holds the other terms."""

    def force(m, k, t):
        r, angle, dr, turn = m.q[0, t], m.q[1, t], m.v[0, t], m.v[1, t]
        return r * pyo.sin(angle) - 2 * r * dr * turn if k else r * turn**2 - pyo.cos(angle)

    polar = {"mass": lambda m, q: [[1, 0], [0, q[0] ** 2]], "gaps": lambda m, z: z[0] - 1}
    found, series = run(mechanism(3.5, 2, start=[1, 0.1], force=force, **polar))
    angle = np.interp(found.spells[0].end, found.motion.times, series["q[1]"])
    assert math.cos(angle) == pytest.approx(2 / 3 * math.cos(0.1), rel=1e-4)


@pytest.mark.parametrize(("apart", "speeds"), [(0, [-1 / 3, 2 / 3, 2 / 3]), (1e-6, [0, 0, 1])])
def test_impacts_that_coincide_obey_the_law_together(apart, speeds):
    gaps = {"gaps": lambda m, z: [z[1] - z[0], z[2] - z[1]], "restitution": 1}
    series = run(mechanism(2, 3, start=[-1, 0, apart], start_velocity=[1, 0, 0], **gaps))[1]
    assert [series[f"v[{k}]"][-1] for k in range(3)] == pytest.approx(speeds, abs=1e-8)


def test_a_heavy_block_and_a_light_one_count_the_digits_of_pi():
    gaps = {"gaps": lambda m, z: [z[0], z[1] - z[0]], "restitution": 1}
    m = mechanism(40, 2, start=[1, 2], start_velocity=[0, -1], mass=[1, 1e4], **gaps)
    assert len(run(m)[0].impacts) == 314


def column(count, e, horizon):
    heights = np.cumsum(np.random.default_rng(1).uniform(0.05, 0.15, count))
    gaps = {"gaps": lambda m, z: [z[k] - (z[k - 1] if k else 0) for k in range(count)]}
    m = mechanism(horizon, count, start=heights, force=lambda m, k, t: -1, restitution=e, **gaps)
    series = run(m)[1]
    return heights, series, np.array([series[f"q[{k}]"][-1] for k in range(count)])


def test_equal_elastic_balls_move_as_if_they_passed_through_each_other():
    heights, _, found = column(15, 1, 4)
    fall = np.sqrt(2 * heights)
    alone = heights - ((4 + fall) % (2 * fall) - fall) ** 2 / 2
    assert found == pytest.approx(np.sort(alone), abs=1e-6)


@pytest.mark.parametrize("e", [0, 0.5])
def test_a_collapsing_column_comes_to_rest_on_the_floor(e):
    _, series, found = column(12, e, 4)
    assert found == pytest.approx(0, abs=1e-5)
    assert [series[f"eta[{k}]"][-1] for k in range(12)] == pytest.approx(range(12, 0, -1))


def box(seed, e, mu, horizon=4.0, force=None):
    """Tumbling onto a floor beside a wall: eight gaps, and often more contacts than it needs."""
    rng = np.random.default_rng(seed)
    a, b = rng.uniform(0.05, 0.5, 2).tolist()

    def corners(z):
        c, s = pyo.cos(z[2]), pyo.sin(z[2])
        return [(z[0] + c * x - s * y, z[1] + s * x + c * y) for x in (-a, a) for y in (-b, b)]

    inertia = (a * a + b * b) / 3
    m = mechanism(
        horizon,
        3,
        start=[1, 1, rng.uniform(0, 3) * (seed % 4 > 0)],
        start_velocity=rng.normal([-2, 0, 0], [2, 1, 4 * (seed % 4 > 0)]),
        mass=[1, 1, inertia],
        force=force or (lambda m, k, t: -9.81 * (k == 1)),
        gaps=lambda m, z: [p[k] for k in (1, 0) for p in corners(z)],
        slides=lambda m, z: [p[k] for k in (0, 1) for p in corners(z)],
        restitution=e,
        friction=mu,
    )
    return m, inertia


@settings(max_examples=10)
@given(st.integers(0, 10**6), st.sampled_from([0, 0.4, 0.9, 1]), st.sampled_from([0, 0.3, 1, 2]))
def test_a_tumbling_box_never_gains_energy_nor_sinks_in(seed, e, mu):
    m, inertia = box(seed, e, mu)
    found, x = run(m)
    energy = (x["v[0]"] ** 2 + x["v[1]"] ** 2 + inertia * x["v[2]"] ** 2) / 2 + 9.81 * x["q[1]"]
    assert (energy - np.minimum.accumulate(energy)).max() < 1e-7 * energy[0]
    assert found.impacts and not found.violations
    assert all(abs(hit.friction) <= mu * hit.impulse + 1e-8 for hit in found.impacts)
    if e == 1 and mu == 0:
        assert energy[-1] == pytest.approx(energy[0], rel=1e-6)


def bat(m, z, t):
    return z[0] - 0.2 * pyo.sin(3 * m.clock[t])


@pytest.mark.parametrize(
    "build",
    [
        lambda: mechanism(
            4, 1, start=1, force=lambda m, k, t: m.u[t] - 2, gaps=bat, restitution=0.7
        ),
        lambda: box(3, 0.3, 0.4, 1.5, lambda m, k, t: [m.u[t], -9.81, 0][k])[0],
    ],
)
def test_the_adjoint_knows_that_impacts_move_with_the_controls(build):
    controls = np.array([0.3, -0.2, 0.5, 0.1])
    simulator, plan = prepared(build(), controls)
    passage = simulator.run(plan, Stepping(300), remember=True)
    slopes = simulator.gradient(passage, 1.0, np.zeros(0)).controls.sum(axis=(1, 2))

    def cost(change):
        moved = Plan(
            plan.boundaries, plan.controls + change[:, None, None], plan.start, plan.statics
        )
        return simulator.run(moved, Stepping(300)).cost

    differences = [(cost(nudge) - cost(-nudge)) / 2e-4 for nudge in 1e-4 * np.eye(4)]
    assert slopes == pytest.approx(differences, rel=2e-3, abs=1e-5)


def test_impacts_are_in_real_time_when_the_final_time_is_free():
    """A floor that rises at speed 1 meets a falling ball at t = 1, and drags it along."""
    m = mechanism(
        1,
        2,
        start=[0, 2],
        start_velocity=[0, -1],
        gaps=lambda m, z, t: z[1] - m.clock[t],
        slides=lambda m, z, t: z[0] - 0.2 * t,
        restitution=0.5,
        friction=1,
    )
    sweepopt.free_final_time(m, bounds=(4, 4))
    found, series = run(m)
    (hit,) = found.impacts
    assert (4 * hit.time, hit.impulse, hit.speed_before, hit.friction) == pytest.approx(
        (1, 3, -2, 0.2)
    )
    assert series["q[1]"][-1] == pytest.approx(1 + 3 * 2)
