"""Run the benchmarks and print a Markdown table: python -m tests.benchmarks [NAME...]"""

import importlib
import sys
from pathlib import Path

_VERDICTS = {True: "met", False: "**missed**", None: ""}


def main(names):
    sources = sorted(Path(__file__).parent.glob("[a-z]*.py"))
    known = [path.stem for path in sources if "\ndef measure(" in path.read_text("utf-8")]
    if unknown := set(names) - set(known):
        sys.exit(f"No benchmark is called {', '.join(unknown)}; choose from {', '.join(known)}.")
    for name in names or known:
        print(f"\n### {name}\n\n| What | Measured | Target | |\n|---|---|---|---|", flush=True)
        for row in importlib.import_module(f"tests.benchmarks.{name}").measure():
            verdict = _VERDICTS[None if row.met is None else bool(row.met)]
            print(f"| {row.what} | {row.measured} | {row.target} | {verdict} |", flush=True)


if __name__ == "__main__":
    main(sys.argv[1:])
