"""The settings of a solve, checked once."""

import math
from dataclasses import dataclass
from numbers import Integral, Real

from sweepopt import limits
from sweepopt.errors import InputError

HEADINGS = ("fixed", "exit", "route", "free")
CONTROLS = ("free", "constant", "linear")
METHODS = ("auto", "collocation", "shooting", "plain")
RELAXATIONS = ("scholtes", "penalty", "ncp")
LOOP = ("every", "window", "actual", "noise")  # what control takes besides the settings


@dataclass(frozen=True)
class Settings:
    """Each field is a flag of ``sweepopt solve``. None leaves the choice to the solver."""

    controls: str = "free"
    scheme: str | None = None
    elements: int | None = None
    points: int | None = None
    detect_switches: bool = False
    relaxation: str = "scholtes"
    method: str = "auto"
    solver: str = "auto"
    starts: int | None = None
    seed: int = 0
    time_limit: float | None = None
    tolerance: float = 1e-3

    def __post_init__(self) -> None:
        require_choice("controls", self.controls, CONTROLS)
        require_choice("method", self.method, METHODS)
        require_choice("relaxation", self.relaxation, RELAXATIONS)
        require_count("elements", self.elements, limits.ELEMENTS)
        require_count("points", self.points, 100)
        require_count("starts", self.starts, limits.STARTS)
        require_count("seed", self.seed, 2**63, least=0)
        limit = self.time_limit
        if limit is not None and not (isinstance(limit, Real) and 0 < limit < math.inf):
            raise InputError(f"the time limit must be a positive number of seconds, not {limit}")
        if not (isinstance(self.tolerance, Real) and 1e-9 <= self.tolerance < 1):
            raise InputError(f"the tolerance must be from 1e-9 to under 1, not {self.tolerance}")


def require_choice(name: str, value: object, choices: tuple[str, ...]) -> None:
    if value not in choices:
        raise InputError(f"{name} must be one of {', '.join(choices)}, not {value!r}")


def require_count(name: str, value: int | None, limit: int, least: int = 1) -> None:
    if value is None:
        return
    if not isinstance(value, Integral) or value < least:
        raise InputError(f"{name} must be a whole number of at least {least}, not {value!r}")
    limits.require_at_most(int(value), limit, name)
