"""On Windows, a file that Excel has open can be neither replaced, renamed nor deleted."""

import errno
import os
from pathlib import Path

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
