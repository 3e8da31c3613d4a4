"""A report's tables as LaTeX, for the booktabs package."""

from unspeckle._writers.report.content import ReportTable

_ESCAPES = str.maketrans(
    {
        **{sign: f"\\{sign}" for sign in "&%$#_{}"},
        **{sign: f"${sign}$" for sign in "<>|"},
        **{sign: f"{{{sign}}}" for sign in "[]*"},  # these would be read as part of \\
        "\\": r"\textbackslash{}",
        "~": r"\textasciitilde{}",
        "^": r"\textasciicircum{}",
        "±": r"$\pm$",
        "Δ": r"$\Delta$",
        "−": "$-$",
        "\n": " ",
    }
)


def table(content: ReportTable, caption: str) -> str:
    header, *rows = (" & ".join(cell.translate(_ESCAPES) for cell in row) for row in content.rows)
    columns = "l" * content.name_columns + "r" * (len(content.rows[0]) - content.name_columns)
    lines = [
        r"\begin{table}",
        r"\centering\small",
        rf"\caption{{{caption.translate(_ESCAPES)}}}",
        rf"\begin{{tabular}}{{{columns}}}",
        r"\toprule",
        rf"{header} \\",
        r"\midrule",
        *(rf"{row} \\" for row in rows),
        r"\bottomrule",
        r"\end{tabular}",
        r"\end{table}",
    ]
    return "\n".join(lines)


def document_part(tables: list[str]) -> str:
    """For a paper to \\input."""
    return "\n\n".join([r"% Needs \usepackage{booktabs}.", *tables]) + "\n"
