"""Two loops of one clip for a blind comparison, which differ only in their pixels."""

from bisect import bisect_right
from collections.abc import Sequence
from contextlib import suppress

import numpy as np

from unspeckle._arrays import Mask, Picture
from unspeckle._errors import Cancelled, ReadError
from unspeckle._imaging.clip import mean_frame_time_ms
from unspeckle._pipeline.analysis.views import covered
from unspeckle._pipeline.processing.clip_processor import ClipProcessor
from unspeckle._pipeline.processing.settings import Settings
from unspeckle._pipeline.workspace.workspace import Workspace
from unspeckle._runtime.cancelling import IsCancelled
from unspeckle._runtime.each import ProgressCallback

_LONGEST_MS = 2000  # two heartbeats
_MOST_BYTES = 160 * 1024**2
_LEAST_TISSUE_SHARE = 0.05  # of the picture
_LEAST_CROP_SHARE = 0.5  # of each side, so that little tissue is not enlarged to a smear


def _crop(tissue: Mask, axis: int) -> slice:
    has_tissue = np.asarray(tissue.any(axis=1 - axis))
    first, last = (int(place) for place in np.flatnonzero(has_tissue)[[0, -1]])
    length = max(last + 1 - first, round(_LEAST_CROP_SHARE * has_tissue.size))
    start = min(max((first + last + 1 - length) // 2, 0), has_tissue.size - length)
    return slice(start, start + length)


class Pair:
    """Two loops, which a worker fills while they are shown. A frame appears once both have it."""

    def __init__(self) -> None:
        self.frames: list[tuple[Picture, Picture]] = []
        self.pixel_aspect = 1.0
        self._times_ms: list[float] = []
        self._lap_ms = 0.0

    @property
    def is_loop(self) -> bool:
        return self._lap_ms > 0 and len(self.frames) > 1

    def frame_at(self, elapsed_ms: float) -> int:
        """The index of the frame to show: the first, until all are ready."""
        return bisect_right(self._times_ms, elapsed_ms % self._lap_ms) - 1 if self.is_loop else 0

    def fill(
        self,
        processor: ClipProcessor,
        workspace: Workspace,
        sides: Sequence[Settings | None],
        patient_hidden: bool,
        report: ProgressCallback,
        is_cancelled: IsCancelled,
    ) -> None:
        """Render both sides; None is the original.

        Raises ReadError if there is nothing to compare.
        """
        clip, shading = processor.clip, (workspace.view.grey, workspace.view.scanner_look)
        tissue = processor.tissue_picture_mask()
        if not tissue.any():
            raise ReadError(clip.path, "no tissue was found in it, so both sides would be the same")
        if tissue.mean() < _LEAST_TISSUE_SHARE:
            raise ReadError(clip.path, "too little of it is 2-D tissue to judge a filter by")
        box = _crop(tissue, axis=0), _crop(tissue, axis=1)
        self.pixel_aspect = processor.calibration.pixel_aspect

        def picture(index: int, settings: Settings | None) -> Picture:
            if settings is None:
                whole = processor.original_picture(index, *shading)
            else:
                whole = processor.picture(
                    processor.result(index, settings, is_cancelled, True), *shading
                )
            return covered(processor, workspace, whole, patient_hidden)[box].copy()

        kept, times_ms = workspace.kept_frames(len(clip)), clip.frame_times_ms
        first = max(kept[0], min(processor.first_good_frame, kept[-1]))
        indices = [i for i in kept if 0 <= times_ms[i] - times_ms[first] < _LONGEST_MS]
        indices = indices[: max(_MOST_BYTES // (6 * tissue[box].size), 1)]
        for done, index in enumerate(indices, start=1):
            if is_cancelled():
                raise Cancelled
            with suppress(ReadError):
                self.frames.append((picture(index, sides[0]), picture(index, sides[1])))
                self._times_ms.append(times_ms[index] - times_ms[first] if self._times_ms else 0.0)
            report(done, len(indices))
        if not self.frames:
            raise ReadError(clip.path, "its frames are damaged")
        self._lap_ms = self._times_ms[-1] + mean_frame_time_ms(clip)
