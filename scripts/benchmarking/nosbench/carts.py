"""Three carts of mass 1 and width 2 stand in a row. The middle one must knock the others away."""

from typing import Any

import pyomo.environ as pyo

import sweepopt
from benchmarking.nosbench.parts import controlled, track, within


def damped() -> pyo.ConcreteModel:
    m = controlled(4, controls=1, limit=20)
    m.q, m.v = within(m, [-15, -15, -10], [10, 15, 15]), within(m, [-5] * 3, [5] * 3)
    sweepopt.mechanical_process(
        m,
        position=m.q,
        velocity=m.v,
        start=[-3, 0, 3],
        force=lambda m, k, t: (m.u[0, t] if k == 1 else 0) - 2 * m.v[k, t],
        gaps=lambda m, z: [z[1] - z[0] - 2, z[2] - z[1] - 2],
    )
    aim, weights = [-5, 0, 5, 0, 0, 0], [10, 1, 10, 0.1, 0.1, 0.1]
    final = [100 * w for w in weights]
    track(m, [m.q, m.v], lambda t: aim, running=weights, final=final, effort=0.1)
    return m


def with_friction() -> pyo.ConcreteModel:
    """Each cart has a place and a height, and rubs on the floor and on its neighbours."""
    m = controlled(6, controls=1, limit=30)
    m.q, m.v = within(m, [-10] * 6, [10] * 6), within(m, [-10] * 6, [10] * 6)

    def force(m: pyo.ConcreteModel, k: int, t: float) -> Any:
        return [0, -9.81, m.u[0, t], -9.81, 0, -9.81][k]

    sweepopt.mechanical_process(
        m,
        position=m.q,
        velocity=m.v,
        start=[-3, 1, 0, 1, 3, 1],
        force=force,
        gaps=lambda m, z: [z[2] - z[0] - 2, z[4] - z[2] - 2, z[1] - 1, z[3] - 1, z[5] - 1],
        # NOSBENCH measures both slides between carts from the first cart's height.
        slides=lambda m, z: [z[3] - z[1], z[5] - z[1], z[0], z[2], z[4]],
        restitution=[0, 0.5, 0, 0, 0],
        friction=[0.1, 0.1, 0.2, 0.2, 0.2],
    )
    aim, weights = [-7, 1, 0, 1, 5, 1] + [0] * 6, [10, 1e-3, 1, 1e-3, 10, 1e-3] + [0.1] * 6
    final = [100 * w for w in weights]
    track(m, [m.q, m.v], lambda t: aim, running=weights, final=final, effort=0.1)
    return m
