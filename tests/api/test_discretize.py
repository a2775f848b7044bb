"""``discretize`` hands out the MPCC of our own grid."""

import pyomo.environ as pyo
import pytest
from pyomo.dae import Integral
from pyomo.mpec import Complementarity

import sweepopt
from dae_models import ferry, plain_ipopt, reactor
from helpers import DATA, EXAMPLES, ROOT
from solved import above_floor


def fuel():
    m = above_floor(1)
    m.fuel = Integral(m.t, rule=lambda m, t: abs(m.a[t]))
    m.cost = pyo.Objective(expr=m.effort + m.fuel + 3 * (m.x[1] + 1) ** 2)
    return m


PROBLEMS = {
    "crowd": lambda: DATA / "example2.csv",
    "pusher": lambda: EXAMPLES / "pusher.py",
    "free time": lambda: EXAMPLES / "minimum_time.py",
    "table": lambda: ROOT / "tests" / "cases" / "models" / "table.py",
    "abs": fuel,
    "maximum": reactor,
    "bounds": ferry,
}


def worst_violation(m):
    rows = list(m.component_data_objects(pyo.Constraint, active=True))
    return -min(min(row.lslack(), row.uslack()) for row in rows)


@pytest.mark.parametrize(
    ("name", "scheme", "points", "transformation"),
    [
        ("crowd", "euler", 1, "mpec.simple_nonlinear"),
        ("pusher", "radau", 2, "mpec.simple_nonlinear"),
        ("pusher", "legendre", 2, "mpec.simple_nonlinear"),
        ("free time", "euler", 1, "mpec.simple_nonlinear"),
        ("abs", "radau", 2, "mpec.simple_nonlinear"),
        ("table", "radau", 3, "mpec.standard_form"),
        ("maximum", "legendre", 3, "mpec.nl"),
        ("bounds", "euler", 1, "mpec.nl"),
    ],
)
def test_pyomos_transformations_and_ipopt_give_our_grids_cost(
    name, scheme, points, transformation, monkeypatch
):
    grid = {"scheme": scheme, "elements": 12, "points": points}
    ours = sweepopt.solve(PROBLEMS[name](), method="collocation", starts=1, **grid)
    m = sweepopt.discretize(PROBLEMS[name](), **grid)
    pyo.TransformationFactory(transformation).apply_to(m)
    for bound in (1, 1e-2, 1e-4, 1e-7) if "simple" in transformation else [None]:
        if bound is not None:
            m.mpec_bound = bound
        pyo.assert_optimal_termination(plain_ipopt(monkeypatch).solve(m))
    assert pyo.value(m.cost) == pytest.approx(ours.cost_grid, rel=1e-4)


def test_with_a_start_it_holds_that_answer():
    grid = {"scheme": "radau", "elements": 10, "points": 2}
    result = sweepopt.solve(EXAMPLES / "pusher.py", starts=1, **grid)
    m = sweepopt.discretize(EXAMPLES / "pusher.py", start=result, **grid)
    assert pyo.value(m.cost) == pytest.approx(result.cost_grid, rel=1e-8)
    assert m.x[0, 1].value == pytest.approx(3.5, rel=1e-5) and worst_violation(m) < 1e-6
    assert len(m.t) == 21 and len(list(m.component_data_objects(Complementarity))) == 20


def test_a_crowds_mpcc_can_be_cloned_written_as_an_nl_file_and_solved_by_us(tmp_path):
    result = sweepopt.solve(DATA / "example2.csv", controls="constant")
    m = sweepopt.discretize(DATA / "example2.csv", scheme="euler", elements=6, start=result)
    assert pyo.value(m.cost) == pytest.approx(result.cost, rel=1e-4)
    assert sweepopt.solve(m).cost == pytest.approx(result.cost, rel=1e-3)
    pyo.TransformationFactory("mpec.nl").apply_to(copy := m.clone())
    copy.write(str(tmp_path / "crowd.nl"))
    header = (tmp_path / "crowd.nl").read_text().splitlines()[2].split()
    assert int(header[2]) + int(header[3]) == 6  # linear and nonlinear complementarities
