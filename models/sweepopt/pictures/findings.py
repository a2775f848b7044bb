"""The parts of the page that are in words and tables, such as the queues and the impacts."""

from collections.abc import Iterable, Sequence
from html import escape

from sweepopt.crowd.evacuation.samples import SHIFT, SPEED
from sweepopt.result import wording
from sweepopt.result.building.mechanics import IMPACT_COLUMNS
from sweepopt.result.result import Result

_MOST_ROWS = 60


def headline_html(result: Result) -> str:
    """What the page opens with: an evacuation's time and counts, and any broken constraint."""
    said = ""
    if wording.is_evacuation(result) and result.scenario is not None:
        outcome = wording.outcome(result.summary, wording.head_count(result)).capitalize()
        said = f'<p id="headline"><b>{outcome}:</b> {escape(wording.exit_counts(result))}.</p>'
    if breaches := wording.violations(result.summary):
        said += (
            f'<p id="breaches" class="note">The motion breaks {escape("; ".join(breaches))}.</p>'
        )
    return said


def findings_html(result: Result) -> str:
    parts = {
        "plan": _plan(result),
        "samples": _samples(result),
        "queues": _queues(result),
        "lines": _list(wording.line_counts(result)),
        "parameters": _parameters(result),
        "impacts": _impacts(result),
        "modes": _modes(result),
    }
    return "".join(
        f'<section id="{name}-text" class="finding"><h2>{name.capitalize()}</h2>{content}</section>'
        for name, content in parts.items()
        if content
    )


def _list(lines: list[str]) -> str:
    return f"<ul>{''.join(f'<li>{escape(line)}</li>' for line in lines)}</ul>" if lines else ""


def _table(columns: Sequence[str], rows: Iterable[Iterable[object]], count: int, file: str) -> str:
    """``count`` is the number of rows in ``file``, of which these are the first."""

    def cell(value: object) -> str:
        return f"<td>{escape(f'{value:.6g}' if isinstance(value, float) else str(value))}</td>"

    head = "".join(f"<th>{name}</th>" for name in columns)
    body = "".join(f"<tr>{''.join(map(cell, row))}</tr>" for row in rows)
    more = (
        f"<p>The first {_MOST_ROWS} of {count}; {file} has all.</p>" if count > _MOST_ROWS else ""
    )
    return f"<table><thead><tr>{head}</tr></thead><tbody>{body}</tbody></table>{more}"


def _plan(result: Result) -> str:
    lines = wording.instructions(result.summary)
    if lines and result.scenario is not None and not all(result.scenario.group or ()):
        lines.append("Everyone else sets off at once for the nearest exit.")
    return _list(lines)


def _samples(result: Result) -> str:
    found = {name: result.summary.get(key) for name, key in wording.SAMPLED.items()}
    if not found["plan"]:
        return ""
    items = "".join(
        f"<li>{name.capitalize()}: {wording.distribution(facts)}.</li>"
        for name, facts in found.items()
        if facts
    )
    return (
        f"<p>The time at which all are out, over {found['plan']['count']} runs. In each, the "
        f"starts move by up to {SHIFT:g} radii and the speeds by up to {SPEED:.0%}. A run clogs if "
        f"someone is inside at the horizon.</p><ul>{items}</ul>"
    )


def _queues(result: Result) -> str:
    if (queues := result.summary.get("queues")) is None:
        return ""
    waiting = f"<p>Waiting: {wording.waiting(result)}.</p>"
    if not queues:
        return f"<p>No queue forms.</p>{waiting}"
    rows = [
        (
            k + 1,
            wording.place_of(queue),
            f"{queue['person_seconds']:.0f}",
            wording.density(result.summary, queue["peak_density"]),
            f"{queue['flow']:.2f}",
        )
        for k, queue in enumerate(queues)
    ]
    columns = ("on the map", "place", "person-seconds lost", "peak density", "people a second")
    return _table(columns, rows, len(rows), "summary.json") + waiting


def _parameters(result: Result) -> str:
    if not (chosen := list(wording.parameters(result.summary).items())):
        return ""
    value = "value" if result.status == "simulated" else "optimised value"
    return _table(("name", value), chosen[:_MOST_ROWS], len(chosen), "summary.json")


def _impacts(result: Result) -> str:
    if (impacts := result.impacts) is None or impacts.empty:
        return ""
    rows = impacts[IMPACT_COLUMNS].head(_MOST_ROWS).to_numpy()
    columns = ("t", "on", "impulse", "gap's rate before", "and after")
    return _table(columns, rows, len(impacts), "impacts.csv")


def _modes(result: Result) -> str:
    if (modes := result.modes) is None or modes.empty:
        return ""
    first = modes.sort_values("t_start", kind="stable").head(_MOST_ROWS).sort_index()
    rows = first[["name", "mode", "t_start", "t_end"]].to_numpy()
    table = _table(("name", "mode", "from", "until"), rows, len(modes), "modes.csv")
    if result.impacts is not None and len(result.impacts):
        return f"<p>Between the impacts, which take no time:</p>{table}"
    return table
