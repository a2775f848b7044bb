"""Say in words what the outcomes come to."""

import numpy as np

from sweepopt.batch.doors.outcomes import FEWEST_TO_TELL, Outcome
from sweepopt.crowd.scenario import Scenario


def answer(drawn: Outcome, closed: list[Outcome], added: list[Outcome]) -> str:
    """``added`` has the best first."""
    said = _on_adding(drawn, added) if added else _on_closing(drawn, closed)
    best = min(closed, key=lambda outcome: outcome.rank)
    if best.median is not None and best.rank < drawn.rank and best.differs_from(drawn):
        said += (
            f" With exit {best.exit!r} closed they are out sooner than as drawn, in {_time(best)}."
        )
    return said


def remarks(scenario: Scenario, outcomes: list[Outcome]) -> list[str]:
    """Return what should be known before the answer is trusted."""
    notes = []
    if any(outcome.clogged and not outcome.trapped for outcome in outcomes):
        notes.append(
            f"A run that leaves someone inside at {scenario.horizon:g} s counts as endless. "
            "Unless they are stuck, a longer --horizon gives its time."
        )
    if not scenario.time_gap.any():
        notes.append(
            "With no time gap, doors pass about twice as many as they would. Try --time-gap 1."
        )
    if len(outcomes[0].times) < FEWEST_TO_TELL:
        notes.append(f"It takes {FEWEST_TO_TELL} --samples or more to tell any two rows apart.")
    return notes


def place_of(line: np.ndarray) -> str:
    x1, y1, x2, y2 = line.round(2) + 0.0
    return f"from ({x1:.10g}, {y1:.10g}) to ({x2:.10g}, {y2:.10g})"


def _on_adding(drawn: Outcome, added: list[Outcome]) -> str:
    best = added[0]
    if best.median is None:
        return "Wherever the door is put, most runs leave someone inside at the horizon."
    before = "and not by the horizon" if drawn.median is None else f"against {_time(drawn)}"
    times = f"all are out in {_time(best)} in the median, {before} as drawn"
    if best.rank >= drawn.rank:
        return f"One more door gains nothing: at best, {place_of(best.line)}, {times}."
    if _seems_chance(best, drawn):
        return f"No door shows a gain on these samples: at best, {place_of(best.line)}, {times}."
    said = f"The best place for a door is {place_of(best.line)}: {times}."
    if tied := [place_of(other.line) for other in added[1:] if not other.differs_from(best)]:
        said += f" On these samples it cannot be told apart from a door {' or '.join(tied)}."
    return said


def _on_closing(drawn: Outcome, closed: list[Outcome]) -> str:
    worst, *others = sorted(closed, key=lambda outcome: outcome.rank, reverse=True)
    if drawn.median is None:
        return "As drawn, most runs leave someone inside at the horizon. Raise it."
    said = f"As drawn, all are out in {_time(drawn)} in the median"
    if worst.trapped:
        people = "one person has" if worst.trapped == 1 else f"{worst.trapped} people have"
        return f"{said}; without exit {worst.exit!r}, {people} no way out."
    if worst.rank <= drawn.rank or _seems_chance(worst, drawn):
        return f"{said}, and on these samples no exit is shown to be missed."
    said += f"; exit {worst.exit!r} is missed most, and without it they take {_time(worst)}."
    if tied := [repr(other.exit) for other in others if not other.differs_from(worst)]:
        said += f" On these samples that cannot be told apart from closing {' or '.join(tied)}."
    return said


def _seems_chance(one: Outcome, other: Outcome) -> bool:
    """With too few samples nothing differs, which a remark says once for all."""
    return len(one.times) >= FEWEST_TO_TELL and not one.differs_from(other)


def _time(outcome: Outcome) -> str:
    return "more than the horizon" if outcome.median is None else f"{outcome.median:.1f} s"
