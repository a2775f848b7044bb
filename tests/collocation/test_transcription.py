"""Collocation on grids, controls and contacts that are given to it, against closed forms."""

import math

import numpy as np
import pyomo.environ as pyo
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from pyomo.dae import ContinuousSet, DerivativeVar, Integral
from pyomo.mpec import Complementarity, complements

import sweepopt
from helpers import DATA
from sweepopt.collocation.contacts import Collocation
from sweepopt.collocation.grid import Grid, even_grid
from sweepopt.collocation.homotopy import COLD
from sweepopt.collocation.ipopt.choice import choose_solver
from sweepopt.collocation.ipopt.nl_file import NlFile
from sweepopt.collocation.ipopt.nlp import trivial_nlp
from sweepopt.collocation.scales import scales_of
from sweepopt.problem.definition import Motion
from sweepopt.problem.discs import with_all_pairs
from sweepopt.problem.reading.reader import read_model
from sweepopt.runtime import Budget, Stopped
from sweepopt.settings import Settings

SCHEMES = [("euler", 1), ("radau", 2), ("radau", 5), ("legendre", 1), ("legendre", 3)]


class Case:
    """A model, with a guess made of functions of time by the name of their variable."""

    def __init__(self, m, controls="free", cost=1.0, **guesses):
        self.problem = problem = read_model(m)
        times = np.linspace(problem.landmarks[0], problem.landmarks[-1], 601)
        values = [guesses.get(s.family, np.zeros_like)(times) for s in problem.series]
        self.guess = Motion(times, np.column_stack(values), np.zeros(0))
        scales, solver = scales_of(problem, self.guess, cost), choose_solver("embedded")
        self.collocation = Collocation(
            problem, scales, Settings(controls=controls), solver, Budget()
        )

    def grid(self, scheme="radau", points=2, elements=10):
        return even_grid(self.problem.landmarks, scheme, points, elements)

    def attempt(self, grid, **given):
        return self.collocation.solve(grid, self.guess, COLD, **given)

    def solve(self, grid, **given):
        attempt = self.attempt(grid, **given)
        assert attempt.outcome == "solved", attempt.message
        return attempt.solution

    def with_switches(self, grid):
        fine = self.solve(self.grid(elements=24)).motion
        attempt = self.collocation.with_switches(grid, fine)
        assert attempt.outcome == "solved", attempt.message
        return attempt.solution

    def column(self, solution, family):
        families = [series.family for series in self.problem.series]
        return solution.motion.values[:, families.index(family)]


def plant(rate, running, horizon=1.0, start=0.0, bounds=None):
    m = pyo.ConcreteModel()
    m.t = ContinuousSet(bounds=(0, horizon))
    m.x, m.u = pyo.Var(m.t), pyo.Var(m.t, bounds=bounds)
    m.dx = DerivativeVar(m.x)
    m.ode = pyo.Constraint(m.t, rule=lambda m, t: m.dx[t] == rate(m.x[t], m.u[t]))
    m.x[0].fix(start)
    m.J = Integral(m.t, rule=lambda m, t: running(m.x[t], m.u[t], t))
    m.cost = pyo.Objective(expr=m.J)
    return m


def integrator(running=lambda x, u, t: u**2, **options):
    return plant(lambda x, u: u, running, **options)


def on_a_floor(drift, gap=lambda m, z, t: z[0], horizon=2.0, bounds=None):
    m = pyo.ConcreteModel()
    m.t = ContinuousSet(bounds=(0, horizon))
    m.x, m.eta = pyo.Var([0], m.t), pyo.Var(m.t, bounds=(0, None))
    m.u = pyo.Var(m.t, bounds=bounds or (0, 0))
    m.dx = DerivativeVar(m.x)
    m.x[0, 0].fix(1)
    m.ode = pyo.Constraint(m.t, rule=lambda m, t: m.dx[0, t] == drift(m, t) + m.eta[t])
    m.floor = Complementarity(
        m.t, rule=lambda m, t: complements(m.eta[t] >= 0, gap(m, [m.x[0, t]], t) >= 0)
    )
    m.cost = pyo.Objective(expr=0)
    return m


def graded(horizon):
    half = np.r_[0, np.geomspace(0.02, horizon / 2, 20)]
    return np.r_[half, horizon - half[-2::-1]]


def ends_of(grid):
    return np.column_stack([grid.boundaries[:-1], grid.boundaries[1:]])


