"""What an evacuation costs at least."""

import numpy as np
from scipy.optimize import minimize_scalar

from sweepopt.crowd.scenario import Scenario, lone_pace


def cost_per_length(scenario: Scenario) -> np.ndarray:
    """Return each one's cost per length of walking alone.

    That is what the rest of the way costs whoever is inside at the horizon.

    It is 0 for those who cannot walk.
    """
    pace = lone_pace(scenario)
    speed = scenario.speed * pace
    return (1 + scenario.effort * pace**2) / (2 * np.where(speed > 0, speed, np.inf))


def evacuation_bound(scenario: Scenario, distance: np.ndarray) -> float:
    """Return a lower bound on the cost of any plan, given each one's shortest way D to an exit.

    Take any μ > 0, and let m_i be the least of 1 + (τ_i − μ s_i²) a² for |a| within the bounds.
    The cost runs at Σ (1 + τ_i a_i²) / 2 ≥ Σ (m_i + μ s_i² a_i²) / 2, over those inside. Contacts
    project the crowd's velocity on a cone, so Σ ‖v_i‖² ≤ Σ s_i² a_i², and the rate is at least
    Σ (m_i + μ ‖v_i‖²) / 2 ≥ Σ √(μ m_i) ‖v_i‖. Each length walked thus costs √(μ m_i) or more. So
    does each length left at the horizon, since it is priced as walked by a crowd of one. The two
    add up to at least D_i, which gives J ≥ Σ √(μ m_i) D_i.

    With μ = 1 / κ, κ = max s_i² / τ_i, this is Σ D_i / √κ. Where a_max binds, a greater μ gives
    more. Whoever has no speed adds nothing to Σ s_i² a_i², and is left out.
    """
    walks = (cost_per_length(scenario) > 0) & np.isfinite(distance)
    moves = scenario.speed > 0
    if not walks.any():
        return 0.0
    square, tau = scenario.speed[moves] ** 2, scenario.effort[moves]
    fastest = np.maximum(np.abs(scenario.a_min), np.abs(scenario.a_max))[moves].clip(1e-9, 1e9)
    length = np.where(walks, distance, 0.0)[moves]

    def bound(mu: float) -> float:
        least = 1 - np.maximum(mu * square - tau, 0.0) * fastest**2
        return float(np.sqrt(mu * least.clip(0)) @ length)

    # Up to the μ at which an m_i reaches 0, the bound is concave.
    low, high = (tau / square).min() * (1 - 1e-15), ((tau + fastest**-2) / square).min()
    best = minimize_scalar(lambda share: -bound(low + share * (high - low)), bounds=(0, 1))
    return max(bound(low), -best.fun)
