"""The exceptions sweepopt raises on purpose. Their text is written for the user."""

from sweepopt.callers import for_caller


class SweepoptError(Exception):
    """Work could not be done. The command line exits with status 1."""

    def __init__(self, *parts: object) -> None:
        super().__init__(*(for_caller(part) if isinstance(part, str) else part for part in parts))


class InputError(SweepoptError, ValueError):
    """A file, a setting or a model is wrong. The command line exits with status 2."""
