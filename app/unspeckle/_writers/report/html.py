"""A report as one HTML file that needs no other file, no script and no network."""

import base64
import io
from collections.abc import Iterable, Sequence
from html import escape
from pathlib import Path

from matplotlib.figure import Figure

from unspeckle._writers.report import figures
from unspeckle._writers.report.content import Reference, Report, ReportTable

_DOTS_AN_INCH = 260
_TALLEST_PICTURES_MM = 150
_NARROW_COLUMNS = 4  # so few are not spread across the page
_STYLE = """
body { font: 14px/1.45 system-ui, sans-serif; color: #1b1f24; background: #fff;
       max-width: 68em; margin: 2em auto; padding: 0 1em }
h1 { font-size: 1.6em; margin: 0 }
h2 { font-size: 1.1em; margin: 1.2em 0 .3em }
p { margin: .2em 0 }
img { width: 100% }
table { border-collapse: collapse; width: 100% }
th, td { padding: .2em .6em .2em 0; text-align: left; vertical-align: top }
.measures { margin-bottom: .8em }
.measures.narrow { width: auto; min-width: 50% }
.measures tr { border-bottom: 1px solid #dde1e6 }
.measures .number { text-align: right; font-variant-numeric: tabular-nums }
.measures td.number { white-space: pre; padding-left: .6em }
.facts th { white-space: nowrap }
pre { white-space: pre-wrap }
.quiet { color: #59636e }
footer { border-top: 1px solid #dde1e6; margin-top: 1.5em; padding-top: .5em }
@media print { body { font-size: 8pt; margin: 0 } }
"""


def write_html(path: Path, report: Report) -> None:
    body = [
        *_figures(report),
        heading("Measurements"),
        *map(table, report.tables),
        *map(note, report.table_notes),
        heading("Settings"),
        facts(report.facts),
        *references(report.references),
    ]
    write_page(path, report.title, report.subtitle, report.description, body, report.footer)


def write_page(
    path: Path, title: str, subtitle: str, description: str, body: Iterable[str], footer: str
) -> None:
    """Write a page. `body` is HTML, from the functions below; all else is plain text."""
    lines = [
        '<!DOCTYPE html>\n<html lang="en">\n<head>\n<meta charset="utf-8">',
        '<meta name="viewport" content="width=device-width, initial-scale=1">',
        f'<meta name="description" content="{escape(description)}">',
        f"<title>{escape(title)}</title>\n<style>{_STYLE}</style>\n</head>\n<body>",
        f"<h1>{escape(title)}</h1>",
        note(subtitle),
        *body,
        f'<footer class="quiet">{escape(footer)}</footer>\n</body>\n</html>\n',
    ]
    path.write_text("\n".join(lines), encoding="utf-8", errors="replace")


def heading(text: str) -> str:
    return f"<h2>{escape(text)}</h2>"


def paragraph(text: str) -> str:
    return f"<p>{escape(text)}</p>"


def note(text: str) -> str:
    return f'<p class="quiet">{escape(text)}</p>'


def folded(summary: str, text: str) -> str:
    """Preformatted text that shows when its summary is clicked."""
    return f"<details><summary>{escape(summary)}</summary><pre>{escape(text)}</pre></details>"


def table(content: ReportTable) -> str:
    rows = (_row(r, "td" if n else "th", content.name_columns) for n, r in enumerate(content.rows))
    style = "measures narrow" if len(content.rows[0]) <= _NARROW_COLUMNS else "measures"
    return "\n".join([f'<table class="{style}">', *rows, "</table>"])


def facts(pairs: Iterable[tuple[str, str]]) -> str:
    rows = (f"<tr><th>{escape(name)}</th><td>{escape(fact)}</td></tr>" for name, fact in pairs)
    return "\n".join(['<table class="facts">', *rows, "</table>"])


def references(cited: Sequence[Reference]) -> list[str]:
    listed = facts((each.methods, each.text) for each in cited)
    bibtex = folded("BibTeX", "\n\n".join(each.bibtex for each in cited))
    return [heading("References"), listed, bibtex] if cited else []


def _figures(report: Report) -> list[str]:
    with figures.report_style():
        height_mm = figures.pictures_height_mm(report, _TALLEST_PICTURES_MM)
        figure = figures.new_figure(figures.WIDTH_MM, height_mm)
        figures.draw_pictures(figure, report, 0, 0, height_mm)
        parts = [image(figure, "; ".join(title for title, _ in report.pictures))]
        if report.profile:
            figure = figures.new_figure(figures.WIDTH_MM, figures.PROFILE_HEIGHT_MM)
            figures.draw_profile(figure, report.profile, 0, 0)
            parts += [heading("Profile"), image(figure, report.profile.y_label)]
    return parts


def image(figure: Figure, alternative: str) -> str:
    png = io.BytesIO()
    figure.savefig(png, format="png", dpi=_DOTS_AN_INCH, metadata={"Software": None})
    data = base64.b64encode(png.getvalue()).decode()
    return f'<img alt="{escape(alternative)}" src="data:image/png;base64,{data}">'


def _row(cells: Sequence[str], tag: str, name_columns: int) -> str:
    openings = [tag] * name_columns + [f'{tag} class="number"'] * (len(cells) - name_columns)
    pairs = zip(openings, cells, strict=True)
    return f"<tr>{''.join(f'<{opening}>{escape(cell)}</{tag}>' for opening, cell in pairs)}</tr>"
