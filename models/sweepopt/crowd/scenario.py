"""The data of a crowd problem."""

from dataclasses import dataclass, field

import numpy as np

from sweepopt.crowd.exits import Exits
from sweepopt.crowd.names import Names
from sweepopt.crowd.walls import Walls
from sweepopt.errors import InputError
from sweepopt.settings import HEADINGS, require_choice

# With heading "exit", d = r / (‖r‖⁴ + δ⁴)^¼ for r = exit − x, and δ is this share of the radius.
EXIT_SOFTENING = 0.2
TIMES = ("time_gap", "delay", "enter")


@dataclass(frozen=True, eq=False)
class Scenario:
    """Participants, horizon and walls, in any consistent units. Get one from ``read_scenario``.

    Every array has one row per participant. For ``time_gap``, ``delay`` and ``enter``, one number
    may be given for all.
    """

    ids: tuple[str, ...]
    start: np.ndarray  # (n, 2)
    exit: np.ndarray  # (n, 2)
    speed: np.ndarray
    radius: np.ndarray
    effort: np.ndarray
    a_min: np.ndarray  # −inf where unbounded
    a_max: np.ndarray  # +inf where unbounded
    angle: np.ndarray  # the heading column, in degrees; NaN points at the exit
    horizon: float
    heading: str = "fixed"  # "fixed", "exit", "route" or "free"
    walls: Walls = field(default_factory=Walls)
    exits: Exits = field(default_factory=Exits)  # with any, people leave: an evacuation
    door: tuple[str, ...] | None = None  # the exit that each must take; "" for any
    time_gap: np.ndarray = field(default_factory=lambda: np.zeros(0))  # kept to whoever is ahead
    delay: np.ndarray = field(default_factory=lambda: np.zeros(0))  # each stands until then
    enter: np.ndarray = field(default_factory=lambda: np.zeros(0))  # and is absent until then
    group: tuple[str, ...] | None = None  # who gets the same instruction; "" for nobody else

    def __post_init__(self) -> None:
        require_choice("heading", self.heading, HEADINGS)
        for name in ("door", "group"):
            if (texts := getattr(self, name)) is not None and len(texts) != len(self):
                raise InputError(f"{name} has {len(texts)} names for {len(self)} participants")
        for name in TIMES:
            object.__setattr__(self, name, _times(name, getattr(self, name), len(self)))
        if self.group is not None:
            object.__setattr__(self, "group", tuple(map(str, self.group)))
        if self.door is not None:
            exits = Names(("", *self.exits.names))
            if unknown := {door for door in self.door if exits.find(str(door)) is None}:
                raise InputError(f"door: there is no exit {min(unknown)!r}")
            object.__setattr__(self, "door", tuple(exits.find(str(door)) for door in self.door))

    def __len__(self) -> int:
        return len(self.ids)

    @property
    def has_routes(self) -> bool:
        """Whether the motion needs the floor plan, and so is not given by equations alone."""
        timed = any(getattr(self, name).any() for name in TIMES)
        return self.heading == "route" or len(self.exits) > 0 or timed


def _times(name: str, given: object, count: int) -> np.ndarray:
    try:
        values = np.array(0.0 if given is None else given, dtype=float)
    except (TypeError, ValueError):
        raise InputError(f"{name} must be a number, or one for each participant") from None
    if not (np.isfinite(values) & (values >= 0)).all():
        raise InputError(f"{name} must be finite, and 0 or more")
    if not values.any():  # of any length, so that ``replace`` can change the head count
        return np.zeros(count)
    if values.shape not in ((), (count,)):
        raise InputError(f"{name} has {values.size} values for {count} participants")
    return np.zeros(count) + values


def body_names(scenario: Scenario) -> list[str]:
    """Return the names as the simulator numbers them: discs from 0, and wall k as −1 − k."""
    return [*scenario.ids, *scenario.walls.ids[::-1]]


def allowed_exits(scenario: Scenario) -> np.ndarray:
    """Tell whether each participant (rows) may take each exit (columns)."""
    door = scenario.exits.numbers(scenario.door or ("",) * len(scenario))[:, None]
    return (door < 0) | (door == np.arange(len(scenario.exits)))


def lone_pace(scenario: Scenario) -> np.ndarray:
    """Return the control a that is cheapest for someone alone: it minimises (1 + τa²) / a."""
    return np.clip(scenario.effort**-0.5, scenario.a_min, scenario.a_max)


def force_window(scenario: Scenario) -> float:
    """Return a round time in which a usual walker covers about three diameters: 1 s for people."""
    walks = scenario.speed > 0
    times = 6 * scenario.radius[walks] / scenario.speed[walks]
    time = np.median(times) if walks.any() else scenario.horizon
    round_times = 10.0 ** np.floor(np.log10(time)) * np.array([1, 2, 5, 10])
    return float(round_times[np.abs(np.log(round_times / time)).argmin()])


def directions(scenario: Scenario) -> np.ndarray:
    """Return the fixed headings d_i. Without one, a start on the exit gives the zero vector."""
    towards = scenario.exit - scenario.start
    distance = np.linalg.norm(towards, axis=1, keepdims=True)
    towards = towards / np.where(distance > 0, distance, 1.0)
    given = ~np.isnan(scenario.angle)
    towards[given] = unit_vectors(scenario.angle[given])
    return towards


def unit_vectors(degrees: np.ndarray) -> np.ndarray:
    vectors = np.stack([np.cos(np.radians(degrees)), np.sin(np.radians(degrees))], axis=-1)
    # cos 90° must be exactly 0, or its rounding error buckles a queue that stands in line
    return np.where(np.abs(vectors) < 1e-15, 0.0, vectors)


def significant(values: np.ndarray, digits: int) -> np.ndarray:
    rounded = [float(f"{value:.{digits}g}") for value in values.ravel().tolist()]
    return np.array(rounded).reshape(values.shape)
