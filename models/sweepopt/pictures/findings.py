"""The parts of the page that are in words: the plan, the samples and the modes."""

from html import escape

from sweepopt.crowd.samples import SHIFT, SPEED
from sweepopt.result import wording
from sweepopt.result.result import Result

_MOST_MODES = 60


def findings_html(result: Result) -> str:
    parts = {"plan": _plan(result), "samples": _samples(result), "modes": _modes(result)}
    return "".join(
        f'<section id="{name}-text"><h2>{name.capitalize()}</h2>{content}</section>'
        for name, content in parts.items()
        if content
    )


def _plan(result: Result) -> str:
    items = [f"<li>{escape(line)}</li>" for line in wording.instructions(result.summary)]
    if items and result.scenario is not None and not all(result.scenario.group or ()):
        items.append("<li>Everyone else sets off at once for the nearest exit.</li>")
    return f"<ul>{''.join(items)}</ul>" if items else ""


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


def _modes(result: Result) -> str:
    if (modes := result.modes) is None or modes.empty:
        return ""
    head = "".join(f"<th>{name}</th>" for name in ("name", "mode", "from", "until"))
    first = modes.sort_values("t_start", kind="stable").head(_MOST_MODES).sort_index()
    rows = "".join(
        f"<tr><td>{escape(str(name))}</td><td>{escape(str(mode))}</td>"
        f"<td>{begin:.6g}</td><td>{end:.6g}</td></tr>"
        for name, mode, begin, end in first[["name", "mode", "t_start", "t_end"]].to_numpy()
    )
    more = f"<p>The first {_MOST_MODES} of {len(modes)}; modes.csv has all.</p>"
    table = f"<table><thead><tr>{head}</tr></thead><tbody>{rows}</tbody></table>"
    return table + more * (len(modes) > _MOST_MODES)
