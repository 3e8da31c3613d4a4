"""Starts the viewer."""

import gc
import sys
from pathlib import Path

from PySide6.QtCore import QEvent, QObject
from PySide6.QtGui import QFileOpenEvent
from PySide6.QtWidgets import QApplication

from unspeckle._gui.files.dialog_folder import remember_place
from unspeckle._gui.internal_errors import report_uncaught_errors
from unspeckle._gui.runtime import tune_for_the_window
from unspeckle._gui.theme import apply_theme
from unspeckle._gui.window import MainWindow
from unspeckle._locations import SAMPLE_LOOP
from unspeckle._pipeline.preview.warmup import warm_up_in_background
from unspeckle._pipeline.processing.settings import Settings
from unspeckle._pipeline.workspace.smoothing import starting_settings
from unspeckle._readers.options import ImportOptions


class FileOpenFilter(QObject):
    """Catches the event by which macOS, instead of an argument, passes a double-clicked file."""

    def __init__(self, window: MainWindow) -> None:
        super().__init__(window)
        self._window = window

    def eventFilter(self, watched: QObject, event: QEvent) -> bool:
        if not (isinstance(event, QFileOpenEvent) and event.file()):
            return False
        remember_place(Path(event.file()))
        self._window.opening.open(Path(event.file()))
        return True


def start_viewer(
    path: Path | None, options: ImportOptions | None, settings: Settings | None, live: str = ""
) -> MainWindow:
    """Create and show the window. `live` names a live source to show in place of a file."""
    warm_up_in_background((settings or starting_settings()).method)
    app = QApplication.instance() or QApplication(sys.argv[:1])
    assert isinstance(app, QApplication)
    app.setApplicationName("Unspeckle")
    apply_theme(app)
    tune_for_the_window()
    window = MainWindow(settings)
    if sys.platform == "darwin":  # elsewhere it would only slow every event
        app.installEventFilter(FileOpenFilter(window))
    if path:
        remember_place(path)
    if live:
        window.live_commands.start(live, options)
    else:
        window.opening.open(path or SAMPLE_LOOP, options)
    window.show()
    gc.freeze()  # or each full collection would go through Qt and Numba, and stall the window
    return window


def run_viewer(
    path: Path | None, options: ImportOptions | None, settings: Settings | None, live: str = ""
) -> int:
    report_uncaught_errors()
    window = start_viewer(path, options, settings, live)
    status = QApplication.exec()
    window.shutdown()
    return status
