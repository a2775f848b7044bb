"""The stages of a solve. Their values are the strings of summary.json."""

from enum import StrEnum


class Stage(StrEnum):
    """The step that proposed a candidate."""

    UNNAMED = ""  # of a plan that is evaluated, but is no answer
    CONTROL = "control"  # of what a closed loop did

    # Guesses.
    GIVEN = "starting guess"  # the values that the variables were given
    GUESSED = "guessed controls"  # those that the user gave as functions of time
    EARLIER = "earlier result"
    RANDOM = "random guess"
    START = "start"  # of a comparison's reference
    SHIFTED = "shifted plan"  # a controller's last plan

    # Guesses and searches for crowds.
    NO_CONTACTS = "contacts ignored"
    CLOSED_FORM = "closed form"
    ROUTES = "along the routes"
    RETIMED = "at another pace"
    RUSH = "everyone rushing"
    TIMETABLE = "timetable"
    OTHER_EXITS = "timetable with other exits"
    INSTRUCTED = "group instructions"

    # Methods.
    SIMULATION = "simulation"
    SMOOTHED = "smoothing"
    FIXED_MODES = "fixed modes"
    COLLOCATION = "collocation"
    UNFINISHED = "unfinished collocation"
    ROUNDED = "rounding"
    TIMED = "switching times"
    SHOOTING = "shooting"

    # Each of those, followed by a descent.
    GIVEN_POLISHED = "starting guess, then polish"
    GUESSED_POLISHED = "guessed controls, then polish"
    EARLIER_POLISHED = "earlier result, then polish"
    RANDOM_POLISHED = "random guess, then polish"
    START_POLISHED = "start, then polish"
    SHIFTED_POLISHED = "shifted plan, then polish"
    NO_CONTACTS_POLISHED = "contacts ignored, then polish"
    CLOSED_FORM_POLISHED = "closed form, then polish"
    ROUTES_POLISHED = "along the routes, then polish"
    RETIMED_POLISHED = "at another pace, then polish"
    RUSH_POLISHED = "everyone rushing, then polish"
    TIMETABLE_POLISHED = "timetable, then polish"
    OTHER_EXITS_POLISHED = "timetable with other exits, then polish"
    INSTRUCTED_POLISHED = "group instructions, then polish"
    SIMULATION_POLISHED = "simulation, then polish"
    SMOOTHED_POLISHED = "smoothing, then polish"
    FIXED_MODES_POLISHED = "fixed modes, then polish"
    COLLOCATION_POLISHED = "collocation, then polish"
    UNFINISHED_POLISHED = "unfinished collocation, then polish"
    ROUNDED_POLISHED = "rounding, then polish"
    TIMED_POLISHED = "switching times, then polish"

    @property
    def polished(self) -> "Stage":
        """The stage of a descent from a plan of this one. A second descent changes no name."""
        return Stage.__members__.get(f"{self.name}_POLISHED", self)
