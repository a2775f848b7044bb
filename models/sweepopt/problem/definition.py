"""A continuous-time problem as read from a Pyomo model, and a motion of it."""

import math
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from enum import Enum
from typing import Any

import numpy as np

from sweepopt.problem.formula import Tree, leaves


class Role(Enum):
    STATE = "has a derivative"
    CONTROL = "chosen freely, constant on each element"
    DEPENDENT = "follows from an equation"
    MULTIPLIER = "complementary to a gap"
    MAPPED = "follows from a disc's place on the floor plan"


@dataclass(frozen=True)
class SteadyBounds:
    """The bounds of a series, where they are the same at all times."""

    low: float
    high: float

    def __call__(self, t: float) -> tuple[float, float]:
        return self.low, self.high


@dataclass
class Series:
    """One scalar function of time, such as x[0]."""

    name: str
    family: str  # the Pyomo component's name
    index: tuple
    bounds: Callable[[float], tuple[float, float]]
    guess: float | None
    role: Role = Role.CONTROL
    rate: int | None = None  # the series of a state's derivative
    initial: float | None = None  # a state's value at the start, if that is given
    initial_from: "Formula | None" = None  # the constraint that gives it, unless it was fixed


@dataclass
class Static:
    """A variable without a time index."""

    name: str
    bounds: tuple[float, float]
    guess: float
    is_parameter: bool = False  # a mutable Param, kept as a fixed static for its sensitivity


@dataclass
class Formula:
    """An expression at every time. As a constraint it is = 0 or ≥ 0."""

    name: str
    typical: Tree  # its tree at one inner time
    varying: Callable[[float], Tree | None] | None = None  # set if the tree differs by time
    is_equality: bool = False
    partial: bool = False  # skipped at some times

    @property
    def timeless(self) -> bool:
        return self.varying is None and ("clock",) not in leaves(self.typical)

    def at(self, t: float) -> Tree | None:
        return self.typical if self.varying is None else self.varying(t)

    def required_at(self, t: float) -> Tree:
        """Return the tree of a formula that is never skipped, such as a gap or an integrand."""
        tree = self.at(t)
        assert tree is not None, f"{self.name} is skipped at t = {t}"
        return tree

    def changed(self, change: Callable[..., Tree]) -> "Formula":
        """Return the formula with ``change`` applied to its tree at every time."""
        varying = None if self.varying is None else lambda t: change(self.at(t))
        return replace(self, typical=change(self.typical), varying=varying)


@dataclass
class Friction:
    """Coulomb's law at a contact. The last two series are multipliers of contacts of their own."""

    coefficient: Tree
    force: int
    slip: int
    grip: int  # the force + μη
    backslip: int


@dataclass
class Mechanism:
    """The states and the energy of the bodies that ``mechanical_process`` declared."""

    positions: list[int]
    velocities: list[int]
    kinetic_energy: Formula | None
    applied_power: Formula | None


@dataclass
class Contact:
    """A complementarity 0 ≤ multiplier ⊥ gap ≥ 0 that determines its multiplier."""

    index: tuple
    multiplier: int
    gap: Formula
    restitution: float = 0.0  # the share of the gap's closing speed that an impact gives back
    friction: Friction | None = None
    name: str = ""  # of the Complementarity, with its index
    side: str = ""  # of a relay, which is two contacts: lower (η = s − low) or upper (g = high − s)


@dataclass
class Exclusion:
    """A complementarity 0 ≤ one ⊥ other ≥ 0 that only restricts the controls.

    All three formulas are among the problem's path constraints too.
    """

    index: tuple
    one: Formula
    other: Formula
    product: Formula  # −one × other


@dataclass(frozen=True)
class Levels:
    """The only values that an on-off or stepped control may take."""

    values: tuple[float, ...]  # in rising order
    condition: Formula  # the path constraint that bars all others


