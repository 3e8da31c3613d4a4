"""One volume as a loop, whose frames are its slices."""

import threading
from dataclasses import replace

from unspeckle._arrays import Array
from unspeckle._imaging.clip import SourceClip, even_times_ms
from unspeckle._pipeline.processing.corrections import Corrections
from unspeckle._pipeline.processing.result import Result, Source
from unspeckle._pipeline.processing.settings import Settings
from unspeckle._pipeline.processing.volume_plane import VolumePlane
from unspeckle._runtime.cancelling import IsCancelled

_SLICE_TIME_MS = 1000 / 15


class SliceSweep:
    """A FrameProvider of the slices that are parallel to a plane."""

    first_good_frame = 0

    def __init__(self, plane: VolumePlane, moment: int) -> None:
        self._plane, self._moment = plane, moment
        self._filtered: dict[Settings, Result] = {}
        self._lock = threading.Lock()
        self.grid, self.adapter, self.cache = plane.grid, plane.adapter, plane.cache
        self.place = ", ".join(
            filter(None, [f"the slices of plane {plane.cut.plane[0]}", plane.slab])
        )

    def as_clip(self) -> SourceClip:
        clip = self._plane.plane_clip()
        deep = clip.acquisition.deep
        acquisition = replace(
            clip.acquisition,
            read_frame=lambda index: self._slice(index).plane_clip().frame(self._moment),
            deep=deep and replace(deep, read=self.frame),
            rate_is_assumed=True,
        )
        times_ms = even_times_ms(self._plane.slices, _SLICE_TIME_MS)
        return replace(clip, frame_times_ms=times_ms, acquisition=acquisition)

    def frame(self, index: int) -> Array:
        return self._slice(index).frame(self._moment)

    def source(self, index: int, corrections: Corrections) -> Source:
        return self._slice(index).source(self._moment, corrections)

    def has_source(self, index: int, corrections: Corrections) -> bool:
        return self._plane.has_source(self._moment, corrections)

    def has_result(self, index: int, settings: Settings, corrections: Corrections) -> bool:
        return settings in self._filtered

    def result(
        self,
        index: int,
        settings: Settings,
        corrections: Corrections,
        is_cancelled: IsCancelled,
        parallel: bool = False,
    ) -> Result:
        with self._lock:  # kept here, since a small cache might drop it between two slices
            if settings not in self._filtered:
                self._filtered[settings] = self._plane.result(
                    self._moment, settings, corrections, is_cancelled
                )
        return replace(self._slice(index).cut_from(self._filtered[settings]), index=index)

    def _slice(self, index: int) -> VolumePlane:
        return self._plane.showing(self._plane.cut_at(index))
