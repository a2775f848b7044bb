"""Check impacts and friction against Newton's law, Coulomb's cone and the energy balance."""

import math
from itertools import groupby

import numpy as np
import pandas as pd

from sweepopt.motion.evaluator import Evaluator
from sweepopt.motion.replay import Impact, Replay
from sweepopt.optimality.rows import EXACT, Row
from sweepopt.problem.definition import Formula, Mechanism, Motion, Problem
from sweepopt.problem.formula import series_in
from sweepopt.result.building.mechanics import gap_name, impacts_table
from sweepopt.result.building.stored import motion_in
from sweepopt.result.result import Result

LISTED, LAW, CONE, ENERGY = (
    "impacts are those of the replay",
    "impact law",
    "friction cone",
    "no energy is gained",
)
_AT_REST = 1e-5  # of the speeds. The simulator lets nothing bounce that is ten times slower
_FRAMES = 1e-2  # the error of an integral over the rows of replay.csv


def mechanics_rows(result: Result, problem: Problem, replay: Replay) -> list[Row]:
    """Return the rows for a mechanism, from the stored tables where they hold what is needed."""
    if (replayed := impacts_table(problem, replay)) is None:
        return []
    stored = replayed.iloc[:0] if result.impacts is None else result.impacts
    motion = replay.motion
    if result.replay is not None:
        motion = motion_in(result.replay, "replay.csv", problem, replay.plan)
    rows = [_listed(stored, replayed, replay), _law(stored, problem, replay)]
    if problem.mechanism is None:
        return rows
    energy = _energy(problem, problem.mechanism, motion, replay.impacts)
    return [*rows, _cone(problem, motion, replay.impacts), energy]


def _share(amounts: np.ndarray | list[float], size: float) -> float:
    return float(np.max(amounts, initial=0.0) / (size or 1.0))


def _listed(stored: pd.DataFrame, replayed: pd.DataFrame, replay: Replay) -> Row:
    """Compare stored and replayed impacts by each gap's sums, since tiny bounces may differ."""

    def sums(table: pd.DataFrame) -> pd.DataFrame:
        shares = table[["impulse", "speed_before", "speed_after"]].abs()
        shares["moment"] = shares["impulse"] * (table["t"] - begin) / (end - begin)
        return shares.groupby(table["gap"].astype(str)).sum()

    begin, end = replay.motion.times[0], max(replay.motion.times[-1], *replayed["t"], -math.inf)
    ours = sums(replayed)
    apart = sums(stored).sub(ours, fill_value=0.0).abs().to_numpy()
    impulse, speed = ours.to_numpy()[:, :2].sum(axis=0)
    sizes = (impulse, speed, speed, impulse)
    return Row(LISTED, max(map(_share, apart.T, sizes)), 100 * EXACT)


def _law(stored: pd.DataFrame, problem: Problem, replay: Replay) -> Row:
    if stored.empty:
        return Row(LAW, note="nothing is hit")
    by_name = {
        gap_name(problem, k): contact.restitution
        for k, contact in enumerate(problem.contacts)
        if problem.series[contact.multiplier].family not in ("grip", "backslip")
    }
    e = stored["gap"].astype(str).map(by_name).to_numpy(dtype=float, na_value=math.inf, copy=True)
    lowered = {
        float(problem.real_time(hit.time, replay.plan.statics)): hit.share
        for hit in replay.impacts
        if hit.share < 1
    }
    for t, share in lowered.items():
        e[np.isclose(stored["t"], t, rtol=1e-9, atol=0)] *= share
    before, after, impulse = stored[["speed_before", "speed_after", "impulse"]].to_numpy(float).T
    wrong = _share(np.abs(after + e * before.clip(max=0)), np.abs(before).max())
    note = f"the restitution was lowered at {len(lowered)} of them, or energy would be gained"
    return Row(LAW, max(wrong, _share(-impulse, impulse.max())), _AT_REST, note * bool(lowered))


