"""`unspeckle [FILE | FOLDER | WORKSPACE]`: the window."""

import argparse
import os
import signal
from pathlib import Path

from unspeckle._cli import desktop, options
from unspeckle._errors import ReadError, UnspeckleError
from unspeckle._filters.declaration import PRESET_NAMES
from unspeckle._pipeline.processing.settings import default_settings
from unspeckle._readers.io.zips import on_disk


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "path",
        nargs="?",
        type=Path,
        metavar="FILE",
        help="a clip, folder, zip, DICOMDIR or workspace; with none, a sample loop plays",
    )
    options.add_settings(parser)
    options.add_import_options(parser)


def run(arguments: argparse.Namespace) -> int:
    return open_window(arguments, arguments.path)


def open_window(arguments: argparse.Namespace, path: Path | None = None, live: str = "") -> int:
    """Open the window on a file, on a live source, or with neither on the sample."""
    import_options = options.import_options_from(arguments)
    settings = None
    if options.asks_for_settings(arguments):
        if not arguments.method and (arguments.preset or "").lower() in PRESET_NAMES:
            arguments.method = default_settings().method
        settings = options.settings_from(arguments, default_settings())
    if path and not os.path.lexists(on_disk(path)):
        raise ReadError(path, "there is no such file")
    if sentence := desktop.obstacle():
        raise UnspeckleError(sentence)

    from unspeckle._gui.app import run_viewer

    # Python's own handler would raise inside whichever slot ran next, and the window would stay.
    signal.signal(signal.SIGINT, signal.SIG_DFL)
    return run_viewer(path, import_options if import_options.given() else None, settings, live)
