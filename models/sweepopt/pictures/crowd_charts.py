"""A crowd's controls, gaps and adjoints over time."""

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from sweepopt.crowd.pairs import gaps_and_normals, near_pairs
from sweepopt.crowd.scenario import body_names
from sweepopt.pictures.charts import Panel, chart, curves, staircase
from sweepopt.pictures.scene import Scene, per_participant
from sweepopt.pictures.style import Colours, colours_of_names, shortened

_NAMED_PAIRS, _DRAWN_PAIRS = 8, 200


def controls_figure(scene: Scene, colours: Colours) -> Figure:
    controls = scene.controls

    def stairs(values: np.ndarray) -> list[np.ndarray]:
        ends = (
            np.full(values.shape[1], np.inf) if scene.departures is None else scene.departures.time
        )
        begin = controls.times[:-1]
        return [
            staircase(begin, controls.times[1:].clip(max=end), own)[np.repeat(begin < end, 2)]
            for own, end in zip(values.T, ends, strict=True)
        ]

    panels = [Panel("a", stairs(controls.a), colours, f"controls ({scene.title})")]
    if controls.heading is not None:
        # A turn through 180° is no jump to −180°.
        turning = np.unwrap(controls.heading, period=360, axis=0)
        panels.append(Panel("heading, degrees", stairs(turning), colours, least_span=10))
    return chart(panels)


def adjoints_figure(scene: Scene, adjoints: pd.DataFrame, colours: Colours) -> Figure:
    times, q = per_participant(adjoints, "adjoints", scene.scenario, "qx qy")
    span = 0.02 * np.abs(q[np.isfinite(q)]).max(initial=0.0)
    return chart(
        [
            Panel("qx", curves(times, q[..., 0]), colours, "adjoints", span),
            Panel("qy", curves(times, q[..., 1]), colours, "", span),
        ]
    )


def gaps_figure(scene: Scene) -> Figure | None:
    """None if no two bodies are ever there together."""
    scenario, frames = scene.scenario, len(scene.times)
    if len(scenario) + len(scenario.walls) == 1:
        return None
    pairs, eta, title = _pushing_pairs(scene) if len(scene.pushes.eta) else _closest_pairs(scene)
    if not len(pairs):
        return None
    # From the positions, since a large crowd's table has rows only while a pair pushes.
    frame, (i, j) = np.repeat(np.arange(frames), len(pairs)), np.tile(pairs, (frames, 1)).T
    gap = gaps_and_normals(scenario, scene.positions, frame, i, j)[0].reshape(frames, -1)
    names = [shortened(name, 16) for name in body_names(scenario)]
    colours = colours_of_names([f"{names[i]} – {names[j]}" for i, j in pairs[:_NAMED_PAIRS]])
    # Far gaps of the faint pairs would flatten the named ones.
    faint = gap[:, _NAMED_PAIRS:]
    faint[faint > max(np.nanmax(gap[:, :_NAMED_PAIRS]), 2 * scenario.radius.max())] = np.nan
    return chart(
        [
            Panel("gap", curves(scene.times, gap), colours, title, 0.1 * scenario.radius.min()),
            Panel("contact force η", curves(scene.times, eta), colours),
        ]
    )


def _pushing_pairs(scene: Scene) -> tuple[np.ndarray, np.ndarray, str]:
    """In order of ∫η dt, with η in each frame."""
    frame, i, j, force = scene.pushes
    pairs, pair = np.unique(np.column_stack([i, j]), axis=0, return_inverse=True)
    impulse = np.bincount(pair.ravel(), force * np.diff(scene.times, prepend=0.0)[frame])
    order = np.argsort(-impulse, kind="stable")
    rank = np.argsort(order)[pair.ravel()]
    eta, drawn = np.zeros((len(scene.times), min(len(pairs), _DRAWN_PAIRS))), rank < _DRAWN_PAIRS
    eta[frame[drawn], rank[drawn]] = force[drawn]
    title = "gaps and contact forces"
    if len(pairs) > _NAMED_PAIRS:
        title = f"of {len(pairs)} pairs that touch, the {_NAMED_PAIRS} that push most"
        title += f", and the next {eta.shape[1] - _NAMED_PAIRS} in grey"
    return pairs[order[:_DRAWN_PAIRS]], eta, title


def _closest_pairs(scene: Scene) -> tuple[np.ndarray, np.ndarray, str]:
    scenario, least = scene.scenario, dict[tuple[int, int], float]()
    for reach in scenario.radius.min() * 4.0 ** np.arange(12):
        for positions in scene.thinned(40).positions:
            for (i, j), gap in zip(*near_pairs(scenario, positions, reach), strict=True):
                least[i, j] = min(gap, least.get((i, j), np.inf))
        if least:
            break
    pairs = np.array(sorted(least, key=least.__getitem__)[:_NAMED_PAIRS])
    return pairs, np.zeros((len(scene.times), len(pairs))), "nobody pushes: the closest pairs"
