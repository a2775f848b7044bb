"""The motion as the page's script reads it: JSON, with the large arrays in base64."""

import base64
import json
from collections.abc import Sequence
from typing import Any

import numpy as np
import shapely

from sweepopt.pictures.floor import MOST_LABELS, greatest_force, view_of
from sweepopt.pictures.scene import Scene, duration_of
from sweepopt.pictures.style import FORCE, INK, OUTSIDE, WALL, Colours
from sweepopt.result.notebook import EXIT, exit_marks
from sweepopt.timegrid import piece_at

_BYTES = 2_400_000  # per scene, before base64 adds a third
_BYTES_PER_DISC, _BYTES_PER_PUSH = 24, 8
_LEAST_FRAMES, _MOST_FRAMES = 12, 700


def player_json(scenes: Sequence[Scene], colours: Colours) -> str:
    scenario, view = scenes[0].scenario, view_of(scenes)
    # Lengths count from the corner of the view, so that single precision serves map coordinates.
    origin, rings = view[0], []
    if scenario.walls.area is not None:
        rings = shapely.get_rings(shapely.get_parts(shapely.from_wkt(scenario.walls.area)))
    marks = exit_marks(scenario)
    data = {
        "ids": scenario.ids,
        "labelled": len(scenario) <= MOST_LABELS,
        "colours": colours.each,
        "paint": {"force": FORCE, "wall": WALL, "outside": OUTSIDE, "ink": INK, "exit": EXIT},
        "radius": scenario.radius.tolist(),
        "origin": origin.tolist(),
        "size": (view[1] - origin).tolist(),
        "exits": (marks.points - origin).tolist(),
        "exitLines": (marks.ends - origin).reshape(-1, 2, 2).tolist(),
        "walls": (scenario.walls.segments - np.r_[origin, origin, 0.0]).tolist(),
        "area": [(shapely.get_coordinates(ring) - origin).tolist() for ring in rings],
        "horizon": duration_of(scenes),
        "greatestForce": greatest_force(scenes),
        "scenes": [_scene(scene, origin) for scene in scenes],
    }
    # No id may end the script element.
    return json.dumps(data, separators=(",", ":")).replace("<", "\\u003c")


def _scene(scene: Scene, origin: np.ndarray) -> dict[str, Any]:
    pushes_per_frame = len(scene.pushes.eta) / len(scene.times)
    per_frame = _BYTES_PER_DISC * len(scene.scenario) + _BYTES_PER_PUSH * pushes_per_frame
    scene = scene.thinned(int(np.clip(_BYTES / per_frame, _LEAST_FRAMES, _MOST_FRAMES)))
    controls, pushes = scene.controls, scene.pushes
    piece = piece_at(controls.times, scene.times)
    return {
        "caption": scene.caption,
        "times": scene.times.tolist(),
        "left": None if scene.departures is None else _packed(scene.departures.time, "<f8"),
        "positions": _packed(scene.positions - origin, "<f4"),
        "velocities": _packed(scene.velocities, "<f4"),
        "a": _packed(controls.a[piece], "<f4"),
        "heading": None if controls.heading is None else _packed(controls.heading[piece], "<f4"),
        "firstPush": np.searchsorted(pushes.frame, np.arange(len(scene.times) + 1)).tolist(),
        # The limits on participants and walls keep their numbers within 16 bits.
        "pairs": _packed(np.column_stack([pushes.i, pushes.j]), "<i2"),
        "eta": _packed(pushes.eta, "<f4"),
    }


def _packed(values: np.ndarray, dtype: str) -> str:
    return base64.b64encode(values.astype(dtype).tobytes()).decode()
