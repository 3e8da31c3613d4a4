"""Plane, slice and slab, with how the volume is filtered and how far that has got."""

from dataclasses import replace

from PySide6.QtCore import QSignalBlocker, Qt, QTimer
from PySide6.QtWidgets import QProgressBar, QSizePolicy, QWidget

from unspeckle._gui.commands.actions import Commands
from unspeckle._gui.controls.number_slider import Slider
from unspeckle._gui.session import Session
from unspeckle._gui.volume.crosshair import PLANE_COLOURS
from unspeckle._gui.widgets import ChoiceBox, action_button, button, label, row
from unspeckle._imaging.volume import PLANE_AXES
from unspeckle._pipeline.processing.settings import Settings
from unspeckle._pipeline.processing.volume_plane import slice_by_slice_note

_SLABS = (2, 3, 5, 10, 20, 40, 80)
_POLL_MS = 150


class SliceBar(QWidget):
    def __init__(self, session: Session, commands: Commands) -> None:
        super().__init__()
        self._session = session
        planes = [action_button(commands[f"plane_{plane}"]) for plane in PLANE_COLOURS]
        for plane, each in zip(PLANE_COLOURS, planes, strict=True):
            each.setStyleSheet(f"QToolButton {{ color: {PLANE_COLOURS[plane]} }}")
        self.slider = Slider()
        self.slider.setAccessibleName("Slice")
        self.slider.setMinimumWidth(70)
        self.slider.valueChanged.connect(self._go_to)
        self.counter = label()
        self.counter.setAlignment(Qt.AlignmentFlag.AlignRight | Qt.AlignmentFlag.AlignVCenter)
        self.counter.setFixedWidth(self.fontMetrics().horizontalAdvance("000 / 000 "))
        self.slab = ChoiceBox(
            lambda mm: self._change(slab_mm=mm), "Project a thick slab on to the plane"
        )
        self.slab.setMinimumContentsLength(9)
        self.projection = ChoiceBox(
            lambda name: self._change(projection=name),
            "The mean shows tissue, the maximum bone, and the minimum fluid",
        )
        self.note = label(role="hint")
        self.progress = QProgressBar(textVisible=False)
        self.progress.setAccessibleName("Filtering the volume")
        self.progress.setFixedSize(70, 8)
        self.stop = button("Stop", "Stop filtering this volume, or go on", self._stop_or_resume)
        self.note.setSizePolicy(QSizePolicy.Policy.Ignored, QSizePolicy.Policy.Preferred)
        self.note.setAlignment(Qt.AlignmentFlag.AlignRight | Qt.AlignmentFlag.AlignVCenter)
        parts = (self.slider, self.counter, self.slab, self.projection, self.note)
        layout = row(*planes, *parts, self.progress, self.stop)
        layout.setStretchFactor(self.slider, 1)
        layout.setStretchFactor(self.note, 1)
        layout.setContentsMargins(6, 2, 6, 2)
        self.setLayout(layout)
        for widget in (self.progress, self.stop):  # so that the slider stays under the hand
            policy = widget.sizePolicy()
            policy.setRetainSizeWhenHidden(True)
            widget.setSizePolicy(policy)
        self._waits = 0
        self._timer = QTimer(self, interval=_POLL_MS)
        self._timer.timeout.connect(self._show_progress)
        session.changed.connect(self._refresh)

    @property
    def _shown(self) -> list[Settings]:
        workspace = self._session.workspace
        return [workspace.tiles[tile] for tile in workspace.shown_tiles]

    def _go_to(self, position: int) -> None:
        if plane := self._session.plane:
            self._session.edit_view(cut=plane.cut_at(position))

    def _change(self, **changes: object) -> None:
        self._session.edit_view(cut=replace(self._session.workspace.view.cut, **changes))  # type: ignore[arg-type]

    def _stop_or_resume(self) -> None:
        if processor := self._session.processor:
            is_stopped = any(map(processor.is_stopped, self._shown))
            self._session.set_processor(processor.stopping(() if is_stopped else self._shown))

    def _refresh(self) -> None:
        plane = self._session.plane
        if plane is None:
            self._timer.stop()
            return
        if not self._timer.isActive():
            self._timer.start()
        with QSignalBlocker(self.slider):
            self.slider.setRange(0, plane.slices - 1)
            self.slider.setValue(plane.position)
        self.counter.setText(f"{plane.position + 1} / {plane.slices}")
        cut = plane.cut
        step_mm = plane.volume.spacing_mm[PLANE_AXES[cut.plane][0]]
        step, unit = (step_mm, "mm") if step_mm else (1.0, "px")
        slabs = {
            *(mm for mm in _SLABS if 2 * step <= mm <= 2 * step * plane.slices),
            cut.slab_mm,
        }
        items = [
            (f"Slab {mm:g} {unit}" if mm else "Thin slice", float(mm)) for mm in sorted({0, *slabs})
        ]
        self.slab.offer(items, cut.slab_mm)
        names = ("mean", "maximum", "minimum")
        self.projection.offer([(name.capitalize(), name) for name in names], cut.projection)
        self.projection.setVisible(cut.slab_mm > 0)
        self._waits = 0
        self._show_progress()

    def _show_progress(self) -> None:
        processor, workspace = self._session.processor, self._session.workspace
        if processor is None or processor.plane is None:
            return
        shown, scene = self._shown, self._session.scene
        is_stopped = any(map(processor.is_stopped, shown))
        share = sum(processor.progress(workspace.frame, each) for each in shown) / len(shown)
        done, ahead = self._session.live.progress()
        is_busy = (share < 1 and not (scene and scene.error)) or done < ahead
        self._waits = self._waits + 1 if is_busy else 0
        is_slow = not is_stopped and (self._waits > 2 or (is_busy and self.progress.isVisible()))
        self.progress.setValue(round(100 * (share + done) / (1 + ahead)))
        self.progress.setVisible(is_slow)
        self.stop.setVisible(is_slow or is_stopped)
        self.stop.setText("Resume" if is_stopped else "Stop")
        note = "" if workspace.view.blind else slice_by_slice_note(shown)
        self.note.setToolTip(note)
        text = "Filters slice by slice" if note else "Filters in 3-D"
        self.note.setText("" if workspace.view.blind else text)
