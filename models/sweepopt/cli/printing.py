"""What the terminal says of a result."""

import logging
from pathlib import Path
from typing import TYPE_CHECKING

from sweepopt.result import wording

if TYPE_CHECKING:
    import pandas as pd

    from sweepopt.result.result import Result

log = logging.getLogger("sweepopt")

_MOST_NAMES, _MOST_SWITCHES = 5, 4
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
        print(f"out       {_evacuated(summary, summary, len(result.departures))}")
        _print_samples(summary)
        for k, sentence in enumerate(wording.instructions(summary)):
            print(f"{'' if k else 'announce':9} {sentence}")
    if result.steps is not None:
        _print_loop(summary, len(result.steps), result.departures)
    if result.modes is None or result.scenario is not None:
        print(f"contacts  {_contacts(result)}")
    else:
        _print_modes(result.modes)
    if result.impacts is not None and len(result.impacts):
        t, gap = result.impacts[["t", "gap"]].iloc[0]
        print(f"impacts   {len(result.impacts)}, the first on {gap} at t = {t:.6g}")
    if "stage" in summary:
        ipopt = "no IPOPT" if summary["solver"] is None else f"IPOPT ({summary['solver']})"
        print(f"solver    {ipopt}; answer from {summary['stage']}; {summary['seconds']:.1f} s")
    print(f"files     {folder}")


def _print_samples(summary: dict) -> None:
    """One run through a crowd is one draw, so only distributions are compared."""
    if "samples" not in summary:
        if summary["method"] != "control":
            use = "compares the plan with rushing" if "rush" in summary else "shows how it varies"
            print(f"          this is one run; --samples 20 {use}")
        return
    print(f"samples   {summary['samples']['count']} runs with starts and speeds changed a little")
    for name, key in wording.SAMPLED.items():
        if key in summary:
            label = name if "rushing_samples" in summary else ""
            print(f"{label:9} all out: {wording.distribution(summary[key])}")


def _print_modes(modes: "pd.DataFrame") -> None:
    names = list(dict.fromkeys(modes["name"]))
    for k, name in enumerate(names[:_MOST_NAMES]):
        own = modes[modes["name"] == name]
        first, *later = own[["mode", "t_start"]].head(_MOST_SWITCHES + 1).to_numpy().tolist()
        said = [first[0], *(f"{mode} from {t:.6g}" for mode, t in later)]
        said += [f"{more} more switches"] if (more := len(own) - len(said)) else []
        print(f"{'' if k else 'modes':9} {name}: {', '.join(said)}{' throughout' * (not later)}")
    if len(names) > _MOST_NAMES:
        print(f"          and {len(names) - _MOST_NAMES} more in modes.csv")


def _print_loop(summary: dict, steps: int, departures: "pd.DataFrame | None") -> None:
    cost, planned = (summary[key] for key in ("open_loop_cost", "planned_cost"))
    said = "cannot be followed" if cost is None else f"cost {cost:.8g}"
    said += " on the same plant" + ("" if planned is None else f" (planned: {planned:.8g})")
    if departures is not None:
        said += f"; {_evacuated(summary, summary['open_loop'], len(departures))}"
    print(f"open loop {said}")
    median, cold = summary["step_seconds"], summary["open_loop_seconds"]
    print(f"steps     {steps}, median {median:.3g} s; planning from nothing took {cold:.3g} s")


def _evacuated(summary: dict, facts: dict, n: int) -> str:
    last = facts["evacuation_time"]
    when = " by the horizon" if last is None else f", the last at t = {last:.4g}"
    return f"{facts['evacuated']} of {n}{when}; {wording.peak_force(summary, facts['peak_force'])}"


def _contacts(result: "Result") -> str:
    if result.contacts.empty:
        return "none"
    i, j, begin, _ = result.contacts.iloc[0]
    pairs, who = (
        len(result.contacts[["i", "j"]].drop_duplicates()),
        f"{i} and {j}" if j else f"gap {i}",
    )
    return f"{who}, from t = {begin:.6g}" + f", and {pairs - 1} more" * (pairs > 1)
