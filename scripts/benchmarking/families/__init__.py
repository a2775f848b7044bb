"""Nonsmooth control problems with exact answers, drawn at random in many units."""

from collections.abc import Callable
from inspect import getmembers, isfunction

import numpy as np

from benchmarking.families import mechanisms, switching
from benchmarking.families.parts import Draw

SWITCHING, MECHANISMS = (
    {
        name: function
        for name, function in getmembers(module, isfunction)
        if function.__annotations__["return"] == Draw
    }
    for module in (switching, mechanisms)
)
FAMILIES: dict[str, Callable[[np.random.Generator], Draw]] = {**SWITCHING, **MECHANISMS}


def draw(name: str, seed: int) -> Draw:
    return FAMILIES[name](np.random.default_rng([seed, *name.encode()]))
