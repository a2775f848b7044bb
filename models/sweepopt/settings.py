"""The settings of a solve, checked once."""

import math
import os
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass, field, fields
from numbers import Integral, Real
from typing import Any, TypeAlias, TypedDict

from sweepopt import limits
from sweepopt.errors import InputError

HEADINGS = ("fixed", "exit", "route", "free")
CONTROLS = ("free", "constant", "linear")
METHODS = ("auto", "collocation", "shooting", "plain")
RELAXATIONS = ("scholtes", "penalty", "ncp")
LOOP = ("every", "window", "actual", "noise")  # what control takes besides the settings

Options: TypeAlias = Mapping[str, str | int | float]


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
    max_switches: int | None = None
    options: Options = field(default_factory=dict, hash=False, repr=False)  # IPOPT's own

    def __post_init__(self) -> None:
        object.__setattr__(self, "options", _plain_options(self.options))
        require_choice("controls", self.controls, CONTROLS)
        require_choice("method", self.method, METHODS)
        require_choice("relaxation", self.relaxation, RELAXATIONS)
        require_count("elements", self.elements, limits.ELEMENTS)
        require_count("points", self.points, 100)
        require_count("starts", self.starts, limits.STARTS)
        require_count("max_switches", self.max_switches, limits.ELEMENTS, least=0)
        require_count("seed", self.seed, 2**63, least=0)
        limit = self.time_limit
        if limit is not None and not (isinstance(limit, Real) and 0 < limit < math.inf):
            raise InputError(f"the time limit must be a positive number of seconds, not {limit}")
        if not (isinstance(self.tolerance, Real) and 1e-9 <= self.tolerance < 1):
            raise InputError(f"the tolerance must be from 1e-9 to under 1, not {self.tolerance}")

    @property
    def names_scheme(self) -> bool:
        """Whether the scheme or its points were named, so that no other may be used."""
        return bool(self.scheme or self.points)

    @property
    def names_elements(self) -> bool:
        """Whether the number of elements was named, so that it is not refined."""
        return self.elements is not None

    @property
    def names_grid(self) -> bool:
        return self.names_scheme or self.names_elements

    @property
    def names_method(self) -> bool:
        """Whether a method was named. Switch detection names one too, since it needs IPOPT."""
        return self.method != "auto" or self.detect_switches

    @property
    def is_plain(self) -> bool:
        """Whether IPOPT gets all pairs from a cold start, as a baseline."""
        return self.method == "plain"

    @property
    def only_shoots(self) -> bool:
        """Whether IPOPT is ruled out."""
        return self.method == "shooting"


class SearchKeywords(TypedDict, total=False):
    """The settings as keyword arguments, less those that ``compare`` takes as lists."""

    method: str
    solver: str | os.PathLike
    starts: int | None
    seed: int
    time_limit: float | None
    tolerance: float
    options: Options | None


class Keywords(SearchKeywords, total=False):
    """All the settings as keyword arguments."""

    controls: str
    scheme: str | None
    elements: int | None
    points: int | None
    detect_switches: bool
    relaxation: str
    max_switches: int | None


SETTINGS = tuple(setting.name for setting in fields(Settings))


def checked_settings(settings: Mapping[str, Any]) -> Settings:
    if unknown := [name for name in settings if name not in SETTINGS]:
        raise InputError(
            f"unknown setting {unknown[0]!r}; the settings are {', '.join(SETTINGS)}. "
            "Horizon, radius, effort, heading and walls belong to read_scenario."
        )
    solver = settings.get("solver", Settings.solver)
    if not isinstance(solver, str | os.PathLike):
        raise InputError(f"the solver must be auto, idaes, embedded or a path, not {solver!r}")
    return Settings(**{**settings, "solver": os.fspath(solver)})


def ipopt_option(text: str) -> tuple[str, str | int | float]:
    """From NAME=VALUE on the command line."""
    name, _, value = (part.strip() for part in text.partition("="))
    if not name or not value:
        raise InputError(f"--option takes NAME=VALUE, such as max_iter=500, not {text!r}")
    for kind in (int, float):
        with suppress(ValueError):
            return name, kind(value)
    return name, value


def _plain_options(options: Options | None) -> Options:
    """A copy, in types that a summary can hold."""
    if not isinstance(options, Mapping | None):
        raise InputError(f"options must be a dict such as {{'max_iter': 500}}, not {options!r}")
    plain: dict[str, str | int | float] = {}
    for name, value in (options or {}).items():
        number = isinstance(value, Real) and not isinstance(value, bool) and math.isfinite(value)
        if not isinstance(name, str) or not (number or isinstance(value, str)):
            raise InputError(f"the option {name} takes a finite number or a word, not {value!r}")
        plain[name] = (int if isinstance(value, Integral) else float if number else str)(value)
    return plain


def require_choice(name: str, value: object, choices: tuple[str, ...]) -> None:
    if value not in choices:
        raise InputError(f"{name} must be one of {', '.join(choices)}, not {value!r}")


def require_count(name: str, value: int | None, limit: int, least: int = 1) -> None:
    if value is None:
        return
    if not isinstance(value, Integral) or value < least:
        raise InputError(f"{name} must be a whole number of at least {least}, not {value!r}")
    limits.require_at_most(int(value), limit, name)
