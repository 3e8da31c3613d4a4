"""The window in which one of two pictures is chosen, for a trial and for finding a setting."""

from collections.abc import Callable
from functools import partial
from typing import TypeAlias

from PySide6.QtCore import Qt
from PySide6.QtGui import QKeySequence, QShortcut
from PySide6.QtWidgets import QDialog, QProgressBar, QPushButton, QWidget

from unspeckle._gui.background import LatestTask
from unspeckle._gui.banner import Banner
from unspeckle._gui.dialogs.job_dialog import plain_button
from unspeckle._gui.trial.pair_view import PairView
from unspeckle._gui.widgets import column, label, row
from unspeckle._pipeline.trial.pair import Pair
from unspeckle._pipeline.trial.trial import Side
from unspeckle._runtime.cancelling import IsCancelled
from unspeckle._runtime.each import ProgressCallback

Fill: TypeAlias = Callable[[Pair, ProgressCallback, IsCancelled], None]

_ANSWERS: tuple[tuple[Side, str, str], ...] = (
    ("left", "←  Left is better", "Left"),
    ("same", "↓  No difference", "Down"),
    ("right", "Right is better  →", "Right"),
)
_HINT = "Either or both are processed. Space pauses, the wheel zooms."
_SHARE_OF_WINDOW = 0.96
_BUTTON_SIZE_PX = (170, 34)


class PairChoiceDialog(QDialog):
    """A dialog for choosing one of two pictures. Subclasses call `present`, and get the choice."""

    def __init__(self, title: str, leaving: str, parent: QWidget) -> None:
        super().__init__(parent)
        self.setWindowTitle(title)
        self._making = LatestTask(self)
        self._making.progressed.connect(self._show_progress)
        self._making.failed.connect(self.cannot_show)
        self.banner, self.view, self.heading = Banner(self), PairView(), label(role="heading")
        self._progress = QProgressBar(textVisible=False)
        self._progress.setFixedHeight(3)
        self.answers = {
            side: self._button(text, key, partial(self.choose, side))
            for side, text, key in _ANSWERS
        }
        for answer in self.answers.values():
            answer.setMinimumSize(*_BUTTON_SIZE_PX)
        self.back_button = self._button("Back", "Backspace", self.go_back)
        leave = self._button(leaving, "", self.reject)
        QShortcut(QKeySequence("Space"), self).activated.connect(self.view.play_or_pause)
        above = row(self.heading, None, label(_HINT, "hint"))
        self._corner = row(self.back_button, None)
        below = row(self._corner, *self.answers.values(), row(None, leave))
        for end in (0, below.count() - 1):
            below.setStretch(end, 1)
        self.setLayout(column(above, self.view, self._progress, below, margin_px=8))
        self.resize(parent.size() * _SHARE_OF_WINDOW)

    def add_button(self, text: str, key: str, act: Callable[[], object]) -> QPushButton:
        """Add a button beside Back, apart from the answers."""
        button = self._button(text, key, act)
        self._corner.insertWidget(1, button)
        return button

    def choose(self, side: Side) -> None:
        raise NotImplementedError

    def go_back(self) -> None:
        raise NotImplementedError

    def cannot_show(self, error: Exception) -> None:
        raise NotImplementedError

    def present(
        self, heading: str, fill: Fill, can_go_back: bool, keeps_view: bool = False
    ) -> None:
        pair = Pair()
        self.heading.setText(heading)
        self.back_button.setEnabled(can_go_back)
        self.view.show_pair(pair, keeps_view)
        self._making.start(partial(fill, pair), lambda _none: self._show_progress(0, 1))
        self._show_progress(0, 1)

    def done(self, result: int) -> None:
        """Close without waiting for the worker. The owner waits, if it must."""
        self._making.cancel()
        self.view.show_pair(Pair())
        super().done(result)

    def _show_progress(self, done: int, total: int) -> None:
        self._progress.setRange(0, total)
        self._progress.setValue(done)
        self.view.refresh()
        for answer in self.answers.values():
            answer.setEnabled(bool(self.view.images))

    def _button(self, text: str, key: str, act: Callable[[], object]) -> QPushButton:
        """A button that takes no focus, which would draw the eye, and ignores key repeats."""
        button = plain_button(text, lambda: act())
        button.setFocusPolicy(Qt.FocusPolicy.NoFocus)
        if key:
            shortcut = QShortcut(QKeySequence(key), self)
            shortcut.setAutoRepeat(False)
            shortcut.activated.connect(button.click)
        return button
