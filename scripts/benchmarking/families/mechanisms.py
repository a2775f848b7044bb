"""Impacts and Coulomb friction, declared with ``mechanical_process``."""

import math
from typing import Any

import numpy as np
import pyomo.environ as pyo

import sweepopt
from benchmarking.families.parts import (
    Draw,
    least,
    mechanism,
    minimise,
    slide,
    units,
)


def bouncing_ball(rng: np.random.Generator) -> Draw:
    """No control: the area under all the bounces, which accumulate before the horizon."""
    height, g = units(rng, 2)
    e, fall = rng.uniform(0.3, 0.8), math.sqrt(2 * height / g)
    m = mechanism(rng.uniform(1.1, 1.5) * fall * (1 + e) / (1 - e))
    m.del_component(m.u)
    sweepopt.mechanical_process(
        m,
        position=m.q,
        velocity=m.v,
        start=height,
        force=lambda m, t: -g,
        gaps=lambda m, z: z,
        restitution=e,
    )
    minimise(m, lambda t: m.q[t])
    return m, 2 * height * fall / 3 * (1 + 2 * e**3 / (1 - e**3))


def leg(d: float, v0: Any, v1: Any, T: Any) -> Any:
    """The least ∫u² that takes a unit mass over d in the time T, from speed v0 to v1."""
    return 12 * d * d / T**3 - 12 * d * (v0 + v1) / T**2 + 4 * (v0 * v0 + v0 * v1 + v1 * v1) / T


def rebound(rng: np.random.Generator) -> Draw:
    """Be back at a high speed. Bouncing off a wall, at a time s, is cheaper than turning."""
    wall, T = units(rng, 2)
    e, back = rng.uniform(0.6, 0.9), rng.uniform(4, 5) * wall / T
    m = mechanism(T)
    sweepopt.mechanical_process(
        m,
        position=m.q,
        velocity=m.v,
        start=0,
        force=lambda m, t: m.u[t],
        gaps=lambda m, z: wall - z,
        restitution=e,
    )
    m.q[T].fix(0)
    m.v[T].fix(-back)
    minimise(m, lambda t: m.u[t] ** 2)

    def cost(s: np.ndarray) -> np.ndarray:  # quadratic in the speed of the impact
        r = T - s
        hit = (6 * wall / s**2 + 6 * e * wall / r**2 - 2 * e * back / r) / (4 / s + 4 * e * e / r)
        return leg(wall, 0, hit, s) + leg(-wall, -e * hit, -back, r)

    return m, least(cost, 0, T)


def crate(rng: np.random.Generator) -> Draw:
    """A crate in a vertical plane rests on a floor with friction, and is pushed sideways."""
    mass, d, T = units(rng, 3)
    mu = rng.uniform(0.2, 0.9)
    weight = 6 * mass * d / (rng.uniform(0.4, 1.3) * T) ** 2 / mu
    m = mechanism(T, [0, 1])
    sweepopt.mechanical_process(
        m,
        position=m.q,
        velocity=m.v,
        start=[0, 0],
        mass=mass,
        force=lambda m, k, t: -weight if k else m.u[t],
        gaps=lambda m, z: z[1],
        slides=lambda m, z: z[0],
        friction=mu,
    )
    m.q[0, T].fix(d)
    m.v[0, T].fix(0)
    minimise(m, lambda t: m.u[t] ** 2)
    return m, slide(mass, d, mu * weight, T)


def shunt(rng: np.random.Generator) -> Draw:
    """An engine runs into a wagon and pushes it up to a speed. The impact keeps the momentum."""
    engine, speed, T = units(rng, 3)
    wagon, apart = engine * rng.uniform(0.3, 3), rng.uniform(0.05, 0.35) * speed * T
    m = mechanism(T, [0, 1])
    sweepopt.mechanical_process(
        m,
        position=m.q,
        velocity=m.v,
        start=[0, apart],
        mass=[engine, wagon],
        force=lambda m, k, t: 0 if k else m.u[t],
        gaps=lambda m, z: z[1] - z[0],
    )
    m.v[1, T].fix(speed)
    minimise(m, lambda t: m.u[t] ** 2)
    return m, ((engine + wagon) * speed) ** 2 / T


def skid(rng: np.random.Generator) -> Draw:
    """A parcel is dropped with a speed of our choice, lands with friction, and skids to a mark."""
    height, g, mass = units(rng, 3)
    mu, fall = rng.uniform(0.2, 0.8), math.sqrt(2 * height / g)
    left = rng.uniform(0.5, 2) * mu * g * fall  # its speed after the impact
    thrown = left + mu * g * fall
    T = (fall + left / (mu * g)) * rng.uniform(1.2, 2)
    m = mechanism(T, [0, 1])
    m.del_component(m.u)
    sweepopt.mechanical_process(
        m,
        position=m.q,
        velocity=m.v,
        start=[0, height],
        mass=mass,
        force=lambda m, k, t: -mass * g if k else 0,
        gaps=lambda m, z: z[1],
        slides=lambda m, z: z[0],
        friction=mu,
    )
    m.v[0, 0].unfix()
    m.q[0, T].fix(thrown * fall + left**2 / (2 * mu * g))
    m.cost = pyo.Objective(expr=mass * m.v[0, 0] ** 2 / 2)
    return m, mass * thrown**2 / 2


def cradle(rng: np.random.Generator) -> Draw:
    """A ball is struck with a speed of our choice, and passes it on through a second to a third."""
    apart, mass, speed = units(rng, 3)
    e = rng.uniform(0.7, 1)
    second, third = speed * (1 + e) / 2, speed * ((1 + e) / 2) ** 2
    struck = apart / speed + apart / second
    T = struck * rng.uniform(1.3, 2)
    m = mechanism(T, [0, 1, 2])
    m.del_component(m.u)
    sweepopt.mechanical_process(
        m,
        position=m.q,
        velocity=m.v,
        start=[0, apart, 2 * apart],
        mass=mass,
        gaps=lambda m, z: [z[1] - z[0], z[2] - z[1]],
        restitution=e,
    )
    m.v[0, 0].unfix()
    m.q[2, T].fix(2 * apart + third * (T - struck))
    m.cost = pyo.Objective(expr=m.v[0, 0] ** 2)
    return m, speed**2
