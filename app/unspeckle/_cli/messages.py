"""The command line's errors, warnings and progress bar."""

import sys
from collections.abc import Iterator
from contextlib import contextmanager

from unspeckle._runtime.each import ProgressCallback


def printable(text: object) -> str:
    """One line, without the control codes that a name or a header could send to the terminal."""
    return "".join(c if c.isprintable() else repr(c)[1:-1] for c in str(text))


def complain(sentence: object) -> None:
    print(f"unspeckle: {printable(sentence)}", file=sys.stderr)


def warn(sentence: object) -> None:
    complain(f"warning: {sentence}")


@contextmanager
def progress_bar() -> Iterator[ProgressCallback]:
    """A `report(done, total)` that draws a bar, if stderr is a terminal."""
    if not (sys.stderr and sys.stderr.isatty()):
        yield lambda _done, _total: None
        return
    from tqdm import tqdm

    layout = "{percentage:3.0f}% |{bar}| {remaining} left"
    with tqdm(total=1, bar_format=layout, leave=False, smoothing=0) as bar:

        def report(done: int, total: int) -> None:
            bar.total = total
            bar.update(done - bar.n)

        yield report
