"""The README and the tutorial work as written, and the manual's links lead somewhere."""

import re
import shlex
import shutil

import pandas as pd
import pytest

import sweepopt
from helpers import DATA, ROOT
from sweepopt.cli.main import main

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


def blocks(page, language):
    text = (ROOT / page).read_text(encoding="utf-8")
    return re.findall(rf"```{language}\n(.*?)```", text, re.DOTALL)


@pytest.fixture
def in_a_clone(tmp_path, monkeypatch):
    shutil.copytree(DATA, tmp_path / "data")
    monkeypatch.chdir(tmp_path)
    return tmp_path


def test_the_readme_example_caps_the_controls(in_a_clone):
    exec(blocks("README.md", "python")[0], {})
    assert sweepopt.load_result("out/capped").controls.a.max() == pytest.approx(2)


def test_the_api_example_solves_on_the_shorter_horizon(in_a_clone):
    exec(blocks("docs/python.md", "python")[0], names := {})
    assert (names["hurried"].status, names["hurried"].controls.t_end.max()) == ("optimal", 3)


def test_the_controller_example_plans_from_the_measured_time(in_a_clone):
    exec(blocks("docs/python.md", "python")[1], names := {})
    plan = names["plan"]
    assert (plan.attrs["status"], plan.t_start.min(), plan.t_end.max()) == ("planned", 1, 6)


def test_the_tutorial_solves_and_verifies_its_scenario(in_a_clone):
    (in_a_clone / "three.csv").write_text(blocks("docs/tutorial.md", "csv")[0])
    commands = "".join(blocks("docs/tutorial.md", "sh")).splitlines()
    assert [main(shlex.split(command)[1:]) for command in commands[:3]] == [0, 0, 0]
    assert main(["verify", "out/three-hasty"]) == 1


def test_the_school_gets_its_queue_its_door_and_its_plan(in_a_clone, monkeypatch, capsys):
    monkeypatch.setenv("SWEEPOPT_THREADS", "1")
    monkeypatch.setattr("sweepopt.batch.doors.search._ROUNDS", ((2, 1.0),))
    monkeypatch.setattr("sweepopt.batch.doors.finalists._IN_THE_FINAL", 1)
    monkeypatch.setattr("sweepopt.batch.doors.finalists._DISTINCT", 1)
    hall, populate, simulate, doors, solve = (
        shlex.split(command)[1:] for command in blocks("docs/plans.md", "sh")[1:]
    )
    assert main([*hall, "--samples", "1"]) == 0
    assert main(populate) == main(simulate) == main([*doors, "--samples", "1"]) == 0
    assert sweepopt.load_result("out/school").summary["queues"][0]["exit"] == "west"
    drawn, *_, best = pd.read_csv("out/doors/doors.csv").itertuples()
    assert best.change == "added" and best.median < 0.7 * drawn.median
    assert main([*solve, "--samples", "1", "--time-limit", "4"]) in (0, 1)
    assert "by exit new" in capsys.readouterr().out


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_to_a_file_and_a_heading(page):
    for path, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text("utf-8")):
        target = page.parent / path if path else page
        assert target.exists(), path
        if anchor:
            headings = re.findall(r"^#+ (.*)", target.read_text("utf-8"), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", h).lower().replace(" ", "-") for h in headings]


def test_every_flag_is_in_the_manual():
    flag = re.compile(r"(?<![\w-])--[a-z][a-z-]*")
    manual = {name for page in PAGES for name in flag.findall(page.read_text("utf-8"))}
    source = "".join(file.read_text("utf-8") for file in ROOT.glob("models/sweepopt/cli/*.py"))
    flags = set(re.findall(r'"(--[a-z][a-z-]*)"', source))
    assert "--out" in flags and flags <= manual
