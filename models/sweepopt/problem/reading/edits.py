"""Find the entries that the user changed, by comparing each with what its rule gives."""

from collections.abc import Callable
from functools import partial
from itertools import pairwise
from typing import Any

import pyomo.environ as pyo
from pyomo.dae import Integral

from sweepopt.errors import InputError
from sweepopt.problem import components
from sweepopt.problem.components import OnDemand, as_tuple
from sweepopt.problem.kinds import Component
from sweepopt.problem.reading.replaced import Replacements, restore_integrals
from sweepopt.problem.reading.tracks import Parts, Track, declared_parts, same, stored_parts
from sweepopt.runtime import poll


class Edits:
    def __init__(self, model: pyo.ConcreteModel, named: list[float], on_grid: bool) -> None:
        self.on_grid = on_grid
        self.model, self.named, self.replacements = model, named, Replacements(model)
        restore_integrals(model)
        self.replacements.follow()

    def among(self, tracks: list[Track]) -> dict[Track, float]:
        """Return the edited Params, Expressions and constraints, each with a time of an edit."""
        edited: dict[Track, float] = {}
        editable = [track for track in tracks if getattr(track.component, "mutable", True)]
        self._check_others({id(track.component) for track in editable})
        for track in editable:
            if isinstance(track.component, pyo.Var):
                self.hold_bounds(track)
            elif track.component.ctype is Integral:
                self._check_integral(track)
            else:
                for t, stored in track.as_stored().items():
                    poll()
                    if self._differs(track.component, stored, partial(track.declared, t)):
                        edited.setdefault(track, t)
        return edited

    def hold_bounds(self, track: Track) -> None:
        """Replace the rule's bound by one that was set to the same value at every named time."""
        stored = track.as_stored()
        if self.on_grid:  # loops over a grid often leave out its first time
            stored.pop(self.named[0], None)
        for t, parts in stored.items():
            if (declared := quietly(track.declared, t) or parts) != parts:
                self._differs(track.component, parts, partial(track.declared, t))
                for side in parts:
                    shared = len(stored) > 1 and len({p[side] for p in stored.values()}) == 1
                    if shared and parts[side] != declared[side]:
                        track.held_bounds[side] = parts[side]

    def _differs(self, user: Component, stored: Parts, rule: Callable[[], Parts]) -> bool:
        """Tell whether an entry differs from its rule. A rule that fails is reported later."""
        if (declared := quietly(rule)) is None or same(stored, declared):
            return False
        if has_users_rule(user):
            self.replacements.require_no_stale_value(user, rule)
        return True

    def _check_others(self, known: set[int]) -> None:
        """Check for stale values in the other components, which are read as they are stored."""
        kinds = (pyo.Var, pyo.Param, pyo.Expression, pyo.Constraint, pyo.Objective)
        for user in self.model.component_objects(kinds, active=True):
            if id(user) not in known and has_users_rule(user) and not user.is_reference():
                for key, entry in list(components.stored(user).items()):
                    found = (
                        {"value": (entry, 0)} if user.ctype is pyo.Param else stored_parts(entry)
                    )
                    self._differs(user, found, partial(declared_parts, user, key))

    def _check_integral(self, track: Track) -> None:
        """Refuse an Integral that differs from the trapezoid sum of its rule.

        The stored sum is over the times that were named at its declaration.
        """
        entry, (first, *inner, last) = track.component[track.index or None], self.named

        def trapezoid(times: list[float]) -> Parts:
            f = {t: track.declared(t)["value"][0] for t in times}
            return {"value": (sum(0.5 * (b - a) * (f[b] + f[a]) for a, b in pairwise(times)), 0)}

        stored, choices = stored_parts(entry), [[first, last]]
        if inner:
            used = {k for v in pyo.expr.identify_variables(entry.expr) for k in as_tuple(v.index())}
            choices += [self.named, [first, *(t for t in inner if t in used), last]]
        if not any(same(stored, quietly(trapezoid, times) or stored) for times in choices):
            rule = partial(trapezoid, self.named)
            self.replacements.require_no_stale_value(track.component, rule)
            raise InputError(edited_message(track.name, first))


def has_users_rule(component: Component) -> bool:
    return components.has_rule(component) and not isinstance(component, OnDemand)


def quietly(rule: Callable[..., Parts], *arguments: Any) -> Parts | None:
    try:
        return rule(*arguments)
    except Exception:
        return None


def edited_message(name: str, t: float) -> str:
    return (
        f"m.{name} differs from its rule at t = {t:g}, so its value at other times is unknown. "
        "Delete the component and declare it again with the rule you want."
    )
