"""Studies of models, and of their Params."""

import os
import subprocess
import sys
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import sweepopt
from helpers import scenario
from sweepopt import InputError, load_result, study
from sweepopt.batch.study.plan import plan_runs
from sweepopt.cli.main import main
from sweepopt.io.model_file import read_model_file

# A point is steered from 0 towards a goal, which costs ½ w goal² / (w + gain²) with T = 1.
MODEL = """
import numpy as np
import pyomo.environ as pyo
from pyomo.dae import ContinuousSet, Integral
import sweepopt
import beside

class Drive:
    gain = np.array([1.0])
    def at(self, kind):
        return float(self.gain[0]) if kind in {"a", "b", "c"} else 0.0

def build():
    m = pyo.ConcreteModel()
    m.t = ContinuousSet(bounds=(0, 1))
    m.w = pyo.Param(initialize=1, mutable=True, within=pyo.PositiveReals)
    m.goal = pyo.Param(["near", "far"], initialize={"near": 1, "far": 2}, mutable=True)
    m.seed = pyo.Param(initialize=1, mutable=True)
    m.wind = pyo.Param(m.t, default=0, mutable=True)
    m.mass = pyo.Param(initialize=1)
    m.x, m.u, drive = pyo.Var(m.t), pyo.Var(m.t), Drive()
    drift = lambda m, t: drive.at("a") * beside.scale(t) * m.u[t]
    sweepopt.sweeping_process(m, state=m.x, start=0, gaps=lambda m, z: 100 - z, drift=drift)
    m.work = Integral(m.t, rule=lambda m, t: m.w * m.u[t] ** 2 / 2)
    m.cost = pyo.Objective(expr=(m.x[1] - m.goal["far"]) ** 2 / 2 + m.work)
    return m
"""
BESIDE = "LATE = 1.0\ndef scale(t):\n    return LATE if 0 < t < 1 else 1.0\n"