@pytest.mark.parametrize(("scheme", "points"), SCHEMES)
def test_linear_controls_follow_the_line_that_is_optimal(scheme, points):
    """With the running cost u²/2 + x, the optimum is u = t − 1."""
    case = Case(integrator(lambda x, u, t: u**2 / 2 + x), "linear")
    grid = case.grid(scheme, points, 20)
    controls = case.solve(grid).controls[:, :, 0]
    assert controls == pytest.approx(ends_of(grid) - 1, abs=0.05 if points == 1 else 1e-7)
    assert np.diff(controls).min() > 0.025  # no zigzag: each element rises, by about 0.05


def test_one_point_does_not_zigzag_where_the_cost_ignores_the_control():
    case = Case(integrator(lambda x, u, t: (x - 2 * t) ** 2), "linear")
    assert case.solve(case.grid("euler", 1)).controls == pytest.approx(2, abs=1e-5)


@pytest.mark.parametrize(("scheme", "points"), SCHEMES)
@pytest.mark.parametrize("as_bound", [True, False])
def test_linear_controls_ride_a_rising_limit_exactly(scheme, points, as_bound):
    m = integrator(lambda x, u, t: u, bounds=(lambda m, t: (t, 5)) if as_bound else None)
    if not as_bound:
        m.least = pyo.Constraint(m.t, rule=lambda m, t: m.u[t] >= t)
    case = Case(m, "linear")
    grid = case.grid(scheme, points, 4)
    solution = case.solve(grid)
    assert solution.controls[:, :, 0] == pytest.approx(ends_of(grid), abs=1e-7)
    assert case.column(solution, "x")[-1] == pytest.approx(0.5)


@pytest.mark.parametrize("as_bound", [True, False])
def test_a_line_clears_a_curved_limit_between_its_ends(as_bound):
    """The least line above sin t on [0, π] has the mean 1; its chord would have 0."""
    bounds = (lambda m, t: (math.sin(t), 5)) if as_bound else None
    m = integrator(lambda x, u, t: u, horizon=math.pi, bounds=bounds)
    if not as_bound:
        m.least = pyo.Constraint(m.t, rule=lambda m, t: m.u[t] >= math.sin(t))
    case = Case(m, "linear")
    assert case.solve(case.grid(elements=1)).cost == pytest.approx(math.pi)


@pytest.mark.parametrize(("kind", "expected"), [("free", [0.25, 0.75]), ("constant", [0.5, 0.5])])
def test_constant_pieces_begin_and_end_alike(kind, expected):
    case = Case(integrator(lambda x, u, t: (u - t) ** 2), kind)
    controls = case.solve(case.grid(elements=2)).controls
    assert controls == pytest.approx(np.repeat(expected, 2).reshape(2, 2, 1))


@pytest.mark.parametrize("kind", ["free", "constant"])
def test_a_corridor_too_narrow_for_constants_is_infeasible_only_for_them(kind):
    m = integrator(bounds=lambda m, t: (t, t + 0.01))
    narrow = Case(m, kind)
    attempt = narrow.attempt(narrow.grid())
    assert attempt.outcome == "infeasible" and "bounds of u" in attempt.violated[0]
    assert Case(m, "linear").solve(narrow.grid()).cost == pytest.approx(1 / 3)


def test_a_value_that_only_the_grid_fixes_is_no_fault_of_the_model():
    m = integrator(bounds=lambda m, t: (0, 1) if t <= 0.5 else (1, 2))
    m.low = pyo.Constraint(m.t, rule=lambda m, t: m.u[t] <= 0.5 + 2 * t)
    case = Case(m, "constant")
    assert case.attempt(case.grid()).outcome == "infeasible"


@pytest.mark.parametrize(("scheme", "points"), [("radau", 2), ("radau", 5), ("legendre", 4)])
def test_elements_ten_thousand_times_apart_solve_the_hypersensitive_problem(scheme, points):
    m = plant(lambda x, u: u - x, lambda x, u, t: (x**2 + u**2) / 2, horizon=1000, start=1.5)
    m.x[1000].fix(1)
    case = Case(m, "linear", x=lambda t: 1.5 * np.exp(-t))
    exact = (2.25 * (2**0.5 - 1) + 2**0.5 + 1) / 2
    assert case.solve(Grid(scheme, points, graded(1000))).cost == pytest.approx(exact, rel=1e-3)


