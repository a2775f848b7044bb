"""Sentences that the terminal and the report share."""

from typing import Any

SAMPLED = {"plan": "samples", "rushing": "rushing_samples"}  # the summary's key for each plan


def peak_force(summary: dict[str, Any], force: float | None = None) -> str:
    """The summary's own, unless another is given."""
    said = f"peak force {summary['peak_force'] if force is None else force:.3g}"
    window = summary.get("peak_force_window")
    return said if window is None else f"{said} (mean over {window:g} s)"


def distribution(facts: dict[str, Any]) -> str:
    """Of the time at which all are out."""
    median, p95 = ("never" if facts[k] is None else f"{facts[k]:.4g}" for k in ("median", "p95"))
    return f"median {median}, 95th percentile {p95}; {facts['clogged']:.0%} clog"


def instructions(summary: dict[str, Any]) -> list[str]:
    """A sentence for each group, in the order in which they set off."""
    sentences = []
    for group in sorted(summary.get("instructions", ()), key=lambda group: group["set_off"]):
        people = f"{group['people']} people" if group["people"] > 1 else "1 person"
        when = f"waits until t = {group['set_off']:g}" if group["set_off"] else "sets off at once"
        where = "their own doors" if group["exit"] is None else f"exit {group['exit']}"
        sentences.append(f"Group {group['group']} ({people}) {when} and takes {where}.")
    return sentences
