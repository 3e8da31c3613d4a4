"""`unspeckle measure` over many clips or methods."""

import argparse
import re
from pathlib import Path

from unspeckle._cli import options
from unspeckle._cli.messages import complain, printable, progress_bar, warn
from unspeckle._errors import ReadError, SettingError
from unspeckle._measure.borders import GAP_PX
from unspeckle._pipeline.datasets.case_measurement import MeasureOptions
from unspeckle._pipeline.datasets.cases import DataSet, find_cases, is_folder
from unspeckle._pipeline.datasets.grouping import GROUPING
from unspeckle._pipeline.datasets.own_methods import folders_typed

_MOST_WARNINGS = 10


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument_group("data sets").add_argument
    add(
        "--method",
        action="append",
        default=[],
        metavar="NAME[:PRESET][:NAME=VALUE]",
        help="a method to compare, as lpnd, srad:medium, gaussian:sigma=3, mine.py:smooth, "
        "model.onnx or a folder of results; may be repeated (default: a workspace's own, or lpnd)",
    )
    add("--preset", metavar="NAME", help="for each --method that names none (default published)")
    add("--masks", type=Path, metavar="FOLDER", help="where the masks are, if they are not found")
    add("--background", metavar="LABEL", help="set labels against this one, not a ring round each")
    add("--group", metavar="REGEX", help="files whose paths match it alike count as one clip")
    add("--class", dest="classes", metavar="REGEX", help="split by this part of each file's path")
    add("--truth", type=Path, metavar="FOLDER", help="speckle-free images, for SSIM and PSNR")
    add("--latex", type=Path, metavar="OUT.tex", help="also write the tables of means as LaTeX")
    add("--report", type=Path, metavar="OUT.html", help="default: beside the CSV, of the same name")
    options.add_import_options(parser)


def is_asked_for(arguments: argparse.Namespace) -> bool:
    flags: tuple[str, ...] = ("preset", "masks", "background", "group", "report")
    flags += ("classes", "truth", "latex")
    if not (arguments.profile or arguments.source):  # or it loads the workspace's own methods
        flags += ("method",)
    is_many = len(arguments.inputs) > 1 or is_folder(arguments.inputs[0])
    has_flags = any(getattr(arguments, flag) for flag in flags)
    return is_many or has_flags or bool(options.import_options_from(arguments).given())


def run(arguments: argparse.Namespace) -> int:
    table, page = arguments.output, arguments.report or arguments.output.with_suffix(".html")
    if arguments.profile or arguments.source:
        raise SettingError("--profile and --source are for one workspace, as it was saved.")
    if page.suffix.lower() not in (".html", ".htm"):
        raise SettingError(f"{page}: the report is written to a file that ends in .html.")
    if arguments.latex and arguments.latex.suffix.lower() != ".tex":
        raise SettingError(f"{arguments.latex}: LaTeX is written to a file that ends in .tex.")
    if arguments.masks and len(arguments.inputs) > 1:
        raise SettingError("--masks goes with one folder of images.")
    group, classes = _pattern("--group", arguments.group), _pattern("--class", arguments.classes)
    results = folders_typed(arguments.method)  # which may lie among the images
    data = find_cases(arguments.inputs, arguments.masks, group, classes, arguments.truth, results)
    if not data.cases:
        raise data.failures[0]
    for flag, pattern in (("--group", group), ("--class", classes)):
        if pattern and not any(pattern.search(case.name) for case in data.cases):
            raise SettingError(f"{flag} matches no file's path, such as {data.cases[0].name}.")
    clips = [*filter(is_folder, arguments.inputs), *options.clips_of(c.path for c in data.cases)]
    choices = MeasureOptions(
        methods=options.named_settings(arguments.method, arguments.preset, clips),
        frame=options.frame_index(arguments.frame),
        all_frames=arguments.all_frames,
        domain=arguments.domain,
        background=arguments.background,
        import_options=options.import_options_from(arguments),
        whole_picture=arguments.whole_picture,
    )
    from unspeckle._pipeline.datasets.run import measure_data_set  # Matplotlib is slow to import

    with progress_bar() as report:
        facts = _facts(arguments, data)
        found = measure_data_set(
            data,
            choices,
            table,
            page,
            facts,
            inputs=arguments.inputs,
            group=arguments.group,
            latex=arguments.latex,
            overwrite=arguments.overwrite,
            report=report,
        )
    for warning in [*found.notes, *found.counted_warnings()[:_MOST_WARNINGS]]:
        warn(warning)
    for failure in found.failures:
        complain(failure)
    if found.rows:
        counts = [f"{found.files} files measured, which count as {len(found.groups)} clips"]
        counts += [f"{found.resumed} were done already"] if found.resumed else []
        counts += [f"{len(found.failures)} failed"] if found.failures else []
        written = f"{printable(table)} ({found.rows} rows) and {printable(page)}"
        print(f"{'Kept' if found.finished_by else 'Wrote'} {written}: {'; '.join(counts)}.")
        if found.finished_by:
            warn(f"The numbers are those of {found.finished_by}; --overwrite measures again.")
    elif not found.failures:
        raise ReadError(arguments.inputs[0], "every mask in it is empty")
    return 1 if found.failures else 0


def _pattern(flag: str, text: str | None) -> re.Pattern[str] | None:
    try:
        return re.compile(text) if text else None
    except re.error as error:
        raise SettingError(f"{flag} is not a regular expression ({error}).") from error


def _facts(arguments: argparse.Namespace, data: DataSet) -> list[tuple[str, str]]:
    by_hand = f"Files count as one if they are copies, or if their paths agree in {arguments.group}"
    facts = [
        ("Data", ", ".join(path.resolve().name for path in arguments.inputs[:5])),
        ("Clips", by_hand if arguments.group else GROUPING),
    ]
    if any(case.masks for case in data.cases):
        ring = f"A ring of tissue round each label, of the same area, beyond a gap of {GAP_PX} px."
        facts.append(
            ("Background", f"Label {arguments.background}" if arguments.background else ring)
        )
    return facts
