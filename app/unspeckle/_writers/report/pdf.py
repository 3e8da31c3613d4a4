"""A report on one A4 page. To fit, the pictures shrink first, and then the tables are cut."""

from dataclasses import dataclass, field, replace
from itertools import accumulate
from pathlib import Path
from typing import Any

from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from unspeckle._version import VERSION
from unspeckle._writers.lettering import shipped_font, wrapped
from unspeckle._writers.report import figures
from unspeckle._writers.report.content import Report, ReportTable

_PAGE_MM = (210.0, 297.0)
_MARGIN_MM = 14.0
_SMALLEST_PICTURES_MM = 70.0
_MOST_TABLE_ROWS = 40
_FACT_NAME_MM = 30.0
_WIDEST_NAME_MM = 34.0
_CELL_GAP_MM = 2.0
_NARROW_COLUMNS = 4  # so few are not spread across the page
_MEASURING_PX = 100
_TEXT_PT, _SMALL_PT = 7.0, 6.0
_QUIET = "#59636e"


@dataclass
class _Block:
    """Text set downwards in millimetres. Its height is known before it is placed on the page."""

    height: float = 0.0
    texts: list[tuple[float, float, str, dict[str, Any]]] = field(default_factory=list)
    rules: list[tuple[float, float]] = field(default_factory=list)

    def __post_init__(self) -> None:
        self._font = shipped_font(_MEASURING_PX)

    def width_mm(self, text: str, size_pt: float) -> float:
        return self._font.getlength(text) / _MEASURING_PX * size_pt * figures.MM_A_POINT

    def put(self, text: str, left: float, width: float, size_pt: float, **style: Any) -> float:
        """Set wrapped text at the present height, and return the height below it."""
        em_mm = size_pt * figures.MM_A_POINT
        x = left + width if style.get("ha") == "right" else left
        y = self.height
        for line in wrapped(text, self._font, width / em_mm * _MEASURING_PX + 1):
            self.texts.append((x, y + em_mm, line, {"fontsize": size_pt, **style}))
            y += 1.4 * em_mm
        return y

    def paragraph(self, text: str, size_pt: float, **style: Any) -> None:
        self.height = self.put(text, 0, figures.WIDTH_MM, size_pt, **style)

    def heading(self, text: str) -> None:
        self.height += 3
        self.paragraph(text, 9, weight="bold")
        self.height += 0.5

    def rule(self, width: float = figures.WIDTH_MM) -> None:
        self.rules.append((self.height, width))
        self.height += 0.4

    def draw(self, figure: Figure, top: float) -> None:
        across, down = _PAGE_MM
        for x, y, text, style in self.texts:
            figure.text((_MARGIN_MM + x) / across, 1 - (top + y) / down, text, **style)
        for y, width in self.rules:
            ends = [_MARGIN_MM / across, (_MARGIN_MM + width) / across]
            figure.add_artist(Line2D(ends, [1 - (top + y) / down] * 2, color="#c8cdd3", lw=0.4))


def write_pdf(path: Path, report: Report) -> None:
    head, foot, profile_heading = _Block(), _Block(), _Block()
    head.paragraph(report.title, 14, weight="bold")
    head.paragraph(report.subtitle, 8, color=_QUIET)
    head.height += 2
    foot.height += 2
    foot.rule()
    foot.paragraph(report.footer, _TEXT_PT, color=_QUIET)
    if report.profile:
        profile_heading.heading("Profile")
    profile_mm = figures.PROFILE_HEIGHT_MM + 2 if report.profile else 0
    free_mm = _PAGE_MM[1] - 2 * _MARGIN_MM - head.height - foot.height - profile_mm
    body = _body_within(report, free_mm - _SMALLEST_PICTURES_MM)
    pictures_mm = figures.pictures_height_mm(report, free_mm - body.height)
    with figures.report_style():
        figure = figures.new_figure(*_PAGE_MM)
        head.draw(figure, _MARGIN_MM)
        top = _MARGIN_MM + head.height
        figures.draw_pictures(figure, report, _MARGIN_MM, top, pictures_mm)
        top += pictures_mm
        profile_heading.draw(figure, top)
        if report.profile:
            figures.draw_profile(figure, report.profile, _MARGIN_MM, top + 4)
        body.draw(figure, top + profile_mm)
        foot.draw(figure, _PAGE_MM[1] - _MARGIN_MM - foot.height)
        metadata = {
            "Title": report.title,
            "Subject": report.description,
            "Creator": f"Unspeckle {VERSION}",
        }
        with path.open("wb") as file:
            figure.savefig(file, format="pdf", metadata=metadata)


