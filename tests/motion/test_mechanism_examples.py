"""The mechanisms in scripts/examples, against a closed form and a separate simulation."""

import numpy as np
import pandas as pd
import pytest
from benchmarking import mechanisms

import sweepopt
from helpers import EXAMPLES


def test_the_gentlest_pass_bounces_once():
    result = sweepopt.solve(EXAMPLES / "bounce_pass.py")
    assert (result.status, len(result.impacts)) == ("optimal", 1)
    assert result.cost == pytest.approx(mechanisms.gentlest_pass(), rel=1e-6)
    assert sweepopt.verify(result, descent=False).failed == []


@pytest.mark.parametrize(
    ("name", "horizon", "controls"),
    [
        ("cart_pole", 2, {"u": [3, -3, 0, 2]}),
        ("hopper", 1, {"torque": [0.05, -0.3, 0.1, 0.1], "thrust": [-1.3, 16, 10, 10]}),
    ],
)
def test_a_mechanism_moves_as_moreaus_midpoint_rule_says(name, horizon, controls):
    ends = np.linspace(0, horizon, 5)
    table = pd.concat(
        pd.DataFrame({"id": key, "t_start": ends[:-1], "t_end": ends[1:], "a": values})
        for key, values in controls.items()
    )
    result = sweepopt.simulate(EXAMPLES / f"{name}.py", table)
    ours = result.replay.filter(regex=r"^q\[").to_numpy()
    theirs = mechanisms.final_position(getattr(mechanisms, name)(), table, 8000)
    assert len(result.impacts) > 0
    assert ours[-1] == pytest.approx(theirs, abs=0.01 * np.ptp(ours, axis=0).max())
