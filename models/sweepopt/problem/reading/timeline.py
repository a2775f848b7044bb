"""A continuous-time Pyomo model that can be asked about any time.

Such a model holds entries only at the times it names, usually 0 and T, and rules for the rest.
What the user did to the entries at every named time (a bound, a fixed value, an edit, a
deactivation) holds at all times.
"""

import math
from bisect import bisect_left
from collections.abc import Callable
from functools import partial
from itertools import pairwise
from typing import Any

import pyomo.environ as pyo
from pyomo.dae import DerivativeVar, Integral
from pyomo.mpec import Complementarity

from sweepopt.errors import InputError
from sweepopt.problem import components
from sweepopt.problem.components import OnDemand, as_tuple, time_position
from sweepopt.problem.definition import SteadyBounds
from sweepopt.problem.kinds import Component, Entry
from sweepopt.problem.lookups import replace_piecewise
from sweepopt.problem.reading.breaks import GOLDEN
from sweepopt.problem.reading.checks import check_structure
from sweepopt.problem.reading.discretized import Undone, is_discretized
from sweepopt.problem.reading.edits import Edits, edited_message, has_users_rule, quietly
from sweepopt.problem.reading.landmarks import landmarks_of
from sweepopt.problem.reading.tables import Tables
from sweepopt.problem.reading.tracks import (
    Parts,
    Track,
    bounds_of,
    moved,
    same,
    stored_parts,
)
from sweepopt.runtime import poll

VARIABLES = (pyo.Var, DerivativeVar)
CONDITIONS = (pyo.Constraint, Complementarity)
_VALUES = (pyo.Param, pyo.Expression)


