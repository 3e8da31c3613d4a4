"""What is under the cursor, how the picture is calibrated, and what the filter took."""

from PySide6.QtCore import QEvent, QObject, Qt
from PySide6.QtGui import QAction
from PySide6.QtWidgets import QSizePolicy, QStatusBar

from unspeckle._gui import theme
from unspeckle._gui.banner import Banner
from unspeckle._gui.canvas.widget import Canvas
from unspeckle._gui.session import Session
from unspeckle._gui.widgets import label
from unspeckle._imaging.calibration import Point
from unspeckle._pipeline.preview.scene import Scene
from unspeckle._pipeline.processing.clip_processor import ClipProcessor


def place_of(processor: ClipProcessor, point: Point) -> str:
    """Millimetres from the probe for I/Q, and from the corner of its region for a picture."""
    spacing = processor.calibration.spacing_at(point)
    if spacing is None:
        return f"x {point[0]:.0f}, y {point[1]:.0f} px"
    left, top = processor.projection.origin_px
    if processor.clip.acquisition.geometry is None:
        region = next(r for r in processor.calibration.regions if r.spacing_mm and r.holds(point))
        left, top = region.left, region.top
    return f"x {(point[0] - left) * spacing[1]:.1f}, y {(point[1] - top) * spacing[0]:.1f} mm"


def _is_on_picture(processor: ClipProcessor, point: Point) -> bool:
    rows, columns = processor.projection.shape
    return -0.5 <= point[0] < columns - 0.5 and -0.5 <= point[1] < rows - 0.5


def values_at(scene: Scene, point: Point) -> str:
    processor, result = scene.request.processor, scene.results.get(scene.request.workspace.main)
    sample = processor.grid.sample_at(*point)
    if result is None or sample is None:
        return ""
    if not result.mask[sample]:
        return "not tissue, so not filtered"
    before, after = (
        processor.scale.levels(v[sample]) for v in (result.source.values, result.filtered)
    )
    if processor.clip.domain == "envelope":
        return f"{before:.1f} dB before, {after:.1f} after"
    return f"grey {before:.0f} before, {after:.0f} after"


def iterations_and_time(scene: Scene) -> str:
    workspace = scene.request.workspace
    result = scene.results.get(workspace.main)
    if result is None or workspace.view.blind:
        return ""
    steps = [f"{c.iterations}{' (cap)' if c.hit_cap else ''}" for c in result.convergence]
    parts = [f"iterations {' / '.join(steps)}"] if steps else []
    if workspace.view.mode != "grid" and result.seconds:  # where each tile has its own
        parts.append(f"filtered in {1000 * result.seconds:.0f} ms")
    return "    ".join(parts)


class StatusBar(QStatusBar):
    """The status bar. Notices cover its left part; timings show only with `measurements`."""

    def __init__(
        self, session: Session, canvas: Canvas, banner: Banner, measurements: QAction
    ) -> None:
        super().__init__()
        self._session, self._canvas, self._measurements = session, canvas, measurements
        self._banner = banner
        self.pointer, self.effort, self.calibration = label(), label(), label()
        for readout in (self.effort, self.pointer):  # changing text must not lay the window out
            readout.setSizePolicy(QSizePolicy.Policy.Ignored, QSizePolicy.Policy.Preferred)
            self.addWidget(readout, 1)
        self.pointer.setAlignment(Qt.AlignmentFlag.AlignRight | Qt.AlignmentFlag.AlignVCenter)
        self.addPermanentWidget(self.calibration)
        self.setSizeGripEnabled(False)
        self.setFixedHeight(banner.usual_height_px)
        banner.available_width_px = self._room_for_notices_px
        banner.installEventFilter(self)
        measurements.toggled.connect(self._show_values)
        canvas.pointer_moved.connect(self._show_values)
        session.scene_shown.connect(self._show_values)
        session.changed.connect(self._show_calibration)

    def eventFilter(self, watched: QObject, event: QEvent) -> bool:
        if event.type() in (QEvent.Type.Show, QEvent.Type.Resize):
            self._show_values()
        return False

    def _room_for_notices_px(self) -> int:
        return self.pointer.geometry().right() if self.isVisible() else self.window().width()

    def _show_values(self) -> None:
        scene, point = self._session.scene, self._canvas.pointer
        effort = iterations_and_time(scene) if scene and self._measurements.isChecked() else ""
        place = ""
        if scene and point and _is_on_picture(scene.request.processor, point):
            place = f"{place_of(scene.request.processor, point)}    {values_at(scene, point)}"
        # A number that a notice half covers would be misread.
        covered_px = self._banner.width() if self._banner.isVisible() else 0
        place_px = self._room_for_notices_px() - self.fontMetrics().horizontalAdvance(place)
        self.effort.setText("" if covered_px else effort)
        self.pointer.setText("" if covered_px and covered_px > place_px else place)

    def _show_calibration(self) -> None:
        processor = self._session.processor
        if processor is None:
            return
        if processor.corrections.spacing_mm:
            text = "Calibrated by hand"
        elif processor.calibration.has_calibrated_trace:
            is_whole = processor.calibration.has_millimetres
            text = "Calibrated by region" if is_whole else "⚠ Only the trace is calibrated"
        elif processor.calibration.has_millimetres:
            text = "Calibrated in mm"
        else:
            text = "⚠ Not calibrated: lengths are in pixels"
        if text != self.calibration.text():
            self.calibration.setText(text)
            self.calibration.setStyleSheet(f"color: {theme.WARNING}" if "⚠" in text else "")
