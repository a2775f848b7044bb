"""Families at three sizes, such as blocks_3, blocks_10 and blocks_30: many bodies or switches."""

import math
from collections.abc import Callable
from functools import partial
from typing import Any, TypeAlias

import casadi
import numpy as np
import pyomo.environ as pyo
from numpy.random import Generator
from pyomo.dae import ContinuousSet, DerivativeVar
from pyomo.mpec import Complementarity, complements

import sweepopt
from benchmarking.families.parts import (
    Draw,
    OfTime,
    always,
    least,
    mechanism,
    minimise,
    model,
    relay,
    slide,
    units,
)

OfBody: TypeAlias = Callable[[int, float], Any]
BY_SIZE: tuple[dict[str, Callable[[Generator], Draw]], ...] = ({}, {}, {})  # the smallest first


def sized(*sizes: int) -> Callable:
    def register(draw: Callable[..., Draw]) -> None:
        for families, n in zip(BY_SIZE, sizes, strict=True):
            families[f"{draw.__name__}_{n}"] = partial(draw, n=n)

    return register


def bodies(horizon: float, n: int, **starts: Any) -> pyo.ConcreteModel:
    """A model with n controls u and, for each start, n states and their derivatives: x and dx."""
    m = pyo.ConcreteModel()
    m.t, m.k = ContinuousSet(bounds=(0, horizon)), pyo.RangeSet(0, n - 1)
    m.u = pyo.Var(m.k, m.t)
    for name, values in starts.items():
        m.add_component(name, state := pyo.Var(m.k, m.t))
        m.add_component("d" + name, DerivativeVar(state))
        for k, value in enumerate(np.broadcast_to(values, n).tolist()):
            state[k, 0].fix(value)
    return m


def each(m: pyo.ConcreteModel, **rules: OfBody) -> None:
    for name, rule in rules.items():
        m.add_component(name, pyo.Constraint(m.k, m.t, rule=lambda m, k, t, rule=rule: rule(k, t)))


def contacts(m: pyo.ConcreteModel, name: str, gap: OfBody) -> None:
    m.add_component(name, force := pyo.Var(m.k, m.t))
    pairs = Complementarity(
        m.k, m.t, rule=lambda m, k, t: complements(force[k, t] >= 0, gap(k, t) >= 0)
    )
    m.add_component(name + "_contact", pairs)


def relays(m: pyo.ConcreteModel, low: float, high: float, of: OfBody) -> None:
    m.s = pyo.Var(m.k, m.t)
    m.relay = Complementarity(
        m.k, m.t, rule=lambda m, k, t: complements(pyo.inequality(low, m.s[k, t], high), -of(k, t))
    )


def mixing(rng: Generator, m: pyo.ConcreteModel) -> OfBody:
    """The push on body k, from its neighbours' controls too: a rotation, so Σu² is unchanged."""
    n, rows = len(m.k), np.eye(len(m.k))
    for k in [*range(0, n - 1, 2), *range(1, n - 1, 2)]:
        c, s = math.cos(angle := rng.uniform(0.4, 1.2)), math.sin(angle)
        rows[k : k + 2] = np.array([[c, s], [-s, c]]) @ rows[k : k + 2]
    return lambda k, t: sum(float(rows[k, j]) * m.u[j, t] for j in m.k if rows[k, j])


def effort(m: pyo.ConcreteModel) -> OfTime:
    return lambda t: sum(m.u[k, t] ** 2 for k in m.k)


def convex_minimum(opti: casadi.Opti, cost: casadi.MX) -> float:
    opti.minimize(cost)
    opti.solver("ipopt", {"print_time": False}, {"print_level": 0, "sb": "yes", "tol": 1e-12})
    return float(opti.solve().value(cost))


@sized(3, 10, 30)
def blocks(rng: Generator, n: int) -> Draw:
    """Blocks with dry friction share their motors, and each must be moved by its own distance."""
    unit, size, T = units(rng, 3)
    mass, d = (
        (unit * rng.uniform(0.5, 2, n)).tolist(),
        (size * rng.uniform(0.5, 2, n) * rng.choice([-1, 1], n)).tolist(),
    )
    f = [6 * mass[k] * abs(d[k]) / (rng.uniform(0.5, 1.3) * T) ** 2 for k in range(n)]
    m = bodies(T, n, q=0, v=0)
    push = mixing(rng, m)
    relays(m, -1, 1, lambda k, t: m.v[k, t])
    each(
        m,
        move=lambda k, t: m.dq[k, t] == m.v[k, t],
        newton=lambda k, t: mass[k] * m.dv[k, t] == push(k, t) - f[k] * m.s[k, t],
    )
    for k in m.k:
        m.q[k, T].fix(d[k]), m.v[k, T].fix(0)
    minimise(m, effort(m))
    return m, sum(slide(mass[k], abs(d[k]), f[k], T) for k in m.k)


