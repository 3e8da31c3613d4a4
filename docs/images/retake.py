"""Retake the screenshots of the real window: xvfb-run -a python docs/images/retake.py"""

import os
import tempfile
import time
from pathlib import Path

from PIL import Image
from PySide6.QtWidgets import QApplication

from unspeckle._gui.app import start_viewer
from unspeckle._gui.session import DrawingSelection
from unspeckle._gui.window import MainWindow
from unspeckle._locations import SAMPLE_PHANTOM
from unspeckle._measure.shapes import Line, Roi, Shape
from unspeckle._pipeline.processing.settings import Settings
from unspeckle._pipeline.workspace.workspace import Caliper

FOLDER = Path(__file__).parent
SETTLE_S = 1.5
CYST, TISSUE = (0.369, 0.495), (0.41, 0.65)  # x and y, as shares of the picture
GRID = ("crisp", "lpnd", "lpndsf", "srad", "gaussian")


def settle(window: MainWindow) -> None:
    """Waits for the scene, and a little longer for plots and read-outs."""
    until_s = time.monotonic() + SETTLE_S
    while not window.session.is_up_to_date or time.monotonic() < until_s:
        QApplication.processEvents()
        time.sleep(0.01)


def save(window: MainWindow, name: str) -> None:
    settle(window)
    path = FOLDER / f"{name}.png"
    window.grab().save(str(path))
    Image.open(path).convert("RGB").save(path, optimize=True)


def show_the_loop(window: MainWindow) -> None:
    session = window.session
    window.player.go_to(22)
    session.edit(calipers=(Caliper((322, 195), (379, 195), frame=22),))
    save(window, "viewer")
    session.edit(calipers=())
    session.edit_view(removed=True)
    save(window, "removed")
    session.edit_view(removed=False)


def show_the_phantom(window: MainWindow) -> None:
    session = window.session
    window.opening.open(SAMPLE_PHANTOM)
    settle(window)
    rows, columns = session.processor.projection.shape

    def at(x: float, y: float) -> tuple[float, float]:
        return x * columns, y * rows

    def disc(x: float, y: float) -> Shape:
        (x, y), radius = at(x, y), 0.032 * columns
        return Shape("ellipse", ((x - radius, y - radius), (x + radius, y + radius)))

    rois = (Roi("Cyst", disc(*CYST), "Tissue"), Roi("Tissue", disc(*TISSUE)))
    tiles = tuple(Settings.of(name, "medium", fit_scale=True) for name in GRID)
    line = Line(at(CYST[0], CYST[1]), at(CYST[0] - 0.11, CYST[1]))
    session.edit(rois=rois, line=line, line_width_px=15, tiles=tiles)
    session.edit_view(mode="grid", zoom=2.0, centre=at(0.5, CYST[1]))
    save(window, "grid")
    session.edit_view(mode="side_by_side", zoom=1.5)
    session.select(DrawingSelection("roi", 0))
    window.tabs.turn_to("ellipse")
    save(window, "measuring")


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as home:
        os.environ["UNSPECKLE_HOME"] = home
        window = start_viewer(None, None, None)
        window.resize(1366, 740)
        settle(window)
        show_the_loop(window)
        show_the_phantom(window)
        window.shutdown()
