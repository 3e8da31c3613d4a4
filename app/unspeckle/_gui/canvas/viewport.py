"""Where a picture lies on the screen."""

from dataclasses import dataclass

from PySide6.QtCore import QPointF, QRectF

from unspeckle._imaging.calibration import Point
from unspeckle._pipeline.preview.scene import Box
from unspeckle._pipeline.processing.clip_processor import ClipProcessor
from unspeckle._pipeline.workspace.workspace import View


@dataclass(frozen=True)
class Viewport:
    """Maps the picture to an `area` of the screen, with its point `centre` in the middle."""

    area: QRectF
    shape: tuple[int, int]
    centre: Point
    scale_x: float
    scale_y: float

    @classmethod
    def of(
        cls, area: QRectF, processor: ClipProcessor, view: View, fitted: Box | None = None
    ) -> "Viewport":
        """The viewport of a view.

        At zoom 1, the box `fitted` (else the picture) just fits the area.
        """
        rows, columns = processor.projection.shape
        left, top, right, bottom = fitted or (0, 0, columns - 1, rows - 1)
        aspect = processor.calibration.pixel_aspect
        fit = min(area.width() / (right - left + 1), area.height() / ((bottom - top + 1) * aspect))
        scale = view.zoom * max(fit, 1e-6)
        centre = view.centre or ((left + right) / 2, (top + bottom) / 2)
        return cls(area, (rows, columns), centre, scale, scale * aspect)

    @property
    def picture_rect(self) -> QRectF:
        rows, columns = self.shape
        return QRectF(self.to_screen((-0.5, -0.5)), self.to_screen((columns - 0.5, rows - 0.5)))

    def to_screen(self, point: Point) -> QPointF:
        return self.area.center() + QPointF(
            (point[0] - self.centre[0]) * self.scale_x, (point[1] - self.centre[1]) * self.scale_y
        )

    def to_picture(self, position: QPointF) -> Point:
        offset = position - self.area.center()
        return self.centre[0] + offset.x() / self.scale_x, self.centre[
            1
        ] + offset.y() / self.scale_y

    def clamped(self, point: Point, margin: float = 0.0) -> Point:
        """The nearest point of the picture. A margin of 0.5 reaches the outer pixels' far sides."""
        rows, columns = self.shape
        return (
            min(max(point[0], -margin), columns - 1 + margin),
            min(max(point[1], -margin), rows - 1 + margin),
        )
