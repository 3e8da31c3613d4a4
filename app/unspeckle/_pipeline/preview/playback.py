"""Which frame a loop should show, by the wall clock."""

from bisect import bisect_right
from collections.abc import Callable

from unspeckle._imaging.clip import ASSUMED_FRAME_TIME_MS, SourceClip, mean_frame_time_ms

# After a stall, frames are shown in quick succession; only beyond this many are any skipped.
_CATCH_UP_FRAMES = 3
_SHORTEST_FRAME_TIME_MS = 4


def slow_motion(clip: SourceClip) -> float:
    """How many times slower than real time a loop plays.

    At its own rate, ultrafast data is a blur.
    """
    frame_time_ms = mean_frame_time_ms(clip)
    return ASSUMED_FRAME_TIME_MS / frame_time_ms if frame_time_ms < _SHORTEST_FRAME_TIME_MS else 1.0


class Playback:
    """A loop's playback clock. Positions count frames without wrapping, so laps are not special."""

    def __init__(self, clip: SourceClip, frames: range | None = None) -> None:
        """`frames` are those that a trim has left."""
        self.frames = frames or range(len(clip))
        times_ms = clip.frame_times_ms[self.frames.start : self.frames.stop]
        stretch = slow_motion(clip)
        self._times_ms = [(time_ms - times_ms[0]) * stretch for time_ms in times_ms]
        self._lap_ms = self._times_ms[-1] + mean_frame_time_ms(clip) * stretch
        self._position = 0
        self._speed = 1.0
        self._started_s = 0.0  # when position 0 was, or would have been, on screen

    @property
    def frame(self) -> int:
        return self.frames[self._position % len(self.frames)]

    def start(self, frame: int, speed: float, now_s: float) -> None:
        self._position, self._speed = frame - self.frames.start, speed
        self._started_s = now_s - self._seconds_to(self._position)

    def wait_s(self, now_s: float) -> float:
        """How long until the next frame is due."""
        return max(self._started_s + self._seconds_to(self._position + 1) - now_s, 0.0)

    def advance(self, now_s: float, is_ready: Callable[[int], bool], wraps: bool = True) -> int:
        """Move on to the frame that is due. None is skipped for not being filtered yet."""
        count = len(self._times_ms)
        laps, within_ms = divmod((now_s - self._started_s) * self._speed * 1000, self._lap_ms)
        due = int(laps) * count + bisect_right(self._times_ms, within_ms) - 1
        following = self._position + 1
        wanted = max(following, due - _CATCH_UP_FRAMES)
        if not wraps:
            wanted = min(wanted, self._position + self.frames[-1] - self.frame)
        if is_ready(self.frames[wanted % count]):
            self._position = wanted
        else:
            self._position = following
            latest_start_s = now_s - self._seconds_to(following + _CATCH_UP_FRAMES)
            self._started_s = max(self._started_s, latest_start_s)
        return self.frame

    def _seconds_to(self, position: int) -> float:
        laps, frame = divmod(position, len(self._times_ms))
        return (laps * self._lap_ms + self._times_ms[frame]) / (1000 * self._speed)
