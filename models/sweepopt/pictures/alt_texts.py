"""What each figure shows, for a reader who cannot see it."""

from collections.abc import Callable, Iterable

from sweepopt.pictures.model_charts import drawn_states
from sweepopt.result import wording
from sweepopt.result.result import Result

_MOST_NAMES = 6


def alt_text(figure: str, result: Result) -> str:
    return _TEXTS[figure](result)


def _some(names: Iterable[object]) -> str:
    distinct = [str(name) for name in dict.fromkeys(names)]
    more = len(distinct) - _MOST_NAMES
    return ", ".join(distinct[:_MOST_NAMES]) + (f" and {more} more" if more > 0 else "")


def _paths(result: Result) -> str:
    assert result.scenario is not None
    seen = (
        f"The floor from above, with the starts and paths of {wording.people(len(result.scenario))}"
    )
    if result.departures is None:
        return f"{seen}, and where they end."
    return f"{seen}. They leave: {wording.exit_counts(result)}."


def _evacuation(result: Result) -> str:
    outcome = wording.outcome(result.summary, wording.head_count(result))
    lines = "" if result.crossings is None else " Below, the count at each counting line."
    return f"The count of people out against time, and the flow at each exit: {outcome}.{lines}"


def _density(result: Result) -> str:
    assert result.density is not None
    queues, peak = result.summary.get("queues"), result.density["peak"].to_numpy().max(initial=0)
    worst = f"The worst queue is {wording.place_of(queues[0])}" if queues else "Nobody queues"
    return f"A map of the greatest density, up to {wording.density(result.summary, peak)}. {worst}."


def _forces(result: Result) -> str:
    return f"A map of where people are pressed: {wording.peak_force(result.summary)}."


def _samples(result: Result) -> str:
    found = {name: result.summary.get(key) for name, key in wording.SAMPLED.items()}
    said = (f"{name.capitalize()}: {wording.distribution(f)}." for name, f in found.items() if f)
    return f"The time until all are out, as a dot for each run. {' '.join(said)}"


def _controls(result: Result) -> str:
    table = result.controls
    span = f"from {table['a'].min():.3g} to {table['a'].max():.3g}"
    return f"The controls of {_some(table['id'])} against time. They range {span}."


def _gaps(result: Result) -> str:
    said = [f"{name.capitalize()}: {text}." for name, text in wording.touches(result).items()]
    return " ".join(["The gaps and their contact forces against time.", *said])


def _states(result: Result) -> str:
    table = drawn_states(result)
    return f"The variables {_some(table.columns)} against time, until t = {table.index.max():.4g}."


def _adjoints(result: Result) -> str:
    assert result.adjoints is not None
    return (
        f"The adjoints of {_some(result.adjoints['id'])} against time: "
        "how much the cost would fall if the state were moved then."
    )


def _loop(result: Result) -> str:
    assert result.steps is not None
    states = "The states in closed and in open loop, and the" if result.scenario is None else "The"
    median = result.steps["seconds"].median()
    return f"{states} time of each of {len(result.steps)} steps, with a median of {median:.3g} s."


_TEXTS: dict[str, Callable[[Result], str]] = {
    "paths": _paths,
    "evacuation": _evacuation,
    "density": _density,
    "forces": _forces,
    "samples": _samples,
    "controls": _controls,
    "gaps": _gaps,
    "states": _states,
    "adjoints": _adjoints,
    "loop": _loop,
}
