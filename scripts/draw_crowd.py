"""Draw docs/images/solved.png from the result folder of `sweepopt solve data/crowd10.csv`."""

import sys
from pathlib import Path

from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.patches import Circle

import sweepopt
from sweepopt.pictures.style import house_style, rendered
from sweepopt.result.notebook import PALETTE

IMAGE = Path(__file__).parents[1] / "docs" / "images" / "solved.png"


def draw_paths(axes: Axes, result: sweepopt.Result) -> None:
    """Draw each disc's start, path and end, and the contacts that push at the end."""
    scenario, table = result.scenario, result.trajectories
    assert scenario is not None and table is not None
    ends = {}
    for name, radius, colour in zip(scenario.ids, scenario.radius, PALETTE, strict=True):
        path = table.loc[table["id"] == name, ["y", "x"]].to_numpy()  # y across, to lie flat
        ends[name] = path[-1]
        axes.plot(*path.T, color=colour, lw=1.2)
        axes.add_patch(Circle(path[0], radius, ec=colour, fc="white", lw=1.2, zorder=2))
        axes.add_patch(Circle(path[-1], radius, fc=colour, alpha=0.6, lw=0, zorder=2))
    last = result.multipliers.query("t == t.max() and eta > 0")
    for i, j, eta in zip(last["i"], last["j"], last["eta"], strict=True):
        axes.plot(*zip(ends[i], ends[j], strict=True), color="#c00", lw=5 * eta**0.5)
    axes.plot(0, 0, "*", color="black", markersize=12)
    axes.set(title="paths to the exit (star), and the last contacts (red)", xlabel="y", ylabel="x")
    axes.set_aspect("equal", adjustable="datalim")
    axes.invert_xaxis()
    axes.grid(visible=False)


def main(folder: str) -> None:
    result = sweepopt.load_result(folder)
    with house_style():
        figure = Figure(figsize=(12.5, 4.4))
        axes = figure.subplot_mosaic([["paths", "a"], ["paths", "eta"]], width_ratios=(1.35, 1))
        draw_paths(axes["paths"], result)
        pieces = result.controls.groupby("id", sort=False)
        for (_, own), colour in zip(pieces, PALETTE, strict=True):
            edges = [*own["t_start"], own["t_end"].max()]
            axes["a"].stairs(own["a"], edges, baseline=None, color=colour, lw=1.4)
        forces = result.multipliers.pivot(index="t", columns=["i", "j"], values="eta").fillna(0)
        axes["eta"].plot(forces.index, forces.to_numpy(), color="#c00", lw=0.8, alpha=0.6)
        axes["a"].set(title="optimal controls, by disc", ylabel="a")
        axes["eta"].set(title="contact forces, by pair", xlabel="t", ylabel="η")
        axes["eta"].sharex(axes["a"])
        IMAGE.write_bytes(rendered(figure, "png"))


if __name__ == "__main__":
    main(sys.argv[1])
