"""Word a message for whoever called: with flags on the command line, and arguments in Python."""

import os
import re
from collections.abc import Iterator
from contextlib import contextmanager

_COMMAND_LINE = "SWEEPOPT_COMMAND_LINE"  # in the environment, so that workers inherit it
_ARGUMENTS = (
    "add along columns controls detect-switches elements encoding every exit exit-layer exits "
    "frame frame-interval frame-rate heading horizon layer lines max-switches method modes points "
    "radius relaxation samples scheme seed solver starts time-gap time-limit tolerance unit walls"
)
_WORDS = "route free linear constant euler penalty embedded shooting"
_FLAG = re.compile(
    rf"(?<![\w`-])--({_ARGUMENTS.replace(' ', '|')})(?![\w-])"
    rf"(?: (?:({_WORDS.replace(' ', '|')}|[a-z]+(?:,[a-z-]+)+)\b|(\d+(?:\.\d+)?)\b))?"
)


@contextmanager
def on_command_line() -> Iterator[None]:
    nested, os.environ[_COMMAND_LINE] = _COMMAND_LINE in os.environ, "1"
    try:
        yield
    finally:
        if not nested:
            del os.environ[_COMMAND_LINE]


def for_caller(text: str) -> str:
    """Return the text with ``--time-gap 1`` as ``time_gap=1``, unless a command is running."""

    def argument(flag: re.Match) -> str:
        name, word, number = flag[1].replace("-", "_"), flag[2], flag[3]
        return f'`{name}="{word}"`' if word else f"`{name}={number}`" if number else f"`{name}`"

    return text if _COMMAND_LINE in os.environ else _FLAG.sub(argument, text)
