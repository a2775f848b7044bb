"""Run the checks that ``verify`` prints, and that ``solve`` must pass to report ``optimal``."""

from dataclasses import replace

from pyomo.environ import ConcreteModel

from sweepopt.optimality.descent import DESCENT, descent_row
from sweepopt.optimality.dual import condition_rows
from sweepopt.optimality.mechanics import mechanics_rows
from sweepopt.optimality.own_rules import own_rules
from sweepopt.optimality.primal import PrimalCheck
from sweepopt.optimality.rows import Row, Verification
from sweepopt.optimize.evaluation import ATTAINED, Candidate
from sweepopt.optimize.pool import SolutionPool
from sweepopt.optimize.stages import Stage
from sweepopt.problem.definition import Role
from sweepopt.result.building.tables import Tables
from sweepopt.result.result import Result
from sweepopt.tasks.task import Task


def checked(
    result: Result,
    task: Task,
    pool: SolutionPool,
    answer: Candidate,
    model: ConcreteModel | None,
    descent: bool = True,
) -> Verification:
    """Check a result against ``answer``, the replay of its controls, and against the model."""
    problem, summary, theorem = task.problem, result.summary, theorem_for(task)
    rows = PrimalCheck(result, task, pool.evaluation, answer).rows()
    rows += mechanics_rows(result, problem, answer.replay)
    if model is not None:
        table = Tables(task, answer).replayed()
        forces = [problem.series[s].name for s in problem.having(Role.MULTIPLIER)]
        table = table.reindex(columns=list(dict.fromkeys([*table, *forces])), fill_value=0.0)
        parameters, cost = summary.get("parameters", {}), answer.replay.cost
        ranges = dict(zip((s.name for s in problem.series), answer.replay.travel, strict=True))
        rows += own_rules(model, table["t"], table, parameters, cost, ranges)
    if summary.get("method") == "control":
        reason = "these controls answer disturbances, and are no plan for the plant"
        return Verification._of("Closed loop", [*rows, Row("optimality", note=reason)], None)
    if "instructions" in summary:
        reason = "the plan was chosen among instructions for groups"
        return Verification._of(theorem, [*rows, Row("optimality", note=reason)], None)
    conditions, adjoints = condition_rows(result, task, answer.replay)
    rows += conditions
    if not problem.having(Role.CONTROL) and not pool.shooting.space(answer.plan).size:
        rows.append(Row(DESCENT, note="nothing is controlled"))
    elif descent:
        rows.append(descent_row(pool, answer, summary.get("stage") == Stage.COLLOCATION))
    else:
        rows.append(Row(DESCENT, note="not searched here; `sweepopt verify` does"))
    bound = task.lower_bound
    attained = bound is not None and abs(result.cost - bound) <= ATTAINED * result.cost
    return Verification._of(theorem, rows, adjoints, attained)


def gated(
    result: Result, task: Task, pool: SolutionPool, answer: Candidate, model: ConcreteModel | None
) -> Result:
    """Return the result, with a lower status and a note if it fails a check."""
    found = checked(result, task, pool, answer, model)
    if found.failed and result.summary.get("adjoints_from") == "ipopt":
        # The conditions ask only that some multipliers exist, and IPOPT's need not be those.
        other = replace(result, summary=result.summary | {"adjoints_from": "simulator"})
        fitted = checked(other, task, pool, answer, model)
        if fitted.passed and fitted.adjoints is not result.adjoints:
            return replace(other, adjoints=fitted.adjoints)
    table = found.table
    for row in table[table["verdict"] == "fail"].itertuples():
        detail = row.note or f"{row.residual:.1e}, where {row.tolerance:.1e} is allowed"
        result.summary["notes"].append(f"The check “{row.condition}” fails: {detail}.")
        # By the user's own rules, this is no motion of the model.
        is_wrong = row.condition.startswith("own ") or result.status == "not_converged"
        result.summary["status"] = "not_converged" if is_wrong else "feasible"
        result.summary["globally_optimal"] = False
    return result


def theorem_for(task: Task) -> str:
    problem, scenario = task.problem, task.scenario
    theorem = "Theorem 2.2" if problem.shift else "Corollary 2.3"
    if problem.mechanism is not None:
        return "Mechanism"
    if task.unchanged and scenario is not None:
        plain = scenario.heading == "fixed" and not len(scenario.walls)
        return "Theorem 3.1" if plain else f"{theorem}, numbered as in Theorem 3.1"
    return theorem
