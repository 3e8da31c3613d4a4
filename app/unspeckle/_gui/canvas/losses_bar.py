"""The bar of Check for losses, and the close-up that a click on a ring gives."""

from PySide6.QtCore import QLineF, QPointF
from PySide6.QtWidgets import QSizePolicy, QWidget

from unspeckle._gui.canvas.overlays import ring_radius_px
from unspeckle._gui.canvas.painting import PaneLayout
from unspeckle._gui.canvas.widget import Canvas
from unspeckle._gui.session import Session
from unspeckle._gui.widgets import button, label, row
from unspeckle._pipeline.analysis.losses import NO_GUARANTEE, LossRing
from unspeckle._pipeline.workspace.workspace import ZOOM_RANGE, Mode

_CLOSE_UP_RADII = 12  # across the picture's longer side


class LossesBar(QWidget):
    """The bar that steps through the losses. It is visible while the check is on."""

    def __init__(self, session: Session, canvas: Canvas) -> None:
        super().__init__()
        self._session = session
        self._mode_before: Mode | None = None  # to go back to
        self.text = label(wraps=True)
        self.text.setSizePolicy(QSizePolicy.Policy.Ignored, QSizePolicy.Policy.Preferred)
        self.previous = button("Previous ring", on_click=lambda: self._step(-1))
        self.next = button("Next ring", "The largest change comes first", lambda: self._step(1))
        self.back = button("Whole picture", on_click=self._go_back)
        layout = row(self.text, self.previous, self.next, self.back, margin_px=6)
        layout.setStretch(0, 1)
        self.setLayout(layout)
        canvas.clicked.connect(self._on_click)
        session.opened.connect(self._forget_mode)
        session.changed.connect(self._refresh)
        session.scene_shown.connect(self._refresh)
        self.hide()

    @property
    def _rings(self) -> tuple[LossRing, ...] | None:
        """The main method's rings, which the original's pane shows too."""
        scene = self._session.scene
        return scene.panes[0].rings if scene and scene.panes else None

    @property
    def _number_shown(self) -> int | None:
        centre = self._session.workspace.view.centre
        return next((n for n, ring in enumerate(self._rings or ()) if ring.centre == centre), None)

    def _refresh(self) -> None:
        view, rings, number = self._session.workspace.view, self._rings, self._number_shown
        self.setVisible(view.losses)
        if not view.losses:
            return
        if self._session.playing:
            text = "Pause to check a frame for losses."
        elif view.mode == "layers":
            text = "The layers are not checked for losses."
        elif rings is None:
            text = "This frame has not been checked yet."
        elif number is not None:
            text = f"Ring {number + 1} of {len(rings)}: {rings[number].describe()}."
        elif rings:
            text = "Click a ring to compare close up. Solid: a spot was erased. Dashed: added."
        else:
            text = "No erased or added spot was found on this frame."
        self.text.setText(f"{text} {NO_GUARANTEE}")
        self.previous.setEnabled(bool(rings))
        self.next.setEnabled(bool(rings))
        self.back.setEnabled(view.zoom != 1 or view.centre is not None)

    def _on_click(self, slot: PaneLayout, position: QPointF) -> None:
        def distance_px(ring: LossRing) -> float:
            return QLineF(slot.viewport.to_screen(ring.centre), position).length()

        scene = self._session.scene
        ring = min((scene and scene.panes[slot.pane].rings) or (), key=distance_px, default=None)
        if ring and distance_px(ring) <= ring_radius_px(ring, slot.viewport) + 3:
            is_shown = ring.centre == self._session.workspace.view.centre
            self._go_back() if is_shown else self._close_up(ring)

    def _step(self, steps: int) -> None:
        if rings := self._rings:
            number = self._number_shown
            self._close_up(
                rings[min(steps, 0) if number is None else (number + steps) % len(rings)]
            )

    def _close_up(self, ring: LossRing) -> None:
        processor, view = self._session.processor, self._session.workspace.view
        assert processor
        if view.mode != "side_by_side":
            self._mode_before = view.mode
        zoom = max(processor.projection.shape) / (_CLOSE_UP_RADII * ring.radius_px)
        self._session.edit_view(
            mode="side_by_side", removed=False, zoom=min(zoom, ZOOM_RANGE[1]), centre=ring.centre
        )

    def _go_back(self) -> None:
        mode = self._session.workspace.view.mode
        if self._mode_before and mode == "side_by_side":
            mode = self._mode_before
        self._forget_mode()
        self._session.edit_view(mode=mode, zoom=1.0, centre=None)

    def _forget_mode(self) -> None:
        self._mode_before = None
