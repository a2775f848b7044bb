"""Fit walking speeds to a table of observed positions.

The table is Example 2 with a = 1, rounded to centimetres. The fast walker catches up at t = 3.66,
and then both move at 4.5. So their mean speeds mislead; the true ones are 6 and 3.
Run it in the repository's root.
"""

import pandas as pd
import pyomo.environ as pyo

import sweepopt

OBSERVED = pd.DataFrame(
    {
        "id": ["1", "2", "1", "2", "1", "2"],
        "t": [2, 2, 4, 4, 6, 6],
        "x": [-51.51, -43.76, -43.39, -39.15, -37.03, -32.79],
        "y": [51.51, 43.76, 43.39, 39.15, 37.03, 32.79],
    }
)


def build() -> pyo.ConcreteModel:
    m = sweepopt.crowd_model(sweepopt.read_scenario("data/example2.csv"))
    m.a.fix(1)
    m.del_component(m.speed)
    m.speed = pyo.Var(m.agents, bounds=(0.1, 10), initialize=1)
    m.cost.expr = sum(
        (m.x[i, 0, t] - x) ** 2 + (m.x[i, 1, t] - y) ** 2
        for i, t, x, y in OBSERVED.itertuples(index=False)
    )
    return m


if __name__ == "__main__":
    print(sweepopt.solve(build()).summary["parameters"])
