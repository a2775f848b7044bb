"""The floor seen from above: walls, exits, discs and contact forces."""

from collections.abc import Sequence

import numpy as np
import shapely
from matplotlib.axes import Axes
from matplotlib.collections import EllipseCollection, LineCollection, PolyCollection
from matplotlib.patches import PathPatch
from matplotlib.path import Path
from matplotlib.text import Text

from sweepopt.crowd.scenario import Scenario
from sweepopt.pictures.scene import Scene
from sweepopt.pictures.style import FORCE, INK, OUTSIDE, WALL, Colours, shortened
from sweepopt.result.notebook import EXIT, exit_marks

MOST_LABELS = 30
# Forces run through the centres, where the ids stand.
_BEHIND_LABELS = {"boxstyle": "round,pad=0.1,rounding_size=0.4", "fc": "#ffffffb0", "lw": 0}
_SURROUNDINGS = 0.6  # how far the view grows for walls, as a share of the motion's size


def view_of(scenes: Sequence[Scene]) -> np.ndarray:
    """The lower left and upper right corners of a view that is neither very flat nor very tall."""
    scenario = scenes[0].scenario
    points = np.concatenate([scene.positions.reshape(-1, 2) for scene in scenes])
    points = np.vstack([points[np.isfinite(points[:, 0])], *exit_marks(scenario)])
    radius, walls = scenario.radius.max(), scenario.walls.segments
    low, high = points.min(axis=0) - radius, points.max(axis=0) + radius
    ends, thickness = walls[:, :4].reshape(-1, 2), np.repeat(walls[:, 4], 2)[:, None]
    reach = _SURROUNDINGS * (high - low).max()
    around = np.vstack([ends - thickness, ends + thickness])
    points = np.vstack([low, high, around.clip(low - reach, high + reach)])
    centre, size = (points.min(axis=0) + points.max(axis=0)) / 2, np.ptp(points, axis=0)
    size = np.maximum(size + 0.08 * size.max(), size[::-1] * (0.7, 0.35))
    return np.array([centre - size / 2, centre + size / 2])


def greatest_force(scenes: Sequence[Scene]) -> float:
    return float(max(scene.pushes.eta.max(initial=0.0) for scene in scenes))


def draw_floor(axes: Axes, scenario: Scenario, view: np.ndarray) -> None:
    axes.set(xlim=view[:, 0], ylim=view[:, 1], aspect="equal")
    axes.spines[:].set(visible=True, color=OUTSIDE)
    axes.tick_params(labelsize="small", color=OUTSIDE)
    axes.locator_params(nbins=6)
    if scenario.walls.area is not None:
        area = _path_of(shapely.from_wkt(scenario.walls.area))
        axes.set_facecolor(OUTSIDE)
        axes.add_artist(PathPatch(area, fc="white", lw=0, zorder=0))
    ends, radius = scenario.walls.segments[:, :4].reshape(-1, 2, 2), scenario.walls.segments[:, 4]
    axes.add_artist(LineCollection(list(ends), colors=WALL, lw=1.5, capstyle="round"))
    solids = shapely.buffer(shapely.linestrings(ends[radius > 0]), radius[radius > 0], quad_segs=16)
    shapes = [shapely.get_coordinates(solid) for solid in solids]
    axes.add_artist(PolyCollection(shapes, facecolors=WALL, lw=0))
    _draw_exits(axes, scenario, view)


