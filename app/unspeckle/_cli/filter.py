"""`unspeckle filter`: one clip to a file, or many to a folder."""

import argparse
import os
import re
from dataclasses import replace
from functools import cache, partial
from pathlib import Path

from unspeckle._cli import options, output_options
from unspeckle._cli.messages import complain, printable, progress_bar, warn
from unspeckle._errors import FileError, ReadError, SettingError, sentence_for
from unspeckle._pipeline.export.batch import run_batch
from unspeckle._pipeline.export.clip_request import ClipRequest
from unspeckle._pipeline.export.destination import check_destination
from unspeckle._pipeline.export.export import export
from unspeckle._pipeline.export.options import (
    FORMATS,
    PIXELS_NEED_A_LOOK,
    ExportOptions,
    Format,
    format_of,
)
from unspeckle._pipeline.workspace.autosave import SavedWork
from unspeckle._pipeline.workspace.file import is_workspace, load_workspace
from unspeckle._pipeline.workspace.workspace import LinkedFile, Workspace
from unspeckle._readers.folder import is_collection, only_loop
from unspeckle._readers.io.files import is_file

_FOLDER_FORMAT = ".dcm"


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.epilog = "Without --method and --preset, LPND runs with its paper's parameters."
    parser.add_argument(
        "inputs",
        nargs="+",
        type=Path,
        metavar="INPUT",
        help="a clip, folder, zip, DICOMDIR or workspace",
    )
    parser.add_argument(
        "-o",
        "--output",
        required=True,
        help=f"a file, whose suffix picks the format ({' '.join(FORMATS)}), or a folder",
    )
    parser.add_argument(
        "--format",
        type=lambda text: text.lower().lstrip("."),
        choices=[suffix[1:] for suffix in FORMATS],
        help=f"of the files in an output folder (default {_FOLDER_FORMAT[1:]})",
    )
    parser.add_argument(
        "--frame",
        type=int,
        metavar="N",
        help="only this frame, counted from 1; a PNG's default is 1",
    )
    parser.add_argument(
        "--trim", type=_frame_range, metavar="FIRST-LAST", help="only these frames of a loop"
    )
    parser.add_argument(
        "--sweep", action="store_true", help="run through the slices of one moment of a 4-D volume"
    )
    output_options.add_arguments(parser)
    parser.add_argument(
        "--ignore-saved-work",
        action="store_true",
        help="leave out the black boxes, trim, mask and calibration that the viewer has kept for "
        "each clip; a batch and a blacked-out file otherwise use them",
    )
    options.add_whole_picture(parser)
    options.add_overwrite(parser)
    options.add_settings(parser)
    options.add_import_options(parser)


def _frame_range(text: str) -> tuple[int, int]:
    found = re.fullmatch(r"\s*(\d{1,6})\s*[-–:]\s*(\d{1,6})\s*", text)
    if not found or not 1 <= int(found[1]) <= int(found[2]):
        raise argparse.ArgumentTypeError(f"{text!r} is not a range of frames from 1, such as 5-20")
    return int(found[1]) - 1, int(found[2]) - 1


def run(arguments: argparse.Namespace) -> int:
    file_format = _file_format(arguments)
    choices = replace(
        output_options.export_options(
            arguments, file_format or FORMATS[f".{arguments.format or _FOLDER_FORMAT[1:]}"]
        ),
        frame=options.frame_index(arguments.frame),
        sweep=arguments.sweep,
    )
    if arguments.trim and arguments.frame is not None:
        raise SettingError("Give --frame or --trim, not both.")
    # Wrong usage is refused before any file is read.
    options.import_options_from(arguments)
    if arguments.method or arguments.preset or not all(map(is_workspace, arguments.inputs)):
        options.settings_from(arguments)
    return _to_file(arguments, choices) if file_format else _to_folder(arguments, choices)


