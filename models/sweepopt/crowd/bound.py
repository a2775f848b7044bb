"""A lower bound on the cost of any controls.

Contact forces cancel in the centroid c, and Σ‖x_i‖² = n‖c‖² + Σ‖x_i − c‖². The first term
with the effort is a convex problem; the second is at least what any packing allows.
"""

import numpy as np

from sweepopt.crowd.scenario import Scenario, directions


def lower_bound(scenario: Scenario) -> float | None:
    """Return a lower bound on the cost.

    It is None unless headings are fixed, there is one exit, and no walls, time gaps or delays.
    """
    one_exit = (scenario.exit == scenario.exit[0]).all()
    if scenario.heading != "fixed" or len(scenario.walls) or scenario.has_routes or not one_exit:
        return None
    return _centroid_cost(scenario) + _least_spread(scenario) / 2


def stays_in_line(scenario: Scenario) -> bool:
    """Tell whether all start and walk exactly on one line. A rounding error can buckle a queue."""
    vectors = np.concatenate([scenario.start - scenario.start[0], directions(scenario)])
    axis = vectors[np.linalg.norm(vectors, axis=1).argmax()]
    return not (vectors[:, 0] * axis[1] - vectors[:, 1] * axis[0]).any()


def _centroid_cost(scenario: Scenario) -> float:
    """Bound the centroid's cost by its Lagrangian dual in the multiplier y of c(T), for any y."""
    n, T, tau = len(scenario), scenario.horizon, scenario.effort
    drive = scenario.speed[:, None] * directions(scenario)
    total = np.sum(scenario.start - scenario.exit, axis=0)

    def dual(y: np.ndarray) -> tuple[float, np.ndarray]:
        wish = -drive @ y / tau
        a = np.clip(wish, scenario.a_min, scenario.a_max)
        value = y @ total - n * y @ y / 2 + T * np.sum(a * (drive @ y) + tau * a**2 / 2)
        curvature = n * np.eye(2) + T * (drive.T * (a == wish) / tau) @ drive
        return float(value), np.linalg.solve(curvature, total - n * y + T * a @ drive)

    y = np.zeros(2)
    best, step = dual(y)
    for _ in range(100):
        value, next_step = dual(y + step)
        y, best, step = (y + step, value, next_step) if value > best else (y, best, step / 2)
    return best


def _least_spread(scenario: Scenario) -> float:
    """Return a lower bound on Σ‖x_i − c‖²."""
    r, n = scenario.radius, len(scenario)
    if stays_in_line(scenario):  # nobody overtakes, so the closed queue is tightest
        offset = scenario.start - scenario.start[0]
        in_order = r[np.argsort(offset @ offset[np.linalg.norm(offset, axis=1).argmax()])]
        return float(n * np.var(2 * np.cumsum(in_order) - in_order))
    # Σ‖x_i − c‖² = Σ_{i<j} ‖x_i − x_j‖² / n, and each distance is at least R_i + R_j.
    by_pairs = ((n - 2) * np.sum(r**2) + np.sum(r) ** 2) / n
    # Spread each unit mass over its disc: rings with the densest innermost have the least moment.
    by_area = np.sum(np.cumsum(np.sort(r**2))[:-1])
    return float(max(by_pairs, by_area))
