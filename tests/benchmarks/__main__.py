"""Run the benchmarks and print a Markdown table: python -m tests.benchmarks [NAME...]

What is timed is what a user has: the public library in an untouched process, the command, or the
window. Private modules only make the inputs, and watch the window.
"""

import importlib
import sys
from pathlib import Path

_VERDICTS = {True: "met", False: "**missed**", None: ""}


def _cpu_ticks():
    """On Linux, the time spent in each state. The last is time stolen, which spoils a benchmark."""
    stat = Path("/proc/stat")
    return [int(ticks) for ticks in stat.read_text().split()[1:9]] if stat.exists() else []


def main(names):
    sources = sorted(Path(__file__).parent.glob("[a-z]*.py"))
    known = [path.stem for path in sources if "\ndef measure(" in path.read_text("utf-8")]
    if unknown := set(names) - set(known):
        sys.exit(f"No benchmark is called {', '.join(unknown)}; choose from {', '.join(known)}.")
    for name in names or known:
        print(f"\n### {name}\n\n| What | Measured | Target | |\n|---|---|---|---|", flush=True)
        before = _cpu_ticks()
        for row in importlib.import_module(f"tests.benchmarks.{name}").measure():
            verdict = _VERDICTS[None if row.met is None else bool(row.met)]
            print(f"| {row.what} | {row.measured} | {row.target} | {verdict} |", flush=True)
        ticks = [now - then for now, then in zip(_cpu_ticks(), before, strict=True)]
        if sum(ticks) and ticks[-1]:
            print(f"\nThe virtual machine's host took {ticks[-1] / sum(ticks):.0%} of the cores.")


if __name__ == "__main__":
    main(sys.argv[1:])
