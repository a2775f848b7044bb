"""The table that a verification returns."""

import math
from dataclasses import dataclass

import pandas as pd

EXACT = 1e-6  # for what must hold to rounding, whatever the grid


@dataclass(frozen=True)
class Row:
    condition: str
    residual: float = math.nan
    tolerance: float = math.nan  # NaN: the condition does not apply, and the note says why
    note: str = ""

    @property
    def verdict(self) -> str:
        if math.isnan(self.tolerance):
            return "does not apply"
        return "pass" if self.residual <= self.tolerance else "fail"


def not_applicable(conditions: list[str], reason: str) -> list[Row]:
    return [Row(condition, note=reason) for condition in conditions]


@dataclass(frozen=True, eq=False, repr=False)
class Verification:
    theorem: str
    table: pd.DataFrame  # condition, residual, tolerance, verdict, note
    adjoints: pd.DataFrame | None = None  # the dual arcs that were checked
    globally_optimal: bool = False  # no row fails, and the cost is the lower bound

    @classmethod
    def _of(
        cls, theorem: str, rows: list[Row], adjoints: pd.DataFrame | None, at_bound: bool = False
    ) -> "Verification":
        columns = ["condition", "residual", "tolerance", "verdict", "note"]
        table = pd.DataFrame(
            [[getattr(row, name) for name in columns] for row in rows], columns=columns
        )
        return cls(theorem, table, adjoints, at_bound and "fail" not in set(table["verdict"]))

    @property
    def failed(self) -> list[str]:
        return list(self.table["condition"][self.table["verdict"] == "fail"])

    @property
    def passed(self) -> bool:
        """Tell whether no row fails. Rows that do not apply count neither way."""
        return not self.failed

    def __repr__(self) -> str:
        width = self.table["condition"].str.len().max()
        lines = [self.theorem, f"{'condition':{width}}  {'residual':>9}  {'tolerance':>9}  verdict"]
        for condition, residual, tolerance, verdict, note in self.table.itertuples(index=False):
            figures = " " * 20 if math.isnan(tolerance) else f"{residual:9.1e}  {tolerance:9.1e}"
            verdict = verdict.upper() if verdict == "fail" else verdict
            lines.append(f"{condition:{width}}  {figures}  {verdict}" + f": {note}" * bool(note))
        return "\n".join(lines)
