"""The manual's pages for Pyomo users work as written."""

import re

import pytest
from matplotlib import pyplot

from helpers import ROOT


def blocks(page):
    return re.findall(r"```python\n(.*?)```", (ROOT / "docs" / page).read_text("utf-8"), re.S)


def test_each_figure_on_the_page_is_what_its_line_gives():
    names, checked = {}, 0
    for block in blocks("pyomo.md"):
        exec(block, names)
        for code, stated in re.findall(r"^(\S.*?)  # ([\d.]+)$", block, re.M):
            assert eval(code, names) == pytest.approx(float(stated), rel=1e-3), code
            checked += 1
    pyplot.close(names["figure"])
    assert checked == 5


def test_the_page_on_models_solves_its_example_and_interpolates_its_table():
    exec("".join(blocks("models.md")), names := {})
    assert names["result"].cost == pytest.approx(2.25, rel=1e-4)
    names["m"].t.add(0.5)
    assert names["m"].lines[0.5] == 2
