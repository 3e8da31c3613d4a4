"""The options that say what a written picture shows and hides, for `filter` and `live`."""

import argparse
import re
from dataclasses import replace

from unspeckle._measure.shapes import Shape
from unspeckle._pipeline.export.options import (
    BLACK_OUT_LIMITS,
    COMPRESSIONS,
    PIXELS_NEED_A_LOOK,
    VIEWS,
    ExportOptions,
    Format,
)
from unspeckle._pipeline.workspace.workspace import Workspace


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--compress",
        type=str.lower,
        choices=COMPRESSIONS,
        default="none",
        help="for .dcm: lossless is JPEG-LS, and jpeg has loss (default none)",
    )
    parser.add_argument(
        "--view",
        choices=VIEWS,
        help="a comparison, for .png, .mp4 and reports; saved is a workspace's",
    )
    parser.add_argument(
        "--scanner-look",
        action=argparse.BooleanOptionalAction,
        help="give I/Q pictures automatic depth gain and a grey curve, as the window does",
    )
    parser.add_argument(
        "--caption", action="store_true", help="label a PNG as processed, in bands above and below"
    )
    parser.add_argument(
        "--mark", action="store_true", help="burn the word PROCESSED in, below the picture"
    )
    parser.add_argument(
        "--black-out",
        action="store_true",
        help=f"blacken all that Hide patient details hides. {BLACK_OUT_LIMITS}",
    )
    parser.add_argument(
        "--black-box",
        type=_box,
        action="append",
        default=[],
        metavar="LEFT,TOP,RIGHT,BOTTOM",
        help="blacken these pixels, counted from 0, on every frame; may be repeated",
    )
    parser.add_argument(
        "--uncover",
        type=_box,
        action="append",
        default=[],
        metavar="LEFT,TOP,RIGHT,BOTTOM",
        help="keep these pixels, such as a measurement, when blacking out; may be repeated",
    )
    parser.add_argument(
        "--deidentify",
        action="store_true",
        help="black out, clean a DICOM header by the basic profile, and rename a batch's outputs. "
        + PIXELS_NEED_A_LOOK,
    )


def _box(text: str) -> Shape:
    if re.fullmatch(r"\s*\d{1,6}(\s*,\s*\d{1,6}){3}\s*", text):
        left, top, right, bottom = map(float, text.split(","))
        if left <= right and top <= bottom:
            return Shape("rectangle", ((left, top), (right, bottom)))
    raise argparse.ArgumentTypeError(f"{text!r} is not LEFT,TOP,RIGHT,BOTTOM, such as 0,0,639,40")


def export_options(arguments: argparse.Namespace, file_format: Format) -> ExportOptions:
    return ExportOptions(
        format=file_format,
        comparison=arguments.view is not None,
        caption=arguments.caption,
        black_out=arguments.black_out,
        deidentify=arguments.deidentify,
        mark=arguments.mark,
        compress=arguments.compress,
    )


def applied_to(workspace: Workspace, arguments: argparse.Namespace) -> Workspace:
    boxed = replace(workspace, black_boxes=(*workspace.black_boxes, *arguments.black_box))
    boxed = replace(boxed, uncovered=(*workspace.uncovered, *arguments.uncover))
    if arguments.scanner_look is not None:
        boxed = boxed.with_view(scanner_look=arguments.scanner_look)
    return boxed.with_view(**VIEWS.get(arguments.view, {}))
