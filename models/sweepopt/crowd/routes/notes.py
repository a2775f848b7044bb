"""Say who cannot get out, which exits are of no use, and who ends far from their exit."""

import numpy as np
import shapely
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components
from scipy.spatial import KDTree

from sweepopt.crowd.routes.reach import open_widths, reached_from
from sweepopt.crowd.routes.wayfinding import survey, why_no_way
from sweepopt.crowd.scenario import Scenario
from sweepopt.errors import InputError
from sweepopt.runtime import Budget

LAST = 0.1  # of the horizon: the time between ``earlier`` and ``final``
_FRONT = 3  # people
_FOLLOW = "Try --heading route, which follows the way round the walls"
_SECONDS_PER_WALL = 4e-4  # that the notes on exits take, and they cannot be stopped
_LISTED = 20  # people in a refusal


def without_a_way(scenario: Scenario, budget: Budget | None = None) -> np.ndarray:
    """Return the numbers of those who can walk, but to no exit that they may take."""
    return np.flatnonzero(np.isinf(survey(scenario, budget).distance).all(1) & (scenario.speed > 0))


def require_ways(scenario: Scenario, budget: Budget | None = None) -> None:
    """Raise an InputError that lists, with their places, those who have no way out."""
    if not len(stuck := without_a_way(scenario, budget)):
        return
    where, lines = "any exit" if len(scenario.exits) else "the exit", []
    for i in stuck[:_LISTED]:
        door = (
            f", bound for exit {scenario.door[i]!r}" if scenario.door and scenario.door[i] else ""
        )
        where = "their exit" if door else where
        place = "({:.10g}, {:.10g})".format(*scenario.start[i])
        lines.append(f"participant {scenario.ids[i]} at {place}{door}")
    cause = why_no_way(scenario, stuck[0], budget)
    if len(stuck) == 1:
        raise InputError(f"{lines[0]} cannot reach {where}: {cause}")
    if len(stuck) > _LISTED:
        lines.append(f"and {len(stuck) - _LISTED:,} more")
    opening = f"{len(stuck):,} participants cannot reach {where}. For the first, {cause}."
    raise InputError("\n  ".join([opening, *lines]))


def exit_notes(scenario: Scenario) -> list[str]:
    """Name the exits that nobody can reach, and those that walls cover in part."""
    exits, radius, notes = scenario.exits, scenario.radius.min(), []
    if not len(exits) or not len(scenario.walls):
        return []
    reached = reached_from(scenario.start, scenario.walls, exits, radius)
    for k, width in enumerate(open_widths(reached, exits, radius)):
        name, shape = exits.names[k], exits.shapes[k]
        if name in (scenario.door or ()) and not width:  # they may walk across other exits
            continue
        if not width and not shapely.intersects_xy(shape, scenario.start).any():
            notes.append(
                f"Nobody can reach exit {name!r}: walls or other exits are in the way. "
                "To make it a doorway, draw it on the inner face of its wall."
            )
        elif not exits.is_area(k) and 0 < width < shape.length - radius:
            notes.append(
                f"Exit {name!r} is {shape.length:.3g} wide, but walls leave only {width:.3g} of it "
                "open. To widen a doorway, draw the exit on the inner face of its wall."
            )
    return notes


def route_notes(
    scenario: Scenario,
    final: np.ndarray,
    budget: Budget | None = None,
    earlier: np.ndarray | None = None,
    entered: np.ndarray | None = None,
) -> list[str]:
    """Return notes on who is shut in, jammed, or far from their exit at the end.

    ``final`` holds the positions at the horizon, NaN for whoever has left. Raises Stopped.

    ``earlier`` holds those a tenth of the horizon before, which tell a jam from a queue, and
    ``entered`` the times at which people appeared.
    """
    who = np.flatnonzero(np.isfinite(final).all(axis=1) & (scenario.speed > 0))
    in_time = budget is None or budget.remaining > _SECONDS_PER_WALL * len(scenario.walls)
    notes = exit_notes(scenario) if in_time else []
    if not len(who) or not (len(scenario.walls) or len(scenario.exits)):
        return notes
    ways = survey(scenario, budget)
    open_to = np.isfinite(ways.distance)
    if len(shut_in := who[~open_to[who].any(axis=1)]):
        cause = why_no_way(scenario, shut_in[0], budget)
        notes.append(f"{_named(scenario, shut_in)} cannot reach the exit: {cause}.")
    rest = np.full(open_to.shape, np.inf)
    rows, columns = np.nonzero(open_to & np.isin(np.arange(len(scenario)), who)[:, None])
    rest[rows, columns] = ways.fields.at(ways.field[rows, columns], final[rows]).distance
    rest = rest.min(axis=1)

    far = np.isfinite(rest)
    if not len(scenario.exits):
        far &= rest > _near_enough(scenario, np.where(far, ways.distance[:, 0], 0.0))
    set_off = np.maximum(scenario.delay, scenario.enter if entered is None else entered)
    if len(late := np.flatnonzero(far & (set_off >= scenario.horizon))):
        notes.append(f"{_named(scenario, late)} did not set off in time. Try a longer --horizon.")
        far[late] = False
    if earlier is not None and len(scenario.exits):
        walking = far & (set_off < (1 - LAST) * scenario.horizon)
        if len(jam := _jam(scenario, np.flatnonzero(walking), earlier, final, rest)):
            notes.append(_jam_note(scenario, jam, final))
            far[jam] = False
    if far.any():
        worst_first = np.flatnonzero(far)[np.argsort(-rest[far], kind="stable")]
        notes.append(_far_note(scenario, worst_first, final, rest))
    return notes