@pytest.mark.parametrize("horizon", [10, 40, 100])
@pytest.mark.parametrize(("kind", "tolerance"), [("free", 1e-2), ("linear", 1e-3)])
def test_a_guess_that_runs_away_does_not_spoil_the_regulator(horizon, kind, tolerance):
    m = plant(lambda x, u: x + u, lambda x, u, t: x**2 + u**2, horizon=horizon, start=1)
    case = Case(m, kind, cost=math.exp(2 * horizon) / 2, x=np.exp, dx=np.exp)
    cost = case.solve(Grid("radau", 2, graded(horizon))).cost
    assert cost == pytest.approx(1 + 2**0.5, rel=tolerance)


def test_a_control_guessed_at_round_off_still_moves():
    m = plant(lambda x, u: u - x, lambda x, u, t: x**2 + u**2, horizon=10, start=1)
    case = Case(m, "linear", x=lambda t: np.exp(-t), u=lambda t: 0 * t + 1e-17)
    assert case.solve(case.grid(points=3, elements=30)).cost == pytest.approx(2**0.5 - 1, rel=1e-3)


@settings(max_examples=10)
@given(st.sampled_from(SCHEMES), st.lists(st.floats(-1, 1), min_size=3, max_size=3), st.booleans())
def test_defects_add_to_each_elements_change(scheme, defects, bounded_rate):
    m = integrator(lambda x, u, t: (u - 2) ** 2)
    if bounded_rate:
        for rate in m.dx.values():
            rate.setub(10)
    case, grid = Case(m, x=lambda t: 7 * t), Grid(*scheme, np.array([0, 0.1, 0.6, 1]))
    x = case.column(case.solve(grid, defects=np.array(defects)[:, None]), "x")[:: grid.points]
    assert np.diff(x) == pytest.approx(2 * np.diff(grid.boundaries) + defects, abs=1e-6)


def test_a_given_contact_sequence_is_kept_even_where_another_is_cheaper():
    m = on_a_floor(lambda m, t: m.u[t], bounds=(-5, 5))
    m.J = Integral(m.t, rule=lambda m, t: m.u[t] ** 2)
    m.cost.expr = m.J
    case = Case(m)
    grid = case.grid("euler", 1, 4)
    assert case.solve(grid).cost == pytest.approx(0, abs=1e-7)
    closed = np.array([[False], [False], [True], [True]])
    assert case.solve(grid, closed=closed).cost == pytest.approx(1 / 1.5, rel=1e-6)


def test_switch_detection_keeps_a_grids_grading():
    case = Case(on_a_floor(lambda m, t: -1.0), x=lambda t: 1 - t)
    boundaries = case.with_switches(
        Grid("radau", 2, np.r_[0, np.geomspace(1e-3, 2, 30)])
    ).boundaries
    assert np.abs(boundaries - 1).min() < 1e-7
    assert boundaries[1] < 2e-3 and np.diff(boundaries).max() > 0.2


@pytest.mark.parametrize(
    ("gap", "lands"),
    [
        (lambda m, z, t: z[0] - t / 2, 2 / 3),
        (lambda m, z, t: z[0] - m.u[t], 0.7),
        (lambda m, z, t: z[0] - m.y[t], 6**0.5 - 2),
    ],
    ids=["time", "control", "state"],
)
@pytest.mark.parametrize("kind", ["free", "linear"])
@pytest.mark.parametrize("scheme", ["radau", "legendre"])
def test_a_fall_meets_a_floor_that_depends_on(gap, lands, kind, scheme):
    def with_lift(m, z, t):
        if m.component("y") is None:
            m.y = pyo.Var(m.t)
        return gap(m, z, t)

    m = on_a_floor(lambda m, t: -1.0, with_lift, bounds=(0.3, 0.3))
    m.dy = DerivativeVar(m.y)
    m.y[0].fix(0)
    m.lift = pyo.Constraint(m.t, rule=lambda m, t: m.dy[t] == 1 + t)
    case = Case(m, kind, x=lambda t: 1 - t)
    solution = case.with_switches(case.grid(scheme, 2, 12))
    assert np.abs(solution.boundaries - lands).min() < 1e-6


