"""The catching-up kernel, against dense linear algebra and finite differences."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numba.core.runtime import _nrt_python, rtsys
from scipy.optimize import nnls

import sweepopt
from helpers import DATA, positions, scenario
from sweepopt.crowd.dynamics import Dynamics
from sweepopt.crowd.kernel import cholesky, geometry
from sweepopt.crowd.kernel.entry import FINAL, GRADIENT, OUTPUT
from sweepopt.crowd.starts import ignoring_contacts
from sweepopt.crowd.walls import Walls
from sweepopt.timegrid import subdivide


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


@pytest.mark.parametrize("n", [5, 30])
def test_the_motion_matches_a_dense_projection(n):
    people, pieces = crowd(n), np.array([0.0, 6.0])
    efforts = ignoring_contacts(people, pieces)
    ours = Dynamics(people).run(efforts, subdivide(pieces, 60), np.zeros(60, bool), FINAL)[0]
    x = people.start
    drift = -x / np.linalg.norm(x, axis=1, keepdims=True) * people.speed[:, None] * efforts[0]
    for _ in range(60):
        x = dense_step(x, drift, people.radius, 0.1)
    assert np.abs(x - people.start - 6 * drift).max() > 0.2  # contacts mattered
    np.testing.assert_allclose(ours, x, atol=1e-4)


@pytest.mark.parametrize(
    ("n", "cost"), [(10, 14.176), (50, 198.221), (100, 701.255), (200, 2391.552)]
)
def test_contacts_ignored_controls_cost_what_another_simulator_found(n, cost):
    people, pieces = crowd(n), np.array([0.0, 6.0])
    ours = Dynamics(people).cost(ignoring_contacts(people, pieces), pieces, 3000)
    assert ours == pytest.approx(cost, rel=1e-4)


def test_compiled_and_interpreted_kernels_agree():
    people, pieces = crowd(50), np.linspace(0, 6, 4)
    arguments = (ignoring_contacts(people, pieces), pieces, subdivide(pieces, 24), 1e4)
    compiled, interpreted = (Dynamics(people, way).gradient(*arguments) for way in (True, False))
    assert compiled[0] == pytest.approx(interpreted[0], rel=1e-9)
    np.testing.assert_allclose(compiled[1], interpreted[1], atol=1e-5)


@pytest.mark.parametrize("rho", [0.5, 1e4, 1e9])
@pytest.mark.parametrize("walls", [[], [(-1, 2, 0.4, 2.3, 0.05), (1.2, 1, 1.2, 1, 0.4)]])
@pytest.mark.parametrize("heading", ["fixed", "exit", "free"])
def test_the_adjoint_matches_finite_differences(heading, walls, rho):
    people, pieces, rng = crowd(20, heading=heading), np.linspace(0, 6, 7), np.random.default_rng(0)
    efforts = ignoring_contacts(people, pieces)
    efforts += 0.02 * rng.normal(size=efforts.shape)
    dynamics = Dynamics(replace(people, walls=Walls(np.reshape(walls, (-1, 5)).astype(float))))
    grid = subdivide(pieces, 60)
    gradient = dynamics.gradient(efforts, pieces, grid, rho)[1]
    for direction in rng.normal(size=(3, *efforts.shape)):
        up, down = (
            dynamics.gradient(efforts + step * direction, pieces, grid, rho)[0]
            for step in (1e-7, -1e-7)
        )
        assert (up - down) / 2e-7 == pytest.approx(np.sum(gradient * direction), rel=2e-3, abs=2e-3)


@settings(max_examples=20)
@given(st.integers(2, 60), st.integers(0, 2**32))
def test_the_sparse_factorisation_solves_its_system(n, seed):
    rng = np.random.default_rng(seed)
    x, radius = rng.uniform(0, n**0.5, (n, 2)), rng.uniform(0.1, 0.5, n)
    pairs = geometry.neighbours(x, radius, np.zeros((0, 5)), 0.4)
    near = np.linalg.norm(x[:, None] - x, axis=2) - radius[:, None] - radius < 0.4
    assert sorted(pairs.tolist()) == np.argwhere(np.triu(near, 1)).tolist()

    normal = geometry.measure(x, radius, np.zeros((0, 5)), pairs)[1]
    weight, right = rng.uniform(0, 1e3, len(pairs)), rng.normal(size=(n, 2))
    pattern = cholesky.analyse(cholesky.dissection_rank(x, radius), pairs)
    found = cholesky.solve(pattern, cholesky.factorise(pattern, pairs, normal, weight), right)
    G = jacobian(n, pairs, normal)
    matrix = np.eye(2 * n) + G.T * weight @ G
    np.testing.assert_allclose(matrix @ found.ravel(), right.ravel(), atol=1e-8)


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


@pytest.mark.parametrize("task", [FINAL, OUTPUT, GRADIENT])
def test_the_compiled_kernel_frees_what_it_allocates(task):
    people, pieces = crowd(50), np.array([0.0, 6.0])
    dynamics, efforts = Dynamics(people), ignoring_contacts(people, pieces)
    _nrt_python.memsys_enable_stats()
    before = rtsys.get_allocation_stats()
    dynamics.run(efforts, subdivide(pieces, 40), np.ones(40, bool), task)
    after = rtsys.get_allocation_stats()
    _nrt_python.memsys_disable_stats()
    assert after.alloc - before.alloc == after.free - before.free > 40
