"""The benchmark's statements of NOSBENCH's problems. The benchmark solves them."""

import numpy as np
import pandas as pd
import pytest
from benchmarking.nosbench.problems import PROBLEMS
from pytest import approx

import sweepopt
from sweepopt.problem.definition import Role
from sweepopt.problem.reading.reader import read_model


@pytest.mark.parametrize("name", PROBLEMS)
def test_a_model_is_read_with_u_as_its_only_control(name):
    m = PROBLEMS[name]()
    controls = [s.name for s in read_model(m).series if s.role is Role.CONTROL]
    assert {control.partition("[")[0] for control in controls} == {"u"}
    assert len(controls) == len(m.u) // len(m.t)


def test_the_turbo_comes_on_at_15_and_goes_off_at_10():
    m = PROBLEMS["hysteresis"]()
    # Each switch freezes the car for 0.5. It reaches 25 at 3 + 2/3, and stops 3 after it brakes.
    ends = np.cumsum([0, 3 + 0.5 + 2 / 3, 52 / 15, 1 + 0.5 + 2])
    m.final_time.fix(ends[-1])
    controls = pd.DataFrame({"id": "u", "t_start": ends[:-1], "t_end": ends[1:], "a": [5, 0, -5]})
    result = sweepopt.simulate(m, controls)
    assert result.cost == approx(152 / 15, rel=1e-3)
    assert result.replay[["x[q]", "x[v]"]].iloc[-1].tolist() == approx([150, 0], abs=0.1)


def test_the_monoped_keeps_the_energy_of_its_links_in_flight():
    m = PROBLEMS["monoped"]()
    m.q[1, 0].fix(50)
    m.q[1, :].setub(None)
    m.v[2, 0].fix(3)
    m.v[3, 0].fix(-5)
    replay = sweepopt.simulate(m).replay
    q, v = (replay[[f"{name}[{k}]" for k in range(4)]].to_numpy().T for name in "qv")
    energy = (0.001 * v[2] ** 2 + 0.0032 * (v[2] + v[3]) ** 2) / 2
    for mass, *arms in ((3.975, 0, 0), (1.782, 0.016, 0), (0.548, 0.2, 0.1)):
        thigh, shank = -1j * np.array(arms)[:, None] * np.exp(-1j * np.array([q[2], q[2] + q[3]]))
        speed = abs(v[0] + 1j * (v[1] - v[2] * thigh - (v[2] + v[3]) * shank))
        energy += mass * (speed**2 / 2 + 9.81 * (q[1] + (thigh + shank).imag))
    assert np.ptp(energy) < 1e-4
