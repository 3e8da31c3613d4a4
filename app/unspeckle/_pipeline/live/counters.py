"""How many live frames reached the screen, and how late."""

from collections import deque

from unspeckle._pipeline.live.buffer import BufferedFrame
from unspeckle._pipeline.live.receiver import FrameReceiver

_RATE_WINDOW_S = 2.0


class FrameCounters:
    """Counts shown and dropped frames. One is dropped once a later one is shown in its place."""

    def __init__(self, receiver: FrameReceiver | None = None) -> None:
        self._before = (
            (receiver.received, receiver.repeated, receiver.damaged) if receiver else (0, 0, 0)
        )
        self.shown = self.dropped = 0
        self.delay_s = 0.0  # of the last frame shown, from its arrival
        self._last_number = self._before[0] - self._before[1] - 1
        self._behind_since_s: float | None = None
        self._shown_at_s: deque[float] = deque(maxlen=256)

    def note_arrival(self, latest: BufferedFrame | None) -> None:
        if latest and latest.number > self._last_number and self._behind_since_s is None:
            self._behind_since_s = latest.arrived_s

    def note_shown(self, frame: BufferedFrame, latest: BufferedFrame | None, now_s: float) -> None:
        if frame.number > self._last_number:
            self.shown += 1
            self.dropped += frame.number - self._last_number - 1
            self._last_number, self.delay_s = frame.number, now_s - frame.arrived_s
            self._shown_at_s.append(now_s)
            is_behind = latest is not None and latest.number > frame.number
            self._behind_since_s = frame.arrived_s if is_behind else None

    def behind_s(self, now_s: float) -> float:
        """How long there has been a newer frame than the one on screen."""
        return 0.0 if self._behind_since_s is None else now_s - self._behind_since_s

    def rate_hz(self, now_s: float) -> float:
        times = [at_s for at_s in self._shown_at_s if now_s - at_s <= _RATE_WINDOW_S]
        return (len(times) - 1) / (times[-1] - times[0]) if len(times) > 2 else len(times) / 2

    def summary(self, receiver: FrameReceiver) -> str:
        totals = (receiver.received, receiver.repeated, receiver.damaged)
        received, repeated, damaged = (a - b for a, b in zip(totals, self._before, strict=True))
        parts = [f"{received:,} received", f"{self.shown:,} shown", f"{self.dropped:,} dropped"]
        parts += [f"{repeated:,} repeated"] * bool(repeated)
        return ", ".join(parts + [f"{damaged:,} damaged"] * bool(damaged))
