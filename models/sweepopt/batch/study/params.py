"""The mutable Params that a study varies: a scalar, all entries of an indexed one, or one entry."""

import math
import re
from collections.abc import Iterable, Mapping
from difflib import get_close_matches
from typing import Any

import numpy as np
import pyomo.environ as pyo
from pyomo.dae import ContinuousSet

from sweepopt.crowd.overlap import disc_overlaps, wall_overlaps
from sweepopt.crowd.scenario import Scenario
from sweepopt.errors import InputError
from sweepopt.io.results.folder import some_of

PREFIX = "m."  # tells a Param from a setting of the same name
_NAME = re.compile(r"(.*?)(?:\[([^\[\]]*)\])?", re.DOTALL)

Entry = tuple[str, Any]  # the name of a Param, and an index
Assignments = dict[Entry, float]


def spelt_once(name: str) -> str:
    """``exit['1', 0]`` is ``exit[1,0]``."""
    base, index = _split(name)
    return base.replace("-", "_") + ("" if index is None else f"[{','.join(index)}]")


def entries_named(model: pyo.ConcreteModel, name: str, settings: Iterable[str]) -> list[Entry]:
    """``settings`` are the other names that might have been meant."""
    base, index = _split(name.removeprefix(PREFIX))
    params = {param.name: param for param in model.component_objects(pyo.Param)}
    if base not in params:
        raise InputError(_unknown(model, base, params, settings))
    param = params[base]
    if not param.mutable:
        raise InputError(
            f"m.{base} is not mutable, so its value is built into the formulas. "
            "Declare it with mutable=True"
        )
    if not param.is_indexed():
        if index is not None:
            raise InputError(f"m.{base} has no index, so vary {base} and not {name}")
        return [(base, None)]
    keys = list(param.index_set()) if param.index_set().isfinite() else list(param)
    if index is None:
        if any(isinstance(subset, ContinuousSet) for subset in param.index_set().subsets()):
            raise InputError(
                f"m.{base} is indexed by time, and the grid's times would not take the value. "
                "Vary a Param without a time, and use that in the rules"
            )
        return [(base, key) for key in keys]
    if len(found := [key for key in keys if _is_spelt(key, index)]) != 1:
        known = some_of([f"{base}[{','.join(map(str, _parts(key)))}]" for key in keys])
        amount = "several entries" if found else "no entry"
        raise InputError(f"m.{base} has {amount} [{','.join(index)}]. It has {known}")
    return [(base, found[0])]


def assignments(
    model: pyo.ConcreteModel, entries: Mapping[str, list[Entry]], values: Mapping[str, Any]
) -> Assignments:
    """One entry overrides its whole Param, in whichever order the two are named."""
    chosen: Assignments = {}
    for name in sorted(values, key=lambda name: (name.endswith("]"), name)):
        value = values[name]
        if not isinstance(value, int | float) or not math.isfinite(value):
            raise InputError(f"the Param {name} takes finite numbers, not {value!r}")
        for base, key in entries[name]:
            if value not in (domain := model.find_component(base).domain):
                raise InputError(f"{name} = {value} is outside the Param's domain, {domain}")
            chosen[base, key] = value
    return chosen


def check_crowd(scenario: Scenario, chosen: Assignments) -> None:
    """Refuse what a scenario file could not hold either."""
    for (base, key), value in chosen.items():
        if (base == "speed" and value < 0) or (base in ("radius", "effort") and value <= 0):
            rule = "0 or more" if base == "speed" else "positive"
            raise InputError(f"{base} must be {rule}, not {value} as for {key!r}")
    ids, start, walls = scenario.ids, scenario.start, scenario.walls
    radius = np.array(
        [chosen.get(("radius", i), r) for i, r in zip(ids, scenario.radius, strict=True)]
    )
    discs, against = disc_overlaps(start, radius, 1), wall_overlaps(start, radius, walls, 1)
    for found, others in ((discs, ids), (against, walls.ids)):
        if len(found.i) and (radius > scenario.radius).any():
            pair = f"{ids[found.i[0]]!r} overlaps {others[found.j[0]]!r}"
            raise InputError(f"with this radius, {pair} at the start, by {found.depth[0]:.6g}")


def assign(model: pyo.ConcreteModel, chosen: Assignments) -> None:
    for (base, key), value in chosen.items():
        try:
            model.find_component(base)[key] = value
        except ValueError as error:  # from the Param's own rule of validation
            raise InputError(" ".join(str(error).split())) from None


def assigning_source(source: str, chosen: Assignments) -> str:
    """The text of a model file whose build() gives the model as it was solved."""
    if not chosen:
        return source
    lines = [
        f"    m.find_component({base!r})[{_plain(key)!r}] = {value!r}"
        for (base, key), value in chosen.items()
    ]
    opening = ["def build(unvaried=build):  # with the values of this run", "    m = unvaried()"]
    return "\n".join([source.rstrip(), "", "", *opening, *lines, "    return m", ""])


def _split(name: str) -> tuple[str, list[str] | None]:
    match = _NAME.fullmatch(name.strip())
    assert match is not None
    parts = None if match[2] is None else [part.strip(" '\"") for part in match[2].split(",")]
    return match[1].strip(), parts


def _parts(key: Any) -> tuple:
    return key if isinstance(key, tuple) else (key,)


def _plain(key: Any) -> Any:
    """Without NumPy's types, which the model file may not have imported."""
    return (
        tuple(map(_plain, key)) if isinstance(key, tuple) else getattr(key, "item", lambda: key)()
    )


def _is_spelt(key: Any, index: list[str]) -> bool:
    texts = [text.strip() for part in _parts(key) for text in str(part).split(",")]
    return texts == index or [re.sub(r"\.0$", "", text) for text in texts] == index


def _unknown(model: pyo.ConcreteModel, name: str, params: dict, settings: Iterable[str]) -> str:
    mutable = [known for known, param in params.items() if param.mutable]
    choice = (
        f"Its mutable Params are {', '.join(mutable)}" if mutable else "It has no mutable Param"
    )
    if name.isidentifier() and (other := model.component(name)) is not None:
        return f"m.{name} is a {other.ctype.__name__}, not a mutable Param of the model. {choice}"
    opening = f"{name!r} is neither a setting of a study nor a Param of the model."
    if close := get_close_matches(name, [*settings, *params], n=1):
        return f"{opening} Did you mean {close[0]}?"
    return f"{opening} {choice}. The settings are {', '.join(settings)}"
