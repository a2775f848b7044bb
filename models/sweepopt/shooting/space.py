"""The free numbers of a plan, as one scaled vector within bounds."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from sweepopt.motion.plan import BROKEN, Plan, stepwise
from sweepopt.problem.definition import Problem, Role
from sweepopt.shooting.limits import ControlLimits

_HUGE = 1e100  # where the cost has no bound, a descent stops short of an overflow


def kind_of(plan: Plan, asked: str) -> str:
    """Return the kind of a plan's controls. Free ones may have become lines."""
    if asked == "constant" or not plan.is_linear:
        return asked
    return BROKEN if asked == "free" and plan.is_broken else "linear"


class Space:
    """The plans on the pieces of ``like``. ``kind`` is free, constant, linear or BROKEN.

    The vector holds the controls, row by row, then the free parts of the start, then the statics.
    """

    def __init__(self, limits: ControlLimits, like: Plan, kind: str) -> None:
        self.problem, self.like, self.kind = limits.problem, replace(like, anchors=None), kind
        problem, self.ties = self.problem, limits.ties()
        self.leaders, self.column = np.unique(self.ties.leader, return_inverse=True)
        self.free = [s for s in problem.having(Role.STATE) if problem.series[s].initial is None]
        low, high = self._control_bounds(limits.on(like.boundaries))
        self.shape, self.count = low.shape, low.size
        starts = [problem.series[s].bounds(problem.landmarks[0]) for s in self.free]
        others = np.reshape(starts + [static.bounds for static in problem.statics], (-1, 2)).T
        low, high = np.r_[low.ravel(), others[0]], np.r_[high.ravel(), others[1]]
        self.empty = bool((low > high + 1e-9 * np.abs(low)).any())  # no plan fits the bounds
        self.bounds, self.scale = (np.minimum(low, high), high), np.ones(len(low))
        self.scale = self._typical(limits.controls, self.vector(like))
        self.bounds = (self.bounds[0] / self.scale, high / self.scale)
        self.size = int((low < high).sum())
        # In these units a quadratic effort has the same curvature on short and long pieces.
        widths = self._rows(stepwise(np.diff(like.boundaries)[:, None]), np.mean)
        self.stretch = np.ones(len(low))
        self.stretch[: self.count] = np.repeat(np.sqrt(widths / problem.span), self.shape[1])

    def vector(self, plan: Plan) -> np.ndarray:
        """Return the scaled vector of a plan on these pieces, moved into the bounds."""
        controls = np.clip(plan.controls, -_HUGE, _HUGE)
        values = (controls - self.ties.offset) / self.ties.factor
        rows = self._by_leader(self._rows(values, np.mean)) / np.bincount(self.column)
        return self.clip(np.r_[rows.ravel(), plan.start[self.free], plan.statics] / self.scale)

    def clip(self, z: np.ndarray) -> np.ndarray:
        return np.minimum(np.maximum(z, self.bounds[0]), self.bounds[1])

    def plan(self, z: np.ndarray) -> Plan:
        values, like, start = z * self.scale, self.like, self.like.start.copy()
        rows = values[: self.count].reshape(self.shape)[:, self.column]
        rows = rows * self.ties.factor + self.ties.offset
        controls = np.empty_like(like.controls)
        ends = {"linear": (rows[:-1], rows[1:]), BROKEN: (rows[::2], rows[1::2])}
        controls[:, 0], controls[:, 1] = ends.get(self.kind, (rows, rows))
        start[self.free] = values[self.count : self.count + len(self.free)]
        statics = values[self.count + len(self.free) :]
        return replace(like, controls=controls, start=start, statics=statics)

    def fitted(self, plan: Plan) -> Plan:
        """Return the nearest plan of the space; the plan itself if it is one."""
        found = self.plan(self.vector(plan))
        parts = (
            (found.controls, plan.controls),
            (found.start, plan.start),
            (found.statics, plan.statics),
        )
        return plan if all(np.allclose(*part, rtol=1e-12, atol=0) for part in parts) else found

    def slope(self, gradient: Plan) -> np.ndarray:
        rows = self._by_leader(self._rows(gradient.controls * self.ties.factor, np.sum))
        return (
            np.concatenate([rows.ravel(), gradient.start[self.free], gradient.statics]) * self.scale
        )

    def shaken(self, z: np.ndarray, size: float, rng: np.random.Generator) -> np.ndarray:
        """Return a random change of z.

        The controls move by thirds of the horizon. Parameters move further, as they are few.
        """
        thirds = rng.normal(size=(3, self.shape[1]))[np.arange(self.shape[0]) * 3 // self.shape[0]]
        others = max(size, 0.2) * rng.normal(size=len(z) - self.count)
        return self.clip(z + np.r_[size * thirds.ravel(), others])

    def _rows(self, ends: np.ndarray, merge: Callable) -> np.ndarray:
        """Merge the values at the ends of the pieces that share an unknown."""
        if self.kind == "linear":
            inner = merge([ends[:-1, 1], ends[1:, 0]], axis=0)
            return np.concatenate([ends[:1, 0], inner, ends[-1:, 1]])
        if self.kind == BROKEN:
            return ends.reshape(2 * len(ends), -1).copy()
        rows = merge(ends, axis=1)
        return merge(rows, axis=0, keepdims=True) if self.kind == "constant" else rows

    def _by_leader(self, rows: np.ndarray) -> np.ndarray:
        if len(self.leaders) == len(self.column):
            return rows
        total = np.zeros((len(rows), len(self.leaders)))
        np.add.at(total.T, self.column, rows.T)
        return total

    def _control_bounds(self, bounds: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        bounds = (bounds - self.ties.offset) / self.ties.factor
        low, high = np.where(self.ties.factor < 0, bounds[::-1], bounds)
        found = []
        for side in (low, -high):
            ends = side[:, ::2] if (sloped := self.kind in ("linear", BROKEN)) else side
            if sloped:  # a line must also clear a bound that bulges between its ends
                with np.errstate(invalid="ignore"):
                    ends = ends + np.fmax(side[:, 1:2] - ends.mean(axis=1, keepdims=True), 0.0)
            rows = self._rows(ends, np.max)
            found.append(np.full((len(rows), len(self.leaders)), -np.inf))
            np.maximum.at(found[-1].T, self.column, rows.T)
        return found[0], -found[1]

    def _typical(self, controls: list[int], values: np.ndarray) -> np.ndarray:
        """Return the size of each unknown: that of its component in the plan, or a guess."""
        problem, series = self.problem, self.problem.series
        families = [series[controls[c]].family for c in self.leaders] * self.shape[0]
        families += [series[s].family for s in self.free]
        families += [static.name.split("[")[0] for static in problem.statics]
        names, family = np.unique(np.array(families, dtype=str), return_inverse=True)
        reach = np.abs(self.like.start[problem.having(Role.STATE)]).max(initial=0.0) or 1.0
        sizes, angles = np.ones(len(names)), angles_of(problem)
        for k, name in enumerate(names):
            own = (family == k) & (self.bounds[0] < self.bounds[1])
            if own.any() and name not in angles:
                room = np.median((self.bounds[1] - self.bounds[0])[own])
                size = np.sqrt(np.mean(values[own].clip(-_HUGE, _HUGE) ** 2))
                guess = room / 4 if room < np.inf else reach if own[self.count :].any() else 1.0
                sizes[k] = size if size > 1e-4 * guess else guess
        # Rounded, so that a rounding error in the plan does not change the course of a search.
        return 2.0 ** (np.round(4 * np.log2(sizes[family])) / 4)


def angles_of(problem: Problem) -> set[str]:
    """Return the components of which the equations take a sine or a cosine: their size is 1."""
    found, pending = set(), [formula.typical for formula in problem.equations]
    while pending:
        match pending.pop():
            case ("sin" | "cos", ("now", s)):
                found.add(problem.series[s].family)
            case (_, *operands):
                pending += operands
    return found
