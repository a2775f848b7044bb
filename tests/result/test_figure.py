"""``result.plot()`` draws the result's own numbers."""

import numpy as np
import pytest
from matplotlib import pyplot

import sweepopt
from helpers import ROOT
from solved import example

pyplot.switch_backend("agg")


def panels(result):
    figure = result.plot()
    figure.canvas.draw()
    pyplot.close(figure)
    return {axes.get_ylabel(): axes for axes in figure.axes}


def test_a_crowd_gets_its_paths_controls_and_forces():
    result = sweepopt.load_result(ROOT / "tests" / "fixtures" / "result_format_1")
    axes = panels(result)
    assert set(axes) == {"y", "controls", "forces η"}
    path = result.trajectories.query("id == '007'")[["x", "y"]].to_numpy()
    assert np.array_equal(axes["y"].lines[-1].get_xydata(), path)
    assert axes["controls"].lines[0].get_ydata()[0] == result.controls["a"][0]
    assert axes["forces η"].lines[0].get_ydata()[-1] == result.multipliers["eta"].iloc[-1]


def test_a_model_gets_its_states_by_name():
    states = panels(example("pusher"))["states"]
    names = [text.get_text() for text in states.get_legend().get_texts()]
    assert names == ["x[0]", "x[1]", "u[0]", "u[1]"]
    assert states.lines[0].get_ydata()[[0, -1]] == pytest.approx([2, 3.5], rel=1e-4)
