"""What the terminal says of a result."""

import logging
import sys
from pathlib import Path
from typing import TYPE_CHECKING

from sweepopt.result import wording

if TYPE_CHECKING:
    import pandas as pd

    from sweepopt.result.result import Result

log = logging.getLogger("sweepopt")

_MOST_NAMES, _MOST_SWITCHES = 5, 4
_ASIDES = {
    "cost_grid": "grid {:.8g}",
    "lower_bound": "lower bound {:.8g}",
    "spread": "replay spread {:.3%}",
}


def print_result(result: "Result", folder: Path) -> None:
    """An evacuation opens with its time, and anything else with its notes and its cost."""
    summary, is_evacuation = result.summary, wording.is_evacuation(result)
    if is_evacuation:
        _print_evacuation(result)
        sys.stdout.flush()  # the notes go to standard error
    for note in summary["notes"]:
        log.warning(f"note: {note}")
    _print_cost(result, is_evacuation)
    _print_rows("breaks", wording.violations(summary))
    for name, value in list(wording.parameters(summary).items())[:_MOST_NAMES]:
        print(f"{name:9} {value:.8g}")
    if result.steps is not None:
        _print_loop(summary, len(result.steps), result.departures)
    if result.modes is not None and result.scenario is None:
        _print_modes(result.modes)
    elif not is_evacuation:
        print(f"contacts  {_contacts(result)}")
        _print_rows("line", wording.line_counts(result))
    if impacts := wording.touches(result).get("impacts"):
        print(f"impacts   {impacts}")
    if "stage" in summary:
        ipopt = "no IPOPT" if summary["solver"] is None else f"IPOPT ({summary['solver']})"
        print(f"solver    {ipopt}; answer from {summary['stage']}; {summary['seconds']:.1f} s")
    print(f"files     {folder}")


def _print_rows(label: str, rows: list[str]) -> None:
    for k, row in enumerate(rows):
        print(f"{'' if k else label:9} {row}")


def _print_cost(result: "Result", is_evacuation: bool) -> None:
    """The last digits of an evacuation's cost are those of one run through a jam."""
    summary, meaning = result.summary, wording.MEANINGS.get(result.status)
    asides = [text.format(summary[k]) for k, text in _ASIDES.items() if summary.get(k) is not None]
    if is_evacuation:
        print(f"cost      {result.cost:.5g}")
    else:
        print(f"cost      {result.cost:.8g}" + (f"  ({', '.join(asides)})" if asides else ""))
    if summary.get("globally_optimal"):
        meaning = "globally optimal: the lower bound is attained"
    print(f"status    {result.status}" + (f" ({meaning})" if meaning else ""))


def _print_evacuation(result: "Result") -> None:
    summary = result.summary
    print(f"time      {wording.outcome(summary, wording.head_count(result))}")
    print(f"exits     {wording.exit_counts(result)}")
    _print_samples(summary)
    _print_rows("announce", wording.instructions(summary))
    if "queues" in summary:
        _print_rows("queue", wording.worst_queue(summary))
        print(f"waiting   {wording.waiting(result)}")
    _print_rows("line", wording.line_counts(result))
    print(f"pushing   {wording.peak_force(summary)}")


def _print_samples(summary: dict) -> None:
    """One run through a crowd is one draw, so only distributions are compared."""
    if "samples" not in summary:
        if summary["method"] != "control":
            use = "compares the plan with rushing" if "rush" in summary else "shows how it varies"
            print(f"samples   this is one run; --samples 20 {use}")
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
        facts = summary["open_loop"]
        said += f"; {wording.outcome(facts, len(departures))}"
        said += f"; {wording.peak_force(summary, facts['peak_force'])}"
    print(f"open loop {said}")
    median, cold = summary["step_seconds"], summary["open_loop_seconds"]
    print(f"steps     {steps}, median {median:.3g} s; planning from nothing took {cold:.3g} s")


def _contacts(result: "Result") -> str:
    if result.contacts.empty:
        return "none"
    i, j, begin, _ = result.contacts.iloc[0]
    pairs, who = (
        len(result.contacts[["i", "j"]].drop_duplicates()),
        f"{i} and {j}" if j else f"gap {i}",
    )
    return f"{who}, from t = {begin:.6g}" + f", and {pairs - 1} more" * (pairs > 1)
