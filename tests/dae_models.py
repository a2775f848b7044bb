"""Models as users of pyomo.dae write them, and a real IPOPT to compare with."""

import math
import os
from pathlib import Path

import pyomo.environ as pyo
import pytest
from pyomo.dae import ContinuousSet, DerivativeVar, Integral

from sweepopt.collocation.ipopt.idaes_setup import idaes_environment, idaes_folder


def plain_ipopt(monkeypatch):
    built = os.environ.get("TEST_IDAES_DATA")
    folder = Path(built, "bin") if built else idaes_folder()
    if not built and not (folder / "ipopt").exists():
        pytest.skip("no IPOPT executable: run .ci/build_ipopt.sh DIR and set TEST_IDAES_DATA=DIR")
    for name, value in idaes_environment(folder).items():
        monkeypatch.setenv(name, value)
    return pyo.SolverFactory("ipopt", executable=str(folder / "ipopt"))


def collocated(m, nfe=10, ncp=3, scheme="LAGRANGE-RADAU", reduced=None):
    transformation = pyo.TransformationFactory("dae.collocation")
    transformation.apply_to(m, nfe=nfe, ncp=ncp, scheme=scheme)
    if reduced:
        transformation.reduce_collocation_points(m, var=m.u, ncp=reduced, contset=m.t)
    return m


def differenced(m, nfe=20, scheme="BACKWARD"):
    pyo.TransformationFactory("dae.finite_difference").apply_to(m, nfe=nfe, scheme=scheme)
    return m


def move():
    """From rest to rest over a distance d, in the time 2. The cost is 1.5 (mass d)², so 54."""
    m = pyo.ConcreteModel()
    m.t = ContinuousSet(bounds=(0, 2), initialize=[1])
    m.mass = pyo.Param(initialize=2, mutable=True)
    m.x, m.v, m.u = pyo.Var(m.t), pyo.Var(m.t), pyo.Var(m.t)
    m.dx, m.dv = DerivativeVar(m.x), DerivativeVar(m.v)
    m.v[0].fix(0), m.v[2].fix(0)
    m.leave, m.arrive = pyo.Constraint(expr=m.x[0] == 0), pyo.Constraint(expr=m.x[2] == 3)
    m.moves = pyo.Constraint(m.t, rule=lambda m, t: m.dx[t] == m.v[t])
    m.pushes = pyo.Constraint(m.t, rule=lambda m, t: m.mass * m.dv[t] == m.u[t])
    m.effort = Integral(m.t, rule=lambda m, t: m.u[t] ** 2)
    m.area = Integral(["x", "v"], m.t, wrt=m.t, rule=lambda m, k, t: m.component(k)[t] ** 2)
    m.cost = pyo.Objective(expr=m.effort)
    m.dual = pyo.Suffix(direction=pyo.Suffix.IMPORT)
    return m


def regulator():
    """The cost is a state, equations skip t = 0, and a list holds the start. It is tanh 1."""
    m = pyo.ConcreteModel()
    m.t = ContinuousSet(bounds=(0, 1))
    m.x, m.spent, m.u = pyo.Var(m.t), pyo.Var(m.t), pyo.Var(m.t, initialize=0)
    m.dx, m.dspent = DerivativeVar(m.x, wrt=m.t), DerivativeVar(m.spent)
    m.cost = pyo.Objective(expr=m.spent[1])

    @m.Constraint(m.t)
    def steer(m, t):
        return pyo.Constraint.Skip if t == 0 else m.dx[t] == m.u[t]

    @m.Constraint(m.t)
    def spend(m, t):
        return pyo.Constraint.Skip if t == 0 else m.dspent[t] == m.x[t] ** 2 + m.u[t] ** 2

    def start(m):
        yield m.x[0] == 1
        yield m.spent[0] == 0
        yield m.u[0] == 0

    m.start = pyo.ConstraintList(rule=start)
    return m


