"""Fail a check if people stay inside who could have left: no descent frees a blockage."""

import numpy as np

from sweepopt.crowd.controls import set_off
from sweepopt.crowd.scenario import Scenario, lone_pace
from sweepopt.optimize.pool import SolutionPool

_SAID = "could have left alone"


def check_left_inside(pool: SolutionPool, scenario: Scenario) -> None:
    best, ways = pool.vetted(), pool.simulator.ways
    pool.failed_checks = [check for check in pool.failed_checks if _SAID not in check.reason]
    if best.replay.departures is None or ways is None or pool.evaluation.attains_bound(best):
        return
    time = pool.problem.span * pool.problem.stretch(best.plan.statics) - set_off(scenario)
    could = ways.distance.min(axis=1) < scenario.speed * lone_pace(scenario) * time
    if count := int(np.sum(could & np.isinf(best.replay.departures.time))):
        others = "" if scenario.time_gap.any() else " or --time-gap 1"
        if scenario.heading != "free":
            others += " or --heading free"
        pool.fail_check(
            f"{count} of those still inside {_SAID}, so a better plan may exist.",
            f"Try a longer --horizon{others}.",
        )
