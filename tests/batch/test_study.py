import os
import shutil
import socket
import subprocess
import sys
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest

import sweepopt
from helpers import run
from sweepopt import InputError, load_result, study
from sweepopt.batch.study.figure import study_figure
from sweepopt.batch.study.folder import claimed
from sweepopt.batch.study.plan import plan_runs
from sweepopt.cli.main import main

WALKER = "x,y,speed,radius,horizon\n3,4,1,0.25,4\n"
CRASH, ERROR, STOP, DIVERGE = 101, 102, 103, 104  # seeds at which the stand-in solver misbehaves


def walker_cost(effort):
    """½ d² τ / (τ + s² T) for one participant."""
    return 12.5 * effort / (effort + 4)


@pytest.fixture(autouse=True)
def walker(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("walker.csv").write_text(WALKER)


@pytest.fixture
def solved(tmp_path, monkeypatch):
    """Stand in for the solver. Gives a function that lists the runs solved since its last call."""
    record = tmp_path / "solved.txt"

    def solve(task):
        with open(record, "a") as file:
            print(task.folder, file=file)
        seed = task.settings.get("seed")
        if seed == CRASH:
            os._exit(9)
        if seed == ERROR:
            raise ZeroDivisionError("in the solver")
        status = {STOP: "interrupted", DIVERGE: "not_converged"}.get(seed, "optimal")
        scenario = task.subject.problem
        summary = {"status": status, "cost": scenario.effort[0] * scenario.horizon}
        summary["notes"] = ["Try more elements."] if seed == DIVERGE else []
        empty = pd.DataFrame()
        return sweepopt.Result(summary, empty, empty, empty, scenario=scenario)

    def since_last_call():
        names = record.read_text().split() if record.exists() else []
        record.unlink(missing_ok=True)
        return sorted(names)

    monkeypatch.setattr("sweepopt.batch.study.api._solve", solve)
    return since_last_call


@pytest.fixture
def no_figure(monkeypatch):
    blank = SimpleNamespace(savefig=lambda *_, **__: None)
    monkeypatch.setattr("sweepopt.batch.study.figure.study_figure", lambda *_: blank)


def test_scenarios_and_values_form_a_product_with_a_result_each(solved, capsys):
    shutil.copy("walker.csv", "$other$.csv")
    flags = ["--vary", "effort=0.5,2", "--vary", "detect-switches=no,yes", "--horizon", "3"]
    assert main(["study", "walker.csv", "$other$.csv", *flags, "--out", "out", "--workers=2"]) == 0
    table = pd.read_csv("out/study.csv")
    assert table["scenario"].tolist() == ["walker.csv"] * 4 + ["$other$.csv"] * 4
    assert table["effort"].tolist() == [0.5, 0.5, 2, 2] * 2
    assert table["detect_switches"].tolist() == [False, True] * 4
    assert table["cost"].tolist() == [1.5, 1.5, 6, 6] * 2
    assert [load_result(f"out/{name}").cost for name in table["folder"]] == table["cost"].tolist()
    assert "$other$, detect_switches = true" in Path("out/study.svg").read_text()
    assert Path("out/study.png").read_bytes().startswith(b"\x89PNG")
    printed = capsys.readouterr()
    assert "8 optimal" in printed.out and "[8/8]" in printed.err


def test_failures_are_rows_and_are_tried_again(solved, no_figure):
    vary = "seed=" + ",".join(map(str, [CRASH, 1, ERROR, STOP, DIVERGE]))
    command = ["study", "walker.csv", "gone.csv", "--vary", vary, "--out", "out", "--workers=1"]
    assert main(command) == 1
    table = pd.read_csv("out/study.csv")
    statuses = ["crashed", "optimal", "error", "interrupted", "not_converged"]
    assert table["status"].tolist() == statuses + ["bad_input"] * 5
    assert table["message"][2] == "ZeroDivisionError: in the solver"
    assert table["message"][4] == "Try more elements."
    assert table["message"][5] == "gone.csv: no such file"
    solved()
    assert main(command) == 1
    assert solved() == [f"walker_seed={seed}" for seed in (CRASH, ERROR, STOP)]


def test_a_second_study_solves_only_what_is_missing_or_changed(solved, no_figure):
    def again(efforts=(1, 2), **options):
        table = study(["a.csv", "b.csv"], vary={"effort": efforts}, out="out", workers=1, **options)
        return table["cost"].tolist(), solved()

    for name in ("a.csv", "b.csv"):
        shutil.copy("walker.csv", name)
    assert len(again()[1]) == 4
    Path("a.csv").write_text("# saved again\n" + WALKER.replace(",", ";"))
    assert again(np.array([1.0, 2.0]), seed=0) == ([4, 8, 4, 8], [])
    Path("b.csv").write_text(WALKER.replace("0.25,4", "0.25,5"))
    Path("out/a_effort=2/controls.csv").unlink()
    assert again() == ([4, 8, 5, 10], ["a_effort=2", "b_effort=1", "b_effort=2"])
    assert again([2, 3]) == ([8, 12, 10, 15], ["a_effort=3", "b_effort=3"])
    assert len(again(force=True)[1]) == 4
    assert load_result("out/a_effort=3").cost == 12


def test_the_fingerprint_follows_walls_heading_and_settings():
    def fingerprint(**options):
        return plan_runs("walker.csv", {}, options)[0].fingerprint()

    prints = [fingerprint(), fingerprint(heading="exit"), fingerprint(elements=9)]
    for y in (1, 2):
        Path("walls.csv").write_text(f"x1,y1,x2,y2\n0,{y},1,{y}\n")
        prints.append(fingerprint(walls="walls.csv"))
    assert len(set(prints)) == 5


def test_files_of_one_name_get_folders_of_their_own():
    runs = plan_runs(["walker.csv", "a/walker.csv", "b/Walker.xlsx", "...csv"], {}, {})
    assert len({run.folder.lower() for run in runs}) == 4
    assert not any(run.folder.startswith(".") for run in runs)


def test_a_notice_about_a_file_is_given_once(caplog):
    Path("walker.csv").write_text("x,y,speed,radius,horizon,team\n3,4,1,0.25,4,red\n")
    plan_runs("walker.csv", {"effort": [1, 2, 3]}, {})
    assert len(caplog.records) == 1


def test_the_files_of_the_user_are_never_lost(solved, no_figure):
    with pytest.raises(InputError, match="not part of a study .walker.csv"):
        study("walker.csv", out=".", force=True)
    study("walker.csv", out="out", workers=1)
    Path("out/walker/notes.txt").write_text("mine")
    solved()
    [row] = study("walker.csv", out="out", workers=1, force=True).to_dict("records")
    assert row["status"] == "bad_input" and "notes.txt" in row["message"] and solved() == []
    assert Path("out/walker/notes.txt").read_text() == "mine"


def test_two_studies_cannot_share_a_folder():
    with claimed("out"), pytest.raises(InputError, match="another study is running"):
        study("walker.csv", out="out")


@pytest.mark.parametrize(
    ("flags", "cause"),
    [
        ("--vary efort=1,2", "Did you mean effort?"),
        ("--vary effort", "write NAME=V1,V2"),
        ("--vary effort=1,x", "invalid float value: 'x'"),
        ("--vary effort=1,-2", "effort must be a positive number"),
        ("--vary elements=10,0", "elements must be a whole number"),
        ("--vary heading=fixed,north", "invalid choice: 'north'"),
        ("--vary detect_switches=maybe", "neither true nor false"),
        ("--vary time-limit=1,2 --time-limit 3", "both varied and set"),
        ("--workers 0", "workers must be a whole number"),
        ("--walls gone.csv", "gone.csv: no such file"),
    ],
)
def test_wrong_usage_is_refused_before_anything_is_written(capsys, flags, cause):
    assert main(["study", "walker.csv", "--out", "out", *flags.split()]) == 2
    assert cause in capsys.readouterr().err and not Path("out").exists()


def test_the_figure_has_a_line_per_setting_against_the_numeric_value():
    runs = plan_runs("walker.csv", {"heading": ["fixed", "exit"], "effort": [100, 1]}, {})
    figure = study_figure(runs, [4, 3, np.nan, 2])
    [axes] = figure.axes
    assert (axes.get_xlabel(), axes.get_xscale()) == ("effort", "log")
    np.testing.assert_equal(
        [line.get_xydata() for line in axes.lines], [[[1, 3], [100, 4]], [[1, 2], [100, np.nan]]]
    )
    assert figure.legends[0].texts[1].get_text() == "walker, heading = exit"


@pytest.mark.skipif(os.name != "posix", reason="needs SIGKILL")
def test_a_killed_study_continues_and_matches_the_closed_form():
    efforts = [1, 2, 3, 4, 5, 6]
    arguments = ["study", "walker.csv", "--vary=effort=1,2,3,4,5,6", "--out=out", "--workers=1"]
    command = [sys.executable, "-m", "sweepopt", *arguments]
    with subprocess.Popen(command, stderr=subprocess.PIPE, text=True) as first:
        assert any(line.startswith("[1/6]") for line in first.stderr)
        first.kill()
    kept = {path: path.stat().st_mtime_ns for path in Path("out").glob("walker*/summary.json")}
    assert kept
    second = run(*arguments)
    assert second.returncode == 0, second.stderr
    assert f"{len(kept)} already done, {6 - len(kept)} to solve" in second.stderr
    assert kept == {path: path.stat().st_mtime_ns for path in kept}
    costs = pd.read_csv("out/study.csv")["cost"].tolist()
    assert costs == pytest.approx([walker_cost(effort) for effort in efforts], rel=1e-6)


@pytest.fixture
def cluster(tmp_path):
    """A scheduler and a worker process on loopback. The worker cannot see our relative paths."""
    distributed = pytest.importorskip("distributed")
    (tmp_path / "elsewhere").mkdir()
    with distributed.LocalCluster(
        n_workers=1,
        threads_per_worker=2,
        host="127.0.0.1",
        dashboard_address=None,
        scheduler_kwargs={"dashboard_address": "127.0.0.1:0"},
        local_directory=tmp_path / "elsewhere",
    ) as cluster:
        with distributed.Client(cluster) as client:
            client.run(os.chdir, tmp_path / "elsewhere")
        yield cluster


def test_a_dask_cluster_solves_without_our_files_and_survives_a_crash(
    cluster, request, tmp_path, no_figure
):
    address = cluster.scheduler_address
    table = study(["walker.csv"], vary={"effort": [1, 4]}, out="out", scheduler=address)
    assert table["cost"].tolist() == pytest.approx([walker_cost(1), walker_cost(4)], rel=1e-6)
    assert load_result("out/walker_effort=4").scenario.effort.tolist() == [4]
    assert not list((tmp_path / "elsewhere").rglob("*.csv"))

    request.getfixturevalue("solved")
    table = study("walker.csv", vary={"seed": [CRASH, 1]}, out="crash", scheduler=address)
    assert table["status"].tolist() == ["crashed", "optimal"]


def test_a_scheduler_that_does_not_answer_is_bad_input():
    dask = pytest.importorskip("dask")
    with socket.socket() as closed, dask.config.set({"distributed.comm.timeouts.connect": "0.2s"}):
        closed.bind(("127.0.0.1", 0))
        with pytest.raises(InputError, match="cannot reach a Dask scheduler"):
            study("walker.csv", out="out", scheduler=f"tcp://127.0.0.1:{closed.getsockname()[1]}")
    assert not Path("out").exists()


SCHEDULER = """
import asyncio, distributed

async def serve():
    local = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0"}
    async with distributed.Scheduler(port=0, dashboard=False, **local) as scheduler:
        async with distributed.Worker(scheduler.address, nthreads=1, **local):
            print(scheduler.address, flush=True)
            await scheduler.finished()

asyncio.run(serve())
"""


def test_a_scheduler_that_dies_gives_one_message_and_leaves_runs_pending():
    pytest.importorskip("distributed")
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
    with subprocess.Popen([sys.executable, "-c", SCHEDULER], **pipes) as scheduler:
        try:
            address = scheduler.stdout.readline().strip()
            flags = ["--vary=effort=1,2,3", "--out=out", f"--scheduler={address}"]
            command = [sys.executable, "-m", "sweepopt", "study", "walker.csv", *flags]
            client = subprocess.Popen(command, **pipes)
            assert any(line.startswith("[1/3]") for line in client.stderr)
        finally:
            scheduler.kill()
    [said] = client.communicate(timeout=100)[1].splitlines()
    assert client.returncode == 1 and f"{address} was lost" in said and "again" in said
    assert sorted(pd.read_csv("out/study.csv")["status"]) == ["optimal", "pending", "pending"]