@sized(3, 10, 30)
def stations(rng: Generator, n: int) -> Draw:
    """One block with dry friction stops at n stations on time, going forwards and back."""
    mass, size, leg_time = units(rng, 3)
    f = 6 * mass * size / (0.8 * leg_time) ** 2
    spans, ways = (
        leg_time * rng.uniform(0.6, 1.4, n),
        size * rng.uniform(0.5, 1.5, n) * rng.choice([-1, 1], n),
    )
    times = np.cumsum(spans).tolist()
    m = model(times[-1], inner=times[:-1], q=0, v=0)
    relay(m, -1, 1, lambda t: m.v[t])
    always(
        m, move=lambda t: m.dq[t] == m.v[t], push=lambda t: mass * m.dv[t] == m.u[t] - f * m.s[t]
    )
    m.stops = pyo.ConstraintList()
    for t, place in zip(times, np.cumsum(ways).tolist(), strict=True):
        m.stops.add(m.q[t] == place), m.stops.add(m.v[t] == 0)
    minimise(m, lambda t: m.u[t] ** 2)
    return m, sum(slide(mass, abs(way), f, span) for way, span in zip(ways, spans, strict=True))


@sized(3, 10, 30)
def beads(rng: Generator, n: int) -> Draw:
    """A blade gathers beads on a wire, each with a target. How far to go has many local optima."""
    size, T = units(rng, 2)
    starts = np.cumsum(size * rng.uniform(1.2, 2, n))
    targets, weight = starts + size * rng.uniform(0, 0.6 * n, n) + size, rng.uniform(0.05, 0.3) * T
    m = model(T, blade=0)
    m.x = pyo.Var(range(n), m.t)
    gaps = lambda m, z, t: [z[k] - (z[k - 1] if k else m.blade[t]) - size for k in range(n)]
    sweepopt.sweeping_process(m, state=m.x, start=starts.tolist(), gaps=gaps)
    always(m, drive=lambda t: m.dblade[t] == m.u[t])
    minimise(
        m,
        lambda t: weight * m.u[t] ** 2,
        sum((m.x[k, T] - float(targets[k])) ** 2 for k in range(n)),
    )
    ends = lambda way: np.maximum(starts, way[:, None] + size * np.arange(1, n + 1))
    cost = lambda way: weight * way**2 / T + ((ends(way) - targets) ** 2).sum(axis=1)
    return m, min(least(cost, 0, targets.max()), float(cost(np.zeros(1))[0]))


@sized(3, 10, 30)
def layers(rng: Generator, n: int) -> Draw:
    """The quickest way through n borders between layers of different speeds: Snell's law."""
    size, pace = units(rng, 2)
    depths, speeds = size * rng.uniform(0.5, 1.5, n + 1), pace * rng.uniform(1, 2, n + 1)
    sines = speeds * rng.uniform(0.5, 0.85) / speeds.max()
    best, borders = (
        float(np.sum(depths / speeds / np.sqrt(1 - sines**2))),
        np.cumsum(depths).tolist(),
    )
    m = model(1, x=0, y=0)
    m.k = pyo.RangeSet(0, n - 1)
    m.u.setlb(-1.5), m.u.setub(1.5)
    relays(m, 0, 1, lambda k, t: m.y[t] - borders[k])
    speed = lambda t: (
        float(speeds[0]) + sum(float(speeds[k + 1] - speeds[k]) * m.s[k, t] for k in m.k)
    )
    always(
        m,
        east=lambda t: m.dx[t] == speed(t) * pyo.sin(m.u[t]),
        north=lambda t: m.dy[t] == speed(t) * pyo.cos(m.u[t]),
    )
    m.x[1].fix(float(np.sum(depths * sines / np.sqrt(1 - sines**2)))), m.y[1].fix(borders[-1])
    sweepopt.free_final_time(m, bounds=(best / 3, 3 * best))
    m.cost = pyo.Objective(expr=m.final_time)
    return m, best


