"""Full screen: the pictures alone, with the controls on demand."""

from collections.abc import Sequence

from PySide6.QtCore import Qt, QTimer
from PySide6.QtWidgets import QFrame, QWidget

from unspeckle._gui.canvas.widget import Canvas
from unspeckle._gui.commands.actions import Commands
from unspeckle._gui.widgets import action_button, button, row

_LINGER_MS = 2000


class FullScreenBar(QFrame):
    """Two buttons that show over the pictures for a moment after the mouse moves."""

    def __init__(self, window: QWidget, canvas: Canvas, commands: Commands) -> None:
        super().__init__(canvas)
        self._window, self._canvas = window, canvas
        self.controls: Sequence[QWidget] = ()  # all that is not a picture
        self._full = commands.add_switch("full_screen", "Full screen", self.set_full, "F11")
        self._switch = commands.add_switch(
            "controls", "Controls in full screen", self._show_controls, "Shift+F11"
        )
        self._switch.setIconText("Controls")
        self._switch.setEnabled(False)
        leave = button("Leave full screen", "Esc", lambda: self.set_full(False))
        self.setLayout(row(action_button(self._switch), leave, margin_px=6))
        self.setProperty("role", "floating")
        self.setAttribute(Qt.WidgetAttribute.WA_NoMousePropagation)
        self.setCursor(Qt.CursorShape.ArrowCursor)
        self.hide()
        self._linger = QTimer(self, singleShot=True, interval=_LINGER_MS)
        self._linger.timeout.connect(lambda: self._appear() if self.underMouse() else self.hide())
        canvas.pointer_moved.connect(self._appear)

    def set_full(self, is_full: bool) -> None:
        self._full.setChecked(is_full)
        self._switch.setEnabled(is_full)
        self._switch.setChecked(False)
        self._show_controls(not is_full)
        state, full = self._window.windowState(), Qt.WindowState.WindowFullScreen
        self._window.setWindowState(state | full if is_full else state & ~full)

    def _show_controls(self, shown: bool) -> None:
        self.hide()
        for part in self.controls:
            part.setVisible(shown)

    def _appear(self) -> None:
        if self._full.isChecked():
            self.adjustSize()
            self.move(self._canvas.width() - self.width(), 0)
            self.show()
            self._linger.start()
