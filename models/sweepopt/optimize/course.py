"""Which stages a solve goes through, decided once from the settings and the problem's structure."""

from dataclasses import dataclass, replace

from sweepopt.optimize.stages import Stages
from sweepopt.settings import Settings

COLLOCATION_UP_TO = 30  # bodies, for the method "auto"
NO_COLLOCATION = (
    "Collocation cannot follow routes or let people leave, since neither is smooth. "
    "This is the answer of shooting."
)


@dataclass(frozen=True)
class Course:
    searches: bool  # shooting goes first, from several starts
    collocates: bool
    polishes: bool  # a descent may better IPOPT's answer
    starts: int
    length: float  # of the search, as a share of the usual


def round_corners(course: Course, settings: Settings) -> Course:
    """IPOPT's even grid would cut through the walls."""
    if settings.method != "auto" or settings.detect_switches or course.searches:
        return course
    return replace(
        course, searches=True, collocates=False, polishes=True, starts=settings.starts or 2
    )


def course_of(stages: Stages) -> Course:
    settings, shooting, task = stages.settings, stages.shooting, stages.judge.task
    collocates = settings.method != "shooting"
    if settings.method == "auto":
        collocates = shooting.bodies <= COLLOCATION_UP_TO or settings.detect_switches
    if task.simulator.ways is not None:
        collocates = False
    searches = not collocates or (shooting.rugged and settings.method != "plain")
    # Whoever asks for collocation or names a scheme wants to see what that gives.
    named = settings.scheme or settings.points or settings.detect_switches
    polishes = searches or (settings.method == "auto" and not named)

    scenario, statics = task.scenario, len(task.problem.statics)
    heading = None if scenario is None else scenario.heading
    if searches:  # steering opens many more ways through; and from 30 on, IPOPT leaves time
        few = 30 < shooting.bodies <= 60 or (shooting.bodies <= 60 and heading == "free")
        starts = 8 if few else 4 if shooting.bodies <= 120 else 2
        if task.simulator.programs.limits_a_force and shooting.rugged:
            starts = 24 if shooting.bodies <= 12 else 8 if shooting.bodies <= 30 else min(starts, 4)
    else:
        guessed_well = scenario is not None and statics == (task.problem.final_time is not None)
        starts = 1 if guessed_well or settings.method == "plain" else 3
    # A dozen discs in the open settle in half of the iterations.
    in_the_open = heading == "fixed" and task.unchanged and not len(scenario.walls)  # type: ignore[union-attr]
    easy = in_the_open and shooting.bodies <= 12 and not settings.starts
    length = 0.5 if easy else 0.75 if shooting.bodies > 120 else 1.0
    return Course(searches, collocates, polishes, settings.starts or starts, length)
