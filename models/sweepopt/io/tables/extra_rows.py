"""Rows that a spreadsheet holds for its readers: units under the header, and sums."""

import re
from collections.abc import Mapping, Sequence

import numpy as np

from sweepopt.io.faults import Faults, notice, quoted
from sweepopt.io.tables.delimited import Row
from sweepopt.io.tables.numerals import Cell, looks_like_number, parse_number

_LENGTHS = {
    "m": "m|met(?:er|re)s?|metern|м",
    "cm": "cm|centimet(?:er|re)s?",
    "mm": "mm|millimet(?:er|re)s?",
    "km": "km",
    "ft": "ft|feet|foot",
    "in": "in|inch(?:es)?",
}
_TIMES = {
    "s": "s|se[ck]s?|seconds?|sekunden?|с",
    "ms": "ms",
    "min": "min|minute[sn]?",
    "h": "h|hours?",
}
_RADIANS = "rad|radians?"
_OTHERS = r"°|deg|degrees?|grad|%|[-–—]+|n/?a|none|text|name|number|units?|no\.?|#"
_WORD = "|".join([*_LENGTHS.values(), *_TIMES.values(), _RADIANS, _OTHERS])
_UNIT = re.compile(
    rf"[(\[{{].*[)\]}}]|(?:in )?(?:{_WORD}|1(?=/))(?:(?: per |[ /·*]+)(?:{_WORD}))*(?:\^?-1|⁻¹|²)?"
)
_SUM = re.compile(
    r"(?:(?:grand|sub)[ -]?)?"
    r"(?:totals?|totale|totaal|sums?|summen?|somme|suma|soma|somma|summa|gesamt\w*|insgesamt|"
    r"zwischensumme|ergebnis|razem|итого|всего|合计|合計|总计|σ|∑|mean|average|avg|mittelwert)"
    r"(?:[\s:.(].*)?|.+ total",
    re.IGNORECASE,
)


def skips_units(row: Row, numeric: Mapping[str, int], faults: Faults) -> bool:
    """Whether the columns of numbers hold units here. Nothing is converted, so they must agree."""
    cells = {name: str(row.cells[k]) for name, k in numeric.items() if k < len(row.cells)}
    units = {name: cell.casefold() for name, cell in cells.items() if cell not in ("", "1")}
    known = sum(bool(_UNIT.fullmatch(unit)) for unit in units.values())
    if known <= len(units) / 2 or any(map(looks_like_number, units.values())):
        return False
    words = {
        name: re.findall(r"[^\W\d⁻¹²]+", re.sub(r"\bin (?=\w)", "", unit))
        for name, unit in units.items()
    }
    for name in [name for name, unit in units.items() if re.search(r"ms\W*[-⁻]", unit)]:
        words[name] = ["m", "s"]  # ms⁻¹ is no millisecond
    for kinds in (_LENGTHS, _TIMES):
        used = {
            kind: name
            for name, own in reversed(words.items())
            for kind, spelling in kinds.items()
            if any(re.fullmatch(spelling, word) for word in own)
        }
        if len(used) > 1:
            found = " and ".join(f"{name} is in {cells[name]}" for name in used.values())
            faults.add(f"{found}. Units are not converted: use the same throughout", row.line)
    for name, own in words.items():
        if any(re.fullmatch(_RADIANS, word) for word in own):
            faults.add("angles must be in degrees", row.line, name)
    notice(f"{faults.place(row.line)}: this row of units is skipped. No value is converted.")
    return True


def sum_label(cells: Sequence[Cell]) -> str | None:
    """The cell that calls this row a sum."""
    for cell in cells:
        if isinstance(cell, str) and cell[:1] > "9" and _SUM.fullmatch(cell):
            return cell
    return None


def note_sums(line: int, faults: Faults) -> None:
    notice(f"{faults.place(line)}: this row of sums is skipped.")


def rows_of_sums(
    columns: Mapping[str, Sequence[Cell]],
    required: Sequence[str],
    labels: Mapping[int, str],
    lines: Sequence[int],
    mark: str | None,
    faults: Faults,
) -> list[int]:
    """Of the labelled rows and the last. An exit may be called Total, so the numbers decide."""
    last = len(lines) - 1
    if not labels and not _stands_out(columns, mark):
        return []
    values = np.array([[_value(cell, mark) for cell in column] for column in columns.values()]).T
    needed = [name in required for name in columns]
    plain, found, begin = np.ones(len(lines), dtype=bool), [], 0
    plain[list(labels or [last])] = False
    for row in labels or [last]:
        incomplete = np.isnan(values[row, needed]).any()
        blocks = values[plain], values[begin:row][plain[begin:row]]
        if row in labels:
            fits = incomplete or any(_share_summed(values[row], b, True) > 0.5 for b in blocks)
        else:
            fits = _share_summed(values[row], blocks[0], False) == 1 and (incomplete or last >= 3)
        if fits:
            note_sums(lines[row], faults)
            found.append(row)
        elif row == last and row in labels and list(labels.values()).count(labels[row]) == 1:
            notice(
                f"{faults.place(lines[row])}: the row {quoted(labels[row])} is read like any "
                "other, since its numbers are not the sums. If it is no data, remove it."
            )
        begin = row + 1
    return found


def _stands_out(columns: Mapping[str, Sequence[Cell]], mark: str | None) -> bool:
    """Whether the last row exceeds its neighbours in most columns, as sums do."""
    tails = [[abs(_value(cell, mark)) for cell in column[-4:]] for column in columns.values()]
    filled = [tail for tail in tails if len(tail) > 2 and tail[-1] > 0]
    return sum(tail[-1] > max(tail[:-1]) for tail in filled) > len(filled) / 2


def _share_summed(row: np.ndarray, others: np.ndarray, or_mean: bool) -> float:
    """Of the row's numbers. A sum is often shown rounded."""
    total = np.nansum(others, axis=0)
    telling = ~np.isnan(row) & ((row != 0) | (total != 0))
    if not len(others) or not telling.any():
        return 0.0
    wanted = [total, total / len(others)] if or_mean else [total]
    close = np.isclose(row, wanted, 5e-3 if or_mean else 1e-6, 0)
    return float(close[:, telling].any(axis=0).mean())


def _value(cell: Cell, mark: str | None) -> float:
    try:
        return parse_number(cell, mark)
    except ValueError:
        return np.nan