def _cone(problem: Problem, motion: Motion, impacts: list[Impact]) -> Row:
    """Check Coulomb's law, |φ| ≤ μη and φ · slip = −μη |slip|, for forces and for impulses."""
    rough = {k: (c.multiplier, c.friction) for k, c in enumerate(problem.contacts) if c.friction}
    if not rough:
        return Row(CONE, note="there is no friction")
    formulas = [Formula("friction", friction.coefficient) for _, friction in rough.values()]
    mu, found = Evaluator(problem, formulas).values(motion), []
    eta, phi, slip = (
        motion.values[:, list(series)]
        for series in zip(*((s, f.force, f.slip) for s, f in rough.values()), strict=True)
    )
    column = {k: c for c, k in enumerate(rough)}
    hits = [
        (np.interp(h.time, motion.times, mu[:, column[h.contact]]) * h.impulse, h.friction, h.slip)
        for h in impacts
        if h.contact in rough
    ]
    velocities = [] if problem.mechanism is None else problem.mechanism.velocities
    speed = np.abs(np.c_[slip, motion.values[:, velocities]]).max()
    for limit, force, slips in (((mu * eta)[1:], phi[1:], slip[1:]), np.reshape(hits, (-1, 3)).T):
        size = limit.max(initial=0.0)
        found.append(_share(np.abs(force) - limit, size))
        found.append(_share(np.abs(force * slips + limit * np.abs(slips)), size * speed))
    return Row(CONE, max(found), 10 * EXACT)


def _energy(problem: Problem, body: Mechanism, motion: Motion, impacts: list[Impact]) -> Row:
    """Check that no energy is gained in an impact, nor beyond the work of the applied force."""
    if body.kinetic_energy is None or body.applied_power is None:
        return Row(ENERGY, note="m.kinetic_energy or m.applied_power was deleted")
    evaluator = Evaluator(problem, [body.kinetic_energy, body.applied_power])
    kinetic, power = evaluator.values(motion).T
    size = max(kinetic.max(), *(hit.energy_before for hit in impacts), 0.0)
    if _obstacles_move(problem, body):
        gains = [sum(map(_work, same)) for _, same in groupby(impacts, key=lambda hit: hit.time)]
        size = max(size, *(abs(hit.impulse * hit.speed_before) for hit in impacts), 0.0)
        return Row(
            ENERGY, _share(gains, size), EXACT, "in impacts, as the moving obstacles see them"
        )

    formula, series, slopes = evaluator.slopes(motion)
    velocity = dict(zip(body.positions, body.velocities, strict=True))
    for k in np.flatnonzero((formula == 0) & np.isin(series, body.positions)):  # M changes
        power = power + slopes[:, k] * motion.values[:, velocity[series[k]]]
    steps = np.diff(problem.real_time(motion.times, motion.statics))
    surplus = kinetic - np.r_[0, np.cumsum(steps * np.maximum(power[1:], power[:-1]))]
    over_time = _share(surplus - np.minimum.accumulate(surplus), size + steps @ np.abs(power[1:]))
    at_once = _share([hit.energy_after - hit.energy_before for hit in impacts], size)
    if at_once / EXACT > over_time / _FRAMES:
        return Row(ENERGY, at_once, EXACT, "in an impact" * (at_once > EXACT))
    return Row(ENERGY, over_time, _FRAMES, "beyond the work of the force" * (over_time > _FRAMES))


def _work(hit: Impact) -> float:
    normal = hit.impulse * (hit.speed_before + hit.speed_after)
    return (normal + hit.friction * (hit.slip_before + hit.slip)) / 2


def _obstacles_move(problem: Problem, body: Mechanism) -> bool:
    declared = [c for c in problem.contacts if problem.series[c.multiplier].family == "eta"]
    slips = {contact.friction.slip for contact in declared if contact.friction}
    formulas = [contact.gap for contact in declared]
    formulas += [f for f in problem.equations if f.name.startswith("slip_law")]
    own = {*body.positions, *body.velocities, *slips}
    return not all(formula.timeless and series_in(formula.typical) <= own for formula in formulas)