def ferry():
    """The least time to cross, as a Var that scales the equations. It is 4."""
    m = pyo.ConcreteModel()
    m.t = ContinuousSet(bounds=(0, 1))
    m.duration = pyo.Var(bounds=(0.1, None), initialize=1)
    m.x, m.v = pyo.Var(m.t), pyo.Var(m.t, bounds=(0, None))
    m.u = pyo.Var(m.t, bounds=(-1, 1), initialize=0)
    m.dx, m.dv = DerivativeVar(m.x), DerivativeVar(m.v)
    m.moves = pyo.Constraint(m.t, rule=lambda m, t: m.dx[t] == m.duration * m.v[t])
    m.pushes = pyo.Constraint(m.t, rule=lambda m, t: m.dv[t] == m.duration * m.u[t])
    m.x[0].fix(0), m.v[0].fix(0), m.x[1].fix(4), m.v[1].fix(0)
    m.cost = pyo.Objective(expr=m.duration)
    return m


def decay_fit():
    """An abstract model that fits a rate to measurements of exp(−0.7 t)."""
    m = pyo.AbstractModel()
    m.t, m.seen_at = ContinuousSet(), pyo.Set()
    m.seen = pyo.Param(m.seen_at)
    m.rate, m.x = pyo.Var(bounds=(0, 5), initialize=2), pyo.Var(m.t, initialize=1)
    m.dx = DerivativeVar(m.x)
    m.ode = pyo.Constraint(
        m.t, rule=lambda m, t: m.x[t] == 1 if t == 0 else m.dx[t] == -m.rate * m.x[t]
    )
    m.cost = pyo.Objective(rule=lambda m: 1 + sum((m.x[t] - m.seen[t]) ** 2 for t in m.seen_at))
    seen = {t: math.exp(-0.7 * t) for t in (1, 2, 4)}
    data = {"t": {None: [0, *seen]}, "seen_at": {None: list(seen)}, "seen": seen}
    return m.create_instance({None: data})


def reactor():
    """A → B → C with a temperature as the control, an algebraic rate, and B to be maximised."""
    m = pyo.ConcreteModel()
    m.t = ContinuousSet(bounds=(0, 1))
    m.c = pyo.Var(m.t, ["A", "B"], bounds=(0, 1), initialize=0.5)
    m.u, m.rate = pyo.Var(m.t, bounds=(0, 3), initialize=1), pyo.Var(m.t, initialize=1)
    m.dc = DerivativeVar(m.c, wrt=m.t)
    m.c[0, "A"].fix(1), m.c[0, "B"].fix(0)
    m.law = pyo.Constraint(m.t, rule=lambda m, t: m.rate[t] == 2 * m.u[t] * m.c[t, "A"])

    @m.Constraint(m.t, ["A", "B"])
    def balance(m, t, k):
        return m.dc[t, k] == (-m.rate[t] if k == "A" else m.rate[t] - m.u[t] ** 2 * m.c[t, "B"])

    m.cost = pyo.Objective(expr=m.c[1, "B"], sense=pyo.maximize)
    return m


def rod():
    """Heat along a rod, which is a second ContinuousSet."""
    m = pyo.ConcreteModel()
    m.t, m.s = ContinuousSet(bounds=(0, 1)), ContinuousSet(bounds=(0, 1))
    m.heat, m.u = pyo.Var(m.s, m.t), pyo.Var(m.t)
    m.rise = DerivativeVar(m.heat, wrt=m.t)
    m.bend = DerivativeVar(m.heat, wrt=(m.s, m.s))

    @m.Constraint(m.s, m.t)
    def conduction(m, s, t):
        if t == 0 or s in (0, 1):
            return m.heat[s, t] == (m.u[t] if s == 0 and t > 0 else 0)
        return m.rise[s, t] == m.bend[s, t]

    transformation = pyo.TransformationFactory("dae.finite_difference")
    transformation.apply_to(m, nfe=4, wrt=m.s, scheme="CENTRAL")
    transformation.apply_to(m, nfe=5, wrt=m.t)
    m.cost = pyo.Objective(expr=(m.heat[0.5, 1] - 1) ** 2 + sum(m.u[t] ** 2 for t in m.t) / 50)
    return m
