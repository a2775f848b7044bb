"""On Windows, a file that Excel has open can be neither replaced, renamed nor deleted."""

import errno
import os
from pathlib import Path
from types import SimpleNamespace

import pandas as pd
import pytest

import sweepopt
from sweepopt.cli.main import main
from sweepopt.io.results.folder import check_output, write_file


@pytest.fixture(autouse=True)
def walker(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("walker.csv").write_text("x,y,speed,radius,horizon\n3,4,1,0.25,4\n")


@pytest.fixture
def open_in_excel(tmp_path, monkeypatch):
    """The set of open files. Calls that would move one, or a folder above it, fail."""
    files = set()

    def guard(name, count):
        real = getattr(os, name)

        def call(*paths, **options):
            for path in paths[:count] if options.get("dir_fd") is None else ():
                if any((tmp_path / file).is_relative_to(os.path.abspath(path)) for file in files):
                    raise PermissionError(errno.EACCES, "Access is denied")
            return real(*paths, **options)

        monkeypatch.setattr(os, name, call)

    for name, count in (("replace", 2), ("rename", 2), ("unlink", 1)):
        guard(name, count)
    return files


def result(cost):
    empty = pd.DataFrame()
    return sweepopt.Result({"status": "optimal", "cost": cost}, empty, empty, empty)


def test_a_finished_solve_is_kept_under_another_name(open_in_excel, capsys):
    result(1.0).save("out")
    Path("out/~$controls.csv").touch()
    open_in_excel.add("out/controls.csv")
    assert main(["solve", "walker.csv", "--out", "out", "--force"]) == 0
    said = capsys.readouterr()
    assert "out.new" in said.out and "Excel" in said.err
    assert sweepopt.load_result("out.new").cost == pytest.approx(2.5)  # ½ d² / (1 + T)
    assert result(3.0).save("out", force=True).name == "out.new2"
    assert sweepopt.load_result("out").cost == 1
    assert sorted(os.listdir()) == ["out", "out.new", "out.new2", "walker.csv"]


@pytest.mark.parametrize("name", ["summary.json", "contacts.csv", "multipliers.csv"])
def test_the_current_folder_keeps_its_earlier_result_whole(open_in_excel, monkeypatch, name):
    result(1.0).save("out")
    before = os.listdir("out")
    monkeypatch.chdir("out")
    open_in_excel.add(f"out/{name}")
    assert sweepopt.load_result(result(2.0).save(".", force=True)).cost == 2
    assert sweepopt.load_result(".").cost == 1 and set(os.listdir()) == {*before, "result.new"}


def test_a_result_is_kept_even_if_no_folder_can_be_renamed(monkeypatch):
    def rename(*_):
        raise PermissionError(errno.EACCES, "Access is denied")

    monkeypatch.setattr(os, "rename", rename)
    assert sweepopt.load_result(result(2.0).save("out")).cost == 2


def test_a_single_file_gets_a_spare_name_that_blocks_no_later_solve(open_in_excel):
    file = result(1.0).save("out") / "verification.csv"
    write_file(file, "old")
    open_in_excel.add(file)
    assert write_file(file, "new") == Path("out/verification.new.csv")
    assert (file.read_text(), Path("out/verification.new.csv").read_text()) == ("old", "new")
    check_output("out", force=True)


def test_a_study_goes_on_and_finds_its_runs_again(open_in_excel, monkeypatch, capsys):
    def solve_here(_, runs, workers):
        yield from ((k, result(run.subject.problem.horizon)) for k, run in enumerate(runs))

    monkeypatch.setattr("sweepopt.batch.study.api.run_all", solve_here)
    blank = SimpleNamespace(savefig=lambda *_, **__: None)
    monkeypatch.setattr("sweepopt.batch.study.figure.study_figure", lambda *_: blank)
    command = ["study", "walker.csv", "--vary=seed=1,2", "--out=out"]
    assert main(command) == 0
    open_in_excel.update(["out/study.csv", "out/study.png", "out/walker_seed=1/controls.csv"])
    assert main([*command, "--horizon=9"]) == 0
    said, table = capsys.readouterr(), pd.read_csv("out/study.new.csv")
    assert said.err.count("study.new.csv") == 1 and "study.new.csv" in said.out
    assert table["folder"].tolist() == ["walker_seed=1.new", "walker_seed=2"]
    assert [sweepopt.load_result(f"out/{name}").cost for name in table["folder"]] == [9, 9]
    assert pd.read_csv("out/study.csv")["cost"].tolist() == [4, 4]

    open_in_excel.clear()
    assert main([*command, "--horizon=9"]) == 0 and "2 already done" in capsys.readouterr().err
    assert pd.read_csv("out/study.csv").equals(table) and not list(Path("out").glob("study.new*"))
