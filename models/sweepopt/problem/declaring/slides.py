"""The directions of friction, and how fast each contact slips on a surface that may move."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import pyomo.environ as pyo
from pyomo.core.expr import identify_variables
from pyomo.core.expr.calculus.derivatives import Modes, differentiate

from sweepopt.errors import InputError
from sweepopt.problem.components import as_tuple, at, derivative_of, label, time_position, time_set
from sweepopt.problem.declaring.sweeping import Sweeping, by_index
from sweepopt.problem.formula import rewritten, same_function, to_tree
from sweepopt.problem.kinds import Entry, Node, Term

_NUDGE = 1e-5  # of the horizon, for the slope of a rule that needs the time as a number


@dataclass(eq=False)
class Slides:
    position: pyo.Var
    velocity: pyo.Var
    rule: Callable[..., Term]
    gaps: list[tuple]
    rough: list[tuple]  # the gaps that have friction
    needs_number: bool = False  # whether the rule cannot take a symbolic time

    @cached_property
    def _takes_time(self) -> bool:
        return Sweeping(self.position, self.rule).gaps_take_time

    @cached_property
    def _surfaces(self) -> Sweeping:
        return Sweeping(self.position, self._at if self._takes_time else self._fixed)

    def tangents(self, m: pyo.Block, k: tuple, t: float) -> list[tuple[tuple, Term]]:
        """Return the gaps whose slide depends on position k, each with ∂s/∂z."""
        return self._surfaces.gaps_at(m, t).normals.get(k, [])

    def slip(self, m: pyo.Block, gap: tuple, t: float) -> Term:
        """Return the slip velocity ds/dt of a contact."""
        surfaces = self._surfaces
        found = surfaces.gaps_at(m, t)
        terms = [
            slope * at(self.velocity, k, t)
            for k, slopes in found.normals.items()
            for other, slope in slopes
            if other == gap
        ]
        if not terms and t == time_set(m).first():
            raise InputError(f"the slide of gap {label(gap)} does not depend on z")
        if self._takes_time:
            terms += [*_carried(m, found.functions[gap], t), self._by_number(m, gap, t)]
        return surfaces.relative(m, sum(terms), t)

    def _fixed(self, m: pyo.Block, z: pyo.Var) -> dict[tuple, Term]:
        return self._of_rough(self.rule(m, z))

    def _at(self, m: pyo.Block, z: pyo.Var, t: float) -> dict[tuple, Term]:
        if not self.needs_number:
            try:
                given = self.rule(m, z, m.clock[t])
                for slide in self._of_rough(given).values():
                    to_tree(slide, _by_name)
                return self._of_rough(given)
            except Exception:  # math.sin, if, an index; a real fault shows again below
                self.needs_number = True
        return self._of_rough(self.rule(m, z, t))

    def _of_rough(self, given: Node) -> dict[tuple, Term]:
        slides = by_index(given)
        if not hasattr(given, "keys"):
            if len(slides) != len(self.gaps):
                raise InputError(f"slides gives {len(slides)} values, but gaps {len(self.gaps)}")
            slides = dict(zip(self.gaps, slides.values(), strict=True))
        if missing := [gap for gap in self.rough if slides.get(gap) is None]:
            raise InputError(f"gap {label(missing[0])} has friction, but slides has none for it")
        return {gap: slides[gap] for gap in self.rough}

    def _by_number(self, m: pyo.Block, gap: tuple, t: float) -> Term:
        """Return the slide's rate through what its rule computes from t in plain Python."""
        if not self.needs_number:
            return 0.0
        time = time_set(m)
        now, first = (self._surfaces.gaps_at(m, s).functions[gap] for s in (t, time.first()))
        if _holds_series(m, now):
            if same_function(to_tree(now, _by_name), to_tree(first, _by_name)):
                return 0.0
        elif not getattr(m, "_free_final_time", False):
            nudge = _NUDGE * (time.last() - time.first())
            low, high = max(t - nudge, time.first()), min(t + nudge, time.last())
            before, after = (self._at(m, m.z, float(s))[gap] for s in (low, high))
            return (after - before) / (high - low)
        raise InputError(
            f"the slide of gap {label(gap)} needs its slope in time. Write the time in it as "
            "m.clock[t], with Pyomo's functions (pyo.sin)"
        )


def _is_timed(m: pyo.Block, node: Node) -> bool:
    return hasattr(node, "parent_component") and (
        time_position(node.parent_component(), time_set(m)) is not None
    )


def _holds_series(m: pyo.Block, slide: Term) -> bool:
    return _is_timed(m, slide) or any(_holds_series(m, part) for part in getattr(slide, "args", ()))


def _by_name(entry: Entry) -> tuple | None:
    """Return a leaf for an entry that is the same at every time."""
    component, key = entry.parent_component(), as_tuple(entry.index())
    if not entry.is_variable_type() and component.local_name != "clock":
        return None
    place = time_position(component, time_set(component.model()))
    return ("static", (component.name, *(part for k, part in enumerate(key) if k != place)))


def _carried(m: pyo.Block, slide: Term, t: float) -> list[Term]:
    """Return the slide's rates through m.clock and through other states of the model."""
    now = pyo.Var()
    now.construct()
    plain = rewritten(slide, lambda node: now if node is m.clock[t] else None)
    terms = []
    for variable in identify_variables(plain):
        rate = 1.0
        if variable is not now:
            if not _is_timed(m, variable):
                continue
            if (rates := derivative_of(variable.parent_component())) is None:
                name = variable.parent_component().name
                raise InputError(
                    f"a slide uses m.{name}, which needs a DerivativeVar for its speed"
                )
            rate = rates[variable.index()]
        slope = differentiate(plain, wrt=variable, mode=Modes.reverse_symbolic)
        terms.append(rate * rewritten(slope, lambda node: m.clock[t] if node is now else None))
    return terms
