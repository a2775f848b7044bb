"""Friction, relays, dead zones, diodes and hard stops, as plain complementarities."""

import math

import numpy as np
import pyomo.environ as pyo

import sweepopt
from benchmarking.families.parts import (
    Draw,
    always,
    contact,
    exclusion,
    least,
    minimise,
    model,
    relay,
    slide,
    units,
)


def friction_energy(rng: np.random.Generator) -> Draw:
    """A block with dry friction, moved with the least effort. It may stick for a while."""
    mass, d, T = units(rng, 3)
    f = 6 * mass * d / (rng.uniform(0.4, 1.3) * T) ** 2
    m = model(T, q=0, v=0)
    relay(m, -1, 1, lambda t: m.v[t])
    always(
        m, move=lambda t: m.dq[t] == m.v[t], push=lambda t: mass * m.dv[t] == m.u[t] - f * m.s[t]
    )
    m.q[T].fix(d)
    m.v[T].fix(0)
    minimise(m, lambda t: m.u[t] ** 2)
    return m, slide(mass, d, f, T)


def friction_time(rng: np.random.Generator) -> Draw:
    """The same in the least time: full thrust, then full braking, which friction helps."""
    d, most = units(rng, 2)
    f = rng.uniform(0.2, 0.7) * most
    best = math.sqrt(2 * d * (1 / (most - f) + 1 / (most + f)))
    m = model(1, q=0, v=0)
    m.u.setlb(-most)
    m.u.setub(most)
    relay(m, -f, f, lambda t: m.v[t])
    always(m, move=lambda t: m.dq[t] == m.v[t], push=lambda t: m.dv[t] == m.u[t] - m.s[t])
    m.q[1].fix(d)
    m.v[1].fix(0)
    sweepopt.free_final_time(m, bounds=(best / rng.uniform(3, 10), best * rng.uniform(2, 4)))
    m.cost = pyo.Objective(expr=m.final_time)
    return m, best


def turbo(rng: np.random.Generator) -> Draw:
    """A car whose thrust is multiplied by a gain above one speed, in the least time."""
    a, top = units(rng, 2)
    w, gain = rng.uniform(0.3, 0.7) * top, float(rng.choice([0.5, 2, 3]))
    rise, run_up = w / a + (top - w) / (gain * a), (w**2 + (top**2 - w**2) / gain) / (2 * a)
    d = 2 * run_up * rng.uniform(1.5, 5)
    best = 2 * rise + (d - 2 * run_up) / top
    m = model(1, q=0, v=0)
    m.u.setlb(-a)
    m.u.setub(a)
    m.v.setub(top)
    relay(m, 0, 1, lambda t: m.v[t] - w)
    always(
        m,
        move=lambda t: m.dq[t] == m.v[t],
        push=lambda t: m.dv[t] == (1 + (gain - 1) * m.s[t]) * m.u[t],
    )
    m.q[1].fix(d)
    m.v[1].fix(0)
    sweepopt.free_final_time(m, bounds=(best / 5, 4 * best))
    m.cost = pyo.Objective(expr=m.final_time)
    return m, best


def dead_zone(rng: np.random.Generator) -> Draw:
    """An actuator ignores commands below a threshold. Acting for a time s costs (d/s + δ)² s."""
    d, T = units(rng, 2)
    delta = d / (rng.uniform(0.3, 1.5) * T)
    m = model(T, x=0)
    contact(m, "up", lambda t: m.up[t] - m.u[t] + delta)
    contact(m, "down", lambda t: m.down[t] + m.u[t] + delta)
    always(m, move=lambda t: m.dx[t] == m.up[t] - m.down[t])
    m.x[T].fix(d)
    minimise(m, lambda t: m.u[t] ** 2)
    s = min(d / delta, T)
    return m, (d / s + delta) ** 2 * s


def pusher(rng: np.random.Generator) -> Draw:
    """A wall at a distance may go and push a point towards a target, or leave it there."""
    target, T = units(rng, 2)
    distance, weight = rng.uniform(0.1, 1.2) * target, rng.uniform(0.1, 0.8) * T
    m = model(T, wall=-distance)
    m.x = pyo.Var(m.t)
    sweepopt.sweeping_process(m, state=m.x, start=0, gaps=lambda m, z, t: z - m.wall[t])
    always(m, drive=lambda t: m.dwall[t] == m.u[t])
    minimise(m, lambda t: weight * m.u[t] ** 2, (m.x[T] - target) ** 2)
    return m, min(target**2, (target + distance) ** 2 * weight / (T + weight))