@sized(6, 24, 168)
def battery(rng: Generator, n: int) -> Draw:
    """A battery trades at n prices, and cannot charge and discharge at once."""
    power, hour, money = units(rng, 3)
    prices = money * (
        1 + 0.6 * np.sin(np.arange(n) * rng.uniform(0.4, 1.2)) + rng.uniform(-0.3, 0.3, n)
    )
    keeps, full, wear, T = (
        rng.uniform(0.85, 0.95),
        rng.uniform(1, 3) * power * hour,
        0.2 * money / power,
        n * hour,
    )
    times = (hour * np.arange(n)).tolist()
    m = model(T, inner=times[1:], x=full / 2)
    m.w = pyo.Var(m.t, bounds=(0, power))
    m.u.setlb(0), m.u.setub(power), m.x.setlb(0), m.x.setub(full), m.x[T].fix(full / 2)
    m.price = pyo.Param(
        m.t, initialize=dict(zip([*times, T], [*prices.tolist(), float(prices[-1])], strict=True))
    )
    m.either = Complementarity(m.t, rule=lambda m, t: complements(m.u[t] >= 0, m.w[t] >= 0))
    always(m, store=lambda t: m.dx[t] == keeps * m.u[t] - m.w[t] / keeps)
    minimise(m, lambda t: m.price[t] * (m.u[t] - m.w[t]) + wear * (m.u[t] ** 2 + m.w[t] ** 2))
    opti = casadi.Opti()
    u, w = opti.variable(n), opti.variable(n)
    level = 0.5 + casadi.cumsum(keeps * u - w / keeps) * power * hour / full
    opti.subject_to([opti.bounded(0, casadi.vertcat(u, w, level[:-1]), 1), level[-1] == 0.5])
    cost = casadi.dot(prices / money, u - w) + 0.2 * (casadi.sumsqr(u) + casadi.sumsqr(w))
    return m, money * power * hour * convex_minimum(opti, cost)


@sized(3, 10, 30)
def weirs(rng: Generator, n: int) -> Draw:
    """A pump fills a row of basins, each of which spills into the next. The last spill counts."""
    size, T = units(rng, 2)
    brims, wanted = (size * rng.uniform(0.5, 1.5, n)).tolist(), size * rng.uniform(1, 3)
    m = model(T, sea=0)
    m.k = pyo.RangeSet(0, n - 1)
    m.h = pyo.Var(m.k, m.t)
    m.dh = DerivativeVar(m.h)
    m.h[:, 0].fix(0), m.u.setlb(0), m.sea[T].fix(wanted)
    contacts(m, "spill", lambda k, t: brims[k] - m.h[k, t])
    each(m, fill=lambda k, t: m.dh[k, t] == (m.spill[k - 1, t] if k else m.u[t]) - m.spill[k, t])
    always(m, leave=lambda t: m.dsea[t] == m.spill[n - 1, t])
    minimise(m, lambda t: m.u[t] ** 2)
    return m, (sum(brims) + wanted) ** 2 / T


@sized(3, 10, 30)
def skips(rng: Generator, n: int) -> Draw:
    """A ball loses speed to friction in n bounces, and a sideways force must bring it to a mark."""
    height, g = units(rng, 2)
    e, mu, fall = (
        rng.uniform(0.3, 0.6) ** (1 / n),
        rng.uniform(0.05, 0.3),
        math.sqrt(2 * height / g),
    )
    hits = fall * (1 + 2 * np.r_[0, np.cumsum(e ** np.arange(1, n))])
    losses, T = mu * (1 + e) * g * fall * e ** np.arange(n), float(hits[-1] + fall * e**n)
    speed = rng.uniform(1.5, 3) * float(losses.sum())
    m = mechanism(T, [0, 1])
    sweepopt.mechanical_process(
        m,
        position=m.q,
        velocity=m.v,
        start=[0, height],
        start_velocity=[speed, 0],
        restitution=e,
        friction=mu,
        force=lambda m, k, t: -g if k else m.u[t],
        gaps=lambda m, z: z[1],
        slides=lambda m, z: z[0],
    )
    extra = rng.uniform(0.2, 1) * speed * T
    m.mark = pyo.Constraint(expr=m.q[0, T] == speed * T - float(losses @ (T - hits)) + extra)
    minimise(m, lambda t: m.u[t] ** 2)
    return m, 3 * extra**2 / T**3


