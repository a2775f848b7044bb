"""The optimality table of the page."""

import math
from html import escape
from pathlib import Path

import pandas as pd

from sweepopt.errors import InputError, SweepoptError
from sweepopt.io.tables.ids import unescape
from sweepopt.result.result import Result

_COLUMNS = ["condition", "residual", "tolerance", "verdict", "note"]


def checks_html(result: Result, folder: Path | None) -> str:
    if folder is not None and (folder / "verification.csv").exists():
        table, source = _read(folder / "verification.csv"), "From <code>sweepopt verify</code>."
    else:
        from sweepopt.optimality.verify import verify

        try:
            table = verify(result, descent=False, run_model=False).table
        except SweepoptError as error:  # the pictures of a failed solve are wanted most of all
            return f"<p>The checks could not be run: {escape(str(error))}</p>"
        source = "These are the quick checks; <code>sweepopt verify</code> runs all of them."
    applies = table["verdict"].isin(("pass", "fail"))
    if not applies.any():
        reasons = "; ".join(dict.fromkeys(table["note"].dropna()))
        return f"<p>Nothing was checked: {escape(reasons)}.</p>"
    table = table[applies]
    verdicts = table["verdict"].value_counts()
    tally = ", ".join(
        f"{words}: {verdicts[verdict]}"
        for verdict, words in (("fail", "failed"), ("pass", "passed"))
        if verdict in verdicts
    )
    head = "".join(f"<th>{name}</th>" for name in _COLUMNS)
    body = "".join(_row(*row) for row in table[_COLUMNS].itertuples(index=False))
    return (
        f"<p><b>{tally.capitalize()}.</b> {source}</p>"
        f"<table><thead><tr>{head}</tr></thead><tbody>{body}</tbody></table>"
    )


def _read(path: Path) -> pd.DataFrame:
    try:
        table = pd.read_csv(path, dtype=str, keep_default_na=False)[_COLUMNS].map(unescape)
        for name in ("residual", "tolerance"):
            table[name] = table[name].replace("", "nan").astype(float)
    except (OSError, ValueError, KeyError, AttributeError):
        raise InputError(
            f"{path}: not a table of {', '.join(_COLUMNS)}. Delete it, or run sweepopt verify again"
        ) from None
    return table


def _row(condition: str, residual: float, tolerance: float, verdict: str, note: object) -> str:
    numbers = [
        "" if x is None or math.isnan(x) else f"{x + 0.0:.2g}" for x in (residual, tolerance)
    ]
    cells = [condition, *numbers, verdict, note if isinstance(note, str) else ""]
    return f'<tr class="{verdict}">{"".join(f"<td>{escape(cell)}</td>" for cell in cells)}</tr>'