def rectifier(rng: np.random.Generator) -> Draw:
    """An ideal diode charges a capacitor. No control: the voltage after whole periods."""
    peak, hertz, ohms = (10 * x for x in units(rng, 3))
    omega, lag, T = 2 * math.pi * hertz, rng.uniform(5, 50), int(rng.integers(1, 5)) / hertz
    farads = lag / (omega * ohms)
    m = model(T, v=0)
    m.del_component(m.u)
    contact(m, "i", lambda t: m.v[t] - peak * pyo.sin(omega * t))
    always(m, charge=lambda t: farads * m.dv[t] == m.i[t] - m.v[t] / ohms)
    m.cost = pyo.Objective(expr=m.v[T])
    off = math.pi - math.atan(lag)  # the phase at which the diode blocks
    return m, peak * math.sin(off) * math.exp(-(2 * math.pi - off) / lag)


def dead_stop(rng: np.random.Generator) -> Draw:
    """A mass flies at a wall, stops dead there at a time s, and must come back."""
    q0, T = units(rng, 2)
    speed, q1 = q0 / (rng.uniform(0.15, 0.35) * T), rng.uniform(0.5, 1.5) * q0
    m = model(T, q=q0, v=-speed)
    contact(m, "wall", lambda t: m.q[t])
    always(m, move=lambda t: m.dq[t] == m.v[t], push=lambda t: m.dv[t] == m.u[t] + m.wall[t])
    m.q[T].fix(q1)
    minimise(m, lambda t: m.u[t] ** 2)
    return m, least(lambda s: 3 * (q0 - speed * s) ** 2 / s**3 + 3 * q1**2 / (T - s) ** 3, 0, T)


def stuck_start(rng: np.random.Generator) -> Draw:
    """Friction holds the block, so doing nothing is a local optimum. Sliding is better."""
    mass, d, T = units(rng, 3)
    f = 6 * mass * d / (rng.uniform(0.4, 1.3) * T) ** 2
    weight = rng.uniform(3, 10) * slide(mass, d, f, T) / d**2
    m = model(T, q=0, v=0)
    relay(m, -1, 1, lambda t: m.v[t])
    always(
        m, move=lambda t: m.dq[t] == m.v[t], push=lambda t: mass * m.dv[t] == m.u[t] - f * m.s[t]
    )
    m.v[T].fix(0)
    minimise(m, lambda t: m.u[t] ** 2, weight * (m.q[T] - d) ** 2)
    return m, least(lambda way: slide(mass, way, f, T) + weight * (way - d) ** 2, 0, d)


def valves(rng: np.random.Generator) -> Draw:
    """Two tanks are filled through valves that may not both be open."""
    first, T = units(rng, 2)
    second = rng.uniform(0.3, 3) * first
    m = model(T, x=0, y=0)
    m.w = pyo.Var(m.t)
    exclusion(m, "either", lambda t: m.u[t], lambda t: m.w[t])
    always(m, fill_x=lambda t: m.dx[t] == m.u[t], fill_y=lambda t: m.dy[t] == m.w[t])
    m.x[T].fix(first)
    m.y[T].fix(second)
    minimise(m, lambda t: m.u[t] ** 2 + m.w[t] ** 2)
    return m, (first + second) ** 2 / T


def pedals(rng: np.random.Generator) -> Draw:
    """From rest to rest with a throttle and a brake, which exclude each other and cost apart."""
    d, T = units(rng, 2)
    price = 10 ** rng.uniform(-1, 1)
    m = model(T, q=0, v=0)
    m.brake = pyo.Var(m.t)
    exclusion(m, "either", lambda t: m.u[t], lambda t: m.brake[t])
    always(m, move=lambda t: m.dq[t] == m.v[t], push=lambda t: m.dv[t] == m.u[t] - m.brake[t])
    m.q[T].fix(d)
    m.v[T].fix(0)
    minimise(m, lambda t: m.u[t] ** 2 + price * m.brake[t] ** 2)
    s = T / (1 + math.sqrt(price))  # the costate of v is a line, which crosses 0 here
    return m, 3 * d**2 / (s**3 + (T - s) ** 3 / price)


def one_axis(rng: np.random.Generator) -> Draw:
    """A crane moves one axis at a time, in the least time. The axes have different units."""
    width, height, across, up = units(rng, 4)
    up = height / (width / across * rng.uniform(0.3, 3))
    m, best = model(1, x=0, y=0), width / across + height / up
    m.u.setub(across)
    m.w = pyo.Var(m.t, bounds=(None, up))
    exclusion(m, "either", lambda t: m.u[t], lambda t: m.w[t])
    always(m, travel=lambda t: m.dx[t] == m.u[t], hoist=lambda t: m.dy[t] == m.w[t])
    m.x[1].fix(width)
    m.y[1].fix(height)
    sweepopt.free_final_time(m, bounds=(best / rng.uniform(2, 20), best * rng.uniform(2, 20)))
    m.cost = pyo.Objective(expr=m.final_time)
    return m, best