def _draw_exits(axes: Axes, scenario: Scenario, view: np.ndarray) -> None:
    exits, marks = scenario.exits, exit_marks(scenario)
    size = 11 if len(marks.points) <= 10 else 5
    axes.plot(*marks.points.T, "*", ms=size, color=INK, mec="white", mew=0.5, zorder=7)
    lines = list(marks.ends.reshape(-1, 2, 2))
    axes.add_artist(LineCollection(lines, colors=EXIT, lw=3, capstyle="butt", zorder=2))
    for k, shape in enumerate(exits.shapes):
        if exits.is_area(k):
            axes.add_artist(PathPatch(_path_of(shape), fc=EXIT, alpha=0.2, lw=0))
        if 1 < len(exits) <= MOST_LABELS:
            middle = np.array(shape.centroid.coords[0])
            # Above or below, whichever is further from the middle of the picture.
            side = 1 if middle[1] > view[:, 1].mean() else -1
            axes.annotate(
                shortened(exits.names[k], 16),
                (middle[0], shape.bounds[2 + side]),
                (0, 7 * side),
                textcoords="offset points",
                ha="center",
                va="center_baseline",
                color=EXIT,
                fontsize="small",
                bbox=_BEHIND_LABELS,
                zorder=8,
                in_layout=False,
            )


def _path_of(area: shapely.Geometry) -> Path:
    rings = shapely.get_rings(shapely.get_parts(shapely.orient_polygons(area)))
    return Path.make_compound_path(*(Path(np.array(ring.coords), closed=True) for ring in rings))


class Bodies:
    """The discs, their ids and the forces between them, which can move from frame to frame."""

    def __init__(
        self, axes: Axes, scene: Scene, colours: Colours, force: float, pixels: float
    ) -> None:
        """``force`` gets the widest line; a radius of 1 is about ``pixels`` points long."""
        self.scene, self.force = scene, force
        scenario = scene.scenario
        self.widest = float(np.clip(0.4 * pixels * scenario.radius.min(), 1.2, 6))
        self.discs = draw_discs(axes, scenario, fc=colours.each, ec="white", lw=0.4, alpha=0.8)
        self.lines = LineCollection([], colors=FORCE, capstyle="round", zorder=5)
        axes.add_artist(self.lines)
        self.labels: dict[int, Text] = {}
        for k, name in enumerate(scenario.ids if len(scenario) <= MOST_LABELS else ()):
            size = min(9, 1.5 * pixels * scenario.radius[k])
            if size >= 5 or len(scenario) <= 10:
                label = Text(0, 0, shortened(name, 16), ha="center", va="center_baseline")
                label.set(fontsize=max(size, 6), color=INK, zorder=8, in_layout=False)
                label.set_bbox(_BEHIND_LABELS)
                self.labels[k] = label
                axes.add_artist(label)

    def show_at(self, time: float) -> list:
        """Shows the nearest frame. Returns the artists that moved, from the bottom up."""
        scene, frame = self.scene, int(np.abs(self.scene.times - time).argmin())
        positions = scene.positions[frame]
        if scene.departures is not None:
            positions = np.where(time < scene.departures.time[:, None], positions, np.nan)
        pushes = scene.pushes.where(scene.pushes.frame == frame)
        inside = np.isfinite(positions[:, 0])
        present = inside[pushes.i] & inside[np.where(pushes.j < 0, pushes.i, pushes.j)]
        lines, eta = scene.lines_of(pushes.where(present))
        self.discs.set_offsets(positions)
        self.lines.set_segments(list(lines))
        # By the root, or one jolt would leave every other force too thin to see.
        share = np.sqrt(eta / (self.force or 1))
        self.lines.set_linewidth(list(self.widest * (0.1 + 0.9 * share)) or 0)
        for k, label in self.labels.items():
            label.set(position=np.nan_to_num(positions[k]), visible=np.isfinite(positions[k, 0]))
        return [self.discs, self.lines, *self.labels.values()]


def draw_discs(axes: Axes, scenario: Scenario, **look: object) -> EllipseCollection:
    """At their starts."""
    size = 2 * scenario.radius
    discs = EllipseCollection(
        size, size, 0, units="xy", offsets=scenario.start, offset_transform=axes.transData
    )
    discs.set(zorder=4, **look)
    axes.add_artist(discs)
    return discs


def panel_size(view: np.ndarray, width: float, height: float) -> tuple[float, float, float]:
    """The largest panel of the view's shape within these inches, and its points per length."""
    extent = view[1] - view[0]
    scale = min(width / extent[0], height / extent[1])
    return scale * extent[0], scale * extent[1], 72 * scale
