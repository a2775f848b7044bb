"""Changed crowds, beside the unchanged crowd of the same size."""

import tempfile
from collections.abc import Iterator
from pathlib import Path
from textwrap import indent

from benchmarking.solves import default
from benchmarking.tools import Row, Run, excess, ratio, sweepopt

CHANGES = {
    "running cost": """
m.far = Integral(m.t, rule=lambda m, t: sum(m.x[i, k, t] ** 2 for i in m.agents for k in m.axes))
m.cost.expr += m.far / 20
""",
    "three shared controls": """
group = {i: row % 3 for row, i in enumerate(m.agents)}
m.u = pyo.Var(range(3), m.t)
m.shared = pyo.Constraint(m.agents, m.t, rule=lambda m, i, t: m.a[i, t] == m.u[group[i], t])
""",
    "η ≤ 0.1": "m.eta.setub(0.1)\n",
}
# By other shooting codes, with 30 control pieces from 4 starts.
BEST_KNOWN = {
    "running cost": {20: 105.211, 50: 479.034, 200: 5364.65},
    "three shared controls": {20: 66.911, 50: 311.530},
}
_FILE = """import pyomo.environ as pyo
from pyomo.dae import Integral
import sweepopt

def build():
    m = sweepopt.crowd_model(sweepopt.read_scenario("data/crowd{n}.csv"))
{change}
    return m
"""


def solve_changed(change: str, n: int, *flags: object) -> Run:
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "changed.py")
        path.write_text(_FILE.format(n=n, change=indent(CHANGES[change], "    ")), "utf-8")
        return sweepopt("solve", path, *flags)


def changed() -> Iterator[Row]:
    for change, known in BEST_KNOWN.items():
        for n, best in known.items():
            run = solve_changed(change, n)
            yield excess(f"{change}, {n}: against best known", run, best, 0.3)
            yield ratio(f"{change}, {n}: ÷ unchanged", run, default(n), most=1.5)
    for n in (10, 50):
        run = solve_changed("η ≤ 0.1", n)
        cost, status = run.summary["cost"], run.summary["status"]
        if n == 10:
            yield excess("η ≤ 0.1, 10: against best known", run, 14.76, 0)
        over, detail = 100 * run.summary["violation"], f"cost {cost:.6g}, {status}"
        yield Row(f"η ≤ 0.1, {n}: limit exceeded by", over, most=1, unit=" %", detail=detail)
    run = solve_changed("running cost", 1000)
    detail = f"cost {run.summary['cost']:.6g}, in {run.seconds:.0f} s"
    yield Row("running cost, 1000: memory", run.gigabytes, most=2, unit=" GB", detail=detail)
