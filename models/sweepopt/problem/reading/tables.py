"""Data at the times of m.t, in a Param or a fixed Var. Each value holds until the next."""

import logging
import math
from bisect import bisect_right
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from numbers import Real
from typing import Any

import pyomo.environ as pyo

from sweepopt.errors import InputError
from sweepopt.problem import components
from sweepopt.problem.components import as_tuple
from sweepopt.problem.kinds import Key
from sweepopt.problem.reading.tracks import Track

log = logging.getLogger("sweepopt")


@dataclass(eq=False)
class Table:
    track: Track
    times: list[float]
    values: list[Any]
    has_default: bool = False  # which then holds between the times, as it does in Pyomo
    is_used: bool = False  # between its times
    what: str = ""  # of the track, unless it is its value

    def at(self, t: float, quietly: bool = False) -> Any:
        if (row := bisect_right(self.times, t) - 1) < 0:
            raise InputError(f"m.{self.track.name} has no value before t = {self.times[0]:g}")
        if isinstance(value := self.values[row], Real) and math.isnan(value):
            raise InputError(f"m.{self.track.name} is NaN at t = {self.times[row]:g}")
        self.is_used |= t != self.times[row] and not quietly
        return value


class Tables:
    def __init__(self) -> None:
        self.by_track: dict[Track, Table] = {}
        self.of_bounds: dict[Track, dict[str, Table]] = {}  # by side

    @property
    def used(self) -> list[Table]:
        """Return the tables in use for which it matters what holds between their times."""
        bounds = [table for sides in self.of_bounds.values() for table in sides.values()]
        found = [table for table in [*self.by_track.values(), *bounds] if table.is_used]
        return [t for t in found if t.has_default or any(v != t.values[0] for v in t.values)]

    def add_param(self, tracks: list[Track], has_rule_between: Callable[[Track], bool]) -> None:
        """Give a Param a value at any time, from its table."""
        tables = {}
        for track in tracks:
            values = {
                t: pyo.value(e, exception=False) if _is_entry(e) else e
                for t, e in track.stored.items()
            }
            given = {t: value for t, value in values.items() if value is not None}
            if given and (table := _table_of(track, given, has_rule_between)):
                self.by_track[track] = tables[track.index] = table
                for t in () if table.has_default else values.keys() - given.keys():
                    track.stored[t].set_value(table.at(t))
        if tables:
            lookup = partial(_looked_up, tables, tracks[0].position)
            components.supply_missing(tracks[0].component, lookup)

    def add_var(self, track: Track) -> Table | None:
        """Return the table of a Var that is fixed at every time, and not to one value."""
        values = [e.value for e in track.stored.values() if e.fixed and e.value is not None]
        if len(values) == len(track.stored) and len(set(values)) > 1:
            self.by_track[track] = Table(track, list(track.stored), list(map(float, values)))
        return self.by_track.get(track)

    def add_bounds(self, track: Track) -> dict[str, Table]:
        """Return tables of the bounds that were set at every time, and not to one value.

        The two ends alone make no table.
        """
        stored = track.as_stored() if len(track.stored) > 2 else {}
        for side in ("lower", "upper"):
            values = [parts[side][0] for parts in stored.values()]
            if len(set(values)) > 1 and all(
                stored[t][side] != track.declared(t)[side] for t in stored
            ):
                table = Table(track, list(stored), values, what=f"the {side} bound of ")
                self.of_bounds.setdefault(track, {})[side] = table
        return self.of_bounds.get(track, {})

    def require_numbers(self) -> None:
        for table in self.by_track.values():
            for t in table.times:
                table.at(t, quietly=True)

    def announce(self) -> None:
        if names := _names([table for table in self.used if not table.has_default]):
            log.warning(
                f"Each value of {names} holds until the next one. To interpolate instead, declare "
                "a Param with initialize=lambda m, t: numpy.interp(t, times, values)."
            )
        if names := _names([table for table in self.used if table.has_default]):
            log.warning(
                f"The table in {names} has no effect between its times, where the default holds. "
                "Leave out the default, and each value holds until the next."
            )


def _is_entry(item: Any) -> bool:
    return hasattr(item, "is_parameter_type")


def _table_of(
    track: Track, given: dict[float, Any], has_rule_between: Callable[[Track], bool]
) -> Table | None:
    table = Table(track, list(given), list(given.values()))
    is_steady = all(value == table.values[0] for value in table.values)
    match components.source_of(track.component):
        case "data":
            return table
        case "function":
            return None if has_rule_between(track) else table
        case "constant":  # and filled in since. A change at the end alone would have no effect
            declared = components.by_rule(track.component, track.key(table.times[0]))
            return None if is_steady or table.values[:-1] == [declared] else table
        case "default" if is_steady and len(given) > 1 and track.component.mutable:
            return None  # one edit to every entry holds throughout
    table.has_default = True
    defaults = [components.by_rule(track.component, track.key(t)) for t in given]
    return None if defaults == table.values else table


def _looked_up(tables: dict[tuple, Table], position: int, key: Key) -> Any:
    parts = as_tuple(key)
    if (table := tables.get(parts[:position] + parts[position + 1 :])) is None:
        return None
    table.is_used |= table.has_default
    return None if table.has_default else table.at(parts[position])


def _names(tables: list[Table]) -> str:
    return ", ".join(
        dict.fromkeys(f"{table.what}m.{table.track.component.name}" for table in tables)
    )
