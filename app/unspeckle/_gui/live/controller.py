"""Feeds a live source's newest frame to the session, and freezes its buffer into a clip."""

import bisect
import time
from dataclasses import replace

from PySide6.QtCore import QObject, Qt, Signal

from unspeckle._gui.banner import Banner
from unspeckle._gui.canvas.widget import Canvas
from unspeckle._gui.files.saving import SaveController
from unspeckle._gui.session import Session
from unspeckle._network.live.source import FrameSource
from unspeckle._pipeline.live.buffer import BufferedFrame, FrameBuffer
from unspeckle._pipeline.live.clips import LiveProcessor
from unspeckle._pipeline.live.counters import FrameCounters
from unspeckle._pipeline.live.file_source import FileSource
from unspeckle._pipeline.live.recorded_frames import recording_processor
from unspeckle._pipeline.live.stream import BufferPart, LiveStream, NewestFrame
from unspeckle._pipeline.processing.corrections import Corrections
from unspeckle._pipeline.workspace import edits
from unspeckle._pipeline.workspace.workspace import LinkedFile, Workspace

_STOP_TIMEOUT_S = 6.0


class LiveController(QObject):
    """Gives the session each live frame as a still or, when frozen, the buffer as a clip.

    The source is drained and buffered in both states.
    """

    state_changed = Signal()
    _news = Signal()  # from any thread

    def __init__(
        self, session: Session, canvas: Canvas, saving: SaveController, banner: Banner
    ) -> None:
        super().__init__(session)
        self._session, self._saving, self._banner = session, saving, banner
        self.stream: LiveStream | None = None
        self.is_connected = False
        self.counters = FrameCounters()
        self.parts: list[BufferPart] = []  # of the frozen buffer; none while live
        self.part = 0
        self._buffer = FrameBuffer()
        self._stopping: list[LiveStream] = []
        self._requested: NewestFrame | None = None
        self.on_screen: BufferedFrame | None = None
        self._layout_start: int | None = None  # of what the session holds, if it is ours
        self._corrections: dict[int, Corrections] = {}  # by the layout that they were made on
        self._part_work: dict[BufferedFrame, Workspace] = {}  # by the part's first frame
        self._layouts_when_frozen = 0
        self._is_opening = False
        self._news.connect(self._on_news, Qt.ConnectionType.QueuedConnection)
        session.opened.connect(self._on_opened)
        session.changed.connect(self._freeze_if_paused)
        session.scene_shown.connect(self._on_scene)
        canvas.decorations.append(self._on_paint)

    @property
    def is_frozen(self) -> bool:
        return bool(self.parts)

    @property
    def has_picture(self) -> bool:
        """Whether a frame has arrived. Until then the session holds what it did before."""
        return self._layout_start is not None

    def start(self, source: FrameSource) -> None:
        def connect() -> None:
            self.freeze()  # the last source's frames stay, in case the new one sends none
            self._leave()
            self._session.set_playing(False)
            self._buffer = FrameBuffer()
            self.stream = LiveStream(source, self._news.emit, self._buffer.add)
            self.counters, self.is_connected = FrameCounters(), True
            self.stream.start()
            self.state_changed.emit()

        self._saving.before_leaving(connect)

    def freeze(self) -> None:
        if self.stream is None or self.is_frozen or self._requested is None:
            return
        shown, frames = self.on_screen or self._requested.frame, self._buffer.frames()
        if not frames or frames[-1].number < shown.number:  # it is still being compressed
            frames.append(shown)
        elif shown.number < frames[0].number:  # a filter has been compiling for that long
            shown = frames[-1]
        self._requested = self.on_screen = None
        self._show_frozen(frames, shown.number)

    def unfreeze(self) -> None:
        def resume() -> None:
            assert self.stream
            self.parts, self._part_work = [], {}
            self.counters = FrameCounters(self.stream.receiver)
            self._on_news()
            self.state_changed.emit()

        if self.is_frozen and self.is_connected:
            self._saving.before_leaving(resume)

    def disconnect_source(self) -> None:
        """Disconnect, leaving the buffered frames open as a clip."""
        self.freeze()
        self._stop_stream() if self.is_frozen else self._leave()
        self.state_changed.emit()

    def show_part(self, part: int) -> None:
        self._part_work[self.parts[self.part].frames[0]] = self._session.workspace
        self._open_part(part, len(self.parts[part].frames) - 1)

    def shutdown(self) -> None:
        self._leave()
        for stream in self._stopping:
            stream.wait(_STOP_TIMEOUT_S)

    def _stop_stream(self) -> None:
        self._stopping = [stream for stream in self._stopping if stream.is_running]
        if self.stream and self.is_connected:
            self.stream.stop()  # without waiting: a device may take seconds to close
            self._stopping.append(self.stream)
        self.is_connected = False
        self._buffer.clear()

    def _leave(self) -> None:
        self._stop_stream()
        self.stream, self.parts, self._part_work, self._corrections = None, [], {}, {}
        self._requested = self.on_screen = self._layout_start = None

    def _on_opened(self) -> None:
        if self.stream and not self._is_opening:
            self._leave()
            self.state_changed.emit()

    def _freeze_if_paused(self) -> None:
        if not (self._is_opening or self._session.playing):
            self.freeze()

    def _on_news(self) -> None:
        stream = self.stream
        if stream is None or not self.is_connected:
            return
        if self.is_frozen:
            if stream.layout_count != self._layouts_when_frozen:
                self._divide_again()
            return
        self.counters.note_arrival(stream.latest)
        before = self._requested
        if before and self.on_screen is not before.frame:
            return  # one at a time, so that a slow method still finishes its frames
        if (newest := stream.newest(before)) is None:
            return
        self._requested = newest
        if before and before.layout.start == newest.layout.start:
            self._session.show_live_frame(newest.processor)
        else:
            workspace = self._carried_to(newest.processor, newest.layout.start)
            self._open(newest.processor, workspace, newest.layout.start, is_live=True)

    def _on_scene(self) -> None:
        scene, requested = self._session.scene, self._requested
        if not (scene and requested and scene.is_final):
            return
        if scene.request.processor.clip is requested.processor.clip:
            self.on_screen = requested.frame
            self._on_news()

    def _on_paint(self, *_unused: object) -> None:
        scene = self._session.scene
        if self.stream and self.on_screen and scene and scene.is_final and scene.results:
            self.counters.note_shown(self.on_screen, self.stream.latest, time.perf_counter())

    def _show_frozen(self, frames: list[BufferedFrame], number: int) -> None:
        assert self.stream
        self._layouts_when_frozen = self.stream.layout_count
        self.parts = self.stream.parts(frames)
        part = max(bisect.bisect_right([p.frames[0].number for p in self.parts], number) - 1, 0)
        numbers = [frame.number for frame in self.parts[part].frames]
        self._open_part(part, bisect.bisect_left(numbers, number))

    def _divide_again(self) -> None:
        """Split the frozen buffer again, since a depth change just before it is noticed late."""
        assert self.stream
        frames = [frame for part in self.parts for frame in part.frames]
        if len(self.stream.parts(frames)) > len(self.parts):
            self._part_work = {}
            self._show_frozen(
                frames, self.parts[self.part].frames[self._session.shown_frame].number
            )
        self._layouts_when_frozen = self.stream.layout_count

    def _open_part(self, part: int, index: int) -> None:
        self.part, (layout_start, frames) = part, self.parts[part]
        processor = recording_processor(frames)
        workspace = replace(self._carried_to(processor, layout_start), frame=index)
        if earlier := self._part_work.get(frames[0]):
            workspace = replace(edits.resumed(workspace, earlier), frame=earlier.frame)
        self._open(processor, workspace, layout_start, is_live=False)

    def _carried_to(self, processor: LiveProcessor, layout_start: int) -> Workspace:
        """The session's workspace, without whatever does not apply to these frames."""
        assert self.stream
        now, shown, source = self._session.workspace, self._session.processor, self.stream.source
        # A file that is played is named, so that no export can replace it.
        link = LinkedFile(source.path if isinstance(source, FileSource) else processor.clip.path)
        fresh = edits.carried_over(now, Workspace(source=link))
        if self._layout_start is None or shown is None:
            return fresh
        self._corrections[self._layout_start] = now.corrections
        corrections = self._corrections.get(layout_start) or self._without_stale_corrections(
            now.corrections
        )
        if shown.projection.shape != processor.projection.shape:
            return replace(fresh, corrections=corrections, black_boxes=now.black_boxes)
        return replace(now, source=link, corrections=corrections, frame=0, trim=None, calipers=())

    def _without_stale_corrections(self, corrections: Corrections) -> Corrections:
        """Drop the calibration and added tissue.

        Removed areas stay removed: they may hide a name.
        """
        cuts = tuple(edit for edit in corrections.mask_edits if edit.action == "remove")
        lost = ["calibration"] * bool(corrections.spacing_mm)
        lost += ["tissue outline"] * (cuts != corrections.mask_edits)
        if lost:
            text = f"The depth or layout has changed, which voids your {' and '.join(lost)}."
            self._banner.say(text, "warning", "layout")
        return replace(corrections, spacing_mm=None, mask_edits=cuts)

    def _open(
        self, processor: LiveProcessor, workspace: Workspace, layout_start: int, is_live: bool
    ) -> None:
        if not self.has_picture:
            for topic in ("clip", "kept", "news"):
                self._banner.dismiss(topic)
        self._layout_start, self._is_opening = layout_start, True
        try:
            self._saving.open(processor.corrected(workspace.corrections), workspace, None, None)
            self._session.set_playing(is_live)
        finally:
            self._is_opening = False
        self.state_changed.emit()
