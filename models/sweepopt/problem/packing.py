"""Tell bodies that pack, such as discs, from contacts that only switch between modes."""

from sweepopt.problem.definition import Problem, Role
from sweepopt.problem.formula import degree, series_in
from sweepopt.problem.impulses import impulses_of

_FEW_DISCS = 4  # up to this many, the cost has kinks but no maze of packings
_FEW_CURVED_GAPS = 14  # likewise, for bodies whose gaps are written as formulas


def is_packing(problem: Problem) -> bool:
    """Tell whether many round bodies push each other, so that every packing is a local optimum.

    Relays, friction, diodes and impacts make sequences of modes, however many there are.
    """
    if problem.discs is not None:
        return len(problem.discs.radius) > _FEW_DISCS
    if len(problem.contacts) <= _FEW_CURVED_GAPS:
        return False
    states, impacts = set(problem.having(Role.STATE)), impulses_of(problem).gaps
    gaps = (c.gap.typical for k, c in enumerate(problem.contacts) if not (c.side or k in impacts))
    return sum(degree(gap) > 1 and series_in(gap) <= states for gap in gaps) > _FEW_CURVED_GAPS


def bodies_in(problem: Problem) -> int:
    """Return the number of discs; or else of pairs of states, which cost as much to simulate."""
    if problem.discs is not None:
        return len(problem.discs.radius)
    return max(len(problem.swept or problem.having(Role.STATE)) // 2, 1)