def stuck_piston(rng: np.random.Generator) -> Draw:
    """A piston without mass, under dry and viscous friction. Small forces move nothing."""
    drag, d, T = units(rng, 3)
    f = drag * d / (rng.uniform(0.4, 1.5) * T)

    def effort(way: np.ndarray) -> np.ndarray:
        s = np.minimum(drag * way / f, T)
        return (drag * way / s + f) ** 2 * s

    weight = rng.uniform(2, 8) * float(effort(np.array(d))) / d**2
    m = model(T, x=0)
    relay(m, -f, f, lambda t: m.dx[t])
    always(m, balance=lambda t: drag * m.dx[t] == m.u[t] - m.s[t])
    minimise(m, lambda t: m.u[t] ** 2, weight * (m.x[T] - d) ** 2)
    return m, least(lambda way: effort(way) + weight * (way - d) ** 2, 0, d)


def hoist(rng: np.random.Generator) -> Draw:
    """A load falls to the floor, rests there for nothing, and is lifted in the last s of time."""
    h, g = units(rng, 2)
    q0, s = rng.uniform(0.1, 0.5) * h, math.sqrt(6 * h / g)
    T = (math.sqrt(2 * q0 / g) + s) * rng.uniform(1.3, 2)
    m = model(T, q=q0, v=0)
    contact(m, "floor", lambda t: m.q[t])
    always(m, move=lambda t: m.dq[t] == m.v[t], push=lambda t: m.dv[t] == m.u[t] - g + m.floor[t])
    m.q[T].fix(h)
    minimise(m, lambda t: m.u[t] ** 2)
    return m, 48 * h**2 / s**3


def gears(rng: np.random.Generator) -> Draw:
    """The gain changes on the way, which is like going another distance with a gain of 1."""
    d, T, gain = units(rng, 3)
    w, ratio, x0 = rng.uniform(0.2, 0.8) * d, 3 ** rng.uniform(-1, 1), rng.uniform(-20, 20) * d
    m = model(T, x=x0)
    relay(m, 1, 2, lambda t: m.x[t] - x0 - w)
    always(m, move=lambda t: m.dx[t] == gain * (1 + (ratio - 1) * (m.s[t] - 1)) * m.u[t])
    m.x[T].fix(x0 + d)
    minimise(m, lambda t: m.u[t] ** 2)
    return m, ((w + (d - w) / ratio) / gain) ** 2 / T


def sliding_mode(rng: np.random.Generator) -> Draw:
    """A relay pulls x to 0 and holds it. Leaving for a time s costs (d/s + k)² s."""
    d, k = units(rng, 2)
    x0 = rng.uniform(0.3, 2) * d
    T = (x0 + d) / k * rng.uniform(1.2, 2.5)
    m = model(T, x=x0)
    relay(m, -k, k, lambda t: m.x[t])
    always(m, move=lambda t: m.dx[t] == m.u[t] - m.s[t])
    m.x[T].fix(-d)
    minimise(m, lambda t: m.u[t] ** 2)
    return m, 4 * k * d


def backlash(rng: np.random.Generator) -> Draw:
    """A drive with play moves a load, and then backs off into the play."""
    d, T = units(rng, 2)
    play, back = rng.uniform(0.1, 1) * d, rng.uniform(0.3, 1.7)
    m = model(T, drive=0)
    m.x = pyo.Var(m.t)
    sweepopt.sweeping_process(
        m, state=m.x, start=0, gaps=lambda m, z, t: [play + z - m.drive[t], play - z + m.drive[t]]
    )
    always(m, turn=lambda t: m.ddrive[t] == m.u[t])
    m.there = pyo.Constraint(expr=m.x[T] == d)
    m.drive[T].fix(d + play - back * play)
    minimise(m, lambda t: m.u[t] ** 2)
    return m, (d + play + back * play) ** 2 / T


def charger(rng: np.random.Generator) -> Draw:
    """A source charges a capacitor through a diode and a resistor, for the least energy."""
    volts, farads, T = units(rng, 3)
    farads /= 1000
    drop, ohms = rng.uniform(0.05, 1) * volts, rng.uniform(0.1, 2) * T / farads
    m = model(T, v=0)
    contact(m, "i", lambda t: ohms * m.i[t] + m.v[t] + drop - m.u[t])
    always(m, charge=lambda t: farads * m.dv[t] == m.i[t])
    m.v[T].fix(volts)
    minimise(m, lambda t: m.u[t] * m.i[t])
    charge = farads * volts
    return m, charge * (volts / 2 + drop) + ohms * charge**2 / T
