"""The next frames of a live source, every one of them, as a clip to export."""

import threading
from dataclasses import replace

from unspeckle._imaging.calibration import Calibration
from unspeckle._pipeline.live.buffer import BUFFER_BYTES, BufferedFrame
from unspeckle._pipeline.live.clips import LiveProcessor
from unspeckle._pipeline.live.layout_tracker import layout_starts
from unspeckle._pipeline.live.recorded_frames import recording_processor


class LiveRecording:
    """Collects `count` frames from the receiving thread. `cut_short` says why if it ends early."""

    def __init__(self, count: int, limit_bytes: int = BUFFER_BYTES) -> None:
        self.count, self._limit_bytes, self._held_bytes = count, limit_bytes, 0
        self.frames: list[BufferedFrame] = []
        self.cut_short = ""
        self.is_done = False
        self._lock = threading.Lock()

    def add(self, frame: BufferedFrame) -> None:
        if self.frames and _kind(frame) != _kind(self.frames[0]):
            self.end(f"its frames changed from {_kind(self.frames[0])} to {_kind(frame)}")
        elif self._held_bytes > self._limit_bytes:
            self.end(f"its frames filled the buffer of {self._limit_bytes / 1024**2:,.0f} MiB")
        with self._lock:
            if not self.is_done:
                frame.pack()
                self.frames.append(frame)
                self._held_bytes += frame.nbytes
                self.is_done = len(self.frames) == self.count

    def end(self, cause: str) -> None:
        with self._lock:
            if not self.is_done:
                self.cut_short, self.is_done = cause, True

    def processor(self) -> tuple[LiveProcessor, list[str]]:
        """A processor of the recorded frames, and warnings about what changed meanwhile."""
        stated, warnings = self.frames[-1].format, []  # the last has the widest range of values
        starts = layout_starts(self.frames)
        if len(starts) > 1:
            numbers = ", ".join(str(index + 1) for index in starts[1:11])
            warnings.append(
                f"The depth or layout changed at frame {numbers}{'…' * (len(starts) > 11)}."
            )
        if any(frame.format.calibration != stated.calibration for frame in self.frames):
            stated = replace(stated, calibration=Calibration())
            warnings.append("The frames differ in scale, so the output states none.")
        return recording_processor(self.frames, starts, stated), warnings


def _kind(frame: BufferedFrame) -> str:
    rows, columns, *channels = frame.format.shape
    return f"{columns} x {rows} {'colour' if channels else frame.format.stored_type}"
