"""The export commands: the table, the profiles, and the export and batch dialogs."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import TYPE_CHECKING

from PySide6.QtCore import QObject
from PySide6.QtGui import QGuiApplication
from PySide6.QtWidgets import QWidget

from unspeckle._errors import Cancelled
from unspeckle._gui.background import LatestTask
from unspeckle._gui.banner import Banner
from unspeckle._gui.commands.actions import Commands
from unspeckle._gui.dialogs import questions
from unspeckle._gui.files.dialog_folder import suggested_file
from unspeckle._gui.session import Session
from unspeckle._pipeline.analysis.profiles import profile_rows, profiles
from unspeckle._pipeline.analysis.roi_measurement import table_rows
from unspeckle._pipeline.analysis.views import shown_results
from unspeckle._pipeline.export.destination import check_destination, sources_of
from unspeckle._runtime.cancelling import IsCancelled
from unspeckle._runtime.each import ProgressCallback
from unspeckle._writers.table import Cell, as_tab_separated, write_csv

if TYPE_CHECKING:
    from unspeckle._gui.dialogs.batch_dialog import BatchDialog
    from unspeckle._gui.dialogs.export_dialog import ExportDialog
    from unspeckle._gui.dialogs.figure_dialog import FigureDialog
    from unspeckle._gui.dialogs.job_dialog import JobDialog

_Rows = Sequence[Sequence[Cell]]
_MakeRows = Callable[[ProgressCallback, IsCancelled], _Rows]


class ExportController(QObject):
    def __init__(
        self, window: QWidget, session: Session, commands: Commands, banner: Banner
    ) -> None:
        super().__init__(window)
        self._window, self._session, self._commands = window, session, commands
        self._banner = banner
        self.dialogs: list[JobDialog] = []
        add = commands.add
        add(
            "export",
            "Export…",
            self._export,
            "Ctrl+E",
            "Save as DICOM, video, pictures or a report",
        )
        add("figure", "Figure for a paper…", self._figure)
        add("batch", "Filter a folder…", self._batch, "Ctrl+B")
        add("copy_table", "Copy table", self._copy_table, "Ctrl+Shift+C", "Copy for a spreadsheet")
        add("export_table", "Table as CSV…", lambda: self._save("_table", self._table(False)))
        add("export_loop", "Every frame as CSV…", lambda: self._save("_loop", self._table(True)))
        add(
            "export_profiles", "Profiles as CSV…", lambda: self._save("_profiles", self._profiles())
        )
        session.changed.connect(self._refresh)
        self._refresh()

    @property
    def is_busy(self) -> bool:
        tasks = self.findChildren(LatestTask)
        return any(d.is_busy for d in self.dialogs) or any(task.is_busy for task in tasks)

    def shutdown(self) -> None:
        for dialog in self.dialogs:
            dialog.shutdown()
            dialog.hide()

    def _refresh(self) -> None:
        processor, workspace = self._session.processor, self._session.workspace
        drawn = workspace.rois or workspace.line or workspace.calipers
        has_table = bool(processor and (drawn or processor.reference))
        for name in ("copy_table", "export_table", "export_loop"):
            self._commands[name].setEnabled(has_table)
        self._commands["export_profiles"].setEnabled(workspace.line is not None)
        # Exports name the method, which would unblind a blind choice.
        for name in ("export", "figure"):
            self._commands[name].setEnabled(processor is not None and not workspace.view.blind)
        self._commands["batch"].setEnabled(not workspace.view.blind)

    def _export(self) -> None:
        from unspeckle._gui.dialogs.export_dialog import ExportDialog

        self._show(ExportDialog)

    def _figure(self) -> None:
        from unspeckle._gui.dialogs.figure_dialog import FigureDialog

        self._show(FigureDialog)

    def _batch(self) -> None:
        from unspeckle._gui.dialogs.batch_dialog import BatchDialog

        self._show(BatchDialog)

    def _show(self, kind: "type[ExportDialog | BatchDialog | FigureDialog]") -> None:
        """Show a dialog, or raise it if it is open and idle."""
        for idle in (each for each in self.dialogs if isinstance(each, kind) and not each.is_busy):
            idle.raise_()
            idle.activateWindow()
            return
        dialog = kind(self._session, self._window)

        def forget() -> None:
            self.dialogs.remove(dialog)
            dialog.deleteLater()

        self.dialogs.append(dialog)
        dialog.finished.connect(forget)
        dialog.show()

    def _table(self, every_frame: bool) -> _MakeRows:
        processor, workspace = self._session.processor, self._session.workspace
        assert processor
        kept, hidden = workspace.kept_frames(len(processor.clip)), self._session.patient_hidden
        frames = kept if every_frame else [self._session.shown_frame]
        return lambda report, is_cancelled: table_rows(
            processor, workspace, frames, is_cancelled, report, withholds_name=hidden
        )

    def _profiles(self) -> _MakeRows:
        processor = self._session.processor
        workspace = replace(self._session.workspace, frame=self._session.shown_frame)
        assert processor

        def rows(_report: ProgressCallback, is_cancelled: IsCancelled) -> _Rows:
            results = shown_results(processor, workspace, is_cancelled)
            found = profiles(processor, workspace, workspace.frame, results)
            return profile_rows(found) if found else []

        return rows

    def _copy_table(self) -> None:
        def copy(rows: _Rows) -> None:
            QGuiApplication.clipboard().setText(as_tab_separated(rows))
            self._banner.say(f"Copied {len(rows) - 1} rows, ready to paste into a spreadsheet.")

        self._run(self._table(False), copy)

    def _save(self, ending: str, make_rows: _MakeRows) -> None:
        suggestion = suggested_file(self._session, f"{ending}.csv")
        source = self._session.workspace.source.path
        path = questions.choose_new_file(self._window, "Save as CSV", suggestion, "Spreadsheet")
        if path is None:
            return
        if self._session.workspace.source.path != source:
            self._banner.say("Another clip has opened meanwhile, so nothing was saved.")
            return
        sources = sources_of(self._session.workspace)

        def write(report: ProgressCallback, is_cancelled: IsCancelled) -> _Rows:
            check_destination(path, sources, overwrite=True)
            rows = make_rows(report, is_cancelled)
            if is_cancelled():
                raise Cancelled
            write_csv(path, rows)
            return rows

        self._run(
            write, lambda rows: self._banner.say(f"Saved {len(rows) - 1} rows to {path.name}.")
        )

    def _run(self, work: _MakeRows, on_success: Callable[[_Rows], None]) -> None:
        task = LatestTask(self)  # one each, so that a second export does not cancel the first
        task.ended.connect(task.deleteLater)
        task.failed.connect(self._banner.report)
        task.progressed.connect(
            lambda done, total: self._banner.say(
                f"Measuring frame {done} of {total}…", answers={"Cancel": task.cancel}
            )
        )
        task.start(work, on_success)
