"""`unspeckle evaluate`: the papers' experiments and our own, as tables and figures."""

import argparse
from pathlib import Path

from unspeckle._cli.messages import printable, progress_bar
from unspeckle._errors import SettingError, WriteError
from unspeckle._evaluate.runner import EXPERIMENTS, FEWEST_SEEDS, existing_outputs, perform
from unspeckle._pipeline.analysis.ranking import WHOLE_DEPTH, RankingFrame, frame_to_rank
from unspeckle._readers.opening import open_clip
from unspeckle._readers.options import ImportOptions
from unspeckle._writers.atomic import write_error

_MOST_SEEDS = 10_000


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.formatter_class = argparse.RawDescriptionHelpFormatter
    parser.epilog = "experiments:\n" + "".join(
        f"  {name:12}{experiment.title}\n" for name, experiment in EXPERIMENTS.items()
    )
    parser.add_argument(
        "-o",
        "--output",
        type=Path,
        default=Path("evaluation"),
        metavar="FOLDER",
        help="where the Markdown, CSV and PNG files go (default: evaluation)",
    )
    parser.add_argument(
        "--only",
        nargs="+",
        action="extend",
        choices=list(EXPERIMENTS),
        metavar="NAME",
        help="run just these experiments",
    )
    parser.add_argument(
        "--seeds", type=int, metavar="N", help="repeat on N speckle patterns, not the usual number"
    )
    parser.add_argument(
        "--quick", action="store_true", help=f"a rough look: {FEWEST_SEEDS} seeds, fewer settings"
    )
    parser.add_argument(
        "--scan",
        nargs="+",
        action="append",
        default=[],
        metavar=("FILE", "PERCENT"),
        help="RF or I/Q of living tissue for the experiment 'tissue', with the depths in %% to "
        "take it from and to, if not all; may be repeated",
    )
    parser.add_argument("--overwrite", action="store_true", help="replace earlier results")


def run(arguments: argparse.Namespace) -> int:
    seeds, folder = arguments.seeds, arguments.output
    if seeds is not None and not FEWEST_SEEDS <= seeds <= _MOST_SEEDS:
        raise SettingError(f"--seeds must be from {FEWEST_SEEDS} to {_MOST_SEEDS:,}, not {seeds}.")
    chosen = [each for name, each in EXPERIMENTS.items() if name in (arguments.only or EXPERIMENTS)]
    wants_scans = any(each.needs_scans for each in chosen)
    if arguments.only and wants_scans != bool(arguments.scan):
        raise SettingError("The experiment 'tissue' and --scan FILE go together.")
    chosen = [each for each in chosen if arguments.scan or not each.needs_scans]
    scans = [_scan(*words) for words in arguments.scan]
    if folder.exists() and not folder.is_dir():
        raise WriteError(folder, "it is a file, where a folder is needed")
    taken = [path for experiment in chosen for path in existing_outputs(experiment, folder)]
    if taken and not arguments.overwrite:
        raise WriteError(taken[0], "it exists already; add --overwrite, or give -o another folder")
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise write_error(folder, error) from error

    for experiment in chosen:
        with progress_bar() as report:
            outcome = perform(
                experiment, seeds=seeds, quick=arguments.quick, scans=scans, report=report
            )
        outcome.write(folder)
        print(outcome.markdown(), flush=True)
    print(f"Tables and figures are in {printable(folder)}")
    if wants_scans and not scans:
        print("The experiment on living tissue was left out, for want of a --scan FILE.")
    return 0


def _scan(name: str, *words: str) -> tuple[str, RankingFrame]:
    try:
        top, bottom = map(float, words) if words else WHOLE_DEPTH
    except ValueError:
        raise SettingError("--scan takes one file, then two depths in % or none.") from None
    choices = ImportOptions(third_axis="time")
    with open_clip(Path(name), choices) as clip:
        return printable(Path(name).name), frame_to_rank(clip, 0, (top, bottom), choices)