def _body_within(report: Report, most_mm: float) -> _Block:
    """Fit the body to a height, dropping the BibTeX and then the longest tables' last rows."""
    if (whole := _body(report, with_bibtex=True)).height <= most_mm:
        return whole
    lengths = [len(table.rows) - 1 for table in report.tables]
    kept = min(max(lengths, default=0), _MOST_TABLE_ROWS)
    while True:
        shown = report
        if left_out := sum(max(length - kept, 0) for length in lengths):
            note = f"{left_out} more rows do not fit; the HTML report and the CSV hold them all."
            tables = tuple(replace(table, rows=table.rows[: kept + 1]) for table in report.tables)
            shown = replace(report, tables=tables, table_notes=(note, *report.table_notes))
        body = _body(shown)
        if body.height <= most_mm or kept <= 1:
            return body
        kept -= max(1, int((body.height - most_mm) / body.height * kept))


def _body(report: Report, with_bibtex: bool = False) -> _Block:
    block = _Block()
    block.heading("Measurements")
    for table in report.tables:
        _set_table(block, table)
    for note in report.table_notes:
        block.paragraph(note, _SMALL_PT, color=_QUIET)
    block.heading("Settings")
    for name, fact in report.facts:
        block.height = max(
            block.put(name, 0, _FACT_NAME_MM - _CELL_GAP_MM, _TEXT_PT, color=_QUIET),
            block.put(fact, _FACT_NAME_MM, figures.WIDTH_MM - _FACT_NAME_MM, _TEXT_PT),
        )
    if report.references:
        block.heading("References")
    for reference in report.references:
        block.paragraph(f"{reference.methods}: {reference.text}.", _SMALL_PT)
        if with_bibtex:
            block.paragraph(reference.bibtex, _SMALL_PT - 1, color=_QUIET)
    if report.references and not with_bibtex:
        block.paragraph("The HTML report has these as BibTeX.", _SMALL_PT, color=_QUIET)
    return block


def _set_table(block: _Block, table: ReportTable) -> None:
    """Lay out a table. Headings may wrap; one that is still too wide gets smaller type."""
    needed = [
        _CELL_GAP_MM
        + min(max(block.width_mm(t, _TEXT_PT) for t in [*heading.split(), *cells]), _WIDEST_NAME_MM)
        for heading, *cells in zip(*table.rows, strict=True)
    ]
    if len(needed) <= _NARROW_COLUMNS:
        needed = [_WIDEST_NAME_MM] * len(needed)
    stretch = 1.0 if len(needed) <= _NARROW_COLUMNS else figures.WIDTH_MM / sum(needed)
    size_pt, gap = _TEXT_PT * min(stretch, 1), _CELL_GAP_MM * min(stretch, 1)
    widths = [width * stretch for width in needed]
    lefts = list(accumulate(widths, initial=0.0))
    for number, row in enumerate(table.rows):
        colour = "black" if number else _QUIET
        block.height = max(
            block.put(cell, lefts[place], widths[place] - gap, size_pt, color=colour)
            if place < table.name_columns
            else block.put(
                cell, lefts[place] + gap, widths[place] - gap, size_pt, color=colour, ha="right"
            )
            for place, cell in enumerate(row)
        )
        block.rule(lefts[-1])
    block.height += 2
