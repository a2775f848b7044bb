"""How a Result shows itself in a notebook."""

import subprocess
import sys
from dataclasses import replace
from xml.etree import ElementTree

import numpy as np
import pytest

import sweepopt
from helpers import DATA, EXAMPLES, scenario

SVG = "{http://www.w3.org/2000/svg}"


def view(result):
    return ElementTree.fromstring(f"<cell>{result._repr_html_()}</cell>")


def facts(cell):
    return {row[0].text: row[1].text for row in cell.iter("tr")}


def test_a_crowd_shows_its_cost_and_its_discs_to_scale():
    crowd = scenario([[4, 0], [0, 6]], horizon=2.0, radius=[0.25, 0.5], walls=[[3, 3, 4, 4, 0]])
    cell = view(sweepopt.simulate(replace(crowd, ids=("<script>", "$x$")), steps=20))
    # They end at (2, 0) and (0, 4), and each spends an effort of 1.
    assert float(facts(cell)["cost"]) == pytest.approx(2 + 8 + 2)
    discs = list(cell.iter(f"{SVG}circle"))
    assert [disc[0].text for disc in discs] == ["<script>", "$x$"]
    small, large = (np.array([disc.get(key) for key in ("cx", "cy", "r")], float) for disc in discs)
    assert (large - small) / large[2] == pytest.approx([-4, -8, 0.5], rel=0.01)  # y points down
    assert len(list(cell.iter(f"{SVG}polyline"))) == 3
    assert all("mathjax_ignore" in part.get("class") for part in cell)


def test_a_general_model_shows_its_states_and_has_nothing_for_pedpy():
    result = sweepopt.solve(EXAMPLES / "rotation.py", elements=10)
    labels = {text.text for text in view(result).iter(f"{SVG}text")}
    assert {name for name in labels if "[" in name} == {"x[0]", "x[1]"}
    assert facts(view(result))["contacts"].startswith("1, the first at t = 1.3")
    with pytest.raises(sweepopt.InputError, match="only a crowd"):
        result.to_pedpy()


def test_a_large_crowd_keeps_the_notebook_small():
    result = sweepopt.simulate(sweepopt.read_scenario(DATA / "crowd200.csv"))
    assert len(list(view(result).iter(f"{SVG}circle"))) == 200
    assert len(result._repr_html_()) < 200_000


def test_the_view_needs_no_plotting_library():
    folder = DATA.parent / "tests" / "fixtures" / "result_format_1"
    code = (
        "import sys, sweepopt; html = sweepopt.load_result(sys.argv[1])._repr_html_(); "
        "assert '<svg' in html and 'matplotlib' not in sys.modules"
    )
    assert subprocess.run([sys.executable, "-c", code, folder], timeout=120).returncode == 0
