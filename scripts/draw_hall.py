"""Draw docs/images/crowd.png from the result folder of the command in docs/plans.md."""

import sys
from pathlib import Path

from matplotlib.figure import Figure

import sweepopt
from sweepopt.pictures.evacuation import draw_samples
from sweepopt.pictures.floor import draw_floor, view_of
from sweepopt.pictures.scene import scene_of
from sweepopt.pictures.style import colours_of_crowd, house_style, rendered

IMAGE = Path(__file__).parents[1] / "docs" / "images" / "crowd.png"


def main(folder: str) -> None:
    result = sweepopt.load_result(folder)
    scene = scene_of(result)
    assert scene is not None
    scenario, colours = scene.scenario, colours_of_crowd(scene.scenario, scene.departures).each
    with house_style():
        figure = Figure(figsize=(12.5, 3.7))
        floor, samples = figure.subplots(1, 2, width_ratios=(1.45, 1))
        draw_floor(floor, scenario, view_of([scene]))
        for path, colour in zip(scene.positions.swapaxes(0, 1), colours, strict=True):
            floor.plot(*path.T, color=colour, lw=0.4, alpha=0.5)
        floor.scatter(*scenario.start.T, s=22, color=colours, zorder=3)
        for told in result.summary["instructions"]:
            own = scenario.start[[group == told["group"] for group in scenario.group or ()]]
            when = f"at {told['set_off']:g} s" if told["set_off"] else "now"
            above = own[:, 1].mean() > scenario.start[:, 1].mean()
            y = own[:, 1].max() + 0.75 if above else own[:, 1].min() - 0.85
            words = f"{told['exit']}, {when}"
            floor.text(own[:, 0].mean(), y, words, ha="center", va="center", fontsize="x-small")
        floor.set(title="the plan: an exit and a time for each group", xlabel="m")
        draw_samples(samples, result)
        samples.set_xlabel("seconds until all are out")
        IMAGE.write_bytes(rendered(figure, "png"))


if __name__ == "__main__":
    main(sys.argv[1])
