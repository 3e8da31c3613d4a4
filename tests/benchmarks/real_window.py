"""The real window on a display, watched from inside. Each use is a process of its own."""

import json
import os
import shutil
import subprocess
import sys
import tempfile
import time
from contextlib import suppress
from pathlib import Path
from typing import Any, NamedTuple

DRAG_S = 6


class Painted(NamedTuple):
    """Not the scene itself: keeping its pictures would make each new one take fresh memory."""

    at_s: float
    workspace: Any
    is_filtered: bool


def memory_mb(kind="VmRSS"):
    """Resident now, or with VmHWM at its peak. Linux only."""
    return int(Path("/proc/self/status").read_text().partition(f"{kind}:")[2].split()[0]) / 1024


def in_own_process(module, *arguments, **variables):
    """Run a module, under Xvfb if there is no display, and give back the JSON that it prints."""
    needs_display = sys.platform == "linux" and not os.environ.get("DISPLAY")
    screen = ["xvfb-run", "-a", "-s", "-screen 0 1366x768x24"] if needs_display else []
    if screen and not shutil.which(screen[0]):
        sys.exit("The window's benchmarks need a display, or xvfb-run.")
    with tempfile.TemporaryDirectory() as home:
        launcher = [sys.executable, "-m", __name__, module, *map(str, arguments)]
        environment = os.environ | {"UNSPECKLE_HOME": home} | variables
        return json.loads(subprocess.check_output([*screen, *launcher], env=environment))


class _Started(BaseException):
    """Leaves the command at the point where its event loop would begin."""


class Watched:
    """The window that `unspeckle WORDS` opens.

    `painted` notes each new scene; `gaps_s`, the GUI thread's absences.
    """

    def __init__(self, *words):
        from PySide6.QtCore import Qt, QTimer
        from PySide6.QtWidgets import QApplication, QMainWindow

        from unspeckle._cli.main import main
        from unspeckle._gui.canvas.widget import Canvas

        self.painted, self.gaps_s, self._last_scene = [], [], None
        self.after_new_picture = lambda: None
        paint = Canvas.paintEvent

        def watched_paint(canvas, event):
            paint(canvas, event)
            scene = self.session.scene
            if scene and not (self.painted and self._last_scene is scene):
                self._last_scene, workspace = scene, scene.request.workspace
                self.painted.append(Painted(time.perf_counter(), workspace, bool(scene.results)))
                self.after_new_picture()

        def take_over():
            widgets = QApplication.topLevelWidgets()
            self.window = next(each for each in widgets if isinstance(each, QMainWindow))
            raise _Started

        Canvas.paintEvent, QApplication.exec = watched_paint, staticmethod(take_over)
        with suppress(_Started):
            sys.exit(main(list(map(str, words))))
        self.session = self.window.session
        self._beat_s = None
        self._heart = QTimer(interval=5, timerType=Qt.TimerType.PreciseTimer, timeout=self._beat)
        self._heart.start()

    def stop_heartbeat(self):
        self._heart.stop()

    def _beat(self):
        now_s = time.perf_counter()
        if self._beat_s and self.painted:
            self.gaps_s.append(now_s - self._beat_s)
        self._beat_s = now_s

    def run(self, seconds=120, until=lambda: False, each_tick=lambda: None, tick_ms=16):
        from PySide6.QtCore import QEventLoop, Qt, QTimer

        loop, end_s = QEventLoop(), time.perf_counter() + seconds

        def tick():
            loop.quit() if until() or time.perf_counter() > end_s else each_tick()

        timer = QTimer(interval=tick_ms, timerType=Qt.TimerType.PreciseTimer, timeout=tick)
        timer.start()
        loop.exec()
        timer.stop()

    def settle(self):
        self.run(until=lambda: self.painted and self.painted[-1].is_filtered)

    def draw_profile_and_rois(self):
        from unspeckle._measure.shapes import Line, Roi, Shape

        processor = getattr(self.session, "processor", None) or self.session.study  # in 0.2.0
        rows, columns = processor.projection.shape

        def oval(x, y):
            corners = tuple((columns * (x + by), rows * (y + by)) for by in (-0.05, 0.05))
            return Shape("ellipse", corners)

        rois = (Roi("Target", oval(0.5, 0.45), "Tissue"), Roi("Tissue", oval(0.4, 0.62)))
        line = Line((0.3 * columns, 0.5 * rows), (0.7 * columns, 0.6 * rows))
        self.session.edit(rois=rois, line=line)
        self.window.tabs.turn_to("line")

    def drag(self):
        """Sweep the slider, 60 moves a second. Each waits for its own picture, or a newer one.

        Gives the 95th percentile of the waits in ms, and the pictures a second.
        """
        import numpy as np  # not before, or a timed start would be spared it

        slider, moves, start_s = self.window.side.method.smoothing.slider, [], time.perf_counter()
        self.painted.clear()

        def move():
            now_s, before = time.perf_counter(), self.session.workspace.settings
            slider.setValue(round(slider.maximum() * abs(2 * (now_s - start_s) / DRAG_S - 1)))
            if self.session.workspace.settings != before:
                moves.append((now_s, self.session.workspace.settings))

        slider.setSliderDown(True)
        self.run(DRAG_S, each_tick=move)
        slider.setSliderDown(False)
        self.run(0.5)
        order = {id(settings): number for number, (_, settings) in enumerate(moves)}
        pictures = [
            (each.at_s, order.get(id(each.workspace.settings), -1))
            for each in self.painted
            if each.is_filtered
        ]
        waits_s = [
            next(at_s for at_s, answered in pictures if answered >= number) - moved_s
            for number, (moved_s, _) in enumerate(moves)
        ]
        return 1000 * np.percentile(waits_s, 95), len({number for _, number in pictures}) / DRAG_S


if __name__ == "__main__":
    # The display is up by now, so a child can time its own start from here.
    environment = os.environ | {"LAUNCHED_AT_S": repr(time.time())}
    sys.exit(subprocess.call([sys.executable, "-m", *sys.argv[1:]], env=environment))
