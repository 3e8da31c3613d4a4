"""Keeps the tissue mask up to date with a live picture."""

from collections import deque
from collections.abc import Callable, Sequence

import numpy as np

from unspeckle._arrays import Mask, Picture
from unspeckle._imaging.tissue.tint import brightness_of
from unspeckle._pipeline.live.buffer import BufferedFrame
from unspeckle._pipeline.live.clips import frame_times_ms
from unspeckle._pipeline.live.layout import ScreenLayout
from unspeckle._pipeline.live.layout_changes import LayoutChangeDetector

CHECK_INTERVAL_S = 0.15
_CHECKS_TO_SETTLE = 8  # then the mask is found again, from frames that span a heartbeat
_CHECKS_REMEMBERED = 8
_CHECKS_IN_WINDOW = 2
_EXAMPLES = 6
_MOST_FRAMES_A_CHECK = 9


class LayoutTracker:
    """Tracks the current `layout`. One with the same `start` replaces it when its mask improves."""

    def __init__(self) -> None:
        self.layout: ScreenLayout | None = None
        self._detector: LayoutChangeDetector | None = None
        self._recent: deque[Sequence[BufferedFrame]] = deque(maxlen=_CHECKS_REMEMBERED)
        self._window: deque[Picture] = deque(maxlen=2 * _CHECKS_IN_WINDOW)
        self._checks = 0

    def check(self, frames: Sequence[BufferedFrame]) -> None:
        """Call every CHECK_INTERVAL_S with the frames since the last call, less any repeats."""
        if frames and (self.layout is None or any(f.format != self.layout.format for f in frames)):
            others = [i for i, frame in enumerate(frames) if frame.format != frames[-1].format]
            self._start(frames[others[-1] + 1 :] if others else frames)
            return
        if self.layout is None or self._detector is None:
            return
        # With no new frame, the last is still what the scanner shows.
        frames = frames or self._recent[-1][-1:]
        self._recent.append(frames)
        self._window += (_grey(frames[(len(frames) - 1) // 2]), _grey(frames[-1]))
        self._checks += 1
        if change := self._detector.change_in(self._window):
            recent = _joined(self._recent)
            first = len(recent) - 1
            while first > 0 and change.is_shown_by(_grey(recent[first - 1])):
                first -= 1
            self._start(recent[first:], change.agrees_with)
        if self._checks == _CHECKS_TO_SETTLE:
            # Not the newest frames, which may be of a change that has yet to be noticed.
            examples = _spread(_joined(list(self._recent)[:-_CHECKS_IN_WINDOW]))
            self.layout = ScreenLayout(self.layout.start, examples, self.layout)
            self._detector.use_area(self.layout.area, [_grey(frame) for frame in examples])
        elif self._detector.is_area_outgrown and self._checks > _CHECKS_TO_SETTLE:
            self._checks = _CHECKS_TO_SETTLE - _CHECKS_IN_WINDOW - 1

    def _start(
        self, frames: Sequence[BufferedFrame], is_new: Callable[[Mask], bool] = lambda _area: True
    ) -> None:
        examples, stated = _spread(frames[-_MOST_FRAMES_A_CHECK:]), frames[-1].format
        layout = ScreenLayout(frames[0].number, examples)
        if not is_new(layout.area):
            return
        self._recent.clear()
        self._recent.append(frames[1:] or frames)
        self._window.clear()
        self._detector, self._checks = None, 0
        if stated.domain == "display" and stated.geometry is None:
            greys = [_grey(frame) for frame in examples]
            self._window += greys[-2:]
            self._detector = LayoutChangeDetector(layout.area, greys)
        self.layout = layout


def layout_starts(frames: Sequence[BufferedFrame]) -> list[int]:
    """The indices at which the layouts of a finished recording begin. The first is 0."""
    groups: list[list[BufferedFrame]] = [[frames[0]]]
    due_ms = 0.0
    for frame, time_ms in zip(frames[1:], frame_times_ms(frames)[1:], strict=True):
        if time_ms >= due_ms or len(groups[-1]) >= _MOST_FRAMES_A_CHECK // 2:
            groups.append([])
            due_ms = time_ms + 1000 * CHECK_INTERVAL_S
        if not frame.is_repeat:
            groups[-1].append(frame)
    tracker, numbers = LayoutTracker(), set()
    for group in (*groups, *[[]] * _CHECKS_IN_WINDOW):
        tracker.check(group)
        numbers |= {tracker.layout.start} if tracker.layout else set()
    return [
        index
        for index, frame in enumerate(frames)
        if index == 0 or (frame.number in numbers and not frame.is_repeat)
    ]


def _grey(frame: BufferedFrame) -> Picture:
    return brightness_of(frame.format.levels.apply(frame.pixels()))


def _joined(groups: Sequence[Sequence[BufferedFrame]]) -> list[BufferedFrame]:
    return list(dict.fromkeys(frame for group in groups for frame in group))


def _spread(frames: Sequence[BufferedFrame]) -> list[BufferedFrame]:
    places = np.linspace(0, len(frames) - 1, min(_EXAMPLES, len(frames)))
    return [frames[round(place)] for place in places]