def relay(below, above, cost, start=None):
    """ẋ takes one value below 0, another above, and any between them at 0."""
    m = pyo.ConcreteModel()
    m.t = ContinuousSet(bounds=(0, 2))
    m.x, m.s = pyo.Var(m.t), pyo.Var(m.t, bounds=(0, 1))
    m.pos = pyo.Var(m.t, bounds=(0, None))
    m.dx = DerivativeVar(m.x)
    m.ode = pyo.Constraint(m.t, rule=lambda m, t: m.dx[t] == below + (above - below) * m.s[t])
    m.c1 = Complementarity(m.t, rule=lambda m, t: complements(m.s[t] >= 0, m.pos[t] - m.x[t] >= 0))
    m.c2 = Complementarity(m.t, rule=lambda m, t: complements(m.pos[t] >= 0, 1 - m.s[t] >= 0))
    m.J = Integral(m.t, rule=lambda m, t: m.x[t] ** 2)
    m.cost = pyo.Objective(expr=m.J + cost(m.x[2]))
    if start is not None:
        m.x[0].fix(start)
    return m


@pytest.mark.parametrize("scheme", ["radau", "legendre"])
@pytest.mark.parametrize(("side", "unit"), [(1, 1), (-1, 1), (1, 1e3)])
def test_a_relay_with_a_free_start_switches_at_the_best_time(scheme, side, unit):
    """Stewart and Anitescu's example, its mirror image, and the same in other units."""
    rates = (3 * unit, unit) if side == 1 else (-unit, -3 * unit)
    m = relay(*rates, lambda x: (x - side * unit * 5 / 3) ** 2)
    case = Case(m, cost=unit**2, x=lambda t: side * unit * (t - 1))
    s = np.linspace(0, 1, 100_001)
    exact = (3 * s**3 + (2 - s) ** 3 / 3 + (1 / 3 - s) ** 2).min() * unit**2
    grid = case.grid(scheme, 2, 30)
    assert case.solve(grid).cost == pytest.approx(exact, rel=0.05)
    assert case.with_switches(grid).cost == pytest.approx(exact, rel=1e-6)


@pytest.mark.parametrize("start", [0.7, -0.7])
@pytest.mark.parametrize("scheme", ["radau", "legendre"])
def test_dry_friction_sticks_from_either_side(start, scheme):
    case = Case(relay(1, -1, lambda x: 0, start), x=lambda t: start * (1 - t))
    solution = case.with_switches(case.grid(scheme, elements=12))
    assert solution.cost == pytest.approx(0.7**3 / 3, rel=1e-6)
    assert case.column(solution, "s")[-1] == pytest.approx(0.5)


@pytest.mark.parametrize("kind", ["free", "linear"])
@pytest.mark.parametrize("guessed", [0.1, 9.5])
def test_a_contact_time_moves_far_from_its_guess(kind, guessed):
    """The reward for η makes u = −0.505 best throughout, which lands at 1/0.505."""
    m = on_a_floor(lambda m, t: m.u[t], horizon=10, bounds=(-50, 50))
    m.J = Integral(m.t, rule=lambda m, t: (m.u[t] + 0.5) ** 2 - m.eta[t] / 100)
    m.cost.expr = m.J
    case = Case(
        m,
        kind,
        x=lambda t: np.maximum(1 - t / guessed, 0),
        u=lambda t: np.where(t < guessed, -1 / guessed, -0.5),
        eta=lambda t: 0.5 * (t >= guessed),
    )
    attempt = case.collocation.with_switches(case.grid(elements=12), case.guess)
    assert attempt.outcome == "solved"
    assert np.abs(attempt.solution.boundaries - 1 / 0.505).min() < 0.02
    assert attempt.solution.cost == pytest.approx(10 * 0.005**2 - (5.05 - 1) / 100, abs=1e-5)


def test_a_queue_that_could_buckle_does_not_stall_ipopt():
    queue = sweepopt.read_scenario(DATA / "queue8.csv")
    problem, times = with_all_pairs(read_model(sweepopt.crowd_model(queue))), np.linspace(0, 6, 2)
    row = [series.initial or 0.0 for series in problem.series]
    guess = Motion(times, np.array([row, row]), np.zeros(0))
    for elements, epsilons in ((10, COLD), (40, (1e-3, 1e-5, 1e-7))):
        scales, solver = scales_of(problem, guess, 35.0), choose_solver("embedded")
        collocation = Collocation(problem, scales, Settings(), solver, Budget())
        attempt = collocation.solve(even_grid([0, 6], "euler", 1, elements), guess, epsilons)
        guess = attempt.solution.motion
    assert attempt.outcome == "solved" and attempt.iterations < 300
    assert attempt.solution.cost == pytest.approx(35.546104, rel=1e-6)  # the lower bound


def test_writing_an_nlp_gives_way_to_the_time_limit():
    budget = Budget()
    budget.interrupted = True
    with pytest.raises(Stopped):
        NlFile(trivial_nlp(), budget)
