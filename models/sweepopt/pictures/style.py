"""What all pictures share: settings, colours, legends and saving."""

import io
import re
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import Any, NamedTuple

import matplotlib.style
import numpy as np
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.colors import ListedColormap, Normalize, to_hex
from matplotlib.figure import Figure
from matplotlib.font_manager import fontManager
from matplotlib.lines import Line2D

from sweepopt.crowd.scenario import Scenario
from sweepopt.pictures.scene import Departures, Scene
from sweepopt.result.notebook import PALETTE

FORCE, WALL, OUTSIDE, INK, FAINT = "#d62020", "#4a4f57", "#dfe2e6", "#20242a", "#c3c8cf"
_INSIDE = "#868d97"

_RAMP = ListedColormap(matplotlib.colormaps["viridis"](np.linspace(0.2, 0.92, 128)))
_CJK_FONTS = ("Noto Sans CJK JP", "Microsoft YaHei", "Hiragino Sans", "Arial Unicode MS")
_SETTINGS = {
    "text.parse_math": False,  # an id such as $x$ is text
    "svg.fonttype": "none",
    "svg.hashsalt": "sweepopt",  # the same result gives the same file
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.titlesize": "medium",
    "axes.formatter.useoffset": False,
    "axes.formatter.limits": (-4, 7),
    "figure.constrained_layout.use": True,
    "grid.alpha": 0.3,
}


class Colours(NamedTuple):
    """A colour per line or participant, explained by a legend or else by a scale."""

    each: list[str]
    legend: dict[str, str]
    scale: ScalarMappable | None = None
    scale_label: str = "distance from start to exit"


@contextmanager
def house_style() -> Iterator[None]:
    """Whatever the user's matplotlibrc says, which is back in force afterwards."""
    installed = {font.name for font in fontManager.ttflist}
    fonts = ["DejaVu Sans", *(name for name in _CJK_FONTS if name in installed), "sans-serif"]
    settings: Any = _SETTINGS | {"font.family": fonts}
    with matplotlib.style.context(["default", settings]), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing|Matplotlib currently does not support")
        yield


def colours_of_names(names: Sequence[str]) -> Colours:
    if len(names) <= len(PALETTE):
        return Colours(list(PALETTE[: len(names)]), dict(zip(names, PALETTE, strict=False)))
    each = [to_hex(colour) for colour in _RAMP(np.linspace(0, 1, len(names)))]
    return Colours(each, {names[k]: each[k] for k in np.linspace(0, len(names) - 1, 5, dtype=int)})


def colours_of_crowd(scenario: Scenario, departures: Departures | None = None) -> Colours:
    """By participant if they are few, else by exit, else by time of leaving or distance to go."""
    if len(scenario) <= len(PALETTE):
        return colours_of_names(scenario.ids)
    if departures is not None:
        return _colours_of_departures(scenario, departures)
    exits, group = np.unique(scenario.exit, axis=0, return_inverse=True)
    if 1 < len(exits) <= len(PALETTE):
        legend = {f"to ({x:g}, {y:g})": PALETTE[k] for k, (x, y) in enumerate(exits)}
        return Colours([PALETTE[k] for k in group.ravel()], legend)
    distance = np.hypot(*(scenario.start - scenario.exit).T)
    scale = _scale_of(distance)
    return Colours([to_hex(colour) for colour in scale.to_rgba(distance)], {}, scale)


def colours_of_scenes(scenes: Sequence[Scene]) -> list[Colours]:
    """Colour each scene under one key: by group if there are a few, else by what happens in it."""
    scenario, n = scenes[0].scenario, len(scenes[0].scenario)
    groups, leaving = group_names(scenario), [s.departures for s in scenes if s.departures]
    if scenario.group and n > len(PALETTE) >= len(groups) > 0:
        shades = dict(zip(groups, PALETTE, strict=False)) | {"": _INSIDE}
        legend = {f"group {name}": shades[name] for name in groups}
        legend |= {} if all(scenario.group) else {"no group": _INSIDE}
        return [Colours([shades[name] for name in scenario.group], legend)] * len(scenes)
    if n <= len(PALETTE) or not leaving:
        return [colours_of_crowd(scenario)] * len(scenes)
    both = _colours_of_departures(
        scenario, Departures(*map(np.concatenate, zip(*leaving, strict=True)))
    )
    return [both._replace(each=both.each[k * n : (k + 1) * n]) for k in range(len(scenes))]


def group_names(scenario: Scenario) -> list[str]:
    return [name for name in dict.fromkeys(scenario.group or ()) if name]


def _colours_of_departures(scenario: Scenario, departures: Departures) -> Colours:
    names, left = scenario.exits.names, np.isfinite(departures.time)
    if 1 < len(names) <= len(PALETTE) or not left.any():
        legend = {f"by exit {names[k]}": PALETTE[k] for k in np.unique(departures.exit[left])}
        each = [PALETTE[k] if k >= 0 else _INSIDE for k in departures.exit]
        return Colours(each, legend if left.all() else legend | {"still inside": _INSIDE})
    scale = _scale_of(departures.time[left])
    shades = scale.to_rgba(np.where(left, departures.time, 0.0))
    each = [to_hex(shade) if out else _INSIDE for shade, out in zip(shades, left, strict=True)]
    return Colours(each, {}, scale, "time of leaving" + ("" if left.all() else " (grey: inside)"))


def _scale_of(values: np.ndarray) -> ScalarMappable:
    low, high = values.min(), values.max()
    return ScalarMappable(Normalize(low if low < 0.999 * high else 0.0, high or 1.0), _RAMP)


def explain(colours: Colours, figure: Figure, axes: Axes | list[Axes]) -> None:
    if colours.scale is not None:
        bar = figure.colorbar(
            colours.scale, ax=axes, label=colours.scale_label, shrink=0.8, aspect=30
        )
        bar.outline.set_visible(False)
        return
    handles = [Line2D([], [], color=colour, lw=2.5) for colour in colours.legend.values()]
    legend = (axes[0] if isinstance(axes, list) else axes).legend(
        handles, ["?"] * len(handles), loc="upper left", bbox_to_anchor=(1.01, 1), **LEGEND
    )
    # Set afterwards, because Matplotlib drops a label that begins with an underscore.
    for text, name in zip(legend.get_texts(), colours.legend, strict=True):
        text.set_text(shortened(name))


LEGEND: dict[str, Any] = {"frameon": False, "fontsize": "small", "handlelength": 1.4}


def shortened(text: str, most: int = 36) -> str:
    text = re.sub(r"[\x00-\x1f\ufffe\uffff]", " ", text)  # XML forbids these
    return text if len(text) <= most else f"{text[: most // 2]}…{text[1 - most // 2 :]}"


def rendered(figure: Figure, suffix: str) -> bytes:
    content = io.BytesIO()
    figure.savefig(content, format=suffix, dpi=130, metadata={"Date": None})
    return content.getvalue()
