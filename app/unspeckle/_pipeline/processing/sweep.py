"""One moment of a volume as a loop, whose frames are its slices."""

import threading
from dataclasses import replace

from unspeckle._arrays import Array
from unspeckle._imaging.clip import even_times_ms
from unspeckle._pipeline.processing.clip_processor import ClipProcessor
from unspeckle._pipeline.processing.result import Result, Source
from unspeckle._pipeline.processing.settings import Settings
from unspeckle._pipeline.processing.volume_processor import VolumeProcessor
from unspeckle._runtime.cancelling import IsCancelled, never

_SLICE_TIME_MS = 1000 / 15


class Sweep(ClipProcessor):
    def __init__(self, processor: VolumeProcessor, moment: int) -> None:
        vars(self).update(vars(processor))
        self._processor, self._moment = processor.stopping(()), moment
        self._filtered: dict[Settings, Result] = {}
        self._lock = threading.Lock()
        clip = processor.plane_clip()
        deep = clip.acquisition.deep
        acquisition = replace(
            clip.acquisition,
            read_frame=lambda index: processor.at_slice(index).plane_clip().frame(moment),
            deep=deep and replace(deep, read=lambda index: processor.at_slice(index).frame(moment)),
            rate_is_assumed=True,
        )
        times_ms = even_times_ms(processor.slices, _SLICE_TIME_MS)
        self.clip = replace(clip, frame_times_ms=times_ms, acquisition=acquisition)
        self.first_good_frame = 0
        self.place = ", ".join(
            filter(None, [f"the slices of plane {processor.cut.plane[0]}", processor.slab])
        )

    def frame(self, index: int) -> Array:
        return self._processor.at_slice(index).frame(self._moment)

    def source(self, index: int) -> Source:
        return self._processor.at_slice(index).source(self._moment)

    def result(
        self,
        index: int,
        settings: Settings,
        is_cancelled: IsCancelled = never,
        parallel: bool = False,
    ) -> Result:
        with self._lock:  # kept here, since a small cache might drop it between two slices
            if settings not in self._filtered:
                self._filtered[settings] = self._processor.result(
                    self._moment, settings, is_cancelled
                )
        return replace(
            self._processor.at_slice(index).adopted(self._filtered[settings]), index=index
        )
