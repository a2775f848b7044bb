"""A plan that could be announced: for each group, an exit and a time to set off.

Whoever has no group gets no instruction, and whoever has a ``door`` keeps it.
"""

import math
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from sweepopt.crowd.controls import Controls, set_off
from sweepopt.crowd.evacuation import timetable
from sweepopt.crowd.routes.wayfinding import wayfinding
from sweepopt.crowd.scenario import Scenario, lone_pace
from sweepopt.errors import InputError

_TIMES = 30  # about so many round times fit into the evacuation


class Instructions(NamedTuple):
    """An exit and a wait for each group."""

    exits: tuple[int, ...]
    waits: tuple[int, ...]  # in units of ``Groups.unit``


class Groups:
    """What the queues at the passages say of instructions, without a simulation."""

    def __init__(self, scenario: Scenario) -> None:
        self.scenario, self.ways = scenario, wayfinding(scenario)
        self.members = members_of(scenario)
        self.crossings = timetable.crossings_of(scenario, self.ways)
        self.nearest = timetable.nearest_exits(scenario, self.ways)
        self.told = _told(scenario)
        reaches = np.isfinite(self.ways.distance) | ~self.told[:, None]
        self.options = [np.flatnonzero(reaches[own].all(axis=0)) for own in self.members.values()]
        for name, options in zip(self.members, self.options, strict=True):
            if not len(options):
                raise InputError(f"no exit can be reached by all of group {name!r}; split it")
        ways = np.nan_to_num(self.ways.distance, posinf=0.0) * self.told[:, None]
        self.distances = np.full((len(self.members), ways.shape[1]), np.inf)  # sums, to each exit
        for g, (own, options) in enumerate(zip(self.members.values(), self.options, strict=True)):
            self.distances[g, options] = ways[own][:, options].sum(axis=0)
        last = timetable.timetable(scenario, self.crossings, self.nearest).leaving.max()
        self.unit = _round(min(last or math.inf, scenario.horizon) / _TIMES)

    def choice(self, exits: tuple[int, ...]) -> np.ndarray:
        """Return each person's exit."""
        choice = self.nearest.copy()
        for own, exit in zip(self.members.values(), exits, strict=True):
            choice[own[self.told[own]]] = exit
        return choice

    def nearest_exits(self) -> tuple[int, ...]:
        return tuple(self.distances.argmin(axis=1).tolist())

    def meet_head_on(self, exits: tuple[int, ...]) -> bool:
        """Tell whether two groups are each sent to the other's exit, past their own."""
        ways = self.distances[:, exits]  # of each group, to the exit of each
        shorter = ways < ways.diagonal()[:, None]
        return bool((shorter & shorter.T).any())

    def balanced_exits(self) -> tuple[int, ...]:
        exits = self.nearest_exits()
        while (others := self.other_exits(exits)) and self._time(others[0]) < self._time(exits):
            exits = others[0]
        return exits

    def other_exits(self, exits: tuple[int, ...]) -> list[tuple[int, ...]]:
        """Return the exits with one group sent elsewhere, or two exchanged, the quickest first."""
        moved = sorted(self._moved(exits), key=self._time)
        swapped = {
            other
            for one in moved[:3]
            for other in self._moved(one)
            if sorted(other) == sorted(exits) and other != exits
        }
        moved, swaps = (
            [other for other in some if not self.meet_head_on(other)]
            for some in (moved, sorted(swapped))
        )
        return sorted([*moved[:6], *swaps], key=self._time)

    def staggered(self, exits: tuple[int, ...], share: float) -> Instructions:
        """Return instructions by which the groups set off in turn.

        Each group waits this share of the time for which those before it take up its passage.
        """
        scenario, crossings, choice = self.scenario, self.crossings, self.choice(exits)
        slots = timetable.timetable(scenario, crossings, choice)
        walks = slots.before / np.maximum(scenario.speed * lone_pace(scenario), 1e-300)
        own = timetable.limiting(crossings, choice)
        passage, headway = np.full(len(scenario), -1), np.zeros(len(scenario))
        passage[own.person], headway[own.person] = own.passage, own.headway
        free_at, waits = np.zeros(passage.max() + 2), np.zeros(len(exits))
        groups = list(self.members.values())
        for g in np.argsort([(walks + set_off(scenario))[m].mean() for m in groups]):
            if len(people := groups[g][passage[groups[g]] >= 0]):
                main = np.bincount(passage[people]).argmax()
                there = people[passage[people] == main]
                waits[g] = max(free_at[main] - walks[there].min(), 0.0)
                arrival = (walks + set_off(scenario))[there].min()
                free_at[main] = max(free_at[main], arrival) + headway[there].sum()
        return Instructions(exits, tuple(int(wait) for wait in share * waits / self.unit))

    def controls(self, instructions: Instructions, first: float, last: float) -> Controls:
        """Return the controls by which each stands, and then walks as if alone."""
        scenario, begins = self.scenario, np.full(len(self.scenario), first)
        for own, wait in zip(self.members.values(), instructions.waits, strict=True):
            begins[own] = first + float(f"{wait * self.unit:.12g}")
        times = np.union1d(begins[begins < last], [first, last])
        walks = (times[:-1, None] >= begins) & (scenario.speed > 0)
        a = np.clip(np.where(walks, lone_pace(scenario), 0.0), scenario.a_min, scenario.a_max)
        doors = tuple(scenario.exits.names[k] for k in self.choice(instructions.exits))
        return Controls(times, a, door=doors)

    def _moved(self, exits: tuple[int, ...]) -> Iterator[tuple[int, ...]]:
        for g, options in enumerate(self.options):
            for other in options[options != exits[g]].tolist():
                yield (*exits[:g], other, *exits[g + 1 :])

    def _time(self, exits: tuple[int, ...]) -> float:
        """Return the last time of leaving plus the mean, which tells apart what the last cannot."""
        leaving = timetable.timetable(self.scenario, self.crossings, self.choice(exits)).leaving
        return float(leaving.max() + leaving.mean())


def members_of(scenario: Scenario) -> dict[str, np.ndarray]:
    names = np.array(scenario.group or (), dtype=object)
    return {name: np.flatnonzero(names == name) for name in dict.fromkeys(names) if name}


def instructions_in(scenario: Scenario, controls: Controls) -> list[dict[str, Any]]:
    """Return the instructions for the summary. The exit is None if all in a group have their own.

    Rushing sends nobody anywhere, and has no instructions.
    """
    if not controls.door:
        return []
    found, told = [], _told(scenario)
    for name, own in members_of(scenario).items():
        walking = (controls.a[:, own] > np.maximum(scenario.a_min[own], 0.0)).any(axis=1)
        doors = [controls.door[i] for i in own[told[own]]]
        found.append(
            {
                "group": name,
                "people": len(own),
                "exit": doors[0] if doors else None,
                "set_off": float(controls.times[walking.argmax()]),
            }
        )
    return found


def _told(scenario: Scenario) -> np.ndarray:
    """Tell for each person whether they can be sent to an exit."""
    free = np.array([not door for door in scenario.door or ("",) * len(scenario)])
    return free & (scenario.speed > 0)


def _round(time: float) -> float:
    """Round a time down to 1, 2 or 5 times a power of ten."""
    power = 10.0 ** math.floor(math.log10(time))
    return power * max(k for k in (1, 2, 5) if k == 1 or k * power <= time)
