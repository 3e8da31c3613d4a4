"""Lets the user drag a box round the part of the screen to capture."""

from collections.abc import Callable

from PySide6.QtCore import QPoint, QRect, Qt
from PySide6.QtGui import QColor, QGuiApplication, QMouseEvent, QPainter, QPaintEvent, QScreen
from PySide6.QtWidgets import QDialog, QWidget

from unspeckle._gui import theme

_SMALLEST_SIDE_PX = 32
_HINT = "Drag a box round the ultrasound picture. Esc cancels."


class ScreenPicker(QDialog):
    """Covers one screen with a picture of it. Once accepted, `source` names the part."""

    def __init__(self, window: QWidget, screen: QScreen) -> None:
        super().__init__(window, Qt.WindowType.Window | Qt.WindowType.FramelessWindowHint)
        self.source = ""
        self._picture, self._origin = screen.grabWindow(0), screen.geometry().topLeft()
        self._scale = screen.devicePixelRatio()
        self._corner, self._box = QPoint(), QRect()
        self.setGeometry(screen.geometry())
        self.setCursor(Qt.CursorShape.CrossCursor)

    def mousePressEvent(self, event: QMouseEvent) -> None:
        self._corner = event.position().toPoint()

    def mouseMoveEvent(self, event: QMouseEvent) -> None:
        self._box = QRect.span(self._corner, event.position().toPoint()) & self.rect()
        self.update()

    def mouseReleaseEvent(self, event: QMouseEvent) -> None:
        self.mouseMoveEvent(event)
        box = self._box
        sides = (box.left(), box.top(), box.width(), box.height())
        left, top, width, height = (int(side * self._scale) for side in sides)
        if min(width, height) >= _SMALLEST_SIDE_PX:
            # Qt scales what is within a screen, but gives the screen's own place in real pixels.
            left, top = left + self._origin.x(), top + self._origin.y()
            self.source = f"screen:{left},{top},{width},{height}"
            self.accept()

    def paintEvent(self, event: QPaintEvent) -> None:
        with QPainter(self) as painter:
            painter.drawPixmap(self.rect(), self._picture)
            painter.fillRect(self.rect(), QColor(0, 0, 0, 110))
            painter.setPen(QColor(theme.TEXT))
            strip = QRect(0, 0, self.width(), 3 * self.fontMetrics().height())
            painter.fillRect(strip, QColor("#1b3547"))
            painter.drawText(strip, Qt.AlignmentFlag.AlignCenter, _HINT)
            if not self._box.isEmpty():
                painter.drawRect(self._box.adjusted(-1, -1, 0, 0))
                painter.setClipRect(self._box)
                painter.drawPixmap(self.rect(), self._picture)


def pick_screen_part(window: QWidget, on_picked: Callable[[str], object]) -> None:
    pickers = [ScreenPicker(window, screen) for screen in QGuiApplication.screens()]

    def finish() -> None:
        for picker in pickers:
            picker.hide()
            picker.deleteLater()
        for source in filter(None, (picker.source for picker in pickers)):
            on_picked(source)

    for picker in pickers:
        picker.finished.connect(finish)
        picker.showFullScreen()
        picker.activateWindow()
