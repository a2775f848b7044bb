"""Imports run one way, and the public names stay."""

import ast
import re
import subprocess
import sys
from dataclasses import fields
from pathlib import Path

import pyomo.core as pyomo_core

import sweepopt
from helpers import ROOT

PACKAGE = ROOT / "models" / "sweepopt"
LAYERS = [
    "problem",
    "motion",
    "shooting",
    "collocation",
    "optimize",
    "crowd",
    "io",
    "tasks",
    "multipliers",
    "result",
    "optimality",
    "api",
    "feedback",
    "pictures",
    "batch",
    "cli",
]


def layer(module):
    """The files at the top of the package lie below every folder."""
    return LAYERS.index(module) if module in LAYERS else -1


def test_no_module_imports_from_a_later_layer():
    folders = {path.parent.name for path in PACKAGE.glob("*/__init__.py")}
    assert folders == set(LAYERS)
    upward = []
    for path in PACKAGE.rglob("*.py"):
        if path.parent == PACKAGE and path.stem in ("__init__", "__main__"):
            continue
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
            ours = isinstance(node, ast.ImportFrom) and node.module.startswith("sweepopt.")
            if ours and layer(node.module.split(".")[1]) > layer(
                path.relative_to(PACKAGE).parts[0]
            ):
                upward.append((path.name, node.module))
    assert upward == []


def test_private_attributes_of_pyomo_are_used_in_one_package():
    pyomo = Path(pyomo_core.__file__).parents[1]
    sources = [
        path
        for part in ("core/base", "core/expr", "dae", "mpec")
        for path in (pyomo / part).glob("*.py")
    ]
    theirs = {name for path in sources for name in re.findall(r"\.(_\w+)", path.read_text("utf-8"))}

    theirs -= {field.name for field in fields(sweepopt.Result)}

    def borrowed(path):
        """What a file reads from other objects than its own."""
        tree = ast.parse(path.read_text(encoding="utf-8"))
        for node in ast.walk(tree):
            if isinstance(node, ast.Attribute) and ast.unparse(node.value) not in ("self", "cls"):
                yield node.attr
            elif isinstance(node, ast.Call) and ast.unparse(node.func).endswith("attr"):
                yield from (arg.value for arg in node.args[1:2] if isinstance(arg, ast.Constant))

    users = {
        path.parent
        for path in PACKAGE.rglob("*.py")
        for name in borrowed(path)
        if name in theirs and not name.startswith("__")
    }
    assert users == {PACKAGE / "problem" / "components"}


def test_every_public_name_exists_and_is_in_the_manual():
    manual = (ROOT / "docs" / "python.md").read_text(encoding="utf-8")
    for name in set(sweepopt.__all__) - {"__version__"}:
        assert getattr(sweepopt, name).__doc__
        assert f"`{name}" in manual


def test_a_solve_imports_no_library_that_it_does_not_need():
    """Once Pyomo is loaded, importing any of SciPy imports most of it, which takes a second."""
    code = """
import sys, sweepopt
for problem in ("data/example2.csv", "scripts/examples/pusher_leash.py"):
    sweepopt.solve(problem)
print(*{"scipy", "matplotlib", "shapely"} & set(sys.modules))
"""
    assert subprocess.check_output([sys.executable, "-c", code], cwd=ROOT, text=True).split() == []
