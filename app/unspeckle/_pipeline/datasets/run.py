"""A whole data set, on every core, to one table and one report."""

import hashlib
import threading
from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import asdict
from functools import partial
from pathlib import Path

from unspeckle._errors import Cancelled, FileError, ReadError, WriteError, sentence_for
from unspeckle._pipeline.analysis.profiles import ORIGINAL
from unspeckle._pipeline.analysis.table import COLUMNS, Cell
from unspeckle._pipeline.datasets.case_measurement import (
    CaseResult,
    MeasureOptions,
    NeedsAllCores,
    measure_case,
    recipe_of,
    workspace_of,
)
from unspeckle._pipeline.datasets.cases import Case, DataSet
from unspeckle._pipeline.datasets.progress import ProgressFile
from unspeckle._pipeline.datasets.report import DataSetSummary, write_report
from unspeckle._pipeline.export.destination import OutputExists, check_destination
from unspeckle._runtime.threads import in_place_of_a_worker, run_all
from unspeckle._writers.atomic import replacing
from unspeckle._writers.table import write_csv

_STEPS_A_FILE = 1000
_COLUMNS = ("File", "Clip", *COLUMNS)


def measure_data_set(
    data: DataSet,
    choices: MeasureOptions,
    table: Path,
    page: Path,
    facts: list[tuple[str, str]],
    *,
    overwrite: bool = False,
    report: Callable[[int, int], None] = lambda done, total: None,
) -> DataSetSummary:
    """Carries on past files that fail, and skips those that an earlier run has measured.

    The outputs of the same command may be replaced unasked, unless they were changed since.
    Nothing is written if nothing could be measured.
    """
    progress = ProgressFile(table.with_name(f"{table.name}.progress"))
    sources = [path for case in data.cases for path in (case.path, *dict(case.masks))]
    order = repr((choices, facts))

    def check(path: Path) -> None:
        try:
            check_destination(path, sources, overwrite)
        except OutputExists:
            if _key_of_output(path, order) not in progress:
                raise

    for path in (table, page):
        check(path)
        if not path.parent.is_dir():  # said now, and not after a night's work
            raise WriteError(path, "it cannot be written, because its folder does not exist")
    progress.start()
    found = DataSetSummary(failures=list(data.failures), notes=list(data.notes))
    keys: dict[Case, str] = {}
    for case, done in zip(data.cases, _measure(data.cases, choices, progress, report), strict=True):
        if isinstance(done, FileError):
            found.failures.append(done)
        else:
            keys[case] = done[0]
            found.resumed += done[1]
    if not any(progress[key]["rows"] for key in keys.values()):
        return found
    if choices.background and not any(
        row.get("Background") for key in keys.values() for row in progress[key]["rows"]
    ):
        lack = f"no mask has Label {choices.background} beside another label"
        raise ReadError(next(iter(keys)).path.parent, lack)
    check(table)  # it may have appeared meanwhile
    write_csv(table, _rows(keys, progress, found))
    progress[table_key := _key_of_output(table, order)] = True
    check(page)
    with replacing(page) as temporary:
        write_report(temporary, found, facts)
    progress[page_key := _key_of_output(page, order)] = True
    progress.keep_only([*keys.values(), table_key, page_key])
    return found


def _key_of_output(path: Path, order: str) -> str:
    digest = hashlib.sha256(order.encode(errors="backslashreplace"))
    with suppress(OSError), path.open("rb") as file:
        hashlib.file_digest(file, lambda: digest)
    return digest.hexdigest()


def _measure(
    cases: list[Case],
    choices: MeasureOptions,
    progress: ProgressFile,
    report: Callable[[int, int], None],
) -> list[tuple[str, bool] | FileError]:
    """Each case's key in `progress` and whether it was there already, or why it has none."""
    stopped, lock = threading.Event(), threading.Lock()
    done: dict[Case, tuple[str, bool] | FileError] = {}
    steps, total = dict.fromkeys(cases, 0), 0

    def advance(case: Case, share: float) -> None:
        nonlocal total
        with lock:
            gained = max(round(share * _STEPS_A_FILE) - steps[case], 0)
            steps[case] += gained
            total += gained
            report(total, _STEPS_A_FILE * len(cases))

    def measure_one(case: Case, is_alone: bool) -> None:
        try:
            workspace = workspace_of(case, choices)
            key = recipe_of(case, workspace, choices)
            if not (was_done := key in progress):
                watch = partial(advance, case), stopped.is_set
                progress[key] = asdict(measure_case(case, workspace, choices, *watch, is_alone))
            done[case] = key, was_done
        except (NeedsAllCores, Cancelled):  # the thread that cancels has the error to tell
            return
        except (KeyboardInterrupt, WriteError):
            stopped.set()
            raise
        except FileError as error:
            done[case] = FileError(error.path, error.cause)  # without its frames
        except Exception as error:  # one strange file must not end a night's work
            done[case] = FileError(case.path, sentence_for(error))
        advance(case, 1)

    with in_place_of_a_worker():
        run_all([partial(measure_one, case, False) for case in cases])
        for case in (case for case in cases if case not in done):
            measure_one(case, True)
    return [done[case] for case in cases]


def _rows(
    keys: dict[Case, str], progress: ProgressFile, found: DataSetSummary
) -> Iterator[list[Cell]]:
    """One file's at a time, while `found` takes note of them."""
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
        found.groups.add(group)
        found.files += 1
        found.rows += len(outcome.rows)
        found.frames += len({row["Frame"] for row in originals})
        found.domains |= {str(row["Domain"]) for row in originals}
        found.doubtful_rois += len(
            {r["ROI"] for r in originals if r.get("Background") and r["Warning"]}
        )
        found.warnings.update(dict.fromkeys(outcome.warnings, 1))
        if case.masks and not any("CNR" in row for row in originals):
            found.warnings["There is no CNR, for want of tissue in or round the labels."] += 1
        if any("Subject" not in row for row in outcome.rows):
            found.warnings["Damaged frames have no numbers."] += 1
        for row in outcome.rows:
            yield [case.name, group, *(row.get(column) for column in COLUMNS)]
    if empty:
        found.notes.append(
            f"Images whose mask is empty were left out: {len(empty)}, as {empty[0]}."
        )
