"""The catching-up kernel, against dense linear algebra."""

import numpy as np
import psutil
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.optimize import nnls

import sweepopt
from helpers import DATA, positions, scenario
from sweepopt.motion.kernel.linear import cholesky
from sweepopt.motion.pairs import Pairs
from sweepopt.motion.simulator import Stepping
from sweepopt.optimize.guesses import given_plan
from sweepopt.tasks.subjects import task_of
from sweepopt.tasks.task import first_guesses


def crowd(n, **options):
    return sweepopt.read_scenario(DATA / f"crowd{n}.csv", **options)


def jacobian(n, pairs, normal):
    rows = np.zeros((len(pairs), n, 2))
    for row, (i, j), direction in zip(rows, pairs, normal, strict=True):
        row[i], row[j] = direction, -direction
    return rows.reshape(len(pairs), 2 * n)


def dense_step(x, drift, radius, h):
    """The projection over all pairs, as a least-distance problem solved through NNLS."""
    i, j = np.triu_indices(len(x), 1)
    distance = np.linalg.norm(x[i] - x[j], axis=1)
    G = jacobian(len(x), np.c_[i, j], (x[i] - x[j]) / distance[:, None])
    needed = (radius[i] + radius[j] - distance) / h - G @ drift.ravel()
    system, target = np.r_[G.T, [needed]], np.r_[np.zeros(x.size), 1.0]
    residual = system @ nnls(system, target, maxiter=10**5)[0] - target
    return x + h * (drift - residual[:-1].reshape(-1, 2) / residual[-1])


def ignoring_contacts(people):
    task = task_of(people)
    given = given_plan(task.problem, np.array([0.0, 6.0]))
    return task.simulator, first_guesses(task, given)["contacts ignored"]


@pytest.mark.parametrize("n", [5, 30])
def test_the_motion_matches_a_dense_projection(n):
    people = crowd(n)
    simulator, plan = ignoring_contacts(people)
    x, paces = people.start, people.speed * plan.controls[0, 0]
    drift = -x / np.linalg.norm(x, axis=1, keepdims=True) * paces[:, None]
    for _ in range(60):
        x = dense_step(x, drift, people.radius, 0.1)
    assert np.abs(x - people.start - 6 * drift).max() > 0.2  # contacts mattered
    np.testing.assert_allclose(simulator.run(plan, Stepping(60)).run.x, x.ravel(), atol=1e-4)


@pytest.mark.parametrize(
    ("n", "cost"), [(10, 14.176), (50, 198.221), (100, 701.255), (200, 2391.552)]
)
def test_contacts_ignored_controls_cost_what_another_simulator_found(n, cost):
    simulator, plan = ignoring_contacts(crowd(n))
    assert simulator.cost(plan, 3000) == pytest.approx(cost, rel=1e-4)


@settings(max_examples=20)
@given(st.integers(2, 60), st.integers(0, 2**32))
def test_the_sparse_factorisation_solves_its_system(n, seed):
    rng = np.random.default_rng(seed)
    x, radius = rng.uniform(0, n**0.5, (n, 2)), rng.uniform(0.1, 0.5, n)
    pairs = Pairs(radius, np.zeros((0, 5))).near(x, 0.4)[0]
    near = np.linalg.norm(x[:, None] - x, axis=2) - radius[:, None] - radius < 0.4
    assert sorted(pairs.tolist()) == np.argwhere(np.triu(near, 1)).tolist()

    normal = x[pairs[:, 0]] - x[pairs[:, 1]]
    weight, right = rng.uniform(0, 1e3, len(pairs)), rng.normal(size=2 * n)
    factor, found = cholesky.Factor(), right.copy()
    cholesky.prepare(factor, n)
    cholesky.dissect(factor, x.ravel(), radius)
    cholesky.analyse(factor, pairs.ravel())
    cholesky.factorise(factor, pairs.ravel(), normal.ravel(), weight)
    cholesky.solve(factor, found)
    G = jacobian(n, pairs, normal)
    np.testing.assert_allclose((np.eye(2 * n) + G.T * weight @ G) @ found, right, atol=1e-8)


@pytest.mark.parametrize("steps", [1, 3, 50])
def test_discs_never_pass_through_each_other_on_long_steps(steps):
    head_on = scenario([(-3, 0), (3, 0)], 20.0, 0.1)
    final = positions(sweepopt.simulate(head_on, steps=steps))[-1]
    np.testing.assert_allclose(final, [(-0.1, 0), (0.1, 0)], atol=1e-6)


def test_a_jam_of_200_keeps_its_discs_apart():
    result = sweepopt.simulate(crowd(200, heading="exit", horizon=14), steps=700)
    final = positions(result)[-1]
    distances = np.linalg.norm(final[:, None] - final, axis=2)[np.triu_indices(200, 1)]
    assert (distances < 0.5001).sum() > 350
    assert distances.min() >= 0.5 - 0.25e-6
    assert result.summary["min_gap"] >= -0.25e-6


def test_the_compiled_kernel_frees_what_it_allocates():
    """Each of these runs remembers 0.4 MB."""
    (simulator, plan), held = ignoring_contacts(crowd(50)), []
    for _ in range(2):
        for _ in range(60):
            passage = simulator.run(plan, Stepping(400, rho=1.0), remember=True)
            simulator.gradient(passage, 1.0, np.zeros(0))
        held.append(psutil.Process().memory_info().rss)
    assert held[1] - held[0] < 8e6
