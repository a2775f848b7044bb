"""The modules beside a model's file reach every solve, also if a rule imports them late."""

import shutil
import sys
from pathlib import Path

import pytest

import sweepopt
from sweepopt.batch.study.plan import plan_runs
from sweepopt.batch.workers import run_all

# ẋ = gain u, from 0 to 1 in a time of 1, costs 1 / gain².
MODEL = """
import pyomo.environ as pyo
from pyomo.dae import ContinuousSet, DerivativeVar, Integral

def gain(t):
    if t in (0, 1):
        return 1
    from drives.motor import GAIN
    return GAIN

def build():
    m = pyo.ConcreteModel()
    m.t = ContinuousSet(bounds=(0, 1))
    m.x, m.u = pyo.Var(m.t), pyo.Var(m.t)
    m.dx = DerivativeVar(m.x)
    m.x[0].fix(0), m.x[1].fix(1)
    m.ode = pyo.Constraint(m.t, rule=lambda m, t: m.dx[t] == gain(t) * m.u[t])
    m.effort = Integral(m.t, rule=lambda m, t: m.u[t] ** 2)
    m.cost = pyo.Objective(expr=m.effort)
    return m
"""
QUICK = {"elements": 2, "starts": 1}


@pytest.fixture
def two_files(tmp_path, monkeypatch):
    """Their neighbours have the same names, and other gains."""
    monkeypatch.setattr(sys, "dont_write_bytecode", True)
    for gain in (2, 4):
        (drives := tmp_path / f"gain{gain}" / "drives").mkdir(parents=True)
        (drives / "motor.py").write_text("from .gears import GAIN\n")
        (drives / "gears.py").write_text("from ratings import GAIN\n")
        (drives.parent / "ratings.py").write_text(f"GAIN = {gain}\n")
        (drives.parent / "model.py").write_text(MODEL)
    return [str(tmp_path / f"gain{gain}" / "model.py") for gain in (2, 4)]


def test_each_file_is_solved_with_its_own_neighbours(two_files):
    costs = [sweepopt.solve(file, **QUICK).cost for file in two_files]
    assert costs == pytest.approx([1 / 4, 1 / 16])


def test_a_worker_needs_no_access_to_the_folder(two_files):
    subjects = [run.subject for run in plan_runs(two_files, {}, {})]
    assert subjects[0].digest != subjects[1].digest
    for file in two_files:
        shutil.rmtree(Path(file).parent)
    outcomes = run_all(lambda subject: subject.solve({}, QUICK).cost, subjects, 1)
    assert [cost for _, cost in outcomes] == pytest.approx([1 / 4, 1 / 16])


def test_a_dask_worker_gets_them_too(two_files, tmp_path):
    distributed = pytest.importorskip("distributed")
    options = {"n_workers": 1, "threads_per_worker": 1, "dashboard_address": None}
    with distributed.LocalCluster(host="127.0.0.1", **options) as cluster:
        address = cluster.scheduler_address
        table = sweepopt.study(two_files[0], out=tmp_path / "out", scheduler=address, **QUICK)
    assert table["cost"].tolist() == pytest.approx([1 / 4])
