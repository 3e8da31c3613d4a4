"""Tables for spreadsheets: numbers stay numbers, and text never becomes a formula."""

import csv
import io
import math
from collections.abc import Iterable, Sequence
from numbers import Integral
from pathlib import Path
from typing import IO, TypeAlias

from unspeckle._writers.atomic import replacing

Cell: TypeAlias = str | float | int | None
Rows: TypeAlias = Iterable[Sequence[Cell]]

_FORMULA_STARTS = ("=", "+", "-", "@")


def write_csv(path: Path, rows: Rows, overwrite: bool = True) -> None:
    """UTF-8 with a byte-order mark, without which Excel misreads accents."""
    with (
        replacing(path, overwrite) as temporary,
        temporary.open("w", encoding="utf-8-sig", errors="replace", newline="") as file,
    ):
        _write(file, rows, ",", "\r\n")


def as_tab_separated(rows: Rows) -> str:
    """The table as a spreadsheet expects it on the clipboard."""
    text = io.StringIO()
    _write(text, rows, "\t", "\n")
    return text.getvalue()


def _write(file: IO[str], rows: Rows, delimiter: str, line_end: str) -> None:
    writer = csv.writer(file, delimiter=delimiter, lineterminator=line_end)
    writer.writerows([_as_text(cell) for cell in row] for row in rows)


def _as_text(cell: Cell) -> str:
    if cell is None:
        return ""
    if isinstance(cell, str):
        text = cell.replace("\r\n", "\n").replace("\r", "\n")
        return f"'{text}" if text.lstrip().startswith(_FORMULA_STARTS) else text
    if isinstance(cell, Integral):
        return str(int(cell))
    return repr(float(cell)) if math.isfinite(cell) else ""
