"""Sentences that the terminal and the report share."""

from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:  # the command line loads no library for its --help
    from sweepopt.result.shown import Shown

MEANINGS = {
    "optimal": "a local optimum",
    "feasible": "the best found; not shown to be an optimum",
    "time_limit": "the best so far",
    "interrupted": "the best so far",
    "unbounded": "the cost can be improved without end",
}
_RUNS_FOR_A_TAIL = 20  # with fewer, not even one is expected beyond the 95th percentile
SAMPLED = {"plan": "samples", "rushing": "rushing_samples"}  # the summary's key for each plan


def peak_force(summary: dict[str, Any], force: float | None = None) -> str:
    """The summary's own, unless another is given."""
    said = f"peak force {summary['peak_force'] if force is None else force:.3g}"
    window = summary.get("peak_force_window")
    return said if window is None else f"{said} (mean over {window:g} s)"


def distribution(facts: dict[str, Any]) -> str:
    """Of the time at which all are out."""
    median, p95 = (
        "never" if facts.get(k) is None else f"{facts[k]:.4g} s" for k in ("median", "p95")
    )
    tail = f", 95th percentile {p95}" if facts["count"] >= _RUNS_FOR_A_TAIL else ""
    return f"median {median}{tail}; {facts['clogged']:.0%} clog"


def instructions(summary: dict[str, Any]) -> list[str]:
    """A sentence for each group, in the order in which they set off."""
    sentences = []
    for group in sorted(summary.get("instructions", ()), key=lambda group: group["set_off"]):
        who = f"Group {group['group']} ({people(group['people'])})"
        when = f"waits until t = {group['set_off']:g}" if group["set_off"] else "sets off at once"
        where = "their own doors" if group["exit"] is None else f"exit {group['exit']}"
        sentences.append(f"{who} {when} and takes {where}.")
    return sentences


def people(count: int) -> str:
    return "1 person" if count == 1 else f"{count} people"


def is_evacuation(result: "Shown") -> bool:
    """Whether people leave by exits, and their motion was followed to its end."""
    return result.departures is not None and result.summary["cost"] is not None


def head_count(result: "Shown") -> int:
    return 0 if result.departures is None else len(result.departures)


def outcome(facts: dict[str, Any], count: int) -> str:
    """Say when all are out, from the ``evacuated`` and ``evacuation_time`` of one run."""
    if (last := facts.get("evacuation_time")) is None:
        return f"only {facts.get('evacuated', 0)} of {count} out by the horizon"
    return f"{'1 person' if count == 1 else f'all {count}'} out in {last:.4g} s"


def exit_counts(result: "Shown") -> str:
    assert result.departures is not None and result.scenario is not None
    counts = result.departures["exit"].value_counts()
    return ", ".join(
        f"{counts.get(name, 0)} by exit {name}" for name in result.scenario.exits.names
    )


def place_of(queue: dict[str, Any]) -> str:
    point = "({:.1f}, {:.1f})".format(*(round(queue[axis], 1) + 0.0 for axis in "xy"))
    return f"at {point}" + ("" if queue.get("exit") is None else f", before exit {queue['exit']}")


def density(summary: dict[str, Any], value: float) -> str:
    return f"{value:.3g} per {'m²' if summary.get('density_cell', 1) == 1 else 'unit area'}"


def worst_queue(summary: dict[str, Any]) -> list[str]:
    """Say where it is and what it passes, and then what it costs."""
    if not (queues := summary["queues"]):
        return ["none"]
    worst, which = queues[0], f"the worst of {len(queues)} is " if len(queues) > 1 else ""
    return [
        f"{which}{place_of(worst)}, where {worst['flow']:.2f} people a second pass",
        f"{worst['person_seconds']:.0f} person-seconds are lost there, "
        f"at up to {density(summary, worst['peak_density'])}",
    ]


def waiting(result: "Shown") -> str | None:
    """None for a folder of format 3 or less."""
    if result.departures is None or "waited" not in result.departures:
        return None
    waited = result.departures["waited"]
    return f"{waited.mean():.1f} s lost to others on average, and at most {waited.max():.1f} s"


def line_counts(result: "Shown") -> list[str]:
    """A phrase for each counting line, with the mean flow from its first crossing to its last."""
    if (table := result.crossings) is None:
        return []
    phrases = []
    for name in (line["name"] for line in result.summary.get("lines", ())):
        times = table.loc[table["line"] == name, "t"]
        said = f"{name}: {people(len(times))}"
        if (first := times.min()) < (last := times.max()):
            flow = (len(times) - 1) / (last - first)
            said += f" from {first:.1f} to {last:.1f} s, or {flow:.2f} a second"
        phrases.append(said)
    return phrases


def violations(summary: dict[str, Any]) -> list[str]:
    """A phrase for each breach, in the constraint's own units."""
    phrases = []
    for breach in summary.get("violations") or ():
        by = "" if breach.get("amount") is None else f" by {breach['amount']:.4g}"
        timed = breach.get("t") is not None and " at t = " not in breach["name"]
        when = f" at t = {breach['t']:.6g}" if timed else ""
        phrases.append(f"{breach['name']}{by}{when}")
    return phrases


def parameters(summary: dict[str, Any]) -> dict[str, float]:
    """What was chosen besides the controls: the variables without a time, and free starts."""
    starts = {f"{name}(0)": value for name, value in (summary.get("free_starts") or {}).items()}
    return (summary.get("parameters") or {}) | starts


def touches(result: "Shown") -> dict[str, str]:
    """Count the impacts and the lasting contacts. A ball that bounces has only the first."""
    said, impacts, contacts = {}, result.impacts, result.contacts
    if impacts is not None and len(impacts):
        t, gap = impacts[["t", "gap"]].iloc[0]
        said["impacts"] = f"{len(impacts)}, the first on {gap} at t = {t:.6g}"
    if pairs := len(contacts[["i", "j"]].drop_duplicates()):
        said["contacts"] = f"{pairs}, the first at t = {contacts['t_start'].min():.6g}"
    return said or {"contacts": "none"}