@dataclass
class Discs:
    """Contacts held as a rule: no two of these discs overlap, and none overlaps a wall.

    The problem's equations give the centres' rates without these contacts, and Σ η ∇g is added
    to those rates. A pair is (i, j) with i < j, or with j = −1 − k for wall k.
    """

    names: tuple[str, ...]
    centres: np.ndarray  # (n, 2): the series of each centre
    radius: np.ndarray
    wall_names: tuple[str, ...]
    walls: np.ndarray  # (walls, 5): x1, y1, x2, y2 and half the thickness
    force_limit: float = math.inf  # an upper bound on every η
    # The series of each η that a formula uses, or that has a bound of its own.
    named: dict[tuple[int, int], int] = field(default_factory=dict)
    # The series of each disc's distance from its exit and of the two parts of its direction, if
    # the model has routes; and of whether it is inside, if there are exits.
    way: list[int] = field(default_factory=list)
    inside: list[int] = field(default_factory=list)
    started: list[int] = field(default_factory=list)  # whether each has set off, if some wait


@dataclass(frozen=True)
class StatedGrid:
    """The grid of a model that came discretized. It is the first one to try."""

    boundaries: tuple[float, ...]  # of its elements
    scheme: str  # the nearest of ours: radau, legendre or euler
    points: int
    is_final: bool = False  # the model holds its controls constant on just these elements


@dataclass
class Problem:
    landmarks: list[float]  # the two ends, and the times between that the model or its rules name
    series: list[Series] = field(default_factory=list)
    statics: list[Static] = field(default_factory=list)
    equations: list[Formula] = field(default_factory=list)  # one for each dependent series
    path: list[Formula] = field(default_factory=list)  # the other constraints at every time
    points: list[Formula] = field(default_factory=list)  # constraints without a running time
    contacts: list[Contact] = field(default_factory=list)
    discs: Discs | None = None  # further contacts
    mechanism: Mechanism | None = None
    exclusions: list[Exclusion] = field(default_factory=list)
    levels: dict[int, Levels] = field(default_factory=dict)  # by series
    integrands: list[Formula] = field(default_factory=list)
    objective: Tree = 0.0
    sense: int = 1  # −1 to maximise
    final_time: int | None = None  # the static that ends real time, if that is free
    swept: list[int] = field(default_factory=list)  # the series x
    shift: list[int] = field(default_factory=list)  # the series u, if it is controlled
    shift_norm: tuple[float, float] | None = None
    failed_checks: list[str] = field(default_factory=list)  # of the reading; each withholds optimal
    guess: "Motion | None" = field(default=None, compare=False)  # NaN for a series without one
    stated_grid: StatedGrid | None = field(default=None, compare=False)

    @property
    def span(self) -> float:
        return self.landmarks[-1] - self.landmarks[0]

    def just_after(self, t: float) -> float:
        """Return a time at which formulas have their limit from the right at t."""
        return t + 1e-9 * max(self.span, abs(self.landmarks[0]), abs(self.landmarks[-1]))

    def throughout(self, begin: float, end: float) -> list[float]:
        """Return the times at which to constrain a control that is constant on (begin, end]."""
        return [self.just_after(begin), (begin + end) / 2, end]

    def rates_of(self, states: list[int]) -> list[int]:
        return [rate for s in states if (rate := self.series[s].rate) is not None]

    def having(self, role: Role) -> list[int]:
        return [s for s, series in enumerate(self.series) if series.role is role]

    def stretch(self, statics: np.ndarray | list) -> float:
        """Return the real time per unit of the model's time."""
        if self.final_time is None:
            return 1.0
        return (statics[self.final_time] - self.landmarks[0]) / self.span

    def real_time(self, t: Any, statics: np.ndarray) -> Any:
        return self.landmarks[0] + (t - self.landmarks[0]) * self.stretch(statics)


@dataclass
class Motion:
    """Every series at some times. A row's controls are those of the interval that ends there."""

    times: np.ndarray
    values: np.ndarray  # (times, series)
    statics: np.ndarray

    def sampled(self, times: np.ndarray) -> np.ndarray:
        after = np.clip(np.searchsorted(self.times, times), 1, len(self.times) - 1)
        share = (times - self.times[after - 1]) / (self.times[after] - self.times[after - 1])
        return self.values[after - 1] + share[:, None] * (
            self.values[after] - self.values[after - 1]
        )

    def held(self, times: np.ndarray) -> np.ndarray:
        """Return the values at these times without interpolation, for series that jump."""
        return self.values[np.clip(np.searchsorted(self.times, times), 1, len(self.times) - 1)]

    def value(self, leaf: tuple) -> float:
        """Return the value of an ``at`` or ``static`` leaf."""
        if leaf[0] == "static":
            return float(self.statics[leaf[1]])
        return float(np.interp(leaf[2], self.times, self.values[:, leaf[1]]))
