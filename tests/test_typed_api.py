"""mypy checks a user's script against the package."""

import ast
import inspect
import os
import re
import subprocess
import sys
from pathlib import Path
from typing import NoReturn

import pytest

import sweepopt
from sweepopt.settings import SETTINGS

SCRIPT = """\
import sweepopt
from sweepopt import Result, read_scenario

result: Result = sweepopt.solve(read_scenario("a.csv", horizon=3), elements=40, time_limit=5)
total: float = result.cost + sweepopt.simulate("model.py", result).cost
result.save("out", force=True).exists()
result.plot().savefig("plot.png")
sweepopt.solve("a.csv", elements="many")  # wrong
sweepopt.solve("a.csv", elemnts=40)  # wrong
sweepopt.slove("a.csv")  # wrong
sweepopt.load_result("out").costs  # wrong
word: str = sweepopt.solve("a.csv").cost  # wrong
sweepopt.control("a.csv", every=1, starts="two")  # wrong
"""


def test_mypy_finds_the_mistakes_in_a_script_and_nothing_else(tmp_path):
    pytest.importorskip("mypy")
    (tmp_path / "script.py").write_text(SCRIPT)
    # On the PYTHONPATH the package counts as installed, and so needs its py.typed.
    installed = {"PYTHONPATH": str(Path(sweepopt.__file__).parents[1])}
    # To follow these would take most of the time.
    slow = "matplotlib.*,numpy.*,casadi.*,scipy.*,distributed.*,dask.*,ezdxf.*,PIL.*,idaes.*"
    (tmp_path / "mypy.ini").write_text(f"[mypy]\n[mypy-{slow}]\nfollow_imports = skip\n")
    command = [sys.executable, "-m", "mypy", "--strict", "--cache-dir", os.devnull, "script.py"]
    done = subprocess.run(
        command, cwd=tmp_path, env=os.environ | installed, capture_output=True, text=True
    )
    found = {line.split(": error")[0] for line in done.stdout.splitlines() if ": error" in line}
    wrong = [k for k, line in enumerate(SCRIPT.splitlines(), 1) if line.endswith("# wrong")]
    assert found == {f"script.py:{k}" for k in wrong}, done.stdout


def test_editors_see_every_public_name_and_every_setting():
    tree = ast.parse(Path(sweepopt.__file__).read_text(encoding="utf-8"))
    seen = {a.name for a in ast.walk(tree) if isinstance(a, ast.alias) and a.name == a.asname}
    assert seen == set(sweepopt.__all__)
    assert set(SETTINGS) < set(inspect.signature(sweepopt.solve).parameters)


@pytest.mark.parametrize("name", [name for name in sweepopt.__all__ if name != "__version__"])
def test_help_explains_every_argument(name):
    public = getattr(sweepopt, name)
    text = inspect.getdoc(public)
    assert text
    if not (inspect.isfunction(public) or public is sweepopt.Controller):
        return
    # A name counts in backquotes or in a table's first column, but not as a word of a sentence.
    columns = re.findall(r"^(\w+(?:, \w+)*)  ", text, re.MULTILINE)
    explained = {*re.findall(r"``(\w+)", text), *", ".join(columns).split(", ")}
    parameters = inspect.signature(public).parameters.values()
    assert {p.name for p in parameters if p.annotation is not NoReturn} <= explained
