"""Measures a whole data set on every core, and writes one table and one report."""

import csv
import hashlib
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import asdict
from functools import partial
from pathlib import Path
from typing import NoReturn

from unspeckle._errors import FileError, ReadError, WriteError
from unspeckle._filters.registry import ALL_METHODS
from unspeckle._pipeline.analysis.profiles import ORIGINAL
from unspeckle._pipeline.analysis.table import COLUMNS, Cell
from unspeckle._pipeline.analysis.truth import TRUTH
from unspeckle._pipeline.datasets.case_measurement import (
    CaseResult,
    MeasureOptions,
    measure_case,
    recipe_of,
    workspace_of,
)
from unspeckle._pipeline.datasets.cases import Case, DataSet, listed
from unspeckle._pipeline.datasets.progress import ProgressFile
from unspeckle._pipeline.datasets.report import DataSetSummary, latex_tables, write_report
from unspeckle._pipeline.export import recipe_0_2
from unspeckle._pipeline.export.destination import check_destination
from unspeckle._pipeline.export.recipe import canonical_text
from unspeckle._runtime.cancelling import IsCancelled
from unspeckle._runtime.each import Attempt, ProgressCallback, no_progress, run_each
from unspeckle._runtime.threads import in_place_of_a_worker, run_all
from unspeckle._version import VERSION
from unspeckle._writers.atomic import replacing
from unspeckle._writers.locks import locked
from unspeckle._writers.table import write_csv

_COLUMNS = ("File", "Clip", *COLUMNS, "Class")


def measure_data_set(
    data: DataSet,
    choices: MeasureOptions,
    table: Path,
    page: Path,
    facts: list[tuple[str, str]],
    *,
    inputs: Sequence[Path] = (),
    group: str | None = None,
    latex: Path | None = None,
    overwrite: bool = False,
    report: ProgressCallback = no_progress,
) -> DataSetSummary:
    """Measure every case, carrying on past failures and skipping those that this release has done.

    The outputs of the same `inputs`, `group` and `choices` may be replaced unasked, unless they
    were edited. Those that another release finished are left as they are, unless `overwrite` is
    set. Nothing is written if nothing could be measured.
    """

    def refuse() -> NoReturn:
        raise WriteError(table, "another run is writing it; wait, or choose another name")

    outputs = [table, page, *([latex] if latex else [])]
    for path in outputs:
        if not path.parent.is_dir():  # report it before the work, not after
            raise WriteError(path, "it cannot be written, because its folder does not exist")
    sources = [path for case in data.cases for path in (case.path, *case.companion_files)]
    names = [path.resolve().name for path in inputs]
    has_masks = any(case.masks for case in data.cases)
    facts_0_2 = recipe_0_2.data_set_facts(names, group, has_masks, choices.background)
    commands = canonical_text((choices, names, group)), recipe_0_2.text_of((choices, facts_0_2))

    def may_replace(path: Path) -> bool:
        is_allowed = overwrite or _release_of(path, commands, progress) is not None
        check_destination(path, sources, is_allowed)
        return is_allowed

    def write_latex() -> list[str]:
        if not latex:
            return []
        with replacing(latex, may_replace(latex)) as temporary:
            temporary.write_text(latex_tables(found), encoding="utf-8", errors="replace")
        progress[key := _key_of_output(latex, commands[0])] = VERSION
        return [key]

    with locked(table, refuse):
        progress = ProgressFile(table.with_name(f"{table.name}.progress"))
        for path in outputs:
            may_replace(path)
        found = DataSetSummary(
            failures=list(data.failures), notes=list(data.notes), left_out=dict(data.left_out)
        )
        found.methods = {each.method: each.declaration for _, each in choices.methods}
        stored = {_release_of(path, commands, progress) for path in (table, page)}
        if not overwrite and len(stored) == 1 and (release := stored.pop()) not in (None, VERSION):
            keys = _keys_if_finished(data.cases, choices, progress, table)
            if keys:
                for _row in _rows(keys, progress, found):
                    pass  # for the counts
                found.resumed = len(keys)
                found.finished_by = recipe_0_2.RELEASE if release is True else str(release)
                write_latex()
                return found
        progress.start()
        keys = _measure(data.cases, choices, progress, found, report)
        if not any(progress[key]["rows"] for key in keys.values()):
            return found
        if choices.background and not any(
            row.get("Background") for key in keys.values() for row in progress[key]["rows"]
        ):
            lack = f"no mask has Label {choices.background} beside another label"
            raise ReadError(next(iter(keys)).path.parent, lack)
        write_csv(table, _rows(keys, progress, found), may_replace(table))
        progress[table_key := _key_of_output(table, commands[0])] = VERSION
        with replacing(page, may_replace(page)) as temporary:
            write_report(temporary, found, facts)
        progress[page_key := _key_of_output(page, commands[0])] = VERSION
        progress.keep_only([*keys.values(), table_key, page_key, *write_latex()])
    return found