@pytest.fixture(autouse=True)
def files(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(sys, "dont_write_bytecode", True)
    monkeypatch.setattr("sweepopt.batch.study.figure.study_figure", lambda *_: NoFigure())
    Path("in").mkdir()
    Path("in/point.py").write_text(MODEL)
    Path("in/beside.py").write_text(BESIDE)
    Path("two.csv").write_text("id,x,y,speed,radius,horizon\na=1,3,4,1,.25,4\nb,-30,0,1,.25,4\n")
    yield
    sys.modules.pop("beside", None)  # left by read_model_file


class NoFigure:
    def savefig(self, *_, **__):
        pass


def fingerprint(subject="in/point.py", **vary):
    return plan_runs(subject, {name: [value] for name, value in vary.items()}, {})[0].fingerprint()


def test_a_model_file_is_solved_for_each_value_and_stored_with_it(capsys, monkeypatch):
    command = ["study", "in/point.py", "--vary=w=1,3", "--vary=goal[far]=2,4", "--elements=3"]
    assert main([*command, "--workers=1", "--out=out"]) == 0
    table = pd.read_csv("out/study.csv")
    assert table["cost"].tolist() == pytest.approx([1, 4, 1.5, 6], rel=1e-5)
    monkeypatch.syspath_prepend("in")
    stored, _ = read_model_file(f"out/{table.folder[3]}/model.py")
    assert (stored.w.value, stored.goal["far"].value, stored.goal["near"].value) == (3, 4, 1)
    assert "the same for every" not in capsys.readouterr().err
    # Another process has other addresses and another hash seed.
    again = subprocess.run(
        [sys.executable, "-m", "sweepopt", command[0], "point.py", *command[2:], "--out=../out"],
        cwd="in",
        env=os.environ | {"PYTHONHASHSEED": "7"},
        capture_output=True,
        text=True,
    )
    assert "4 already done, 0 to solve" in again.stderr


def test_models_and_scenarios_in_python_take_params_and_stay_as_they_were(caplog):
    crowd = scenario([[3, 4]], horizon=4.0)
    changed = sweepopt.crowd_model(crowd)
    changed.cost.expr += changed.effort_cost
    subjects = {"plain": crowd, "tired 2.0": changed, "file": "two.csv"}
    table = study(subjects, vary={changed.speed.name: [1, 2]}, out="out", workers=1, elements=3)
    costs = [d2 / 2 * w / (w + 4 * s**2) for d2, w in ((25, 1), (25, 2), (925, 1)) for s in (1, 2)]
    assert table["cost"].tolist() == pytest.approx(costs, rel=1e-5)
    assert table["folder"][3] == "tired_2.0_speed=2" and changed.speed["1"].value == 1
    assert load_result("out/file_speed=2").scenario.speed.tolist() == [2, 2]


def test_a_param_without_effect_is_pointed_out(caplog):
    study("in/point.py", vary={"m.seed": [1, 2]}, out="out", workers=1, elements=2)
    assert "the cost is the same for every m.seed" in caplog.text


def test_an_entry_overrides_its_whole_param():
    vary = {"speed['a=1']": [3], "speed": [2], "exit[b, 1]": [None, -1], "effort": [5]}
    first, second = plan_runs("two.csv", vary, {})
    assert first.assignments == {("speed", "a=1"): 3, ("speed", "b"): 2}
    assert second.assignments == first.assignments | {("exit", ("b", 1)): -1}
    assert second.subject.problem.effort.tolist() == [5, 5]


def test_the_fingerprint_follows_all_that_a_model_uses_but_not_its_comments():
    prints = [fingerprint(), fingerprint(w=2), fingerprint(goal=2), fingerprint(**{"goal[far]": 2})]
    Path("in/point.py").write_text("# a remark\n" + MODEL)
    assert fingerprint() == prints[0] and fingerprint(w=2.0) == prints[1]
    for old, new in [("[1.0]", "[2.0]"), ("else 0.0", "else 1.0"), ('"far": 2', '"far": 3')]:
        Path("in/point.py").write_text(MODEL.replace(old, new))
        prints.append(fingerprint())
    Path("in/beside.py").write_text(BESIDE.replace("LATE = 1.0", "LATE = 2.0"))
    assert len({*prints, fingerprint()}) == 8


def test_the_fingerprint_follows_every_field_of_a_scenario():
    @dataclass(frozen=True, eq=False)
    class Later(sweepopt.Scenario):
        marks: tuple = ()

    crowd = Later(**vars(scenario([[3, 4]])), marks=(np.zeros(2000),))
    other = replace(crowd, marks=(np.eye(1, 2000, 1000)[0],))
    assert fingerprint(crowd) == fingerprint(replace(crowd)) != fingerprint(other)


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ("in/point.py --vary gaol=1", "Did you mean goal?"),
        ("in/point.py --vary schem=radau", "Did you mean scheme?"),
        ("in/point.py --vary zzz=1", "Its mutable Params are w, goal, seed, wind"),
        ("in/point.py --vary mass=1,2", "m.mass is not mutable"),
        ("in/point.py --vary u=1", "m.u is a Var"),
        ("in/point.py --vary goal[mid]=1", "no entry [mid]. It has goal[far], goal[near]"),
        ("in/point.py --vary w[1]=1", "m.w has no index"),
        ("in/point.py --vary w=-1", "outside the Param's domain"),
        ("in/point.py --vary w=nan,fast", "finite numbers, not 'fast'"),
        ("in/point.py --vary wind=1", "indexed by time"),
        ("in/point.py --vary horizon=1", "horizon is for scenario files"),
        ("in/point.py --radius 1", "--radius is for scenario files"),
        ("two.csv --vary sped=1", "Did you mean speed?"),
        ("two.csv --vary speed[c]=1", "It has speed[a=1], speed[b]"),
        ("two.csv --vary speed=-1", "speed must be 0 or more"),
        ("two.csv --vary radius[b]=40", "overlap"),
    ],
)
def test_a_wrong_name_or_value_is_refused_before_anything_is_written(capsys, arguments, cause):
    assert main(["study", *arguments.split(), "--out", "out"]) == 2
    assert cause in capsys.readouterr().err and not Path("out").exists()


def test_a_model_that_cannot_travel_is_refused():
    model = sweepopt.crowd_model(scenario([[3, 4]]))
    model.rows = (row for row in ())
    with pytest.raises(InputError, match="model1: the model cannot be sent"):
        study(model, out="out")


def test_exits_are_an_option_and_their_place_and_name_are_in_the_fingerprint():
    doors = {"a.csv": "9,0,9,1,east", "b.csv": "9,0,9,2,east", "c.csv": "9,0,9,1,west"}
    for name, door in doors.items():
        Path(name).write_text(f"x1,y1,x2,y2,name\n{door}\n")
    runs = plan_runs("two.csv", {"exits": [None, *doors]}, {})
    assert [len(run.subject.problem.exits) for run in runs] == [0, 1, 1, 1]
    assert len({run.fingerprint() for run in runs}) == 4
    assert plan_runs("two.csv", {}, {"exits": "a.csv"})[0].fingerprint() == runs[1].fingerprint()


def test_the_figures_of_an_evacuation_are_columns(monkeypatch):
    summary = {"status": "feasible", "cost": 3.0, "evacuated": 1, "evacuation_time": None}
    result = sweepopt.Result(summary, *[pd.DataFrame()] * 3)
    monkeypatch.setattr("sweepopt.batch.study.api.run_all", lambda *_: (x for x in [(0, result)]))
    [row] = study("two.csv", out="out").to_dict("records")
    assert row["evacuated"] == 1 and np.isnan(row["evacuation_time"])
