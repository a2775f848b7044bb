"""A search for nearby controls that replay at a lower cost: sharper than the paper's conditions."""

from contextlib import suppress

import numpy as np
from scipy.optimize import minimize

from sweepopt.crowd.controls import Controls
from sweepopt.crowd.dynamics import Dynamics
from sweepopt.crowd.replay import DEFAULT_STEPS
from sweepopt.crowd.shooting import Shooting
from sweepopt.crowd.starts import within_bounds
from sweepopt.optimality.conditions import grid_tolerance
from sweepopt.optimality.rows import Row
from sweepopt.runtime import Budget, Stopped
from sweepopt.timegrid import subdivide

DESCENT = "no descent direction"
SECONDS = 120.0


def descent_row(cost: float, found: float, size: float, edges: np.ndarray) -> Row:
    """The replay is good to 0.1 %, and a control that errs by h costs h² more."""
    gain = max(cost - found, 0.0) / max(abs(cost), 1e-9 * size)
    note = f"the search lowered the cost from {cost:.6g} to {found:.6g}" if gain > 1e-6 else ""
    return Row(DESCENT, gain, 1e-3 + grid_tolerance(edges) ** 2, note)


def crowd_descent(dynamics: Dynamics, controls: Controls, edges: np.ndarray, constant: bool) -> Row:
    scenario, budget = dynamics.scenario, Budget(SECONDS)
    pieces = edges[[0, -1]] if constant else edges
    given = within_bounds(scenario, dynamics.efforts(controls.on(pieces)))
    cost = dynamics.cost(dynamics.efforts(controls), controls.times, DEFAULT_STEPS)
    size = float(np.sum(scenario.radius**2))
    grid, unit = (
        subdivide(pieces, 600 if dynamics.compiled else 300),
        float(np.abs(given).max()) or 1.0,
    )
    lowest, best = np.inf, given

    def objective(scaled: np.ndarray) -> tuple[float, np.ndarray]:
        nonlocal lowest, best
        budget.check()
        efforts = within_bounds(scenario, unit * scaled.reshape(given.shape))
        value, gradient, _ = dynamics.gradient(efforts, pieces, grid)
        if value < lowest:
            lowest, best = value, efforts
        return value / (cost + size), gradient.ravel() * unit / (cost + size)

    limits = np.tile(np.column_stack([scenario.a_min, scenario.a_max]) / unit, (len(given), 1))
    found = (
        Shooting(dynamics, pieces, budget).polish([given], 0, SECONDS / 2)
        if dynamics.compiled
        else []
    )
    with suppress(Stopped):
        bounds = limits if given.shape[-1] == 1 else None
        options = {"maxfun": 30, "ftol": 1e-7}
        minimize(
            objective,
            given.ravel() / unit,
            jac=True,
            method="L-BFGS-B",
            bounds=bounds,
            options=options,
        )
    trials = [best, *(descent.efforts for descent in found)]
    least = min(dynamics.cost(efforts, pieces, DEFAULT_STEPS) for efforts in trials)
    return descent_row(cost, least, size, edges)
