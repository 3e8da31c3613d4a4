"""`unspeckle measure`: a workspace's table or profiles, or a whole data set's table and report."""

import argparse
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import get_args

from unspeckle._arrays import Domain
from unspeckle._cli import data_sets, options
from unspeckle._cli.messages import printable, warn
from unspeckle._errors import ReadError, SettingError
from unspeckle._filters.user_method import UserMethod
from unspeckle._pipeline.analysis.profiles import profile_rows, profiles
from unspeckle._pipeline.analysis.roi_measurement import table_rows
from unspeckle._pipeline.analysis.views import shown_results
from unspeckle._pipeline.datasets.own_methods import load_all_typed
from unspeckle._pipeline.export.batch_file import streaming_processor
from unspeckle._pipeline.export.destination import check_destination, sources_of
from unspeckle._pipeline.processing.clip_processor import ClipProcessor
from unspeckle._pipeline.processing.settings import Settings
from unspeckle._pipeline.workspace.file import BrokenLinkError, load_workspace
from unspeckle._pipeline.workspace.workspace import Workspace
from unspeckle._writers.table import Cell, write_csv


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "inputs",
        nargs="+",
        type=Path,
        metavar="INPUT",
        help="a workspace, or a folder of workspaces or of images with label masks",
    )
    parser.add_argument("-o", "--output", type=Path, metavar="OUT.csv", required=True)
    parser.add_argument("--source", type=Path, metavar="FILE", help="the clip, if it has moved")
    parser.add_argument("--frame", type=int, metavar="N", help="this frame, not the saved one")
    parser.add_argument("--all-frames", action="store_true", help="every frame of the loop")
    parser.add_argument("--profile", action="store_true", help="the profiles, not the table")
    parser.add_argument("--domain", choices=get_args(Domain), help="of mean, SD and CNR")
    options.add_whole_picture(parser)
    options.add_overwrite(parser)
    data_sets.add_arguments(parser)


def run(arguments: argparse.Namespace) -> int:
    output, index = arguments.output, options.frame_index(arguments.frame)
    if output.suffix.lower() != ".csv":
        raise SettingError(f"{output}: measurements are written to a file that ends in .csv.")
    if arguments.all_frames and (index is not None or arguments.profile):
        raise SettingError("--all-frames does not go with --frame or --profile.")
    if data_sets.is_asked_for(arguments):
        return data_sets.run(arguments)
    [path] = arguments.inputs
    workspace = load_workspace(path).with_whole_picture(arguments.whole_picture)
    workspace = replace(workspace, domain=arguments.domain or workspace.domain)
    if index is not None:
        workspace = replace(workspace, frame=index)
    if arguments.source:
        workspace = replace(workspace, source=replace(workspace.source, path=arguments.source))
    workspace = _with_methods_loaded(workspace, arguments.method)
    check_destination(output, [path, *sources_of(workspace)], arguments.overwrite)
    try:
        with streaming_processor(workspace) as processor:
            rows = _rows(processor, workspace, arguments)
    except BrokenLinkError as error:
        if arguments.source or error.path != workspace.source.path:
            raise
        raise ReadError(error.path, f"{error.cause}; --source says where it is now") from error
    write_csv(output, rows, arguments.overwrite)
    for warning in processor.warnings:
        warn(f"{processor.clip.path}: {warning}")
    print(f"Wrote {printable(output)} ({len(rows) - 1} rows).")
    return 0


def _with_methods_loaded(workspace: Workspace, texts: Sequence[str]) -> Workspace:
    """Load the users' methods that --method gives, since a workspace only names them."""
    for method, details in load_all_typed(texts, [workspace.source.path]) if texts else ():
        loaded = workspace.using([method]) if isinstance(method, UserMethod) else workspace
        if details or loaded is workspace:
            raise SettingError(
                "With --profile or --source, --method only loads a method of your own that the "
                "workspace names, with its saved values."
            )
        if warning := workspace.with_saved_values(Settings.of(method))[1]:
            warn(warning)
        workspace = loaded
    return workspace


def _rows(
    processor: ClipProcessor, workspace: Workspace, arguments: argparse.Namespace
) -> Sequence[Sequence[Cell]]:
    index = workspace.frame
    if arguments.profile:
        results = shown_results(processor, workspace)
        found = profiles(processor, workspace, index, results)
        if found is None:
            raise ReadError(arguments.inputs[0], "it has no profile line; draw one in the viewer")
        return profile_rows(found)
    if not arguments.all_frames:
        processor.frame(index)  # one damaged frame among many is a row; as the only one, an error
    rows = table_rows(
        processor, workspace, range(len(processor.clip)) if arguments.all_frames else [index]
    )
    if len(rows) == 1:
        raise ReadError(arguments.inputs[0], "it has nothing to measure; draw an ROI in the viewer")
    return rows
