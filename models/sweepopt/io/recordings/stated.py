"""The unit and the frame rate, on which the flags and every line of the file must agree."""

import re
from typing import Any, NamedTuple

from sweepopt import limits
from sweepopt.io.faults import Faults

PER_METRE = {"m": 1, "cm": 100, "mm": 1000, "ft": 1 / 0.3048}

_METRIC = r"mm|cm|m|(?:milli|centi)?met(?:er|re)s?"
# "x/cm", "unit: cm" or "coordinates in cm"; a bare "in cm" may be said of the people's heights.
_UNIT = re.compile(
    r"(?:\bx\s*[/\[(]\s*|\bunits?\s*[:=]\s*|\b(?:x|coordinates|positions|units?)\b.{0,60}?\bin\s+)"
    rf"({_METRIC}|ft|feet)(?![\w/])",
    re.IGNORECASE,
)
_NUMBER = r"(-?\d+(?:[.,]\d+)?(?:e[+-]?\d+)?)"
_FRAME_RATE = re.compile(
    rf"frame[ _]?rate[^\d-]{{0,20}}{_NUMBER}|\bfps\s*[:=]\s*{_NUMBER}", re.IGNORECASE
)


class Statement(NamedTuple):
    line: int | None
    value: Any


def units_in(remarks: list[tuple[int, str]]) -> list[Statement]:
    return [Statement(k, symbol(word)) for k, text in remarks for word in _UNIT.findall(text)]


def rates_in(remarks: list[tuple[int, str]]) -> list[Statement]:
    return [
        Statement(k, float("".join(groups).replace(",", ".")))
        for k, text in remarks
        for groups in _FRAME_RATE.findall(text)
    ]


def symbol(word: str) -> str | None:
    """The key of PER_METRE that this word spells."""
    word = word.lower()
    if word in ("ft", "feet"):
        return "ft"
    if not re.fullmatch(_METRIC, word):
        return None
    return word if word in PER_METRE else {"mi": "mm", "ce": "cm", "me": "m"}[word[:2]]


def settled(name: str, stated: list[Statement], given: Any, faults: Faults) -> Any:
    """The "unit" or the "frame rate"; None if nobody states it."""
    source = f"--{name.replace(' ', '-')}"
    for line, value in dict.fromkeys(stated):
        if name == "frame rate" and not 0 < value <= limits.MAGNITUDE:
            faults.add(f"the frame rate must be positive, not {value:g}", line)
        elif given is None:
            given, source = value, f"{faults.unit} {line}"
        elif value != given:
            faults.add(f"the {name} is {value} in the file, but {source} says {given}", line)
    return given
