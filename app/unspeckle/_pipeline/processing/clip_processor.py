"""ClipProcessor, which turns a clip and settings into filtered frames. It is thread-safe."""

import copy
import threading
from collections.abc import Callable, Generator, Iterable
from contextlib import closing
from dataclasses import replace
from functools import cache, partial

import numpy as np

from unspeckle._arrays import Array, Floats, Mask, Picture
from unspeckle._errors import Cancelled, ReadError, UnspeckleError
from unspeckle._filters.temporal import REACH_FRAMES
from unspeckle._imaging.calibration import TRACES, Calibration
from unspeckle._imaging.clip import SourceClip
from unspeckle._imaging.grey import GreyMap, Scale, peak_and_window
from unspeckle._imaging.scanner_look import curved_grey, depth_gain_db
from unspeckle._imaging.volume import Cut
from unspeckle._pipeline.processing.cache import CACHE_BYTES
from unspeckle._pipeline.processing.clip_frames import ClipFrames, result_key
from unspeckle._pipeline.processing.corrections import Corrections
from unspeckle._pipeline.processing.frame_adapters import projected
from unspeckle._pipeline.processing.frame_provider import FrameProvider
from unspeckle._pipeline.processing.result import Result, Source
from unspeckle._pipeline.processing.settings import Settings
from unspeckle._pipeline.processing.volume_plane import VolumePlane
from unspeckle._runtime.ahead import in_order
from unspeckle._runtime.cancelling import IsCancelled, never


class FilteringStopped(UnspeckleError):
    """The user has stopped the filtering of this volume."""


def processor_for(clip: SourceClip) -> "ClipProcessor":
    return ClipProcessor(clip, frames=VolumePlane(clip) if clip.acquisition.volume else None)


