"""A choice of scheme and elements."""

from dataclasses import dataclass
from importlib import import_module
from types import ModuleType

import numpy as np

from sweepopt.collocation.schemes import scheme_names
from sweepopt.errors import InputError
from sweepopt.settings import require_choice
from sweepopt.timegrid import subdivide

DEFAULT_ELEMENTS = 30
DEFAULT_POINTS = 2
# In one solve a phase keeps this share of its length: at 0 its rates and forces are undetermined.
SHORTEST = 0.2


@dataclass(frozen=True)
class Phase:
    """A stretch of unknown length, over which the same contacts are closed."""

    elements: int
    pinned: bool  # whether it ends at a time that must not move
    closed: frozenset[int]
    fading: frozenset[int]  # contacts whose η reaches 0 at the end of the phase
    arriving: frozenset[int]  # contacts whose gap reaches 0 there


@dataclass(frozen=True, eq=False)
class Grid:
    scheme: str
    points: int
    boundaries: np.ndarray  # with phases, the first guess
    phases: tuple[Phase, ...] = ()

    @property
    def elements(self) -> int:
        return len(self.boundaries) - 1


def scheme_module(name: str) -> ModuleType:
    require_choice("scheme", name, scheme_names())
    return import_module(f"sweepopt.collocation.schemes.{name}")


def points_taken(scheme: str) -> str:
    allowed = scheme_module(scheme).POINTS
    if len(allowed) > 1:
        return f"{allowed[0]} to {allowed[-1]} points"
    return f"{allowed[0]} point" + "s" * (allowed[0] > 1)


def even_grid(
    landmarks: list[float], scheme: str, points: int | None, elements: int | None
) -> Grid:
    allowed = scheme_module(scheme).POINTS
    if points is None:
        points = min(allowed, key=lambda count: abs(count - DEFAULT_POINTS))
    if points not in allowed:
        raise InputError(f"the scheme {scheme} takes {points_taken(scheme)}, not {points}")
    return Grid(scheme, points, subdivide(np.array(landmarks), elements or DEFAULT_ELEMENTS).times)


def interpolation_weights(nodes: np.ndarray, at: float) -> np.ndarray:
    return np.linalg.solve(np.vander(nodes, increasing=True).T, at ** np.arange(len(nodes)))


def quadrature_weights(nodes: np.ndarray) -> np.ndarray:
    return np.linalg.solve(np.vander(nodes, increasing=True).T, 1 / np.arange(1, len(nodes) + 1))
