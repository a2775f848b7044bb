"""Collect what is wrong with one input, to report it all at once."""

import logging

from sweepopt.callers import for_caller
from sweepopt.errors import InputError

SHOWN = 30


def notice(text: str) -> None:
    logging.getLogger("sweepopt").warning(for_caller(text))


class Faults:
    """The faults of the input ``name``, whose places are counted in ``unit`` (line or row)."""

    def __init__(self, name: str, unit: str = "line") -> None:
        self.name = name
        self.unit = unit
        self._count = 0
        self._kept: list[tuple[int, str]] = []

    def __bool__(self) -> bool:
        return self._count > 0

    def place(self, line: int | None = None, column: str | None = None) -> str:
        parts = [self.name]
        if line is not None:
            parts.append(f"{self.unit} {line}")
        if column is not None:
            parts.append(f"column {column}")
        return ", ".join(parts)

    def add(self, cause: str, line: int | None = None, column: str | None = None) -> None:
        self._count += 1
        if len(self._kept) < 100 * SHOWN:
            self._kept.append((line or 0, f"{self.place(line, column)}: {cause}"))

    def error(self, cause: str, line: int | None = None, column: str | None = None) -> InputError:
        """Add a fault past which nothing can be read, and return the error to raise."""
        self.add(cause, line, column)
        return InputError(self._message())

    def raise_if_any(self) -> None:
        if self:
            raise InputError(self._message())

    def _message(self) -> str:
        lines = [text for _, text in sorted(self._kept, key=lambda fault: fault[0])[:SHOWN]]
        if self._count == 1:
            return lines[0]
        if self._count > SHOWN:
            lines.append(f"and {self._count - SHOWN:,} more")
        return "\n  ".join([f"{self._count:,} faults", *lines])


def quoted(value: object) -> str:
    """A cell as a message shows it: short, with control characters spelt out."""
    text = str(value)
    return repr(text if len(text) <= 40 else text[:37] + "...")
