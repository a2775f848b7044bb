"""``sweepopt.report``."""

import logging
import os
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

from sweepopt.errors import InputError
from sweepopt.io.results.folder import check_writable
from sweepopt.io.text import FilePath
from sweepopt.io.writing import write_file
from sweepopt.pictures.animation import motion_gif
from sweepopt.pictures.baseline import contacts_ignored
from sweepopt.pictures.checks import checks_html
from sweepopt.pictures.crowd_charts import adjoints_figure, controls_figure, gaps_figure
from sweepopt.pictures.density import density_figure
from sweepopt.pictures.evacuation import evacuation_figure, forces_figure, samples_figure
from sweepopt.pictures.feedback import REMARK, loop_figure, open_loop_scene
from sweepopt.pictures.model_charts import model_figures
from sweepopt.pictures.page import page_html, player_html
from sweepopt.pictures.paths import paths_figure
from sweepopt.pictures.player_data import player_json
from sweepopt.pictures.scene import Scene, scene_of
from sweepopt.pictures.style import colours_of_crowd, colours_of_scenes, house_style, rendered
from sweepopt.result.result import Result, load_result

log = logging.getLogger("sweepopt")


def report(result: Result | FilePath, out: FilePath | None = None) -> Path:
    """Write the figures, motion.gif and report.html, and return the path of report.html.

    ``result`` is a Result or a result folder. The files go into the folder ``out``, or without it
    into the result's folder, and replace those of an earlier report. No model.py is run.
    """
    if out is not None:
        check_writable(out)
    if isinstance(result, Result):
        if out is None:
            raise InputError("a Result has no folder: say where, as in report(result, 'pictures')")
        return write_report(result, Path(out).expanduser(), source=None)
    if not isinstance(result, str | os.PathLike):
        raise InputError(f"report takes a Result or its folder, not {type(result).__name__}")
    folder = Path(result).expanduser()
    return write_report(load_result(result), Path(out or folder).expanduser(), source=folder)


def write_report(result: Result, out: Path, source: Path | None) -> Path:
    """``source`` is the folder that the result came from. All is drawn before any is written."""
    check_writable(out)
    try:
        scene = scene_of(result)
    except InputError as error:
        raise InputError(f"{source}: {error}" if source else str(error)) from None
    log.info("checking the result and drawing it")
    checks = checks_html(result, source)
    with house_style():
        if scene is None:
            pictures, player = _as_files(model_figures(result) | {"loop": loop_figure(result)}), ""
        else:
            pictures, player = _crowd_pictures(result, scene)
    page = page_html(result, (source or out).resolve().name, pictures, checks, player)

    out.mkdir(parents=True, exist_ok=True)
    for name, content in pictures.items():
        write_file(out / name, content)
    write_file(out / "report.html", page.encode(errors="replace"))
    return out / "report.html"


def _crowd_pictures(result: Result, scene: Scene) -> tuple[dict[str, bytes], str]:
    """The files, and the player for the page."""
    colours, summary = colours_of_crowd(scene.scenario, scene.departures), result.summary
    figures: dict[str, Figure | None] = {"paths": paths_figure(scene, colours)}
    if scene.departures is None:
        figures |= {"controls": controls_figure(scene, colours), "gaps": gaps_figure(scene)}
    else:
        if result.density is not None:
            figures["density"] = density_figure(scene, result.density, summary)
        figures["evacuation"] = evacuation_figure(
            scene, scene.departures, summary, result.crossings
        )
        figures["samples"] = samples_figure(result)
        if len(scene.pushes.eta):
            figures["forces"] = forces_figure(scene, summary)
        # Instructions are said in words, and one pace for all needs no chart.
        if np.ptp(scene.controls.a) > 0 and not summary.get("instructions"):
            figures["controls"] = controls_figure(scene, colours)
    if result.adjoints is not None:
        figures["adjoints"] = adjoints_figure(scene, result.adjoints, colours)
    if result.steps is None:
        baseline, remark = contacts_ignored(result, scene.scenario)
    else:
        baseline, remark, figures["loop"] = open_loop_scene(result), REMARK, loop_figure(result)
    scenes = [scene] if baseline is None else [scene, baseline]
    in_motion = colours_of_scenes(scenes)
    pictures = _as_files(figures) | {"motion.gif": motion_gif(scenes, in_motion)}
    return pictures, player_html(player_json(scenes, in_motion), in_motion[0], remark)


def _as_files(figures: dict[str, Figure | None]) -> dict[str, bytes]:
    return {
        f"{name}.{suffix}": rendered(figure, suffix)
        for name, figure in figures.items()
        if figure is not None
        for suffix in ("png", "svg")
    }
