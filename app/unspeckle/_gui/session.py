"""The window's state: the open processor, the workspace, and the scene made from them."""

from collections.abc import Callable, Iterable
from dataclasses import replace
from pathlib import Path
from typing import Any, Literal, NamedTuple

import numpy as np
from PySide6.QtCore import QObject, Qt, Signal
from PySide6.QtGui import QImage

from unspeckle._arrays import Array, Picture
from unspeckle._filters.user_method import UserMethod, changed_sentence
from unspeckle._measure.shapes import Roi
from unspeckle._pipeline.analysis.views import Pane
from unspeckle._pipeline.preview.renderer import PreviewRenderer
from unspeckle._pipeline.preview.scene import Request, Scene
from unspeckle._pipeline.processing.clip_processor import ClipProcessor
from unspeckle._pipeline.processing.settings import Settings
from unspeckle._pipeline.processing.volume_plane import VolumePlane
from unspeckle._pipeline.workspace.history import History
from unspeckle._pipeline.workspace.workspace import LinkedFile, Workspace


class DrawingSelection(NamedTuple):
    kind: Literal["roi", "caliper", "line", "black_box"]
    number: int = 0


class Session(QObject):
    """The window's state. Widgets change the workspace through it, and redraw on its signals.

    `changed` is not sent when only the frame changes; `frame_changed` is.
    """

    opened = Signal()
    changed = Signal()
    frame_changed = Signal()
    scene_shown = Signal()
    own_methods_changed = Signal()
    method_changed = Signal(str)  # a warning: it is not what the work was saved with
    _composed = Signal()

    def __init__(self, workspace: Workspace, parent: QObject | None = None) -> None:
        super().__init__(parent)
        self.processor: ClipProcessor | None = None
        self.workspace = workspace
        given = (tile.user_method for tile in workspace.tiles)
        self.own_methods = tuple(each for each in given if each and not each.is_missing)
        self.scene: Scene | None = None
        self.images: tuple[QImage | None, ...] = ()
        self.selection: DrawingSelection | None = None
        self.playing = False
        self.patient_hidden = False
        self.listed_collection: Callable[[], Path | None] = lambda: None  # in the clip list
        self._request: Request | None = None
        self._history = History(workspace)
        self.is_sliding = False
        self._converted: list[tuple[Pane, QImage | None]] = []
        self._newest: tuple[Scene, tuple[QImage | None, ...]] | None = None
        self._composed.connect(self._show, Qt.ConnectionType.QueuedConnection)
        self.live = PreviewRenderer(self._convert)

    @property
    def plane(self) -> VolumePlane | None:
        """The plane that is shown, if a volume is open."""
        return self.processor.plane if self.processor else None

    @property
    def has_file(self) -> bool:
        """Whether the clip is a file, and not live frames, which no workspace can name."""
        return self.processor is not None and self.processor.has_file

    @property
    def is_live(self) -> bool:
        """Whether the clip is a live source's newest frame. Pausing freezes it."""
        is_still = self.processor is not None and len(self.processor.clip) == 1
        return self.playing and is_still and not self.has_file

    @property
    def is_up_to_date(self) -> bool:
        """Whether the scene on screen answers the last request in full."""
        return (
            self.scene is not None and self.scene.is_final and self.scene.request is self._request
        )

    @property
    def shown_frame(self) -> int:
        """The frame on screen, which in play may be one behind the workspace's."""
        return (self.scene.request.workspace if self.scene else self.workspace).frame

    @property
    def selected_roi(self) -> Roi | None:
        if self.selection and self.selection.kind == "roi":
            return self.workspace.rois[self.selection.number]
        return None

    @property
    def can_undo(self) -> bool:
        return self._history.can_undo

    @property
    def can_redo(self) -> bool:
        return self._history.can_redo

    def open(self, processor: ClipProcessor, workspace: Workspace) -> None:
        workspace = self._with_own_methods(workspace)
        if self.processor and self.processor.cache is not processor.cache:
            self.processor.cache.clear()
        self.processor, self.workspace = processor.showing(workspace.view.cut), workspace
        self.scene, self.images, self.selection, self.playing = None, (), None, False
        self._history, self.is_sliding = History(workspace), False
        self._ask()
        self.opened.emit()
        self.changed.emit()
        self.frame_changed.emit()
        self.scene_shown.emit()

    def set(self, workspace: Workspace) -> None:
        """Show a changed workspace. Call `checkpoint` when a change to the drawings is complete.

        A change of settings is a step of undo by itself, unless it follows `start_sliding`.
        """
        workspace = self._with_own_methods(workspace)
        before, self.workspace = self.workspace, workspace
        if workspace == before:
            return
        are_settings_new = (workspace.tiles, workspace.view.blind) != (
            before.tiles,
            before.view.blind,
        )
        if are_settings_new and workspace.rois == before.rois and not self.is_sliding:
            self._history.add(workspace)
        if self.processor:
            self.processor = self.processor.corrected(workspace.corrections).showing(
                workspace.view.cut
            )
        if workspace.view.cut.plane != before.view.cut.plane:  # nothing shown or drawn fits it
            self.scene, self.images, self.selection = None, (), None
            self._history = History(workspace)
        counts = {
            "roi": len(workspace.rois),
            "caliper": len(workspace.calipers),
            "line": workspace.line is not None,
            "black_box": len(workspace.black_boxes),
        }
        kind, number = self.selection or ("", 0)
        is_hidden = kind == "caliper" and number not in workspace.calipers_on(workspace.frame)
        if kind and (number >= counts[kind] or is_hidden):
            self.selection = None
        self._ask()
        self.changed.emit()

    def edit(self, **changes: Any) -> None:
        self.set(replace(self.workspace, **changes))

    def edit_view(self, **changes: Any) -> None:
        self.set(self.workspace.with_view(**changes))

    def edit_corrections(self, **changes: Any) -> None:
        self.edit(corrections=replace(self.workspace.corrections, **changes))
        self.checkpoint()

    def set_settings(self, settings: Settings) -> None:
        self.set(self.workspace.with_settings(settings))

    def set_own_methods(self, methods: Iterable[UserMethod]) -> None:
        """Set the user's methods. Tiles take the new versions, now and after any undo."""
        self.own_methods = tuple(methods)
        self._history.use(self.own_methods)
        self.own_methods_changed.emit()
        self.set(self.workspace)

    def _with_own_methods(self, workspace: Workspace) -> Workspace:
        current = workspace.using(self.own_methods)
        for old, new in zip(workspace.tiles, current.tiles, strict=True):
            if sentence := changed_sentence(old.user_method, new.user_method):
                self.method_changed.emit(sentence)
        return current

    def set_processor(self, processor: ClipProcessor) -> None:
        """Switch to another processor of the same clip."""
        self.processor = processor
        self._ask()
        self.changed.emit()

    def show_live_frame(self, processor: ClipProcessor) -> None:
        """Show the next frame of the same layout. Only `scene_shown` is emitted."""
        self.processor = processor.corrected(self.workspace.corrections)
        self._ask()

    def set_reference(self, frames: Callable[[int], Array] | None, link: LinkedFile | None) -> None:
        if self.processor:
            self.processor = self.processor.with_reference(frames)
            self.edit(reference=link)

    def set_frame(self, frame: int) -> None:
        self.workspace = replace(self.workspace, frame=frame)
        self._ask()
        self.frame_changed.emit()
        kind, number = self.selection or ("", 0)
        if kind == "caliper" and number not in self.workspace.calipers_on(frame):
            self.select(None)  # Delete must not take what cannot be seen

    def freeze(self) -> None:
        """Stop on the frame that is on screen."""
        if self.playing:
            self.set_playing(False)
        if self.shown_frame != self.workspace.frame:
            self.set_frame(self.shown_frame)

    def set_playing(self, playing: bool) -> None:
        self.playing = playing
        self._ask()
        self.changed.emit()

    def set_patient_hidden(self, hidden: bool) -> None:
        self.patient_hidden = hidden
        self._ask()
        self.changed.emit()

    def select(self, selection: DrawingSelection | None) -> None:
        if selection != self.selection:
            self.selection = selection
            self.changed.emit()

    def start_sliding(self) -> None:
        """Start a drag: all changes of settings up to the next checkpoint are one step of undo."""
        self.is_sliding = True

    def checkpoint(self) -> None:
        self.is_sliding = False
        self._ask()
        if self._history.add(self.workspace):
            self.changed.emit()

    def undo(self) -> None:
        self._move_through_history(-1)

    def redo(self) -> None:
        self._move_through_history(1)

    def shutdown(self) -> None:
        self.live.shutdown()

    def _move_through_history(self, steps: int) -> None:
        self.checkpoint()
        moved = self._history.move(steps, self.workspace)
        self.selection = None
        if moved.frame != self.workspace.frame:
            self.set_playing(False)
            self.set_frame(moved.frame)
        self.set(moved)
        self.changed.emit()  # even if a blind choice hides what the step changed

    def _ask(self) -> None:
        if self.processor:
            flags = self.playing, self.patient_hidden, self.is_sliding
            request = Request.of(self.processor, self.workspace, *flags)
            if request != self._request:
                self._request = request
                self.live.request(request)

    def _convert(self, scene: Scene) -> None:
        """Convert a scene's pictures on the worker thread, so that the GUI thread only draws."""
        known = {id(pane.picture): image for pane, image in self._converted}
        images = tuple(
            None if pane.picture is None else known.get(id(pane.picture)) or to_image(pane.picture)
            for pane in scene.panes
        )
        self._converted = list(zip(scene.panes, images, strict=True))
        self._newest = (scene, images)
        self._composed.emit()

    def _show(self) -> None:
        if self._newest is None or self.processor is None:
            return
        scene, images = self._newest
        if scene is not self.scene and scene.request.processor.grid is self.processor.grid:
            self.scene, self.images = scene, images
            self.scene_shown.emit()


def to_image(picture: Picture) -> QImage:
    """A copy in the format that Qt draws fastest."""
    picture = np.ascontiguousarray(picture)
    layout = QImage.Format.Format_Grayscale8 if picture.ndim == 2 else QImage.Format.Format_RGB888
    view = QImage(picture.data, picture.shape[1], picture.shape[0], picture.strides[0], layout)
    return view.convertToFormat(QImage.Format.Format_RGB32)
