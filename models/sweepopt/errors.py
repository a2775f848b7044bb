"""The exceptions sweepopt raises on purpose. Their text is written for the user."""


class SweepoptError(Exception):
    """Work could not be done. The command line exits with status 1."""


class InputError(SweepoptError, ValueError):
    """A file, a setting or a model is wrong. The command line exits with status 2."""
