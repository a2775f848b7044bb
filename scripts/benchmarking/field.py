"""Three problems of the field, with the data of nosnoc's examples, stated once for both tools."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import Any


@dataclass(frozen=True)
class Filippov:
    """ẋ = rates(x, u, s), where s holds the signs of switches(x). ``lib`` has sin and its kin."""

    start: Sequence[float]
    horizon: float
    limits: Sequence[float]  # of each |u|
    rates: Callable[..., list]
    switches: Callable[[Any, Any], list]
    running: Callable[[Any, Any], Any]
    stages: tuple[int, int]  # nosnoc's control intervals, and the elements in each
    final: Callable[[Any], Any] = lambda x: 0
    target: Sequence[float] = ()  # of the first states
    bounds: dict[int, tuple[float, float]] = field(default_factory=dict)
    path: Callable[[Any, Any], list] = lambda x, lib: []  # triples of low, value and high
    quickest: tuple[float, float] | None = None  # bounds of a free final time, added to the cost


def _motor(x: Any, u: Any, s: Any, lib: Any) -> list:
    """A slide with friction, driven by a coil, and a load on a spring."""
    spring = 2400 * (x[2] - x[0])
    slide = (spring + 12 * x[4] - 2.1 * s[0]) / 1.03
    return [x[1], slide, x[3], -spring / 0.56, (u[0] - 12 * x[1] - 2 * x[4]) / 2e-3]


def _cart_pole(x: Any, u: Any, s: Any, lib: Any) -> list:
    sine, cosine = lib.sin(x[1]), lib.cos(x[1])
    cart = (u[0] - 2 * s[0] + 0.1 * sine * (x[3] ** 2 + 9.81 * cosine)) / (1 + 0.1 * sine**2)
    return [x[2], x[3], cart, -9.81 * sine - cosine * cart]


def _from_upright(x: Any, weights: Sequence[float]) -> Any:
    return sum(w * (x[k] - math.pi * (k == 1)) ** 2 for k, w in enumerate(weights))


FIELD = {
    "motor": Filippov(
        [0] * 5,
        0.08,
        [5],
        _motor,
        lambda x, lib: [x[1]],
        lambda x, u: u[0] ** 2,
        (30, 2),
        target=[0.01, 0, 0.01, 0, 0],
    ),
    "sliding": Filippov(
        [2 * math.pi / 3, math.pi / 3, 0, 0],
        4,
        [10, 10],
        lambda x, u, s, lib: [x[2] - s[0], x[3] - s[1], u[0], u[1]],
        lambda x, lib: [x[0] + 0.15 * x[1] ** 2, x[1] - 0.05 * x[0] ** 3],
        lambda x, u: x[2] ** 2 + x[3] ** 2,
        (6, 6),
        target=[-math.pi / 6, -math.pi / 4],
    ),
    "cart_pole": Filippov(
        [1, 0, 0, 0],
        4,
        [30],
        _cart_pole,
        lambda x, lib: [x[2]],
        lambda x, u: _from_upright(x, (1, 100, 1, 1)) + u[0] ** 2,
        (50, 2),
        lambda x: _from_upright(x, (100, 100, 10, 10)),
        bounds={0: (0, 5), 1: (-4 * math.pi / 3, 4 * math.pi / 3), 2: (-20, 20), 3: (-20, 20)},
    ),
}


def in_pyomo(problem: Filippov) -> Any:
    import pyomo.environ as pyo
    from pyomo.dae import ContinuousSet, DerivativeVar, Integral
    from pyomo.mpec import Complementarity, complements

    import sweepopt

    m, end = pyo.ConcreteModel(), problem.horizon
    states, signs = range(len(problem.start)), range(len(problem.switches(problem.start, math)))
    m.t = ContinuousSet(bounds=(0, end))
    m.x = pyo.Var(states, m.t, bounds=lambda m, k, t: problem.bounds.get(k, (None, None)))
    limits = dict(enumerate(problem.limits))
    m.u = pyo.Var(list(limits), m.t, bounds=lambda m, k, t: (-limits[k], limits[k]))
    m.s, m.dx = pyo.Var(signs, m.t), DerivativeVar(m.x)

    def at(t: float) -> list[list]:
        return [[v[k, t] for k in keys] for v, keys in ((m.x, states), (m.u, limits), (m.s, signs))]

    def sign(m: Any, k: int, t: float) -> Any:
        return complements(pyo.inequality(-1, m.s[k, t], 1), -problem.switches(at(t)[0], pyo)[k])

    m.ode = pyo.Constraint(
        states, m.t, rule=lambda m, k, t: m.dx[k, t] == problem.rates(*at(t), pyo)[k]
    )
    m.sign = Complementarity(signs, m.t, rule=sign)
    if limited := range(len(problem.path(problem.start, math))):
        m.path = pyo.Constraint(limited, m.t, rule=lambda m, k, t: problem.path(at(t)[0], pyo)[k])
    for t, values in ((0, problem.start), (end, problem.target)):
        for k, value in enumerate(values):
            m.x[k, t].fix(value)
    m.running = Integral(m.t, rule=lambda m, t: problem.running(*at(t)[:2]))
    m.cost = pyo.Objective(expr=m.running + problem.final(at(end)[0]))
    if problem.quickest:
        sweepopt.free_final_time(m, bounds=problem.quickest)
        m.cost.expr += m.final_time
    return m
