"""Which column of a recording holds what."""

import re
import unicodedata
from collections.abc import Sequence
from dataclasses import dataclass

from sweepopt.errors import InputError
from sweepopt.io.tables.numerals import Cell

SKIP = "-"
EXAMPLE = "--columns frame,id,x,y (t for a time, - to skip one)"

_WHO = (
    "(?:ped(?:estrian)?|pers(?:on)?|agent|track|traj(?:ectory)?|obj(?:ect)?|participant|particle)"
)
_WHERE = "(?:pos(?:ition)?|coord(?:inate|cent)?|loc(?:ation)?|world|cent(?:er|re)|start|p)"
# Matched against a name in lower case, without its unit and its punctuation.
_SPELLINGS = {
    "id": rf"id|pid|{_WHO}(?:id|no|nr|num(?:ber)?|idx|index)?|id{_WHO}",
    "frame": r"fr|frm|frames?(?:id|no|nr|num(?:ber)?|idx|index)?",
    "t": r"t|(?:sim)?time(?:stamp)?|simsec|sec(?:ond)?s?",
    "x": rf"{_WHERE}?x|x{_WHERE}",
    "y": rf"{_WHERE}?y|y{_WHERE}",
}
_LAST_RESORT = {"id": ("no", "nr", "name"), "frame": ("step", "timestep", "f")}
_WITH_UNIT = re.compile(
    r"(.+?)(?:\s*[/(\[]\s*(?:in )?(.*?)[)\]\s]*|(?:[_ ]in)?[_ ](m|cm|mm|ft|px|s|ms|sec))"
)
_LABEL = re.compile(r"^[\s#%*/$]*(?:[A-Za-z ]+[:=])?")  # "# columns:", or Viswalk's "$PEDESTRIAN:"


@dataclass(frozen=True)
class Name:
    """A column's name, such as "Pos_X [cm]": the word is posx, and the unit cm."""

    word: str
    unit: str = ""

    @classmethod
    def of(cls, cell: Cell) -> "Name":
        text = _LABEL.sub("", unicodedata.normalize("NFKC", str(cell))).strip(" \"'").casefold()
        split = _WITH_UNIT.fullmatch(text)
        word, unit = (split[1], split[2] or split[3] or "") if split else (text, "")
        word = re.sub(r"-pid\d+$", "", word)  # Vadere's number of the output processor
        return cls(re.sub(r"[\W_]", "", word), unit)


@dataclass(frozen=True)
class Columns:
    """The positions, from 0, of id, x, y and of frame or t or both."""

    positions: dict[str, int]

    def __str__(self) -> str:
        """As --columns takes them."""
        roles = {k: role for role, k in self.positions.items()}
        return ",".join(roles.get(k, SKIP) for k in range(self.width))

    @property
    def width(self) -> int:
        return max(self.positions.values()) + 1

    @property
    def clock(self) -> str:
        return "frame" if "frame" in self.positions else "t"

    def in_words(self) -> str:
        ordered = sorted(self.positions, key=self.positions.__getitem__)
        return ", ".join(f"{role} = column {self.positions[role] + 1}" for role in ordered)


USUAL = Columns({"id": 0, "frame": 1, "x": 2, "y": 3})


def roles_of(names: Sequence[Name]) -> dict[str, list[int]]:
    """For each role that is named, the columns that claim it."""
    found = {
        role: [k for k, name in enumerate(names) if re.fullmatch(spelling, name.word)]
        for role, spelling in _SPELLINGS.items()
    }
    for role, words in _LAST_RESORT.items():
        if not found[role] and not (role == "frame" and found["t"]):
            found[role] = [k for k, name in enumerate(names) if name.word in words]
    return {role: places for role, places in found.items() if places}


def missing_from(roles: dict) -> list[str]:
    clock = [] if "frame" in roles or "t" in roles else ["frame or t"]
    return [role for role in ("id", "x", "y") if role not in roles] + clock


def names_in_text(text: str) -> list[Name]:
    """The names in a comment, whose separator need not be that of the rows."""
    text = re.sub(r"\s*(/)\s*|\s+([(\[])\s*(?:in\s+)?", r"\1\2", _LABEL.sub("", text).strip())
    cells = re.split(r"[,;|\t]+", text)
    return [Name.of(cell) for cell in (cells if len(cells) >= 4 else re.split(r"[\s,;|]+", text))]


def given_columns(columns: str | Sequence[str]) -> Columns:
    """The value of --columns."""
    listed = columns.split(",") if isinstance(columns, str) else columns
    if not isinstance(listed, Sequence) or not all(isinstance(cell, str) for cell in listed):
        raise InputError(f"the columns must be a list of names, not {columns!r}")
    names = [Name.of(cell) for cell in listed]
    roles = roles_of(names)
    used = {k for places in roles.values() for k in places}
    causes = [
        f"{cell!r} is none of id, frame, t, x, y and -"
        for k, cell in enumerate(listed)
        if names[k].unit or (k not in used and cell.strip() not in (SKIP, "z"))
    ]
    causes += [f"{role} is named twice" for role, places in roles.items() if len(places) > 1]
    causes += [f"{role} is missing" for role in missing_from(roles)]
    if causes:
        raise InputError(f"--columns {','.join(listed)}: {causes[0]}. Write, for one, {EXAMPLE}")
    return Columns({role: places[0] for role, places in roles.items()})
