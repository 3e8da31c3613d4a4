"""The `unspeckle` command: picks a subcommand, and turns every failure into one sentence."""

import argparse
import difflib
import gc
import importlib
import io
import logging
import os
import sys
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, nullcontext
from pathlib import Path
from typing import NoReturn

from unspeckle._cli.messages import complain
from unspeckle._errors import SettingError, sentence_for
from unspeckle._runtime.heap import share_one_heap
from unspeckle._version import VERSION

# Each is a module here with `add_arguments(parser)` and `run(arguments)`, imported only when used.
COMMANDS = {
    "info": "describe a file: size, timing, scale and warnings",
    "filter": "despeckle files or folders, and write the result",
    "measure": "measure workspaces, or a data set with label masks, as CSV",
    "rank": "rank the methods on your own RF or I/Q file",
    "figure": "draw the original and any methods in a row, for a paper",
    "live": "show, record or pass on a scanner's picture while it scans",
    "pacs": "search an archive, get a study from it, or send files to it",
    "methods": "list the methods, or one method's parameters and presets",
    "evaluate": "repeat the papers' experiments, as tables",
}
_UNUSABLE, _WRONG_USAGE, _INTERRUPTED, _READER_GONE = 1, 2, 130, 141


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        raise SettingError(f"{message}; see '{self.prog} --help'.")


def main(words: Sequence[str] | None = None) -> int:
    share_one_heap()
    debugging = bool(os.environ.get("UNSPECKLE_DEBUG"))
    for stream in (sys.stdout, sys.stderr):
        # A file's name may not fit the terminal's encoding.
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="backslashreplace")
    if not debugging:  # what libraries print may quote a patient's details
        warnings.simplefilter("ignore")
        logging.lastResort = logging.NullHandler()
    try:
        status = _run(list(sys.argv[1:] if words is None else words), is_program=words is None)
        print(end="", flush=True)
    except KeyboardInterrupt:
        complain("Interrupted; no unfinished file was left.")
        return _INTERRUPTED
    except BrokenPipeError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return _READER_GONE
    except Exception as error:
        if debugging:
            raise
        complain(sentence_for(error))
        from unspeckle._filters.user_method import MethodError

        is_usage = isinstance(error, SettingError) and not isinstance(error, MethodError)
        return _WRONG_USAGE if is_usage else _UNUSABLE
    return status


def _run(words: list[str], is_program: bool) -> int:
    if words and words[0] in COMMANDS:
        name = words.pop(0)
        summary = f"{COMMANDS[name][0].upper()}{COMMANDS[name][1:]}."
        parser = _Parser(prog=f"unspeckle {name}", description=summary, allow_abbrev=False)
    else:
        _refuse_misspelt_command(words)
        name, parser = "viewer", _viewer_parser()
    with _first_imports() if is_program else nullcontext():
        command = importlib.import_module(f"unspeckle._cli.{name}")
    command.add_arguments(parser)
    return int(command.run(parser.parse_intermixed_args(words)))


@contextmanager
def _first_imports() -> Iterator[None]:
    """Their objects all live until the end, so the garbage collector need not look at them."""
    gc.disable()
    try:
        yield
    finally:
        gc.freeze()  # once, and before any user's code is loaded
        gc.enable()


def _viewer_parser() -> _Parser:
    listing = "".join(f"  {name:10}{summary}\n" for name, summary in COMMANDS.items())
    parser = _Parser(
        prog="unspeckle",
        usage="unspeckle [FILE | FOLDER | WORKSPACE] [options]\n       unspeckle COMMAND ...",
        description="Remove speckle from medical ultrasound. Without a command, open the viewer.\n"
        f"\ncommands, which need no display (each has its own --help):\n{listing}",
        epilog="Research software, not a certified medical device.",
        formatter_class=argparse.RawDescriptionHelpFormatter,
        allow_abbrev=False,
    )
    parser.add_argument("--version", action="version", version=f"unspeckle {VERSION}")
    return parser


def _refuse_misspelt_command(words: list[str]) -> None:
    if words and words[0].isalpha() and not Path(words[0]).exists():
        for meant in difflib.get_close_matches(words[0].lower(), COMMANDS, n=1):
            raise SettingError(f"{words[0]!r} is not a command or a file; did you mean {meant}?")
