"""Plans that a scenario suggests to start from."""

from contextlib import suppress
from dataclasses import replace

import numpy as np

from sweepopt.crowd.closed_form import two_participants
from sweepopt.crowd.controls import Controls
from sweepopt.crowd.model import crowd_problem
from sweepopt.crowd.plans import with_controls
from sweepopt.crowd.scenario import Scenario
from sweepopt.crowd.starts import as_controls, clear_of_corners, ignoring_contacts, rushing
from sweepopt.errors import InputError
from sweepopt.motion.plan import Plan
from sweepopt.motion.replay import replay
from sweepopt.motion.simulator import Simulator
from sweepopt.optimize.guesses import given_plan
from sweepopt.optimize.stages import Stage
from sweepopt.runtime import Budget, Stopped
from sweepopt.timegrid import piece_at

CLEAR_GAIN = 0.1  # of the cost: what another guess must gain, for the search to start there


def crowd_guesses(
    simulator: Simulator,
    scenario: Scenario,
    given: Plan,
    budget: Budget | None = None,
    keep_pieces: bool = True,
) -> dict[Stage, Plan]:
    """Return the plans to start from, by stage.

    Without ``keep_pieces``, one may have further pieces where the routes turn.
    """
    times = given.boundaries
    guesses, plans = {}, {}
    if simulator.has_exits:
        plans[Stage.RUSH] = along_routes(simulator, scenario, given, rushing(scenario, times))
    else:
        efforts = ignoring_contacts(scenario, times, budget)
        guesses[Stage.NO_CONTACTS] = as_controls(scenario, times, efforts)
    with suppress(InputError):  # most scenarios have no closed form
        a = np.tile(two_participants(scenario).controls, (len(times) - 1, 1))
        guesses[Stage.CLOSED_FORM] = Controls(times, a)
    if scenario.heading == "free" and len(scenario.walls) and not keep_pieces:
        with suppress(Stopped):
            if (clear := clear_of_corners(scenario, times, budget)) is not None:
                guesses[Stage.ROUTES] = clear
    return plans | {
        k: with_controls(simulator.problem, scenario, given, c) for k, c in guesses.items()
    }


def along_routes(simulator: Simulator, scenario: Scenario, given: Plan, pace: Controls) -> Plan:
    """Return the plan that follows the routes at this pace.

    A free heading starts as the mean direction of someone who follows the route.
    """
    if scenario.heading == "free":
        routed = replace(scenario, heading="route")
        walkers = Simulator(crowd_problem(routed), simulator.ways)
        plain = given_plan(walkers.problem, np.array(walkers.problem.landmarks))
        from_0 = replace(pace, times=np.r_[pace.times[:-1] - pace.times[0], scenario.horizon])
        plan = with_controls(walkers.problem, routed, plain, from_0)
        pace = replace(pace, heading=_mean_headings(walkers, plan))
    return with_controls(simulator.problem, scenario, given, pace)


def _mean_headings(walkers: Simulator, plan: Plan) -> np.ndarray:
    assert walkers.problem.discs is not None
    motion, way = replay(walkers, plan, 1000).motion, np.reshape(walkers.problem.discs.way, (-1, 3))
    total = np.zeros((len(plan.controls), len(way), 2))
    np.add.at(total, piece_at(plan.boundaries, motion.times), motion.values[:, way[:, 1:]])
    for piece in range(1, len(total)):  # whoever is late keeps on as the others left
        total[piece] += 1e-3 * total[piece - 1] + ~total[piece].any(1)[:, None] * total[piece - 1]
    return np.degrees(np.arctan2(total[..., 1], total[..., 0]))
