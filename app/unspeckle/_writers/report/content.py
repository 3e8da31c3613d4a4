"""What a report says. All text is plain, and may come from a user."""

from dataclasses import dataclass

from unspeckle._arrays import Array, Picture
from unspeckle._writers.marks import Mark


@dataclass(frozen=True, eq=False)
class ReportPlot:
    """Curves over one axis. The first is the original's."""

    x_label: str
    y_label: str
    x: Array
    curves: tuple[tuple[str, Array], ...]


@dataclass(frozen=True)
class ReportTable:
    """A table. `rows` start with the header; the first `name_columns` hold text."""

    rows: tuple[tuple[str, ...], ...]
    name_columns: int


@dataclass(frozen=True)
class Reference:
    """A work to cite, and the methods that come from it."""

    methods: str
    text: str
    bibtex: str


def three_digits(value: float) -> str:
    return f"{value:.0f}" if 100 <= abs(value) < 1e6 else f"{value:#.3g}".rstrip(".")


@dataclass(frozen=True, kw_only=True, eq=False)
class Report:
    title: str
    subtitle: str
    pictures: tuple[tuple[str, Picture], ...]
    pictures_across: int
    pixel_aspect: float
    marks: tuple[Mark, ...]
    profile: ReportPlot | None
    tables: tuple[ReportTable, ...]
    table_notes: tuple[str, ...]
    facts: tuple[tuple[str, str], ...]
    footer: str
    description: str  # for the file's metadata
    references: tuple[Reference, ...] = ()