def _file_format(arguments: argparse.Namespace) -> Format | None:
    """The format of an output file, or None if the output is a folder."""
    output = Path(arguments.output)
    if not arguments.output:
        raise SettingError("The output needs a name.")
    if arguments.output.endswith(("/", os.sep)) or os.path.isdir(output):  # noqa: PTH112
        return None
    found = format_of(output)
    is_one_loop = arguments.as_loop and found is not None
    is_many = len(arguments.inputs) > 1 or (is_collection(arguments.inputs[0]) and not is_one_loop)
    if found is None:
        if output.suffix and not (is_many or arguments.format):
            raise SettingError(
                f"{output}: {output.suffix} is not a format that can be written; "
                f"choose from {' '.join(FORMATS)}, or end a folder's name with {os.sep}."
            )
    elif is_many:
        hint = "; --as-loop joins a folder's pictures" if len(arguments.inputs) == 1 else ""
        raise SettingError(
            f"{output}: several inputs need a folder as the output, not one file{hint}."
        )
    elif arguments.format not in (None, found.suffix[1:]):
        raise SettingError(f"{output}: its suffix disagrees with --format {arguments.format}.")
    return found


def _workspace_for(arguments: argparse.Namespace, path: Path) -> Workspace:
    """A saved workspace or a fresh one, with whatever the command line changes."""
    if is_workspace(path):
        workspace = load_workspace(path)
        settings = options.settings_from(arguments, workspace.settings)
    else:
        workspace, settings = Workspace(source=LinkedFile(path)), options.settings_from(arguments)
    imports = replace(workspace.import_options, **options.import_options_from(arguments).given())
    workspace = replace(
        workspace.with_settings(settings),
        import_options=imports,
        trim=arguments.trim or workspace.trim,
    )
    return output_options.applied_to(
        workspace.with_whole_picture(arguments.whole_picture), arguments
    )


def _request_for(arguments: argparse.Namespace, saved: SavedWork | None, path: Path) -> ClipRequest:
    workspace = _workspace_for(arguments, path)
    if saved is None or arguments.ignore_saved_work or is_workspace(path):
        return ClipRequest(workspace)
    return ClipRequest(workspace, saved.of(workspace))


def _tell_of_saved_work(source: Path, names: list[str]) -> None:
    used = ", ".join(names)
    warn(f"{source}: Used from the viewer: its {used} (otherwise give --ignore-saved-work).")


def _to_file(arguments: argparse.Namespace, choices: ExportOptions) -> int:
    [source], output = arguments.inputs, Path(arguments.output)
    if not (is_file(source) or is_collection(source)):
        raise ReadError(source, "there is no such file")
    path = only_loop(source) if is_collection(source) else source
    request = _request_for(arguments, SavedWork() if choices.black_out else None, path)
    try:
        with request.opened() as clip, progress_bar() as report:
            processor, workspace = clip.processor, clip.workspace
            check_destination(output, [source], arguments.overwrite)
            exported = export(
                processor, workspace, output, choices, overwrite=arguments.overwrite, report=report
            )
    except MemoryError as error:
        raise FileError(source, sentence_for(error)) from error
    if clip.own_work:
        _tell_of_saved_work(source, clip.own_work)
    for warning in (*clip.warnings, *processor.warnings, *exported.warnings):
        warn(f"{source}: {warning}")
    if choices.deidentify:
        warn(PIXELS_NEED_A_LOOK)
    frames, count = exported.frames, len(processor.clip)
    held = f"{len(frames)} frames" if len(frames) > 1 else f"frame {frames[0] + 1} of {count}"
    if count > 1 and not choices.format.holds_loop and choices.frame is None:
        held += "; --frame picks another"
    print(f"Wrote {printable(output)} ({exported.held or held}).")
    return 0


def _to_folder(arguments: argparse.Namespace, choices: ExportOptions) -> int:
    with progress_bar() as report:
        summary = run_batch(
            arguments.inputs,
            Path(arguments.output),
            partial(_request_for, arguments, SavedWork()),
            choices,
            overwrite=arguments.overwrite,
            as_loop=bool(arguments.as_loop),
            report=report,
            on_waiting=cache(lambda: warn(f"Waiting for another batch in {arguments.output}.")),
        )
    for source, names in summary.own_work.items():
        _tell_of_saved_work(source, names)
    for warning in summary.warnings:
        warn(warning)
    if (arguments.black_box or arguments.uncover) and len(summary.shapes) > 1:
        warn("The clips differ in size, and the boxes lie on the same pixels of all; check each.")
    if choices.deidentify and summary.written:
        warn(PIXELS_NEED_A_LOOK)
    for failure in summary.failures:
        complain(failure)
    print(f"{printable(arguments.output)}: {summary.sentence()}")
    return 1 if summary.failures else 0
