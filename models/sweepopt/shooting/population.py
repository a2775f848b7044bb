"""Descents that go side by side, and in which the laggards take over from the leaders.

Which packing a descent ends in is a draw that is made late, and again at every cliff. Going on
from the luckier half each time gains more than as many descents on their own.
"""

import math
import time
from collections.abc import Callable
from functools import partial

from sweepopt.runtime import cores
from sweepopt.shooting.adam import Adam

_ROUNDS = 20
_ISLAND = 4  # descents that follow each other. They soon agree, so more would only agree too
_MERGED = 0.75  # of the way: from here on, only the best of all islands go on
_ON_THEIR_OWN = 0.3  # of the way: while contacts are soft, the cost says little of the end


def descend_together(
    members: list[Adam], seconds: float, run: Callable[[list[Callable[[], None]]], bool]
) -> list[Adam]:
    """Run the descents in rounds, and return them with the best first.

    ``run`` does a list of jobs on all cores, and tells whether time is left.
    """
    total, began = members[0].schedule.iterations, time.monotonic()
    count = math.ceil(len(members) / _ISLAND)
    islands = [members[k::count] for k in range(count)]
    while (done := max(member.done for member in members)) < total:
        until = min(done + max(total // _ROUNDS, 1), total)
        for member in members:
            member.done = done
        goes_on = run([partial(member.advance, until, began, seconds) for member in members])
        members = sorted(members, key=lambda member: member.recent)
        if not goes_on or until == total:
            break
        if any(member.hurried for member in members):
            islands = [members := members[: cores()]]
        if until >= _MERGED * total and len(islands) > 1:
            islands = [members := members[:_ISLAND]]
        for island in islands if until >= _ON_THEIR_OWN * total else ():
            ranked, half = sorted(island, key=members.index), (len(island) + 1) // 2
            for leader, laggard in zip(ranked, ranked[half:], strict=False):
                laggard.follow(leader)
    return members
