"""The schemes and the treatments of complementarity, against closed forms."""

import sys
from math import factorial

import numpy as np
import pyomo.environ as pyo
import pytest
from pyomo.dae import ContinuousSet
from scipy.interpolate import pade

import sweepopt
from helpers import DATA, EXAMPLES
from sweepopt.cli.main import main
from sweepopt.collocation import schemes

RADAU = [("radau", points) for points in range(1, 6)]
LEGENDRE = [("legendre", points) for points in range(1, 5)]
ALL = [("euler", 1), *RADAU, *LEGENDRE]


def decay():
    """ẋ = −x from 1 until t = 3, far above a floor."""
    m = pyo.ConcreteModel()
    m.t = ContinuousSet(bounds=(0, 3))
    m.x = pyo.Var([0], m.t)
    sweepopt.sweeping_process(
        m, state=m.x, start=[1], drift=lambda m, k, t: -m.x[k, t], gaps=lambda m, z: z[0] + 5
    )
    m.cost = pyo.Objective(expr=0)
    return m


@pytest.mark.parametrize(("scheme", "points"), ALL)
def test_one_element_of_decay_is_the_schemes_pade_approximant(scheme, points):
    order = 2 * points - (scheme != "legendre")
    above, below = pade([1 / factorial(k) for k in range(order + 1)], points)
    result = sweepopt.solve(decay(), scheme=scheme, points=points, elements=1)
    assert result.states["x[0]"].iloc[-1] == pytest.approx(above(-3) / below(-3), abs=1e-8)


@pytest.mark.parametrize(
    "settings",
    [{"scheme": scheme, "points": points} for scheme, points in ALL]
    + [{"relaxation": "penalty"}, {"relaxation": "ncp"}],
    ids=lambda settings: "-".join(map(str, settings.values())),
)
def test_ipopt_alone_finds_the_optimum_of_example_2(settings):
    result = sweepopt.solve(DATA / "example2.csv", elements=6, method="plain", **settings)
    assert (result.status, result.summary["stage"]) == ("optimal", "collocation")
    assert (result.cost, result.cost_grid) == pytest.approx((51.8823529, 51.8823529), rel=1e-6)


@pytest.mark.parametrize("points", range(1, 5))
def test_legendre_stays_on_the_floor_at_the_element_ends(points):
    result = sweepopt.solve(EXAMPLES / "rotation.py", scheme="legendre", points=points, elements=12)
    t, height = result.states["t"].to_numpy(), result.states["x[1]"].to_numpy()
    ends = np.isclose(t[:, None], np.linspace(0, t[-1], 13)).any(axis=1)
    assert ends.sum() == 13 and height.min() > -1 - 1e-8
    assert height[ends & (t > 1.7) & (t < 2.7)] == pytest.approx([-1] * 3, abs=1e-5)


@pytest.mark.parametrize(
    ("scheme", "points", "cause"),
    [("euler", 2, "takes 1 point"), ("radau", 6, "1 to 5 points"), ("legendre", 5, "1 to 4")],
)
def test_points_that_a_scheme_lacks_are_refused(tmp_path, capsys, scheme, points, cause):
    flags = ["--scheme", scheme, "--points", str(points), "--out", str(tmp_path / "out")]
    assert main(["solve", str(DATA / "example2.csv"), *flags]) == 2
    assert cause in capsys.readouterr().err and not (tmp_path / "out").exists()


def test_the_manuals_one_file_adds_a_scheme(tmp_path, monkeypatch):
    manual = (DATA.parent / "docs" / "discretization.md").read_text("utf-8")
    code = manual.partition("## Adding a scheme")[2].split("```")[1].removeprefix("python")
    (tmp_path / "midpoint.py").write_text(code, "utf-8")
    monkeypatch.setattr(schemes, "__path__", [*schemes.__path__, str(tmp_path)])
    result = sweepopt.solve(decay(), scheme="midpoint", elements=3)
    del sys.modules[f"{schemes.__name__}.midpoint"]
    assert result.states["x[0]"].iloc[-1] == pytest.approx((0.5 / 1.5) ** 3)
