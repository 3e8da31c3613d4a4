"""`unspeckle evaluate`: the papers' experiments, as tables and figures."""

import argparse
from pathlib import Path

from unspeckle._cli.messages import printable, progress_bar
from unspeckle._errors import SettingError, WriteError
from unspeckle._evaluate.runner import EXPERIMENTS, FEWEST_SEEDS, existing_outputs, perform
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
    parser.add_argument("--overwrite", action="store_true", help="replace earlier results")


def run(arguments: argparse.Namespace) -> int:
    seeds, folder = arguments.seeds, arguments.output
    if seeds is not None and not FEWEST_SEEDS <= seeds <= _MOST_SEEDS:
        raise SettingError(f"--seeds must be from {FEWEST_SEEDS} to {_MOST_SEEDS:,}, not {seeds}.")
    chosen = [each for name, each in EXPERIMENTS.items() if name in (arguments.only or EXPERIMENTS)]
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
            outcome = perform(experiment, seeds=seeds, quick=arguments.quick, report=report)
        outcome.write(folder)
        print(outcome.markdown(), flush=True)
    print(f"Tables and figures are in {printable(folder)}")
    return 0