def _key_of_output(path: Path, command: str) -> str:
    digest = hashlib.sha256(command.encode(errors="backslashreplace"))
    with suppress(OSError), path.open("rb") as file:
        hashlib.file_digest(file, lambda: digest)
    return digest.hexdigest()


def _release_of(path: Path, commands: Sequence[str], progress: ProgressFile) -> str | bool | None:
    """The release that wrote this very file for this command, if any. 0.2.0 stored True."""
    keys = (_key_of_output(path, command) for command in commands)
    return next((progress[key] for key in keys if key in progress), None)


def _keys_if_finished(
    cases: list[Case], choices: MeasureOptions, progress: ProgressFile, table: Path
) -> dict[Case, str]:
    """Each case's key in `progress`, if the table holds these cases as they are and no others."""
    keys = {}
    with suppress(Exception):  # measuring will report the file at fault
        for case in cases:
            recipe = recipe_of(case, workspace_of(case, choices), choices)
            keys[case] = recipe.code if recipe.code in progress else recipe.code_0_2[:32]
            if keys[case] not in progress:
                return {}
        with table.open(encoding="utf-8-sig", newline="") as file:
            names = {row["File"].removeprefix("'") for row in csv.DictReader(file)}
        if names == {case.name for case, key in keys.items() if progress[key]["rows"]}:
            return keys
    return {}


def _measure(
    cases: list[Case],
    choices: MeasureOptions,
    progress: ProgressFile,
    found: DataSetSummary,
    report: ProgressCallback,
) -> dict[Case, str]:
    """Measure the cases and return their keys in `progress`. `found` notes failures and resumes."""
    by_path = {case.path: case for case in cases}

    def measure_one(
        path: Path, report: ProgressCallback, is_cancelled: IsCancelled, is_alone: bool
    ) -> tuple[str, bool]:
        case = by_path[path]
        workspace = workspace_of(case, choices)
        key = recipe_of(case, workspace, choices).code
        # One table never mixes releases, since a later one may have corrected a measure.
        was_done = key in progress and all(r["Version"] == VERSION for r in progress[key]["rows"])
        if not was_done:
            result = measure_case(case, workspace, choices, report, is_cancelled, is_alone)
            progress[key] = asdict(result)
        return key, was_done

    def schedule(attempt: Attempt, paths: Sequence[Path]) -> None:
        with in_place_of_a_worker():
            are_done = run_all([partial(attempt, path, False) for path in paths])
            for path, is_done in zip(paths, are_done, strict=True):
                if not is_done:
                    attempt(path, True)

    outcomes = run_each(
        list(by_path), measure_one, schedule=schedule, report=report, fatal=(WriteError,)
    )
    keys = {}
    for path, outcome in outcomes.items():
        if isinstance(outcome, FileError):
            found.failures.append(outcome)
        else:
            keys[by_path[path]] = outcome[0]
            found.resumed += outcome[1]
    return keys


def _rows(
    keys: dict[Case, str], progress: ProgressFile, found: DataSetSummary
) -> Iterator[list[Cell]]:
    """Yield the table's rows a file at a time, adding them to the summary `found`."""
    yield list(_COLUMNS)
    group_of: dict[Cell, str] = {}  # by checksum
    empty = []
    for case, key in keys.items():
        outcome = CaseResult(**progress[key])
        if not outcome.rows:
            empty.append(case.name)
            continue
        group = group_of.setdefault(outcome.rows[0]["Source SHA-256"] or case.name, case.group)
        originals = [row for row in outcome.rows if row.get("Method") == ORIGINAL]
        found.tally.add(group, outcome.rows, by_label=bool(case.masks))
        found.by_class[case.class_name].add(group, outcome.rows, by_label=bool(case.masks))
        for name in dict.fromkeys(
            str(row.get("Settings")).partition(" ")[0] for row in outcome.rows
        ):
            if name not in found.methods and name in ALL_METHODS:  # a workspace's own
                found.methods[name] = ALL_METHODS[name]
        found.groups.add(group)
        found.files += 1
        found.rows += len(outcome.rows)
        found.frames += len({row["Frame"] for row in originals})
        found.domains |= {str(row["Domain"]) for row in originals if row["Subject"] != TRUTH}
        found.doubtful_rois += len(
            {r["ROI"] for r in originals if r.get("Background") and r["Warning"]}
        )
        found.warnings.update(dict.fromkeys(outcome.warnings, 1))
        if case.masks and not any("CNR" in row for row in originals):
            found.warnings["There is no CNR, for want of tissue in or round the labels."] += 1
        if any("Subject" not in row for row in outcome.rows):
            found.warnings["Damaged frames have no numbers."] += 1
        for row in outcome.rows:
            yield [case.name, group, *(row.get(column) for column in COLUMNS), case.class_name]
    if empty:
        found.left_out["Images whose mask is empty"] = empty
        found.notes.append(f"Images whose mask is empty were left out: {listed(empty)}.")