class ClipProcessor:
    """An open clip with its frames, grey scale and the user's corrections.

    Of a volume, the frames are one `plane` of each volume, and `grid` and `projection` are that
    plane's; `clip` stays the file's own. For any other clip, `plane` is None.
    """

    has_file = True

    def __init__(
        self, clip: SourceClip, cache_bytes: int = CACHE_BYTES, frames: FrameProvider | None = None
    ) -> None:
        self.clip = clip
        self.layout_clip = clip  # the frames that the screen's layout is found from
        self.corrections = Corrections()
        self.reference: Callable[[int], Array] | None = clip.acquisition.read_truth
        self._whole: ClipProcessor | None = None
        self._stopped: frozenset[Settings] = frozenset()
        self._use(frames or ClipFrames(clip, cache_bytes))
        self._peak, self.grey = 1.0, GreyMap()
        if clip.domain == "envelope":
            first = self.first_good_frame
            values = self.plane.sample_with_peak() if self.plane else self.frame(first)
            self._peak, self.grey = peak_and_window(values)
            # Set once, so that a loop does not flicker. A volume's sample has no rows.
            gain = partial(depth_gain_db, np.atleast_2d(values), self._peak, self.grey)
            self.depth_gain_db = cache(gain)

    def _use(self, frames: FrameProvider) -> None:
        self._frames = frames
        self.plane: VolumePlane | None = frames if isinstance(frames, VolumePlane) else None
        self.grid, self.projection = frames.grid, frames.grid.projection
        self.cache, self.place = frames.cache, frames.place
        self.first_good_frame = frames.first_good_frame

    def with_frames(self, frames: FrameProvider) -> "ClipProcessor":
        """A copy with the same grey scale and corrections, on other frames of the same data."""
        processor = copy.copy(self)
        processor._use(frames)
        return processor

    def _replaced(self, **changes: object) -> "ClipProcessor":
        whole = copy.copy(self.whole)
        vars(whole).update(changes)
        return whole.showing(self.plane.cut) if self.plane else whole

    def corrected(self, corrections: Corrections) -> "ClipProcessor":
        """A copy with other corrections, sharing the cache. Running work keeps the old ones."""
        if self.plane:  # a mask or a scale drawn on one plane says nothing of the others
            corrections = replace(corrections, mask_edits=(), spacing_mm=None)
        return self if corrections == self.corrections else self._replaced(corrections=corrections)

    def with_reference(self, reference: Callable[[int], Array] | None) -> "ClipProcessor":
        if reference and self.plane:
            raise ReadError(self.clip.path, "a volume cannot be compared with a reference file")
        return self._replaced(reference=reference or self.clip.acquisition.read_truth)

    def stopping(self, settings: Iterable[Settings]) -> "ClipProcessor":
        """A copy whose `result` starts no work for these settings. `results` still does."""
        return self._replaced(_stopped=frozenset(settings))

    def is_stopped(self, settings: Settings) -> bool:
        return settings in self._stopped

    @property
    def whole(self) -> "ClipProcessor":
        """The processor that does the filtering: for a volume, the same for every plane."""
        return self._whole or self

    def showing(self, cut: Cut) -> "ClipProcessor":
        """A copy on another plane of the volume."""
        if self.plane is None or cut == self.plane.cut:
            return self
        processor = self.with_frames(self.plane.showing(cut))
        processor._whole = self.whole
        return processor

    def adopted(self, result: Result) -> Result:
        """Convert a result of `whole` to this processor's plane."""
        return self.plane.cut_from(result) if self.plane else result

    @property
    def scale(self) -> Scale:
        return Scale(self.clip.domain, self._peak, self.corrections.dynamic_range_db)

    @property
    def calibration(self) -> Calibration:
        found = self.projection.calibration
        if self.corrections.spacing_mm is None:
            return found
        by_hand = Calibration.uniform(self.projection.shape, self.corrections.spacing_mm)
        traces = tuple(r for r in found.regions if r.kind in TRACES)
        return replace(by_hand, regions=by_hand.regions + traces)

    @property
    def warnings(self) -> tuple[str, ...]:
        """The reader's warnings that the user's corrections have not resolved."""
        return self.corrections.remaining(self.clip.warnings)

    def frame(self, index: int) -> Array:
        """A decoded frame: a picture is uint8, or float32 grey levels if it has over 8 bits."""
        return self._frames.frame(index)

    def source(self, index: int) -> Source:
        return self._frames.source(index, self.corrections)

    def result(
        self,
        index: int,
        settings: Settings,
        is_cancelled: IsCancelled = never,
        parallel: bool = False,
    ) -> Result:
        """Filter one frame, on every core if `parallel`. Raises ReadError if it is damaged."""
        if settings in self._stopped and not self.has_result(index, settings):
            raise FilteringStopped("Filtering was stopped.")
        return self._frames.result(index, settings, self.corrections, is_cancelled, parallel)

    def results(
        self, settings: Settings, indices: Iterable[int], is_cancelled: IsCancelled = never
    ) -> Generator[Result | ReadError, None, None]:
        """Results in order, computed a few frames ahead on every core; errors for damaged ones."""
        abandoned = threading.Event()

        def compute(index: int) -> Result | ReadError:
            if is_cancelled():
                raise Cancelled
            try:
                return self._frames.result(
                    index, settings, self.corrections, lambda: abandoned.is_set() or is_cancelled()
                )
            except ReadError as error:
                return error

        if self.plane:  # several volumes at once might not fit in memory
            yield from map(compute, indices)
            return
        # Now, or the whole pool would wait for it.
        self._frames.adapter.area(self.corrections.mask_edits)
        indices, behind = list(indices), max(REACH_FRAMES, settings.declaration.reach_frames) + 1
        with closing(in_order(compute, indices, abandoned.set)) as results:
            for done, result in enumerate(results):
                yield result
                if done >= behind and isinstance(result, Result):
                    self._forget_if_too_long(indices[done - behind], result, len(indices))

    def _forget_if_too_long(self, index: int, like: Result, count: int) -> None:
        """Evict a frame if the pass outgrows the cache: filling it gains nothing, and allocating is
        slow.
        """
        colour_bytes = 3 * like.mask.size * self.clip.acquisition.is_colour
        frame_bytes = colour_bytes + like.source.nbytes + like.output.nbytes
        if count * frame_bytes > self.cache.limit_bytes and isinstance(self._frames, ClipFrames):
            self._frames.forget(index, like.settings, self.corrections)

    def has_source(self, index: int) -> bool:
        return self._frames.has_source(index, self.corrections)

    def has_result(self, index: int, settings: Settings) -> bool:
        return self._frames.has_result(index, settings, self.corrections)

    def forget_result(self, index: int, settings: Settings) -> None:
        self.cache.forget(result_key(index, settings, self.corrections))

    def progress(self, index: int, settings: Settings) -> float:
        """The share of a result that is done, from 0 to 1. Only a volume has values in between."""
        if self.plane:
            return self.plane.voxels.progress(index, settings, self.corrections.dynamic_range_db)
        return float(self.has_result(index, settings))

    def pause_on(self, *frames: int) -> None:
        """Cache the intermediate results of only these frames, for the next move of a slider."""
        if isinstance(self._frames, ClipFrames):
            self._frames.paused.turn_to(frames)

    def is_analysed(self, index: int, settings: Settings) -> bool:
        frames = self._frames
        return (
            not isinstance(frames, ClipFrames) or (index, settings.method) in frames.paused.analysed
        )

    def analyse(self, index: int, settings: Settings, is_cancelled: IsCancelled) -> None:
        """Do the work that no slider changes, on one of the frames given to `pause_on`."""
        if isinstance(self._frames, ClipFrames):
            self._frames.analyse(index, settings, self.corrections, is_cancelled)

    def original_picture(
        self, index: int, grey: GreyMap | None = None, scanner_look: bool | None = False
    ) -> Picture:
        return self.grey_picture(self.frame(index), grey, scanner_look)

    def picture(
        self, result: Result, grey: GreyMap | None = None, scanner_look: bool | None = False
    ) -> Picture:
        """The filtered frame as shown, with text, traces and colour put back."""
        return self.grey_picture(self._painted(result), grey, scanner_look)

    def grey_picture(
        self, values: Array, grey: GreyMap | None = None, scanner_look: bool | None = False
    ) -> Picture:
        """Values on the data grid, windowed and scan-converted.

        `scanner_look` gives an envelope depth gain and a grey curve, which a picture has already.
        """
        levels, window = self.scale.levels(values), grey or self.grey
        if scanner_look and self.clip.domain == "envelope":
            shades = curved_grey(levels + self.depth_gain_db()[:, None], window)
        else:
            shades = window.apply(levels)
        return projected(self.grid, shades, values, 0)

    def precise_pictures(self, result: Result) -> tuple[Floats, Floats]:
        """Both pictures, original first, in a GreyMap's units: neither windowed nor rounded."""
        original, filtered = (
            projected(self.grid, self.scale.levels(values).astype(np.float32), values, np.nan)
            for values in (self.frame(result.index), self._painted(result))
        )
        return np.asarray(original, np.float32), np.asarray(filtered, np.float32)

    def tissue_picture_mask(self) -> Mask:
        """The steady tissue field on the picture, with whatever is drawn over it."""
        return self.projection.mask_to_picture(
            self._frames.adapter.area(self.corrections.mask_edits)
        )

    def _painted(self, result: Result) -> Array:
        return self._frames.adapter.paint(
            self.frame(result.index), result, self.corrections.mask_edits
        )
