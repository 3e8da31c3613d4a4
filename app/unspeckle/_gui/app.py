"""Starts the viewer."""

import gc
import sys
from pathlib import Path

from PySide6.QtWidgets import QApplication

from unspeckle._gui.theme import apply_theme
from unspeckle._gui.window import MainWindow
from unspeckle._locations import SAMPLE_LOOP
from unspeckle._pipeline.settings import Settings
from unspeckle._readers.options import ImportOptions

# The GUI thread takes the GIL back after every call into Qt. At Python's usual 5 ms a turn, a
# worker that runs Python (the compiler, above all) would make it wait that long each time.
_GIL_TURN_S = 0.0002


def start_viewer(
    path: Path | None, options: ImportOptions | None, settings: Settings | None
) -> MainWindow:
    app = QApplication.instance() or QApplication(sys.argv[:1])
    assert isinstance(app, QApplication)
    app.setApplicationName("Unspeckle")
    apply_theme(app)
    sys.setswitchinterval(_GIL_TURN_S)
    window = MainWindow(settings)
    window.opening.open(path or SAMPLE_LOOP, options)
    window.show()
    gc.freeze()  # a full collection of all that was imported would stall the window
    return window


def run_viewer(path: Path | None, options: ImportOptions | None, settings: Settings | None) -> int:
    window = start_viewer(path, options, settings)
    status = QApplication.exec()
    window.shutdown()
    return status
