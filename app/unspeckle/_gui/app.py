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
from unspeckle._threads import give_way_to_the_window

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
    give_way_to_the_window()
    window = MainWindow(settings)
    window.opening.open(path or SAMPLE_LOOP, options)
    window.show()
    gc.freeze()
    gc.callbacks.append(_keep_collections_short)
    return window


def _keep_collections_short(phase: str, details: dict[str, int]) -> None:
    """Spare whatever outlives a full collection from the next one.

    It is mostly libraries and the compiler's tables, and going through them again would stall the
    window for a tenth of a second. A clip's memory is let go without the collector's help.
    """
    if phase == "stop" and details["generation"] == 2:
        gc.freeze()


def run_viewer(path: Path | None, options: ImportOptions | None, settings: Settings | None) -> int:
    window = start_viewer(path, options, settings)
    status = QApplication.exec()
    window.shutdown()
    return status
