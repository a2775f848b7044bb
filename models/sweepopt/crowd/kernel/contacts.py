"""One step's contact problem: v = drift + Gᵀη with 0 ≤ η ⊥ room + G v + η/ρ ≥ 0.

``room`` is gap / step. A finite stiffness ρ makes η unique in a jam, where the rows of G are
dependent; it lets discs overlap by step × η / ρ.
"""

import numpy as np

from sweepopt.crowd.kernel.cholesky import analyse, factorise, solve
from sweepopt.crowd.kernel.geometry import longest, positive, pushed, rates, select

Array = np.ndarray

_MANY_CHANGES = 60  # to the active set; an interior-point solve is then quicker


def stiffness(pairs: Array, rho: float) -> Array:
    """ρ for each contact. Walls stay firm when discs are soft, or discs would pass through."""
    values = np.empty(len(pairs))
    for c in range(len(pairs)):
        values[c] = rho if pairs[c, 1] >= 0 else max(rho, 1e3)
    return values


def project(
    drift: Array, pairs: Array, normal: Array, room: Array, guess: Array, rank: Array, rho: float
) -> tuple[Array, Array]:
    """Velocities and multipliers, starting from the multipliers ``guess``."""
    speed = longest(drift) + 1e-300
    active = guess
    last_changes = len(pairs) + 1
    for attempt in range(12):
        v, eta = hold(drift, pairs, normal, room, positive(active), rank, rho)
        rate = rates(pairs, normal, v)
        active, changes = np.zeros(len(pairs)), 0
        for c in range(len(pairs)):
            closing = eta[c] == 0 and room[c] + rate[c] < -1e-9 * speed
            changes += closing or eta[c] < -1e-6 * speed
            active[c] = closing or eta[c] > 0
            eta[c] = max(eta[c], 0.0)
        if changes == 0:
            return v, eta
        if changes > _MANY_CHANGES or (attempt >= 2 and changes >= last_changes):
            break  # active sets cycle in a jam
        last_changes = changes
    return project_in_jam(drift, pairs, normal, room, guess, rank, rho)


def hold(
    drift: Array, pairs: Array, normal: Array, room: Array, active: Array, rank: Array, rho: float
) -> tuple[Array, Array]:
    """The solution if exactly the contacts ``active`` are closed; η may come out negative."""
    eta = np.zeros(len(pairs))
    if len(active) == 0:
        return drift, eta
    if are_separate(len(drift), pairs, active):
        rate, firm = rates(pairs, normal, drift), stiffness(pairs, rho)
        for c in active:
            eta[c] = -(room[c] + rate[c]) / ((2.0 if pairs[c, 1] >= 0 else 1.0) + 1.0 / firm[c])
        return pushed(drift, pairs, normal, eta), eta

    held, held_normal = select(pairs, normal, active)
    pattern, firm = analyse(rank, held), stiffness(held, rho)
    factor = factorise(pattern, held, held_normal, firm)
    v = drift
    for refinement in range(3):  # the second solve removes rounding errors of size ρ × 1e-16
        force = rates(held, held_normal, v)
        for k in range(len(active)):
            force[k] = eta[active[k]] = -firm[k] * (room[active[k]] + force[k])
        if refinement == (2 if rho > 1e6 else 1):
            break
        v = v + solve(pattern, factor, pushed(drift - v, held, held_normal, force))
    return v, eta


def are_separate(n: int, pairs: Array, active: Array) -> bool:
    """Whether no disc is in two of the contacts, so that each has a closed form."""
    if len(active) == 1:
        return True
    touched = np.zeros(n, np.bool_)
    for c in active:
        for side in range(2):
            disc = pairs[c, side]
            if disc >= 0:
                if touched[disc]:
                    return False
                touched[disc] = True
    return True


def project_in_jam(
    drift: Array, pairs: Array, normal: Array, room: Array, guess: Array, rank: Array, rho: float
) -> tuple[Array, Array]:
    """An interior-point solve over the pairs that are close, widened until none is missed."""
    speed = longest(drift)
    v, eta = drift, np.zeros(len(pairs))
    close = guess.copy()
    for c in range(len(pairs)):
        if room[c] < speed:
            close[c] = 1.0
    for _ in range(len(pairs)):
        chosen = positive(close)
        some, some_normal = select(pairs, normal, chosen)
        v, some_eta = interior_point(
            drift, some, some_normal, room[chosen], guess[chosen], rank, rho
        )
        for k in range(len(chosen)):
            eta[chosen[k]] = some_eta[k]
        rate, missed = rates(pairs, normal, v), False
        for c in range(len(pairs)):
            if close[c] == 0 and room[c] + rate[c] < 0:
                close[c], missed = 1.0, True
        if not missed:
            break
    return v, eta


def interior_point(
    drift: Array, pairs: Array, normal: Array, room: Array, guess: Array, rank: Array, rho: float
) -> tuple[Array, Array]:
    """Mehrotra's predictor-corrector. Its iteration count hardly grows with the jam."""
    m, speed = len(pairs), longest(drift) + 1e-300
    if m == 0:
        return drift, np.zeros(0)
    pattern, give = analyse(rank, pairs), 1.0 / stiffness(pairs, rho)
    v, eta, slack = drift, np.empty(m), np.empty(m)
    floor = 0.1 * speed
    for c in range(m):
        eta[c], slack[c] = max(guess[c], floor), max(room[c], floor)
    weight, pull, target = np.empty(m), np.empty(m), np.empty(m)
    d_v, d_eta, d_slack = drift, np.empty(m), np.empty(m)
    infeasibility = 1.0
    for _ in range(100):
        residual, imbalance = rates(pairs, normal, v), pushed(drift - v, pairs, normal, eta)
        mean = 0.0
        for c in range(m):
            residual[c] += room[c] + eta[c] * give[c] - slack[c]
            weight[c] = 1.0 / (give[c] + slack[c] / eta[c])
            target[c] = -eta[c] * slack[c]
            mean += eta[c] * slack[c] / m
        if mean < 1e-12 * speed * speed and infeasibility < 1e-9:
            break
        factor = factorise(pattern, pairs, normal, weight)
        length = 1.0
        for corrector in range(2):
            for c in range(m):
                pull[c] = weight[c] * (target[c] / eta[c] - residual[c])
            d_v = solve(pattern, factor, pushed(imbalance, pairs, normal, pull))
            rate, steepest = rates(pairs, normal, d_v), 1e-9
            for c in range(m):
                d_eta[c] = pull[c] - weight[c] * rate[c]
                d_slack[c] = (target[c] - slack[c] * d_eta[c]) / eta[c]
                steepest = max(steepest, -d_eta[c] / eta[c], -d_slack[c] / slack[c])
            length = min(1.0, 0.995 / steepest)
            if corrector == 0:
                reached = 0.0
                for c in range(m):
                    reached += (eta[c] + length * d_eta[c]) * (slack[c] + length * d_slack[c]) / m
                for c in range(m):
                    target[c] += reached**3 / mean**2 - length * d_eta[c] * d_slack[c]
        v = v + length * d_v
        for c in range(m):
            eta[c] += length * d_eta[c]
            slack[c] += length * d_slack[c]
        infeasibility *= 1.0 - length
    for c in range(m):
        if eta[c] < slack[c]:
            eta[c] = 0.0
    return v, eta