@sized(3, 10, 20)
def balls(rng: Generator, n: int) -> Draw:
    """Balls that share their motors each bounce twice, and must each be brought to a mark."""
    size, T = units(rng, 2)
    g, m, best = size / T**2, mechanism(T, list(range(2 * n))), 0.0
    m.del_component(m.u)
    m.k, m.marks = pyo.RangeSet(0, n - 1), pyo.ConstraintList()
    m.u, e, mu = pyo.Var(m.k, m.t), 0.7, rng.uniform(0.05, 0.3)
    push, falls = mixing(rng, m), T / (1 + 2 * e + rng.uniform(0.3, 1.7, n) * e**2)
    losses = mu * (1 + e) * g * falls[:, None] * [1, e]
    speeds = rng.uniform(1.5, 3, n) * losses.sum(axis=1)
    sweepopt.mechanical_process(
        m,
        position=m.q,
        velocity=m.v,
        start=[0.0] * n + (g * falls**2 / 2).tolist(),
        start_velocity=speeds.tolist() + [0.0] * n,
        restitution=e,
        friction=mu,
        force=lambda m, k, t: -g if k >= n else push(k, t),
        gaps=lambda m, z: [z[n + k] for k in range(n)],
        slides=lambda m, z: [z[k] for k in range(n)],
    )
    for k in range(n):
        extra, hits = rng.uniform(0.2, 1) * speeds[k] * T, falls[k] * np.array([1, 1 + 2 * e])
        m.marks.add(m.q[k, T] == float(speeds[k] * T - losses[k] @ (T - hits) + extra))
        best += 3 * extra**2 / T**3
    minimise(m, effort(m))
    return m, best


@sized(3, 6, 12)
def wagons(rng: Generator, n: int) -> Draw:
    """An engine gathers wagons in dead impacts, and the train must end at a given speed."""
    mass, size, T = units(rng, 3)
    places = np.r_[0, np.cumsum(size * rng.uniform(0.5, 1.5, n))]
    speed = rng.uniform(4, 8) * float(places[-1]) / T  # far enough to reach every wagon
    m = mechanism(T, list(range(n + 1)))
    sweepopt.mechanical_process(
        m,
        position=m.q,
        velocity=m.v,
        start=places.tolist(),
        mass=mass,
        force=lambda m, k, t: 0 if k else m.u[t],
        gaps=lambda m, z: [z[k + 1] - z[k] for k in range(n)],
    )
    m.v[n, T].fix(speed), m.v[0, T].fix(speed)
    minimise(m, lambda t: m.u[t] ** 2)
    return m, ((n + 1) * mass * speed) ** 2 / T


@sized(3, 10, 30)
def stairs(rng: Generator, n: int) -> Draw:
    """A motor's gain changes at n places along its way. The least effort is spread evenly."""
    size, gain, T = units(rng, 3)
    lengths, gains = size * rng.uniform(0.5, 1.5, n + 1), gain * rng.uniform(0.5, 2, n + 1)
    m, borders = model(T, x=0), np.cumsum(lengths).tolist()
    m.k = pyo.RangeSet(0, n - 1)
    relays(m, 0, 1, lambda k, t: m.x[t] - borders[k])
    steps = np.diff(gains).tolist()
    always(
        m,
        move=lambda t: (
            m.dx[t] == m.u[t] * (float(gains[0]) + sum(steps[k] * m.s[k, t] for k in m.k))
        ),
    )
    m.x[T].fix(borders[-1])
    minimise(m, lambda t: m.u[t] ** 2)
    return m, float(np.sum(lengths / gains)) ** 2 / T


@sized(3, 10, 30)
def leaks(rng: Generator, n: int) -> Draw:
    """A tank has n holes, one above another, and must be filled in the least time."""
    size, flow = units(rng, 2)
    heights, holes = size * rng.uniform(0.5, 1.5, n + 1), flow * rng.uniform(0.2, 1, n) * 0.9 / n
    best, levels = float(np.sum(heights / (flow - np.r_[0, np.cumsum(holes)]))), np.cumsum(heights)
    m = model(1, x=0)
    m.k = pyo.RangeSet(0, n - 1)
    m.u.setlb(0), m.u.setub(flow), m.x[1].fix(float(levels[-1]))
    relays(m, 0, 1, lambda k, t: m.x[t] - float(levels[k]))
    always(m, fill=lambda t: m.dx[t] == m.u[t] - sum(float(holes[k]) * m.s[k, t] for k in m.k))
    sweepopt.free_final_time(m, bounds=(best / 4, 3 * best))
    m.cost = pyo.Objective(expr=m.final_time)
    return m, best
