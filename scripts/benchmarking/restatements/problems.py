"""Easy problems with exact answers, stated without Pyomo."""

import math
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any, TypeAlias

from numpy.random import Generator

from benchmarking.families.parts import slide, units

Rule: TypeAlias = Callable[[Any], Any]


@dataclass
class Problem:
    """Rules take z: the states, the controls, the time t, the relay s and the contact force eta."""

    horizon: float
    sizes: dict  # of each state
    rates: Rule
    running: Rule
    best: float | None  # None if infeasible
    push: float  # the size of the controls
    start: dict = field(default_factory=dict)
    end: dict = field(default_factory=dict)
    bounds: dict = field(default_factory=dict)
    controls: str = "u"
    sign_of: Rule | None = None
    gap: Rule | None = None
    exclusive: bool = False


PROBLEMS: dict[str, Callable[[Generator], Problem]] = {}


def problem(draw: Callable[[Generator], Problem]) -> Callable[[Generator], Problem]:
    PROBLEMS[draw.__name__] = draw
    return draw


@problem
def heater(rng: Generator) -> Problem:
    d, T = units(rng, 2)
    a = rng.uniform(0.3, 3) / T
    best = 2 * a * d**2 / (1 - math.exp(-2 * a * T))
    return Problem(
        T, {"x": d}, lambda z: [z.u - a * z.x], lambda z: z.u**2, best, d / T, end={"x": d}
    )


@problem
def ceiling(rng: Generator) -> Problem:
    """Bryson and Denham's problem."""
    v, T = units(rng, 2)
    top = rng.uniform(0.08, 0.16) * v * T
    return Problem(
        T,
        {"x": top, "v": v},
        lambda z: [z.v, z.u],
        lambda z: z.u**2,
        8 * v**3 / (9 * top),
        v / T,
        start={"v": v},
        end={"x": 0, "v": -v},
        bounds={"x": (None, top)},
    )


@problem
def sprint(rng: Generator) -> Problem:
    """As far as possible from rest to rest: full thrust, then full braking."""
    a, T = units(rng, 2)
    b = rng.uniform(1.2, 3) * a
    best = -a * b * T**2 / (2 * (a + b))
    return Problem(
        T,
        {"v": a * T},
        lambda z: [z.u],
        lambda z: -z.v,
        best,
        a,
        end={"v": 0},
        bounds={"u": (-b, a)},
    )


@problem
def doses(rng: Generator) -> Problem:
    """A short dose comes in each period, and the control adds what is missing."""
    rate, period = units(rng, 2)
    count, duty = int(rng.integers(5, 25)), rng.uniform(0.05, 0.3)
    total, T = count * duty * period * rate, count * period

    def rates(z: Any) -> list:
        return [z.u + (rate if 0.4 < z.t / period % 1 <= 0.4 + duty else 0)]

    return Problem(
        T, {"x": total}, rates, lambda z: z.u**2, total**2 / T, total / T, end={"x": 2 * total}
    )


@problem
def friction(rng: Generator) -> Problem:
    d, T = units(rng, 2)
    f = 6 * d / (rng.uniform(0.5, 1.3) * T) ** 2
    return Problem(
        T,
        {"x": d, "v": d / T},
        lambda z: [z.v, z.u - f * z.s],
        lambda z: z.u**2,
        slide(1, d, f, T),
        f,
        end={"x": d, "v": 0},
        sign_of=lambda z: z.v,
    )


@problem
def overflow(rng: Generator) -> Problem:
    brim, T = units(rng, 2)
    spilt = rng.uniform(0.3, 2) * brim
    return Problem(
        T,
        {"x": brim, "y": spilt},
        lambda z: [z.u - z.eta, z.eta],
        lambda z: z.u**2,
        (brim + spilt) ** 2 / T,
        brim / T,
        end={"y": spilt},
        gap=lambda z: brim - z.x,
    )


@problem
def valves(rng: Generator) -> Problem:
    a, T = units(rng, 2)
    b = rng.uniform(0.3, 3) * a
    return Problem(
        T,
        {"x": a, "y": b},
        lambda z: [z.u, z.w],
        lambda z: z.u**2 + z.w**2,
        (a + b) ** 2 / T,
        a / T,
        end={"x": a, "y": b},
        bounds={"u": (0, None), "w": (0, None)},
        controls="uw",
        exclusive=True,
    )


@problem
def out_of_reach(rng: Generator) -> Problem:
    """The target is a few per cent further than full speed can go."""
    a, T = units(rng, 2)
    d = rng.uniform(1.005, 1.05) * a * T
    return Problem(
        T, {"x": d}, lambda z: [z.u], lambda z: z.u**2, None, a, end={"x": d}, bounds={"u": (-a, a)}
    )


@problem
def thermostat(rng: Generator) -> Problem:
    """The state rests on its bound throughout, while the loss that the control makes up varies."""
    loss, T = units(rng, 2)
    swing, waves = rng.uniform(0.2, 0.8), int(rng.integers(1, 4))

    def rates(z: Any) -> list:
        return [z.u - loss * (1 + swing * math.sin(2 * math.pi * waves * z.t / T)) - z.x / T]

    best = loss * T
    return Problem(
        T,
        {"x": loss * T},
        rates,
        lambda z: z.u,
        best,
        loss,
        bounds={"x": (0, None), "u": (0, 3 * loss)},
    )
