"""What the terminal says of a result."""

import logging
from pathlib import Path
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from sweepopt.result.result import Result

log = logging.getLogger("sweepopt")

_MEANINGS = {
    "optimal": " (a local optimum)",
    "feasible": " (the best found; not shown to be an optimum)",
    "time_limit": " (the best so far)",
    "interrupted": " (the best so far)",
}


def print_result(result: "Result", folder: Path) -> None:
    summary = result.summary
    for note in summary["notes"]:
        log.warning(f"note: {note}")
    asides = [
        text.format(summary[key])
        for key, text in (
            ("cost_grid", "grid {:.8g}"),
            ("lower_bound", "lower bound {:.8g}"),
            ("spread", "replay spread {:.3%}"),
        )
        if summary.get(key) is not None
    ]
    proved = summary.get("globally_optimal")
    meaning = (
        " (globally optimal: the lower bound is attained)"
        if proved
        else _MEANINGS.get(result.status, "")
    )
    print(f"cost      {result.cost:.8g}" + f"  ({', '.join(asides)})" * bool(asides))
    print(f"status    {result.status}{meaning}")
    for name, value in list(summary.get("parameters", {}).items())[:5]:
        print(f"{name:9} {value:.8g}")
    if result.departures is not None and summary["cost"] is not None:
        print(f"out       {_evacuated(summary, len(result.departures))}")
        if rush := summary.get("rush"):
            print(f"rushing   {_evacuated(rush, len(result.departures))}; cost {rush['cost']:.6g}")
    if result.steps is not None:
        _print_loop(summary, len(result.steps), result.departures)
    print(f"contacts  {_contacts(result)}")
    if result.status != "simulated":
        ipopt = "no IPOPT" if summary["solver"] is None else f"IPOPT ({summary['solver']})"
        print(f"solver    {ipopt}; answer from {summary['stage']}; {summary['seconds']:.1f} s")
    print(f"files     {folder}")


def _print_loop(summary: dict, steps: int, departures: Any) -> None:
    cost, planned = (summary[key] for key in ("open_loop_cost", "planned_cost"))
    said = "cannot be followed" if cost is None else f"cost {cost:.8g}"
    said += " on the same plant" + ("" if planned is None else f" (planned: {planned:.8g})")
    if departures is not None:
        said += f"; {_evacuated(summary['open_loop'], len(departures))}"
    print(f"open loop {said}")
    median, cold = summary["step_seconds"], summary["open_loop_seconds"]
    print(f"steps     {steps}, median {median:.3g} s; planning from nothing took {cold:.3g} s")


def _evacuated(facts: dict, n: int) -> str:
    last = facts["evacuation_time"]
    when = " by the horizon" if last is None else f", the last at t = {last:.4g}"
    return f"{facts['evacuated']} of {n}{when}; peak force {facts['peak_force']:.3g}"


def _contacts(result: "Result") -> str:
    if result.contacts.empty:
        return "none"
    i, j, begin, _ = result.contacts.iloc[0]
    pairs, who = (
        len(result.contacts[["i", "j"]].drop_duplicates()),
        f"{i} and {j}" if j else f"gap {i}",
    )
    return f"{who}, from t = {begin:.6g}" + f", and {pairs - 1} more" * (pairs > 1)
