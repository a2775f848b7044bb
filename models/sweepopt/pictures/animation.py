"""The motion as a GIF."""

import io
from collections.abc import Sequence

import numpy as np
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from PIL import Image

from sweepopt.pictures.floor import Bodies, draw_floor, greatest_force, panel_size, view_of
from sweepopt.pictures.scene import Scene, duration_of
from sweepopt.pictures.style import Colours, explain

_FRAMES = 61
_MILLISECONDS, _LAST_MILLISECONDS = 80, 1200


def motion_gif(scenes: Sequence[Scene], colours: Sequence[Colours]) -> bytes:
    view, force = view_of(scenes), greatest_force(scenes)
    width, height, pixels = panel_size(view, 4.4, 4.6)
    figure = Figure(figsize=(len(scenes) * (max(width, 4) + 0.3) + 1.5, height + 1), dpi=90)
    canvas, crowds = FigureCanvasAgg(figure), []
    panels = figure.subplots(1, len(scenes), sharey=True, squeeze=False)[0]
    for axes, scene, own in zip(panels, scenes, colours, strict=True):
        draw_floor(axes, scene.scenario, view)
        axes.set_title(scene.caption)
        crowds.append(Bodies(axes, scene, own, force, pixels))
    explain(colours[-1], figure, panels[-1])
    clock = figure.supxlabel("t = 0", fontsize="medium", x=0.46, ha="left")
    exits = [line for axes in panels for line in axes.lines]

    def moving(time: float) -> list:
        clock.set_text(f"t = {time:#.3g}".rstrip("."))
        shown = [crowd.show_at(time) for crowd in crowds]
        return [clock, *(artist for artists in shown for artist in artists), *exits]

    # The floor and the axes are drawn once; each frame adds only what moves.
    for artist in moving(0.0):
        artist.set_animated(True)
    canvas.draw()
    background, frames = canvas.copy_from_bbox(figure.bbox), []
    for time in np.linspace(0, duration_of(scenes), _FRAMES):
        canvas.restore_region(background)
        for artist in moving(time):
            figure.draw_artist(artist)
        frames.append(Image.fromarray(np.asarray(canvas.buffer_rgba())).convert("RGB"))
    return _encoded(frames)


def _encoded(frames: list[Image.Image]) -> bytes:
    # One palette for all frames, or the colours flicker.
    sample = Image.fromarray(np.vstack([np.asarray(frame) for frame in frames[::15]]))
    palette = sample.quantize(255, Image.Quantize.MAXCOVERAGE)
    first, *rest = (frame.quantize(palette=palette, dither=Image.Dither.NONE) for frame in frames)
    # The corner is background, which quantizing merges with the palest colours.
    colours, paper = first.getpalette() or [], 3 * int(np.asarray(first)[0, 0])
    colours[paper : paper + 3] = 255, 255, 255
    for frame in (first, *rest):
        frame.putpalette(colours)
    content, durations = io.BytesIO(), [_MILLISECONDS] * len(rest) + [_LAST_MILLISECONDS]
    first.save(content, "GIF", save_all=True, append_images=rest, duration=durations, loop=0)
    return content.getvalue()
