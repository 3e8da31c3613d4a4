"""`unspeckle rank`: the methods in order of merit on one RF or I/Q file."""

import argparse
import textwrap
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

from unspeckle._cli import options
from unspeckle._cli.messages import complain, printable, progress_bar, warn
from unspeckle._errors import SettingError
from unspeckle._filters.declaration import PRESET_NAMES
from unspeckle._filters.registry import installed
from unspeckle._pipeline.analysis.ranking import (
    CAVEAT,
    ERASING,
    WHOLE_DEPTH,
    Ranking,
    RankingEntry,
    candidates,
    frame_to_rank,
    rank,
)
from unspeckle._pipeline.datasets.own_methods import load_all_typed
from unspeckle._pipeline.export.destination import check_destination
from unspeckle._pipeline.processing.settings import Settings
from unspeckle._readers.opening import open_clip
from unspeckle._writers.table import write_csv

_WIDTH = 88
_ROW = "{:>3}  {:<{width}}{:<10}{:>15}{:>11}{:>11}{:>7}{:>7}{:>7}"
_KEPT = ("15 dB", "18 dB", "kept")


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("input", type=Path, metavar="FILE", help="RF, I/Q or channel data")
    add("--frame", type=int, metavar="N", help="this frame, not the first")
    add(
        "--depth-percent",
        type=float,
        nargs=2,
        default=WHOLE_DEPTH,
        metavar=("FROM", "TO"),
        help="only this part of the depth, to leave out gel, water or noise",
    )
    for flag, what in (("--method", options.OWN_METHODS), ("--preset", ", ".join(PRESET_NAMES))):
        about = f"only this one ({what}); may be repeated"
        add(flag, action="append", default=[], metavar="NAME", help=about)
    add(
        "--set",
        metavar="NAME=VALUE",
        action="append",
        default=[],
        help="also try the one --method with this parameter changed; may be repeated",
    )
    add("--all", action="store_true", help="list every preset, not just each method's best")
    add("-o", "--output", type=Path, metavar="OUT.csv", help="also write every row, unrounded")
    options.add_overwrite(parser)
    options.add_import_options(parser)


def run(arguments: argparse.Namespace) -> int:
    output, index = arguments.output, options.frame_index(arguments.frame) or 0
    tried = _tried(arguments)
    if output:
        if output.suffix.lower() != ".csv":
            raise SettingError(f"{output}: a ranking is written to a file that ends in .csv.")
        check_destination(output, [arguments.input], arguments.overwrite)
    choices = options.import_options_from(arguments)
    if not choices.slice_spacing_mm:  # a sweep's planes are frames like any other
        choices = replace(choices, third_axis=choices.third_axis or "time")
    with open_clip(arguments.input, choices) as clip:
        frame = frame_to_rank(clip, index, arguments.depth_percent, choices)
    with progress_bar() as report:
        ranking = rank(frame, tried, report)
    for warning in ranking.warnings():
        warn(f"{arguments.input}: {warning}")
    print(f"{printable(arguments.input)}, frame {index + 1} of {len(clip)}")
    _print(
        ranking, ranking.entries if arguments.all or arguments.set else ranking.best_of_each_method
    )
    if output:
        write_csv(output, ranking.csv_rows(), arguments.overwrite)
        print(f"Wrote {printable(output)} ({len(ranking.entries)} rows).")
    for failure in ranking.failures:
        complain(failure)
    return 1 if ranking.failures else 0


def _tried(arguments: argparse.Namespace) -> list[Settings]:
    loaded = load_all_typed(arguments.method, [arguments.input])
    if any(details for _, details in loaded):
        raise SettingError("For a ranking, give presets with --preset, and values with --set.")
    for failure in () if loaded else installed()[1]:
        warn(failure)
    tried = candidates((method for method, _ in loaded), arguments.preset)
    if not arguments.set:
        return tried
    if len(loaded) != 1 or not all("=" in change for change in arguments.set):
        raise SettingError("--set takes NAME=VALUE, and goes with exactly one --method.")
    start = Settings.of(loaded[0][0], next(iter(arguments.preset), None))
    own = start.with_values(**dict(change.split("=", 1) for change in arguments.set))
    if own.temporal or own.blend != 1:
        raise SettingError("The two-look test judges a method alone, without temporal or blend.")
    return list(dict.fromkeys([*tried, own]))


def _print(ranking: Ranking, entries: Sequence[RankingEntry]) -> None:
    looks = ranking.frame.looks
    size = "Two looks of {} x {} samples".format(*looks.scanned.shape)
    print(size + "; the best blur has sigmas of {:g} and {:g}.\n".format(*looks.best_sigmas_px))
    width = max([15, *(len(entry.settings.method) + 1 for entry in entries)])
    print(
        f"{'Error over the':>{width + 30}}{'Specks denied / all':>22}{'Points kept':>14}{'Cyst':>7}"
    )
    print(
        _ROW.format("", "Method", "Preset", "best blur, dB²", "bright", "dark", *_KEPT, width=width)
    )
    first_eraser = next((entry for entry in entries if entry.erases), None)
    for place, entry in enumerate(entries, 1):
        if entry is first_eraser:
            print(f"     These keep {ERASING}:")
        error_db2, standard_error_db2, specks = entry.verdict
        cells = [
            f"{error_db2:+.2f} ± {standard_error_db2:.2f}",
            f"{specks.bright_denied} / {specks.bright}",
            f"{specks.dark_denied} / {specks.dark}",
            *entry.percentages_kept,
        ]
        print(_ROW.format(place, entry.settings.method, entry.preset.lower(), *cells, width=width))
    print(f"\n{textwrap.fill(ranking.summary(), _WIDTH)}\n{textwrap.fill(CAVEAT, _WIDTH)}")
