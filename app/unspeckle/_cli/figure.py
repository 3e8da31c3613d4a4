"""`unspeckle figure`: the original and any methods in a row, for a paper."""

import argparse
import math
from contextlib import suppress
from dataclasses import replace
from pathlib import Path

from unspeckle._cli import options
from unspeckle._cli.messages import printable, warn
from unspeckle._pipeline.export.batch_file import streaming_processor
from unspeckle._pipeline.export.figure import FigureAxes, FigureOptions, export_figure
from unspeckle._pipeline.processing.settings import Settings
from unspeckle._pipeline.workspace.file import is_workspace, load_workspace
from unspeckle._pipeline.workspace.workspace import LinkedFile, Workspace


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.epilog = "Points are read off the figure's own axes. Join a negative one on with =."
    add, usual = parser.add_argument, FigureOptions()
    add("input", type=Path, metavar="INPUT", help="a clip, or a workspace with its ROIs and line")
    add("-o", "--output", type=Path, required=True, help="a file that ends in .svg, .pdf or .png")
    add(
        "--method",
        action="append",
        default=[],
        metavar="NAME[:PRESET][:NAME=VALUE]",
        help=f"{options.OWN_METHODS}; may be repeated (default: a workspace's own, or lpnd)",
    )
    add("--preset", metavar="NAME", help="for each --method that names none (default published)")
    add("--frame", type=int, metavar="N", help="this frame, not the first or the saved one")
    add(
        "--figure-width-mm",
        type=float,
        default=usual.width_mm,
        metavar="N",
        help="default %(default)g",
    )
    add("--dpi", type=int, default=usual.dpi, metavar="N", help="default %(default)d")
    add(
        "--inset",
        type=_box_or_name,
        metavar="LEFT,TOP,RIGHT,BOTTOM",
        help="zoom in on this, or on an ROI by name",
    )
    add("--line", type=_four_numbers, metavar="X,Y,X,Y", help="plot the profile along this line")
    options.add_overwrite(parser)
    options.add_import_options(parser)


def _four_numbers(text: str) -> tuple[float, ...]:
    with suppress(ValueError):
        numbers = tuple(map(float, text.replace("−", "-").split(",")))
        if len(numbers) == 4 and all(map(math.isfinite, numbers)):
            return numbers
    raise argparse.ArgumentTypeError(f"{text!r} is not four numbers, such as 0,20,15,40")


def _box_or_name(text: str) -> tuple[float, ...] | str:
    with suppress(argparse.ArgumentTypeError):
        return _four_numbers(text)
    return text


def run(arguments: argparse.Namespace) -> int:
    path, index = arguments.input, options.frame_index(arguments.frame)
    choices = FigureOptions(
        width_mm=arguments.figure_width_mm, dpi=arguments.dpi, inset=arguments.inset
    )
    fresh = Workspace(source=LinkedFile(path), tiles=(Settings.of("lpnd"),))
    workspace = load_workspace(path) if is_workspace(path) else fresh
    imports = replace(workspace.import_options, **options.import_options_from(arguments).given())
    frame = workspace.frame if index is None else index
    workspace = replace(workspace, import_options=imports, frame=frame)
    named = options.named_settings(arguments.method, arguments.preset, [workspace.source.path])
    saved = [workspace.with_saved_values(settings) for _, settings in named]
    for sentence in filter(None, (sentence for _, sentence in saved)):
        warn(sentence)
    methods = [settings for settings, _ in saved] or [
        workspace.tiles[tile] for tile in workspace.shown_tiles
    ]
    with streaming_processor(workspace) as processor:
        if arguments.line:
            workspace = replace(workspace, line=FigureAxes(processor).line(arguments.line))
        warnings = export_figure(
            processor, workspace, methods, arguments.output, choices, overwrite=arguments.overwrite
        )
    for warning in (*processor.warnings, *warnings):
        warn(f"{path}: {warning}")
    print(f"Wrote {printable(arguments.output)} (frame {frame + 1}, {len(methods) + 1} pictures).")
    return 0
