"""Plays the open loop by the wall clock, asking for one frame at a time."""

import math
import time
from collections import deque

from PySide6.QtCore import QObject, Qt, QTimer

from unspeckle._gui.session import Session
from unspeckle._pipeline.preview.playback import Playback


class Player(QObject):
    def __init__(self, session: Session) -> None:
        super().__init__(session)
        self._session = session
        self.playback: Playback | None = None
        self.loops = True
        self._speed = 1.0
        self._is_waiting = False
        self._shown_at_s: deque[float] = deque(maxlen=30)
        self._timer = QTimer(self, singleShot=True, timerType=Qt.TimerType.PreciseTimer)
        self._timer.timeout.connect(self._advance)
        session.opened.connect(self._on_opened)
        session.changed.connect(self._follow_trim)
        session.scene_shown.connect(self._on_scene)

    @property
    def frames(self) -> int:
        return len(self._session.processor.clip) if self._session.processor else 0

    @property
    def kept_frames(self) -> range:
        return self._session.workspace.kept_frames(self.frames) if self.frames else range(1)

    @property
    def shown_rate_hz(self) -> float | None:
        """The rate at which frames are really reaching the screen."""
        times = self._shown_at_s
        if not self._session.playing or len(times) < 4 or times[-1] == times[0]:
            return None
        return (len(times) - 1) / (times[-1] - times[0])

    def play(self) -> None:
        processor, kept, frame = (
            self._session.processor,
            self.kept_frames,
            self._session.workspace.frame,
        )
        if processor is None or len(kept) < 2:
            self.pause()
            return
        if frame not in (kept if self.loops else kept[:-1]):
            self._session.set_frame(kept[0])
        self.playback = Playback(processor.clip, kept)
        self._session.set_playing(True)
        self._restart_clock()

    def pause(self) -> None:
        self._timer.stop()
        self._session.set_playing(False)

    def toggle(self) -> None:
        self.pause() if self._session.playing else self.play()

    def go_to(self, frame: int) -> None:
        if self.frames:
            self.pause()
            self._session.set_frame(frame % self.frames)

    def step(self, frames: int) -> None:
        self.go_to(self._session.workspace.frame + frames)

    def set_speed(self, speed: float) -> None:
        self._speed = speed
        if self._session.playing and self.playback:
            self._restart_clock()

    def _on_opened(self) -> None:
        self._timer.stop()
        self.playback = None

    def _follow_trim(self) -> None:
        if self._session.playing and self.playback and self.playback.frames != self.kept_frames:
            self.play()

    def _restart_clock(self) -> None:
        assert self.playback
        self.playback.start(self._session.workspace.frame, self._speed, time.perf_counter())
        self._shown_at_s.clear()
        self._timer.stop()
        self._is_waiting = True
        self._on_scene()

    def _on_scene(self) -> None:
        session, scene = self._session, self._session.scene
        if not (self._is_waiting and session.playing and self.playback and scene):
            return
        if scene.is_final and scene.request.workspace.frame == session.workspace.frame:
            now_s = time.perf_counter()
            if not self._shown_at_s:  # the loop starts once there is something to show
                self.playback.start(session.workspace.frame, self._speed, now_s)
            self._is_waiting = False
            self._shown_at_s.append(now_s)
            self._timer.start(math.ceil(1000 * self.playback.wait_s(now_s)))

    def _advance(self) -> None:
        processor, workspace = self._session.processor, self._session.workspace
        if not (processor and self.playback and self._session.playing):
            return
        if not self.loops and workspace.frame == self.playback.frames[-1]:
            self.pause()
            return

        def is_ready(frame: int) -> bool:
            return all(
                processor.has_result(frame, workspace.tiles[t]) for t in workspace.shown_tiles
            )

        self._is_waiting = True
        self._session.set_frame(self.playback.advance(time.perf_counter(), is_ready, self.loops))
        self._on_scene()