def _jam(
    scenario: Scenario, who: np.ndarray, earlier: np.ndarray, final: np.ndarray, rest: np.ndarray
) -> np.ndarray:
    """Return the largest knot of people whose front does not advance, as that of a queue would."""
    if len(who) < 2:
        return who[:0]
    who = who[np.argsort(rest[who], kind="stable")]
    reach = 2.5 * scenario.radius.max() + (scenario.speed * scenario.time_gap).max() / 2
    close = KDTree(final[who]).query_pairs(reach, output_type="ndarray").T
    links = coo_array((np.ones(close.shape[1]), tuple(close)), shape=(len(who), len(who)))
    knot = connected_components(links, directed=False)[1]
    walked = LAST * scenario.horizon * scenario.speed
    stands = np.hypot(*(final - earlier).T) < np.minimum(scenario.radius, walked / 20)
    knots = (who[knot == k] for k in np.flatnonzero(np.bincount(knot) > 1))
    stuck = [own for own in knots if stands[own[:_FRONT]].all() and stands[own].mean() > 0.5]
    return max(stuck, key=len, default=who[:0])


def _jam_note(scenario: Scenario, who: np.ndarray, final: np.ndarray) -> str:
    first = who[0]
    x, y = final[first].round(2) + 0.0
    distances = shapely.distance(shapely.Point(x, y), list(scenario.exits.shapes))
    place = f"({x:g}, {y:g})"
    if distances.min() < 10 * scenario.radius[first]:
        place += f", by exit {scenario.exits.names[distances.argmin()]!r}"
    if scenario.heading in ("fixed", "exit"):
        advice = _FOLLOW
    elif scenario.time_gap[who].all():
        advice = "Widen the way there, or send fewer people through it from each side"
    else:
        advice = "Discs that keep no distance wedge each other. Try --time-gap 1, in seconds"
    return f"{len(who)} people are stuck in a jam at {place}. {advice}."


def _near_enough(scenario: Scenario, length: np.ndarray) -> np.ndarray:
    """Return how far from the exit each may end without a note.

    That is what someone alone would choose to leave of the length, and room for all to huddle.
    """
    alone = length / (1 + scenario.speed**2 * scenario.horizon / scenario.effort)
    group = np.unique(scenario.exit, axis=0, return_inverse=True)[1].ravel()
    huddle = np.sqrt(np.bincount(group, scenario.radius**2))[group]
    return 1.5 * alone + 2 * huddle + 2 * scenario.radius


def _far_note(scenario: Scenario, who: np.ndarray, final: np.ndarray, rest: np.ndarray) -> str:
    i, verb = who[0], "ends" if len(who) == 1 else "end"
    straight = np.hypot(*(final[i] - scenario.exit[i]))
    amount = f"{'up to ' if len(who) > 1 else ''}{rest[i]:.3g} from the exit by the shortest way"
    advice = "Try a longer --horizon, or a wider door if they are stuck at one"
    if len(scenario.exits):
        place = "inside,"
        advice = _FOLLOW if scenario.heading in ("fixed", "exit") else advice
    elif rest[i] <= 1.1 * straight + 2 * scenario.radius[i]:
        place = "short of the exit,"
    else:
        place, amount = "behind a wall,", f"{amount} and {straight:.3g} in a straight line"
        if scenario.heading in ("fixed", "exit"):
            advice = f"The heading {scenario.heading} does not lead round it. {_FOLLOW}"
        else:
            advice = "The cost counts the straight line. To make them go round, try --exits"
            advice += (
                " or --heading route" if scenario.heading == "free" else " or a longer --horizon"
            )
    return f"{_named(scenario, who)} {verb} {place} {amount}. {advice}."


def _named(scenario: Scenario, who: np.ndarray) -> str:
    others = f" and {len(who) - 1} more" if len(who) > 1 else ""
    return f"Participant {scenario.ids[who[0]]}{others}"
