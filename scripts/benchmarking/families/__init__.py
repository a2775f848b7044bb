"""Nonsmooth control problems with exact answers, drawn at random in many units."""

from collections.abc import Callable
from inspect import getmembers, isfunction

import numpy as np

from benchmarking.families import engineering, large, mechanisms, switching
from benchmarking.families.parts import Draw

SWITCHING, MECHANISMS, ENGINEERING = (
    {
        name: function
        for name, function in getmembers(module, isfunction)
        if function.__annotations__["return"] == Draw
    }
    for module in (switching, mechanisms, engineering)
)
FAMILIES: dict[str, Callable[[np.random.Generator], Draw]] = {
    **SWITCHING,
    **MECHANISMS,
    **ENGINEERING,
}
LARGE = {name: family for size in large.BY_SIZE for name, family in size.items()}


def draw(name: str, seed: int) -> Draw:
    return (FAMILIES | LARGE)[name](np.random.default_rng([seed, *name.encode()]))
