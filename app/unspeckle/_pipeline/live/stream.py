"""A running live source: its newest frame, ready to filter, and where its layouts begin."""

import bisect
import itertools
import threading
import time
from collections import deque
from collections.abc import Callable
from typing import NamedTuple

from unspeckle._network.live.source import FrameSource
from unspeckle._pipeline.live.buffer import LONGEST_GAP_S, BufferedFrame
from unspeckle._pipeline.live.clips import LiveProcessor
from unspeckle._pipeline.live.layout import LiveStill, ScreenLayout
from unspeckle._pipeline.live.layout_tracker import CHECK_INTERVAL_S, LayoutTracker
from unspeckle._pipeline.live.receiver import FrameReceiver

_MOST_UNCHECKED_FRAMES = 256
_LAYOUTS_REMEMBERED = 4096


class NewestFrame(NamedTuple):
    frame: BufferedFrame
    layout: ScreenLayout
    processor: LiveProcessor  # of this frame alone, as a still


class BufferPart(NamedTuple):
    """Frames that may be one clip: of one layout and scale, and with no long pause."""

    layout_start: int
    frames: list[BufferedFrame]


class LiveStream:
    """A running source. `on_news` is called on other threads, for each frame and each new tissue
    mask.

    `on_frame` gets every frame to keep, on the receiving thread.
    """

    def __init__(
        self,
        source: FrameSource,
        on_news: Callable[[], object],
        on_frame: Callable[[BufferedFrame], object],
    ) -> None:
        self.source, self.receiver = source, FrameReceiver(source, self._accept)
        self._on_news, self._on_frame = on_news, on_frame
        self.latest: BufferedFrame | None = None  # even if it is a repeat
        self.changed_at_s = 0.0  # when a frame last differed from the one before
        self.error: Exception | None = None  # from the search for tissue
        self.layout_count = 0
        self._tracker = LayoutTracker()
        self._unchecked: deque[BufferedFrame] = deque(maxlen=_MOST_UNCHECKED_FRAMES)
        self._layout_starts: deque[int] = deque(maxlen=_LAYOUTS_REMEMBERED)
        self._earlier: list[LiveStill] = []
        self._is_stopping = False
        self._check_now = threading.Event()
        self._thread = threading.Thread(target=self._track, name="unspeckle-layout", daemon=True)

    @property
    def is_running(self) -> bool:
        return self.receiver.is_running or self._thread.is_alive()

    def start(self) -> None:
        self._thread.start()
        self.receiver.start()

    def stop(self) -> None:
        self.receiver.stop()
        self._is_stopping = True
        self._check_now.set()

    def wait(self, timeout_s: float | None = None) -> None:
        self.receiver.wait(timeout_s)
        self._thread.join()

    def newest(self, after: NewestFrame | None = None) -> NewestFrame | None:
        """The newest frame, or None if it has no tissue mask yet or equals `after`.

        One thread only.
        """
        layout, frame = self._tracker.layout, self.latest
        if frame is None or layout is None or frame.format != layout.format:
            return None
        if after and after.layout is layout and after.frame.number == frame.number:
            return None
        return NewestFrame(frame, layout, layout.processor_for(frame, self._earlier))

    def parts(self, frames: list[BufferedFrame]) -> list[BufferPart]:
        """Buffered frames, divided by the changes that have been noticed so far."""
        starts = tuple(self._layout_starts)
        parts: list[BufferPart] = []
        for before, frame in itertools.pairwise((None, *frames)):
            assert frame
            known = bisect.bisect_right(starts, frame.number)
            start = starts[known - 1] if known else -1
            if before is None:
                parts.append(BufferPart(start, []))
            elif before.format != frame.format:
                parts.append(BufferPart(frame.number, []))
            elif start > before.number or frame.arrived_s - before.arrived_s > LONGEST_GAP_S:
                parts.append(BufferPart(max(start, parts[-1].layout_start), []))
            parts[-1].frames.append(frame)
        return parts

    def _accept(self, frame: BufferedFrame) -> None:
        before, self.latest = self.latest, frame
        if not frame.is_repeat:
            self.changed_at_s = frame.arrived_s
            self._unchecked.append(frame)
        if before is None or before.format != frame.format:
            self._check_now.set()
        self._on_news()  # first, so that filtering does not wait for the compression
        self._on_frame(frame)

    def _track(self) -> None:
        due_s = 0.0
        while True:
            self._check_now.wait(max(due_s - time.perf_counter(), CHECK_INTERVAL_S / 3))
            self._check_now.clear()
            if self._is_stopping:  # let go of the frames now: the receiver's callback is a cycle
                self._tracker, self._earlier = LayoutTracker(), []
                self._unchecked.clear()
                return
            due_s, before = time.perf_counter() + CHECK_INTERVAL_S, self._tracker.layout
            try:
                self._tracker.check([self._unchecked.popleft() for _ in tuple(self._unchecked)])
            except Exception as error:  # the user must be told, whatever it is
                self.error = error
            if (layout := self._tracker.layout) and layout is not before:
                self.error = None
                if before is None or before.start != layout.start:
                    self._layout_starts.append(layout.start)
                    self.layout_count += 1
                self._on_news()
