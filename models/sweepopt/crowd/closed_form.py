"""Two participants with constant controls, who keep one velocity once they touch.

With e the unit vector from the first to the second, that needs the difference of their drifts
to lie along e. They then close at c = (s₁a₁d₁ − s₂a₂d₂)·e, touch at t = gap / c and push with
η = c / 2. The centroid follows the mean drift throughout, so the cost is quadratic in a.
"""

from dataclasses import dataclass

import numpy as np

from sweepopt.crowd.bound import lower_bound
from sweepopt.crowd.scenario import Scenario, directions
from sweepopt.errors import InputError


@dataclass(frozen=True)
class TwoParticipants:
    case: str  # "pushing" (η > 0) or "no force" (η = 0)
    controls: tuple[float, float]
    contact_time: float | None
    eta: float
    cost: float
    optimal: bool  # proved globally optimal, or only a candidate
    reason: str


def two_participants(scenario: Scenario, *, case: str | None = None) -> TwoParticipants:
    """Return the optimum of a ``scenario`` of two participants, in closed form.

    ``case`` is "pushing" or "no force". Default: the cheaper of the two.
    """
    if len(scenario) != 2 or scenario.heading != "fixed" or len(scenario.walls):
        raise InputError("the closed form needs two participants, fixed headings and no walls")
    if scenario.time_gap.any() or scenario.delay.any() or scenario.enter.any():
        raise InputError("the closed form knows no time_gap, delay or enter")
    pair = _Pair(scenario)
    cases = {"pushing": pair.pushing(), "no force": pair.without_force()}
    found = {name: motion for name, motion in cases.items() if motion is not None}
    if not found or (case is not None and case not in found):
        possible = " and ".join(map(repr, found)) or "neither"
        raise InputError(f"of the cases 'pushing' and 'no force', this scenario has {possible}")
    cheapest = min(found, key=lambda name: found[name][3])
    a, contact_time, eta, cost = found[case or cheapest]

    bound = lower_bound(scenario)
    if ((a < scenario.a_min) | (a > scenario.a_max)).any():
        optimal, reason = False, "not feasible: the controls break a_min or a_max"
    elif cost > found[cheapest][3] * (1 + 1e-12):
        optimal, reason = False, f"only a candidate: the case '{cheapest}' costs less"
    elif bound is not None and pair.in_line:
        optimal, reason = True, "optimal: both walk on one line, where the problem is convex"
    elif bound is not None and cost <= bound * (1 + 1e-12):
        optimal, reason = True, "optimal: the cost equals the lower bound"
    else:
        why = "the exits differ" if bound is None else "the headings are not along one line"
        optimal, reason = False, f"only a candidate: {why}, so other controls can do better"
    controls = (float(a[0]), float(a[1]))
    return TwoParticipants(case or cheapest, controls, contact_time, eta, cost, optimal, reason)


_Motion = tuple[np.ndarray, float | None, float, float]  # a, contact time, η, cost


class _Pair:
    def __init__(self, scenario: Scenario) -> None:
        self.T, self.tau = scenario.horizon, scenario.effort
        self.away = scenario.start - scenario.exit
        self.drive = scenario.speed[:, None] * directions(scenario)
        self.offset = scenario.start[1] - scenario.start[0]
        self.touching = float(scenario.radius.sum())
        distance = float(np.linalg.norm(self.offset))
        self.e, self.gap = self.offset / distance, max(distance - self.touching, 0.0)
        self.gap = 0.0 if self.gap < 1e-12 * distance else self.gap
        relative = self.drive * [[1.0], [-1.0]]
        self.closing, across = relative @ self.e, relative @ [-self.e[1], self.e[0]]
        self.in_line = bool(np.abs(across).max() <= 1e-12 * scenario.speed.max())
        self.head_on = [] if self.in_line else [(across, 0.0)]

    def pushing(self) -> _Motion | None:
        # x_i(T) = x_i(0) + T × mean drift ± e × gap / 2
        moves = np.tile(self.T * self.drive.T / 2, (2, 1))
        away = self.away + np.outer([1, -1], self.e) * self.gap / 2
        a, cost = self._minimise(moves, away, self.head_on)
        c = float(self.closing @ a)
        return (a, self.gap / c, c / 2, cost) if c > 0 and c * self.T >= self.gap else None

    def without_force(self) -> _Motion | None:
        moves = self.T * np.kron(np.eye(2), np.ones((2, 1))) * self.drive.reshape(4, 1)
        a, cost = self._minimise(moves, self.away, [])
        drift = a[1] * self.drive[1] - a[0] * self.drive[0]
        nearest = np.clip(-self.offset @ drift / max(drift @ drift, 1e-300), 0, self.T)
        if np.linalg.norm(self.offset + nearest * drift) >= self.touching * (1 - 1e-12):
            return a, None if self.gap else 0.0, 0.0, cost
        # They would collide, so they close the gap just at T.
        a, cost = self._minimise(
            moves, self.away, [*self.head_on, (self.closing, self.gap / self.T)]
        )
        if not np.isclose(self.closing @ a * self.T, self.gap, atol=1e-9 * self.touching):
            return None
        return a, self.T if self.gap else 0.0, 0.0, cost

    def _minimise(
        self, moves: np.ndarray, away: np.ndarray, equations: list[tuple[np.ndarray, float]]
    ) -> tuple[np.ndarray, float]:
        """Minimise ½‖away + moves·a‖² + ½ T Σ τ a², subject to linear equations in a."""
        a, freedom = np.zeros(2), np.eye(2)
        if equations:
            rows, values = (np.array(part) for part in zip(*equations, strict=True))
            a = np.linalg.lstsq(rows, values, rcond=None)[0]
            freedom = np.linalg.svd(rows)[2][np.linalg.matrix_rank(rows) :].T
        curvature = moves.T @ moves + self.T * np.diag(self.tau)
        slope = moves.T @ away.ravel() + curvature @ a
        a = a - freedom @ np.linalg.solve(freedom.T @ curvature @ freedom, freedom.T @ slope)
        return a, float(np.sum((away.ravel() + moves @ a) ** 2) + self.T * self.tau @ a**2) / 2
