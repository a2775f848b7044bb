"""A choice of scheme and elements."""

from dataclasses import dataclass, replace
from importlib import import_module
from types import ModuleType

import numpy as np

from sweepopt.collocation.schemes import scheme_names
from sweepopt.errors import InputError
from sweepopt.problem.definition import Problem, StatedGrid
from sweepopt.settings import require_choice
from sweepopt.timegrid import subdivide

DEFAULT_ELEMENTS = 30
DEFAULT_POINTS = 2


@dataclass(frozen=True)
class Phase:
    """A stretch of unknown length, over which the same contacts are closed.

    The problem's exclusions are numbered after its contacts. Closed, their second side is 0.
    """

    closed: frozenset[int]
    end: float
    struck: frozenset[int] = frozenset()  # if it begins with an impact: what is closed in that


@dataclass(frozen=True, eq=False)
class Grid:
    scheme: str
    points: int
    boundaries: np.ndarray  # with phases, the first guess
    phases: tuple[Phase, ...] = ()  # each ends on a boundary, and each landmark ends one

    @property
    def elements(self) -> int:
        return len(self.boundaries) - 1

    @property
    def tau(self) -> np.ndarray:
        """The collocation points, within (0, 1]."""
        return np.array(scheme_module(self.scheme).collocation_points(self.points))

    @property
    def cuts(self) -> np.ndarray:
        """The first element of each phase, and the number of elements."""
        return np.r_[0, np.searchsorted(self.boundaries, [phase.end for phase in self.phases])]

    def moved(self, boundaries: np.ndarray) -> "Grid":
        """Return the grid on other boundaries, with the same elements in each phase."""
        ends = boundaries[self.cuts[1:].astype(int)].tolist()
        phases = (replace(p, end=end) for p, end in zip(self.phases, ends, strict=True))
        return replace(self, boundaries=boundaries, phases=tuple(phases))


def scheme_module(name: str) -> ModuleType:
    require_choice("scheme", name, scheme_names())
    return import_module(f"sweepopt.collocation.schemes.{name}")


def points_taken(scheme: str) -> str:
    allowed = scheme_module(scheme).POINTS
    if len(allowed) > 1:
        return f"{allowed[0]} to {allowed[-1]} points"
    return f"{allowed[0]} point" + ("s" if allowed[0] > 1 else "")


def even_grid(
    landmarks: list[float], scheme: str, points: int | None, elements: int | None
) -> Grid:
    allowed = scheme_module(scheme).POINTS
    if points is None:
        points = min(allowed, key=lambda count: abs(count - DEFAULT_POINTS))
    if points not in allowed:
        raise InputError(f"the scheme {scheme} takes {points_taken(scheme)}, not {points}")
    return Grid(scheme, points, subdivide(np.array(landmarks), elements or DEFAULT_ELEMENTS).times)


def stated_grid(problem: Problem, stated: StatedGrid, elements: int | None) -> Grid:
    """Return the grid of a model that came discretized, or an even one for other ``elements``."""
    points = min(stated.points, scheme_module(stated.scheme).POINTS[-1])
    if elements not in (None, len(stated.boundaries) - 1):
        return even_grid(problem.landmarks, stated.scheme, points, elements)
    apart = np.abs(np.subtract.outer(stated.boundaries, problem.landmarks)).min(axis=1)
    own = np.array(stated.boundaries)[apart > 1e-5 * problem.span]  # Pyomo rounds its times
    return Grid(stated.scheme, points, np.union1d(own, problem.landmarks))


def interpolation_weights(nodes: np.ndarray, at: float) -> np.ndarray:
    return np.linalg.solve(np.vander(nodes, increasing=True).T, at ** np.arange(len(nodes)))


def slope_weights(nodes: np.ndarray) -> np.ndarray:
    """Return the differentiation matrix: row k gives the interpolant's slope at node k."""
    powers = np.vander(nodes, increasing=True)
    slopes = np.pad(powers[:, :-1] * np.arange(1, len(nodes)), ((0, 0), (1, 0)))
    return slopes @ np.linalg.inv(powers)


def quadrature_weights(nodes: np.ndarray) -> np.ndarray:
    return np.linalg.solve(np.vander(nodes, increasing=True).T, 1 / np.arange(1, len(nodes) + 1))
