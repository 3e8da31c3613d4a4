"""Two pictures side by side, which play, zoom and pan as one."""

from PySide6.QtCore import QElapsedTimer, QPointF, QRectF, Qt, QTimer
from PySide6.QtGui import QColor, QImage, QMouseEvent, QPainter, QPaintEvent, QWheelEvent
from PySide6.QtWidgets import QSizePolicy, QWidget

from unspeckle._gui import theme
from unspeckle._gui.session import to_image
from unspeckle._pipeline.trial.pair import Pair

_GAP_PX = 6
_TICK_MS = 8
_ZOOM_A_NOTCH, _MOST_ZOOM = 1.25, 12.0


class PairView(QWidget):
    """Shows a pair of loops, without knowing which side is which."""

    def __init__(self) -> None:
        super().__init__()
        self.setSizePolicy(QSizePolicy.Policy.Expanding, QSizePolicy.Policy.Expanding)
        self.setAccessibleName("The two pictures")
        self.images: list[QImage] = []
        self._pair, self._frame = Pair(), -1
        self._zoom, self._pan, self._grip = 1.0, QPointF(), QPointF()
        self._elapsed_ms, self._is_paused = 0, False
        self._clock, self._timer = QElapsedTimer(), QTimer(self, interval=_TICK_MS)
        self._timer.timeout.connect(self._advance)

    def show_pair(self, pair: Pair, keeps_view: bool = False) -> None:
        self._timer.stop()
        self._pair, self._frame, self.images, self._elapsed_ms = pair, -1, [], 0
        if not keeps_view:
            self._zoom, self._pan, self._is_paused = 1.0, QPointF(), False
        self.update()

    def refresh(self) -> None:
        """Update after frames have been added to the pair."""
        self._turn_to(self._pair.frame_at(self._elapsed_ms))
        if self._pair.is_loop and not self._is_paused and not self._timer.isActive():
            self._clock.start()
            self._timer.start()

    def play_or_pause(self) -> None:
        self._is_paused = not self._is_paused
        self._timer.stop()
        self.refresh()

    def area(self, side: int) -> QRectF:
        """One side's area, on whole pixels so that both sides are resampled alike."""
        width_px = (self.width() - _GAP_PX) // 2
        return QRectF(side * (width_px + _GAP_PX), 0, width_px, self.height())

    def paintEvent(self, event: QPaintEvent) -> None:
        with QPainter(self) as painter:
            painter.setRenderHint(QPainter.RenderHint.SmoothPixmapTransform)
            for side in (0, 1):
                painter.setClipRect(self.area(side))
                painter.fillRect(self.area(side), Qt.GlobalColor.black)
                if self.images:
                    place = self._place().translated(self.area(side).topLeft())
                    painter.drawImage(place, self.images[side])
                else:
                    painter.setPen(QColor(theme.QUIET_TEXT))
                    painter.drawText(self.area(side), Qt.AlignmentFlag.AlignCenter, "Preparing…")

    def wheelEvent(self, event: QWheelEvent) -> None:
        zoom = self._zoom * _ZOOM_A_NOTCH ** (event.angleDelta().y() / 120)
        zoom = min(max(zoom, 1.0), _MOST_ZOOM)
        pointer = event.position() - self.area(event.position().x() > self.width() / 2).center()
        self._pan = pointer - (pointer - self._pan) * (zoom / self._zoom) if zoom > 1 else QPointF()
        self._zoom = zoom
        self.update()

    def mousePressEvent(self, event: QMouseEvent) -> None:
        self._grip = event.position()

    def mouseMoveEvent(self, event: QMouseEvent) -> None:
        if self._zoom > 1:
            self._pan += event.position() - self._grip
            self._grip = event.position()
            self.update()

    def _place(self) -> QRectF:
        area, image = self.area(0), self.images[0]
        width, height = image.width(), image.height() * self._pair.pixel_aspect
        scale = self._zoom * min(area.width() / width, area.height() / height)
        place = QRectF(0, 0, width * scale, height * scale)
        place.moveCenter(area.center() + self._pan)
        return QRectF(place.toRect())

    def _advance(self) -> None:
        self._elapsed_ms += self._clock.restart()
        self._turn_to(self._pair.frame_at(self._elapsed_ms))

    def _turn_to(self, frame: int) -> None:
        if frame != self._frame and self._pair.frames:
            self._frame, self.images = frame, list(map(to_image, self._pair.frames[frame]))
            self.update()