class Timeline:
    """A model that can be evaluated at any time. It changes the model, so give it a copy.

    ``fresh`` is as for ``read_model``.

    In a discretized model the times of m.t are no landmarks.
    """

    def __init__(
        self, model: pyo.ConcreteModel, *, fresh: bool = False, pairs_by_rule: bool = True
    ) -> None:
        components.require_private_attributes()
        replace_piecewise(model)
        self.undone = Undone(model) if is_discretized(model) else None
        if on_grid := self.undone is not None:
            check_structure(model)
        self.model, self.time, self.fresh = model, components.time_set(model), fresh
        self.named = [float(t) for t in self.time]
        self.on_grid, self.landmarks = on_grid, list(self._ends) if on_grid else self.named
        self.tables, self.failed_checks = Tables(), list[str]()
        components.add_lower_derivatives(model)
        self.process: Any = getattr(model, "_sweeping", None)
        self.held: list[Track] = []  # edited Params and Expressions
        # The discs, if their pairs stay a rule. m.dynamics is then without their forces.
        self.discs: Any = self.process.prepare(model, pairs_by_rule) if self.process else None
        kinds = (*VARIABLES, *CONDITIONS, Integral, *(() if fresh else _VALUES))
        self.tracks = {
            id(component): self._tracks_of(component)
            for component in model.component_objects(kinds, active=True)
            if component.ctype is Integral or time_position(component, self.time) is not None
            if not component.is_reference()
        }
        components.keep_times_as_they_are(model)
        components.complete_slices(model)
        size = sum(map(len, self.tracks.values()))
        first, last = self.named[0], self.named[-1]
        count = 1 if fresh else min(max(5_000 // max(size, 1), 4), 64)
        self.probes = [first + (last - first) * ((k + 1) * GOLDEN % 1) for k in range(count)]
        if not fresh:
            self.edits = Edits(model, self.named, on_grid)
            self._find_tables()
            self._apply_edits()

    def of(self, *kinds: type) -> list[Track]:
        """Return the tracks of each kind in turn, in the order of declaration."""
        lists = [tracks for tracks in self.tracks.values() if tracks]
        return [t for kind in kinds for ts in lists if ts[0].component.ctype is kind for t in ts]

    def parts(self, track: Track, t: float) -> Parts:
        self._add_time(t)
        if track.held is not None:
            return moved(track.held[1], self.time, track.held[0], t)
        try:
            return track.declared(t)
        except InputError:
            raise
        except Exception as error:
            raise InputError(
                f"the rule of m.{track.name} fails at t = {t:.6g}: {type(error).__name__}: "
                f"{error}. A rule must work at every time; put data into a Param indexed by time."
            ) from error

    def at_landmarks(self, track: Track) -> dict[float, Parts]:
        """Return a constraint's parts at exactly the landmarks."""
        if isinstance(track.component, OnDemand) and not track.stored:
            return {}
        return {
            t: stored_parts(track.stored[t]) if t in track.stored else self.parts(track, t)
            for t in sorted({*self.named, *self.landmarks})
            if (track.stored[t].active if t in track.stored else t not in self._ends)
        }

    def inside(self, t: float) -> float:
        """Return t, moved just off a landmark, since rules often treat a landmark apart.

        A landmark stands for the limit from the left, and the first for that from the right.
        """
        first, last = self._ends
        nudge = 1e-12 * max(last - first, abs(first), abs(last))
        mark = self.landmarks[
            min(bisect_left(self.landmarks, t - 100 * nudge), len(self.landmarks) - 1)
        ]
        if first < t < mark - 100 * nudge:
            return float(t)
        return mark - nudge if mark > first else first + nudge

    def bounds(self, track: Track, is_state: bool) -> Callable[[float], tuple[float, float]]:
        """Return a variable's bounds between the named times. A state is fixed only at those."""
        entries = list(track.stored.values())
        values: set = {entry.value if entry.fixed else None for entry in entries}
        if len(entries) > 1 and len(values) == 1 and None not in values and not is_state:
            return SteadyBounds(*[float(values.pop())] * 2)
        if self.fresh:
            return SteadyBounds(*bounds_of(entries[0]))

        tables = {} if is_state else self.tables.add_bounds(track)

        def at(t: float) -> tuple[float, float]:
            parts = self.parts(track, t := self.inside(t)) | track.held_bounds
            parts |= {side: (table.at(t), 0) for side, table in tables.items()}
            if math.isnan(parts["lower"][0]) or math.isnan(parts["upper"][0]):
                raise InputError(f"a bound of m.{track.name} is NaN at t = {t:.6g}")
            return parts["lower"][0], parts["upper"][0]

        probes = self.probes[: None if tables or components.bounds_may_vary(track.component) else 1]
        found = set(map(at, probes))
        return SteadyBounds(*found.pop()) if len(found) == 1 else at

    def is_last_datum(self, track: Track, t: float) -> bool:
        """Tell whether a track differs at the end only because a table does.

        A table's last value holds for no time.
        """
        if t != self.named[-1] or not self.tables.used:
            return False
        if track in self.tables.of_bounds:
            return True
        return (
            same(stored_parts(track.stored[t]), self.parts(track, t))
            if t in track.stored
            else False
        )

    def is_clock(self, entry: Entry) -> bool:
        component = entry.parent_component()
        named = component.local_name == "clock" and time_position(component, self.time) == 0
        return named and pyo.is_constant(entry.expr) and pyo.value(entry) == entry.index()

    def track_of_pair(self, pair: tuple) -> Track:
        """Return the track of the force η of a pair of discs."""
        track = self._track(self.model.eta, pair, 2)
        self.edits.hold_bounds(track)
        return track

    @property
    def _ends(self) -> tuple[float, float]:
        return self.named[0], self.named[-1]

    def _tracks_of(self, component: Component) -> list[Track]:
        if component.ctype is Integral:
            return [Track(component, as_tuple(key), component.loc) for key in component]
        position = time_position(component, self.time)
        assert position is not None
        on_demand = isinstance(component, OnDemand)
        if on_demand and component.ctype is pyo.Expression:
            indices = list(dict.fromkeys(key[:-1] for key in components.stored(component)))
        elif on_demand and self.discs and component.name != "dynamics":
            indices = list(self.process.own)
        else:
            indices = components.indices_without_time(component, self.time)
        return [self._track(component, index, position) for index in indices]

    def _track(self, component: Component, index: tuple, position: int) -> Track:
        track, entries = Track(component, index, position), components.stored(component)
        if isinstance(component, OnDemand):
            if id(component) in self.process.untouched:
                return track
            for key in map(track.key, self._ends):
                if key in component:
                    component[key]  # asking for it builds it
        track.stored = {t: entries[key] for t in self.named if (key := track.key(t)) in entries}
        return track

    def _find_tables(self) -> None:
        def has_rule_between(track: Track) -> bool:
            self.time.add(t := self.probes[0])
            found = quietly(track.declared, t)
            self.time.remove(t)
            return bool(found)

        for tracks in self.tracks.values():
            if tracks and tracks[0].component.ctype is pyo.Param:
                self.tables.add_param(tracks, has_rule_between)

    def _apply_edits(self) -> None:
        tracks = self.of(*_VALUES, *CONDITIONS, *VARIABLES, Integral)
        tracks = [track for track in tracks if track not in self.tables.by_track]
        edited = self.edits.among(tracks)  # first, since a rule may look at the times of m.t
        ruled = [track for track in tracks if has_users_rule(track.component)]
        declared = [partial(self.process.call_rules, self.model)] if self.process else []
        self.landmarks, self.failed_checks = landmarks_of(
            ruled, [*declared], self.time, self.landmarks, self._add_time
        )
        if len(self.landmarks) > 2:
            self.probes += [(begin + end) / 2 for begin, end in pairwise(self.landmarks)]
        for track, t in edited.items():
            if not self._hold(track) and (
                track.component.ctype is not pyo.Constraint or track.component.rule is not None
            ):
                self.tables.require_numbers()  # a NaN differs from itself
                raise InputError(edited_message(track.name, t))
        for key, found in self.tracks.items():
            self.tracks[key] = [track for track in found if not self._is_off(track)]

    def _is_off(self, track: Track) -> bool:
        if track.component.ctype not in CONDITIONS:
            return False
        if track.stored:
            return not any(entry.active for entry in track.stored.values())
        if isinstance(track.component, OnDemand):
            return id(track.component) not in self.process.untouched
        # What the rule gives at the ends was stored, so it was deleted.
        return any(quietly(track.declared, t) for t in self._ends)

    def _hold(self, track: Track) -> bool:
        """Let an edit take the rule's place, if it is the same at every named time."""
        stored = track.as_stored()
        if len(stored) < 2 or (source := self._steady_from(stored)) is None:
            return False
        if track.component.ctype is not pyo.Param:
            # An edit such as e / 2 would lose a term of the rule that vanishes at the named times.
            named = {t: self.parts(track, t) for t in stored}
            everywhere = {t: self.parts(track, t) for t in self.probes} | named
            if self._steady_from(named) is not None and self._steady_from(everywhere) is None:
                return False
        track.held = source, stored[source]
        if track.component.ctype in _VALUES:
            self.held.append(track)
            for t in [t for t in self.time if t not in stored]:
                self._fill(track, t)
        return True

    def _steady_from(self, by_time: dict[float, Parts]) -> float | None:
        """Return a time whose parts give all the others when they are moved there, if any."""
        for source in (next(iter(by_time)), next(reversed(by_time))):
            if all(same(moved(by_time[source], self.time, source, t), by_time[t]) for t in by_time):
                return source
        return None

    def _add_time(self, t: float) -> None:
        poll()
        if t not in self.time:
            self.time.add(t)
            for track in self.held:
                self._fill(track, t)

    def _fill(self, track: Track, t: float) -> None:
        track.component[track.key(t)] = self.parts(track, t)["value"][0]
