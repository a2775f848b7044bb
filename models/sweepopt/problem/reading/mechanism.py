"""Read what ``mechanical_process`` declared beyond its equations, and check that it is physical."""

import logging
import math
from contextlib import suppress

import numpy as np

from sweepopt.errors import InputError
from sweepopt.problem.components import is_deleted, label
from sweepopt.problem.definition import Formula, Friction, Mechanism, Problem
from sweepopt.problem.formula import FLOATS, Tree, degree, evaluate, leaves
from sweepopt.problem.impulses import impulses_of
from sweepopt.problem.reading.trees import Trees

log = logging.getLogger("sweepopt")


def read_mechanism(trees: Trees) -> None:
    """Add the mechanism to a problem whose contacts and roles have been read.

    What the user has deleted is left out.
    """
    model, problem = trees.timeline.model, trees.problem
    if (body := getattr(model, "_mechanism", None)) is not None:
        if is_deleted(body.position) or is_deleted(body.velocity):
            raise InputError("the mechanism's position or velocity was deleted. Build it again.")
        _read_laws(trees)
        body.check_mass(model)
        states = [list(trees.series[id(part)].values()) for part in (body.position, body.velocity)]
        energy, power = (_formula(trees, name) for name in ("kinetic_energy", "applied_power"))
        problem.mechanism = Mechanism(states[0], states[1], energy, power)
    _check_start(problem)


def check_friction(problem: Problem) -> None:
    """Warn of friction on a gap that cannot be a distance, since it is a curved polynomial."""
    for contact in problem.contacts:
        rubs = contact.friction is not None and contact.friction.coefficient != 0.0
        if rubs and 1 < degree(contact.gap.typical) < math.inf:
            log.warning(
                f"The gap of m.{contact.gap.name} is no true distance, so η is not the normal "
                "force, and the friction μη is off by the length of the gap's gradient. Write "
                "a distance, such as sqrt(x**2 + y**2) - 1 for x**2 + y**2 - 1."
            )
            return


def check_law(gap: str, restitution: float, friction: float) -> None:
    if not 0 <= restitution <= 1:
        raise InputError(f"the restitution of gap {gap} is {restitution:g}; it must be from 0 to 1")
    if not 0 <= friction < math.inf:
        raise InputError(f"the friction of gap {gap} is {friction:g}; it must be finite and ≥ 0")


def check_mass(matrix: np.ndarray, where: str) -> None:
    if not np.isfinite(matrix).all():
        raise InputError(f"the mass is not finite {where}")
    diagonal = np.diag(matrix)
    if diagonal.min() > 0:
        scaled = matrix / np.sqrt(np.outer(diagonal, diagonal))  # so that units do not matter
        if not np.allclose(scaled, scaled.T, rtol=0, atol=1e-9):
            raise InputError(f"the mass matrix is not symmetric {where}")
        if np.linalg.eigvalsh(scaled)[0] > 1e-12:
            return
    least = np.linalg.eigvalsh(matrix)[0]
    raise InputError(
        f"the mass is not positive definite {where}: it has the eigenvalue {least:.3g}"
    )


def _read_laws(trees: Trees) -> None:
    model, problem = trees.timeline.model, trees.problem

    def series(name: str) -> dict[tuple, int]:
        return trees.series.get(id(model.component(name)), {})

    def coefficient(name: str, gap: tuple) -> Tree:
        given = model.component(name)
        return trees.of(name, given[gap]) if given is not None else 0.0

    contacts = {contact.multiplier: contact for contact in problem.contacts}
    for gap, eta in series("eta").items():
        e = coefficient("contact_restitution", gap)
        mu = coefficient("contact_friction", gap) if gap in series("phi") else 0.0
        if any(leaves(e)):
            raise InputError(f"the restitution of gap {label(gap)} must be a number or a Param")
        restitution = _at_start(problem, e)
        check_law(label(gap), restitution, 0.0 if any(leaves(mu)) else _at_start(problem, mu))
        if eta in contacts:
            contacts[eta].restitution = restitution
            parts = [series(name).get(gap, -1) for name in ("phi", "slip", "grip", "backslip")]
            if min(parts) >= 0:
                contacts[eta].friction = Friction(mu, *parts)


def _formula(trees: Trees, name: str) -> Formula | None:
    tracks = trees.timeline.tracks.get(id(trees.timeline.model.component(name)))
    return trees.formulas(tracks[0])["value"] if tracks else None


def _at_start(problem: Problem, tree: Tree, nudged: int | None = None) -> float:
    """Return a tree's value at the start, or raise KeyError if the start does not fix it."""

    def value(leaf: tuple) -> float:
        if leaf[0] == "clock":
            return problem.landmarks[0]
        if leaf[0] != "now" or (given := problem.series[leaf[1]].initial) is None:
            raise KeyError(leaf)
        return given * (1 + 1e-9 * (leaf[1] == nudged))

    return float(evaluate(tree, value, FLOATS))


def _check_start(problem: Problem) -> None:
    """Refuse a start inside an obstacle, since no impulse can move a position out of it."""
    for gap in impulses_of(problem).gaps.values():
        tree = gap.required_at(problem.landmarks[0])
        depth = rounding = 0.0
        with suppress(KeyError, ArithmeticError, ValueError):
            depth = -_at_start(problem, tree)
            used = {leaf[1] for leaf in leaves(tree) if leaf[0] == "now"}
            rounding = sum(abs(_at_start(problem, tree, s) + depth) for s in used)
        if depth > rounding + 1e-11:
            raise InputError(
                f"the start is inside an obstacle: the gap of m.{gap.name} is {-depth:.6g} there"
            )
