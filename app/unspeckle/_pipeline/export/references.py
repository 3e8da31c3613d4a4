"""The works that a report cites: one for each method that it used, and Unspeckle."""

import re
from collections.abc import Iterable

from unspeckle._filters.citations import UNSPECKLE, Citation
from unspeckle._filters.declaration import Method
from unspeckle._version import VERSION
from unspeckle._writers.report.content import Reference

_SPECIAL = {"\\": r"\textbackslash{}", "~": r"\~{}", "^": r"\^{}", "{": "(", "}": ")"}


def references_for(methods: Iterable[Method]) -> tuple[Reference, ...]:
    """The methods' references, each once. A user's method is cited if it declares a citation."""
    cited: dict[str, list[Method]] = {}
    for method in methods:
        if method.citation and method.citation != UNSPECKLE:
            cited.setdefault(method.citation, []).append(method)
    found = [
        Reference(", ".join(dict.fromkeys(m.label for m in each)), _text(text), bibtex_of(each[0]))
        for text, each in cited.items()
    ]
    software = f"Unspeckle {VERSION}, a viewer that removes speckle from medical ultrasound"
    return (*found, Reference("Software", software, UNSPECKLE.bibtex))


def bibtex_of(method: Method) -> str:
    text = method.citation
    if isinstance(text, Citation):
        return text.bibtex
    if not text or text.startswith("@"):
        return text
    note = re.sub(r"[\\~^{}&%$#_]", lambda c: _SPECIAL.get(c[0], f"\\{c[0]}"), _text(text))
    key = re.sub(r"[^a-z0-9_]", "", method.name) or "method"
    return f"@misc{{{key},\n  note = {{{note}}},\n}}"


def _text(citation: str) -> str:
    """A citation on one line; for a BibTeX entry, its main fields."""
    text = " ".join(citation.split())
    if not text.startswith("@"):
        return text
    value = r'\{(?:[^{}]|\{(?:[^{}]|\{[^{}]*\})*\})*\}|"[^"]*"|\w+'
    fields = {k.lower(): v for k, v in re.findall(rf"(\w+) ?= ?({value})", text)}
    names = ("author", "title", "journal", "booktitle", "year", "doi")
    return ", ".join(re.sub(r'[{}]|^"|"$', "", fields[n]) for n in names if n in fields) or text
