"""The motion as the page's script reads it: JSON, with the large arrays in base64."""

import base64
import json
from collections.abc import Sequence
from typing import Any

import numpy as np
import shapely

from sweepopt.pictures.floor import MOST_LABELS, greatest_force, view_of
from sweepopt.pictures.scene import Scene, duration_of
from sweepopt.pictures.style import FORCE, INK, OUTSIDE, WALL, Colours, group_names
from sweepopt.result.notebook import EXIT, exit_marks
from sweepopt.timegrid import piece_at

_BYTES = 2_400_000  # per scene, before base64 adds a third
_BYTES_PER_DISC, _BYTES_PER_PUSH = 28, 8
_LEAST_FRAMES, _MOST_FRAMES = 12, 700


def player_json(scenes: Sequence[Scene], colours: Sequence[Colours]) -> str:
    """``colours`` has an entry for each scene."""
    scenario, view = scenes[0].scenario, view_of(scenes)
    # Lengths count from the corner of the view, so that single precision serves map coordinates.
    origin, rings = view[0], []
    if scenario.walls.area is not None:
        rings = shapely.get_rings(shapely.get_parts(shapely.from_wkt(scenario.walls.area)))
    marks, groups = exit_marks(scenario), group_names(scenario)
    exits = [
        [name, *(shape.centroid.coords[0] - origin)]
        for name, shape in zip(scenario.exits.names, scenario.exits.shapes, strict=True)
    ]
    data = {
        "ids": scenario.ids,
        "labelled": len(scenario) <= MOST_LABELS,
        "groups": scenario.group,
        "paint": {"force": FORCE, "wall": WALL, "outside": OUTSIDE, "ink": INK, "exit": EXIT},
        "radius": scenario.radius.tolist(),
        "origin": origin.tolist(),
        "size": (view[1] - origin).tolist(),
        "exits": (marks.points - origin).tolist(),
        "exitLines": (marks.ends - origin).reshape(-1, 2, 2).tolist(),
        "exitNames": scenario.exits.names,
        "exitLabels": exits if len(exits) <= MOST_LABELS else [],
        "groupLabels": groups if len(groups) <= MOST_LABELS else [],
        "walls": (scenario.walls.segments - np.r_[origin, origin, 0.0]).tolist(),
        "area": [(shapely.get_coordinates(ring) - origin).tolist() for ring in rings],
        "horizon": duration_of(scenes),
        "greatestForce": greatest_force(scenes),
        "scenes": [
            _scene(scene, origin) | {"colours": own.each}
            for scene, own in zip(scenes, colours, strict=True)
        ],
    }
    # No id may end the script element.
    return json.dumps(data, separators=(",", ":")).replace("<", "\\u003c")


def _scene(scene: Scene, origin: np.ndarray) -> dict[str, Any]:
    """A track has rows t, x, y, vx, vy, a and the heading. Forces are by frame."""
    rows = np.isfinite(scene.positions[..., 0]).sum()
    size = _BYTES_PER_DISC * rows + _BYTES_PER_PUSH * len(scene.pushes.eta)
    frames = int(np.clip(len(scene.times) * _BYTES / max(size, 1), _LEAST_FRAMES, _MOST_FRAMES))
    tracks, controls, left = scene.tracks(frames), scene.controls, scene.departures
    points, counts = np.vstack(tracks) - np.r_[0, origin, 0, 0], list(map(len, tracks))
    at = piece_at(controls.times, points[:, 0]), np.repeat(np.arange(len(tracks)), counts)
    heading = np.full(len(points), np.nan) if controls.heading is None else controls.heading[at]
    scene = scene.thinned(frames)
    pushes = scene.pushes
    return {
        "caption": scene.caption,
        "left": None if left is None else _packed(left.time, "<f8"),
        "exit": None if left is None else left.exit.tolist(),
        "firstRow": np.cumsum([0, *counts]).tolist(),
        "tracks": _packed(np.column_stack([points, controls.a[at], heading]), "<f4"),
        "times": scene.times.tolist(),
        "firstPush": np.searchsorted(pushes.frame, np.arange(len(scene.times) + 1)).tolist(),
        # The limits on participants and walls keep their numbers within 16 bits.
        "pairs": _packed(np.column_stack([pushes.i, pushes.j]), "<i2"),
        "eta": _packed(pushes.eta, "<f4"),
    }


def _packed(values: np.ndarray, dtype: str) -> str:
    return base64.b64encode(values.astype(dtype).tobytes()).decode()
