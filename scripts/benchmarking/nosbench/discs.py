"""A driven disc of mass 2 and radius 0.3 hits a free one of mass 1 and radius 0.2."""

from collections.abc import Sequence
from typing import Any

import pyomo.environ as pyo

import sweepopt
from benchmarking.nosbench.parts import controlled, track, within


def push() -> pyo.ConcreteModel:
    m = controlled(2, controls=2, limit=20)
    _add_discs(m, start=[-1, -2, -1, -1], aim=[-1, 1, 0, 0], weights=[5, 5, 10, 10], drag=0)
    return m


def swap() -> pyo.ConcreteModel:
    m = controlled(3, controls=2, limit=20)
    _add_discs(m, start=[-1, 0, 1, 0], aim=[1, 0, -1, 0], weights=[5, 5, 10, 10], drag=2)
    return m


def round_obstacle(horizon: float) -> pyo.ConcreteModel:
    """They swap places, and neither may touch the unit disc between them."""
    m = controlled(horizon, controls=2, limit=30)
    _add_discs(m, start=[-2, 0, 2, 0], aim=[2, 0, -2, 0], weights=[10] * 4, drag=2)
    reach = {0: 1.3, 2: 1.2}
    m.off_obstacle = pyo.Constraint(
        list(reach), m.t, rule=lambda m, k, t: m.q[k, t] ** 2 + m.q[k + 1, t] ** 2 >= reach[k] ** 2
    )
    return m


def _add_discs(
    m: pyo.ConcreteModel,
    start: Sequence[float],
    aim: Sequence[float],
    weights: Sequence[float],
    drag: float,
) -> None:
    m.q, m.v = within(m, [-10] * 4, [10] * 4), within(m, [-5] * 4, [5] * 4)

    def force(m: pyo.ConcreteModel, k: int, t: float) -> Any:
        # NOSBENCH shifts the velocity inside the norm, so the drag has a pole at (−0.1, −0.1).
        speed = pyo.sqrt(sum((m.v[j, t] + 0.1) ** 2 for j in ((0, 1) if k < 2 else (2, 3))))
        return (m.u[k, t] if k < 2 else 0) - (drag * m.v[k, t] / speed if drag else 0)

    sweepopt.mechanical_process(
        m,
        position=m.q,
        velocity=m.v,
        start=start,
        mass=[2, 2, 1, 1],
        force=force,
        gaps=lambda m, z: (z[0] - z[2]) ** 2 + (z[1] - z[3]) ** 2 - 0.5**2,
    )
    track(m, [m.q], lambda t: aim, running=weights, final=[100 * w for w in weights], effort=0.1)
