"""Tables of results: rounded for reading as Markdown, in full for CSV."""

import math
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from unspeckle._writers import table

_SIGNIFICANT_DIGITS = 3
_SMALLEST_PLAIN = 1e-4


class MeanAndSd(NamedTuple):
    """The mean and the sample standard deviation of repeated trials."""

    mean: float
    sd: float

    @classmethod
    def of(cls, values: ArrayLike) -> "MeanAndSd":
        trials = np.asarray(values, np.float64)
        return cls(float(trials.mean()), float(trials.std(ddof=1)) if trials.size > 1 else math.nan)


Cell: TypeAlias = table.Cell | MeanAndSd


@dataclass(frozen=True)
class ResultTable:
    name: str
    title: str
    header: Sequence[str]
    rows: Sequence[Sequence[Cell]]
    csv_names: Mapping[str, str] = field(default_factory=dict)  # released columns keep their names

    def markdown(self) -> str:
        """The table as Markdown, padded so that it reads as well in a terminal."""
        cells = [[_escaped(as_text(cell)) for cell in row] for row in (self.header, *self.rows)]
        widths = [max(3, *map(len, column)) for column in zip(*cells, strict=True)]
        cells.insert(1, ["-" * width for width in widths])
        return "\n".join(f"| {' | '.join(map(str.ljust, row, widths))} |" for row in cells)

    def csv_rows(self) -> list[Sequence[table.Cell]]:
        """The table for CSV. A column of mean and SD becomes two, so that both stay numbers."""
        columns: list[Sequence[table.Cell]] = []
        for index, shown in enumerate(self.header):
            heading = self.csv_names.get(shown, shown)
            cells = [row[index] for row in self.rows]
            columns.append([heading, *(c.mean if isinstance(c, MeanAndSd) else c for c in cells)])
            if any(isinstance(cell, MeanAndSd) for cell in cells):
                deviations = [cell.sd if isinstance(cell, MeanAndSd) else None for cell in cells]
                columns.append([f"{heading} (sd)", *deviations])
        return list(zip(*columns, strict=True))


def _escaped(text: str) -> str:
    """Escape Markdown, since a cell may hold a file's name."""
    return re.sub(r"([\\|<\[*`])", r"\\\1", text)


def as_text(cell: Cell) -> str:
    if cell is None:
        return ""
    if isinstance(cell, str | int):
        return str(cell)
    if isinstance(cell, MeanAndSd):
        if not math.isfinite(cell.sd):
            return as_text(cell.mean)
        decimals = min(_decimals(cell.mean), _SIGNIFICANT_DIGITS)
        return f"{cell.mean:.{decimals}f} ± {cell.sd:.{decimals}f}"
    if not math.isfinite(cell):
        return "n/a"
    return f"{cell:.0e}" if 0 < abs(cell) < _SMALLEST_PLAIN else f"{cell:.{_decimals(cell)}f}"


def _decimals(value: float) -> int:
    leading = math.floor(math.log10(abs(value))) if value else 0
    return min(max(_SIGNIFICANT_DIGITS - 1 - leading, 0), 4 if leading < -2 else 3)
