"""How the plans of a crowd are evaluated."""

from dataclasses import replace
from functools import cache, partial

import numpy as np

from sweepopt.crowd.bound import lower_bound
from sweepopt.crowd.plans import controls_of, with_controls
from sweepopt.crowd.scenario import Scenario
from sweepopt.motion.plan import Plan
from sweepopt.motion.simulator import Simulator, Stepping
from sweepopt.optimize.evaluation_rules import EvaluationRules, plain_rules
from sweepopt.problem.definition import Problem
from sweepopt.shooting.search import MANY_BODIES

_WRITING = 2.5e-3  # seconds for one person's tables
_OTHER_STEPS = (0.67, 0.81, 1.67, 0.74, 0.9, 1.11, 1.23, 1.37, 1.51, 1.85, 2.2, 3.0)


def crowd_rules(simulator: Simulator, unchanged: Scenario | None) -> EvaluationRules:
    """Return the rules by which a crowd's plans are evaluated.

    ``unchanged`` is the scenario, if it says all about the problem.
    """
    rules, discs = plain_rules(simulator), simulator.problem.discs
    people = 0 if discs is None else len(discs.radius)
    large, tables = people > MANY_BODIES, 3 if unchanged is None else 1
    # Up to 200 people the tables keep more frames, and a changed crowd has two more, wide ones.
    writing = _WRITING * (people + min(people, 200)) * tables
    rules = replace(rules, tries_rounding=not large, writing_seconds=writing)
    if unchanged is not None:
        rules = replace(
            rules,
            all_ends=False,
            lower_bound=cache(partial(_lower_bound, simulator, unchanged)),
            as_stored=partial(_as_stored, simulator.problem, unchanged),
        )
    if 0 < people <= 100 and rules.steps == 3000:
        rules = replace(rules, checks_of_best=(10 / 3, 2 / 3))
    if not simulator.has_exits:  # few steps flatter all plans of a large crowd alike
        steps = int(rules.steps * np.clip(200 / max(people, 1), 0.25, 1.0))
        return replace(rules, steps=steps, fewest_steps=partial(_fewest_steps, simulator, steps))
    # A plan that clogs a door on some replays is no answer.
    rules = replace(rules, averaged=True, fewest_steps=lambda plan: simulator.default_steps)
    if not rules.chaotic:
        return rules
    many = _OTHER_STEPS[: max(1200 // people, 2)]
    return replace(rules, checks_of_all=_OTHER_STEPS[:2], checks_of_best=many)


def _lower_bound(simulator: Simulator, scenario: Scenario) -> float | None:
    if simulator.ways is None or not simulator.has_exits:
        return lower_bound(scenario)
    from sweepopt.crowd.evacuation.bound import evacuation_bound

    return evacuation_bound(scenario, simulator.ways.distance.min(axis=1))


def _as_stored(problem: Problem, scenario: Scenario, plan: Plan) -> Plan:
    """Round the plan's headings as controls.csv does, since a jam would magnify the last digit."""
    if scenario.heading != "free":
        return plan
    return with_controls(problem, scenario, plan, controls_of(problem, scenario, plan))


def _fewest_steps(simulator: Simulator, most: int, plan: Plan) -> int:
    """Return the number of steps at which a disc moves half a radius in each.

    Longer ones save no time, since each then presses a whole jam.
    """
    if (discs := simulator.problem.discs) is None:
        return 60
    end = plan.start.copy()
    end[simulator.states] = simulator.run(plan, Stepping(30, True, 0.0)).run.x
    radii = np.linalg.norm((end - plan.start)[discs.centres], axis=1) / discs.radius
    return int(np.clip(np.nan_to_num(2 * np.sqrt(np.mean(radii**2))), 60, most))
