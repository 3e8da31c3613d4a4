"""SSIM and PSNR against a speckle-free file, on grey levels as papers report them."""

import math
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path

import numpy as np

from unspeckle._arrays import Array
from unspeckle._errors import ReadError
from unspeckle._imaging.clip import SourceClip
from unspeckle._measure import reference_metrics
from unspeckle._pipeline.analysis.provenance import checksum_of
from unspeckle._pipeline.analysis.statistics import Measurement, Subject
from unspeckle._pipeline.analysis.table import Row
from unspeckle._pipeline.processing.clip_processor import ClipProcessor
from unspeckle._pipeline.processing.result import Result
from unspeckle._pipeline.processing.volume_plane import PlaneOutput
from unspeckle._readers.opening import open_clip
from unspeckle._readers.options import ImportOptions

TRUTH: Subject = "Against the truth"
_OWN_RANGE = "Its truth has another bit depth, so each was scaled by its own range."


@dataclass(frozen=True)
class Truth:
    """A speckle-free reference with the clip's shape and domain, and one frame or as many."""

    processor: ClipProcessor
    frames: ClipProcessor

    @property
    def warnings(self) -> list[str]:
        depths = {each.clip.acquisition.deep is None for each in (self.processor, self.frames)}
        return [_OWN_RANGE] if len(depths) > 1 else []

    @cached_property
    def cells(self) -> Row:
        """The table cells that describe the reference."""
        path, span_db = self.frames.clip.path, self.processor.scale.dynamic_range_db
        span = f" over the top {span_db:g} dB" if self.processor.clip.domain == "envelope" else ""
        return {
            "Domain": f"grey levels from 0 to 255{span}",
            "Warning": " ".join(self.warnings),
            "Reference": path.name,
            "Reference SHA-256": checksum_of(path),
        }

    def measure(self, index: int, result: Result | None) -> Measurement:
        """Score a result (as tile 0) or the original.

        A volume's SSIM is the mean over its slices.
        """
        if plane := self.processor.plane:
            moment, output = plane.voxels.moment(index), result and result.output
            values = (output.filtered if isinstance(output, PlaneOutput) else moment).values()
            tissue = moment.scanned()
        else:
            source = self.processor.source(index)
            values, tissue = (result.filtered if result else source.values)[None], source.mask[None]
        errors, similarities, counts = [], [], []
        for *pair, mask in zip(values, self._values(index), tissue, strict=True):
            if mask.any():
                image, truth = (self._grey_levels(each) for each in pair)
                errors.append(reference_metrics.mse(image, truth, mask))
                similarities.append(reference_metrics.ssim(image, truth, mask))
                counts.append(int(mask.sum()))
        error = _weighted_mean(errors, counts)
        psnr_db = 10 * math.log10(255**2 / error) if error else math.inf
        return Measurement(
            frame=index,
            tile=0 if result else None,
            subject=TRUTH,
            values={"ssim": _weighted_mean(similarities, counts), "psnr": psnr_db},
            pixels=sum(counts),
        )

    def _grey_levels(self, values: Array) -> Array:
        """Convert to grey levels. An envelope is clipped to its dynamic range, as when shown."""
        grey = self.processor.scale.convert(values, "display")
        return grey.clip(0, 255) if self.processor.clip.domain == "envelope" else grey

    def _values(self, index: int) -> Array:
        """The reference as (slice, row, column), on the scale of the clip's values."""
        own, clips = self.frames.clip.acquisition, self.processor.clip.acquisition
        index %= len(self.frames.clip)
        if own.volume:
            values = own.volume.coding.decoded(own.volume.read(index))
        else:
            values = self.frames.source(index).values[None]
        if own.deep and clips.deep:  # each was stretched over its own range
            stored = values * ((own.deep.white - own.deep.black) / 255) + own.deep.black
            return (stored - clips.deep.black) * (255 / (clips.deep.white - clips.deep.black))
        return values


def _weighted_mean(values: list[float], weights: list[int]) -> float:
    if not (known := np.isfinite(values)).any():
        return math.nan
    return float(np.average(np.array(values)[known], weights=np.array(weights)[known]))


@contextmanager
def open_truth(processor: ClipProcessor, path: Path, options: ImportOptions) -> Iterator[Truth]:
    """Open a reference, with the clip's `options` if it has the same format. Raises ReadError."""
    clip = processor.clip
    options = options if path.suffix.lower() == clip.path.suffix.lower() else ImportOptions()
    if clip.acquisition.third_axis:
        options = replace(options, third_axis=clip.acquisition.third_axis)
    with ExitStack() as resources:
        other = resources.enter_context(open_clip(path, options))
        if other.domain != clip.domain:  # without speckle, an array's kind is hard to guess
            other = resources.enter_context(open_clip(path, replace(options, signal=clip.domain)))
        if _form_of(other) != _form_of(clip):
            raise ReadError(path, f"the truth is {_form_of(other)}, and its image {_form_of(clip)}")
        if len(other) not in (1, len(clip)):
            raise ReadError(path, f"the truth has {len(other)} frames, and its image {len(clip)}")
        yield Truth(processor, ClipProcessor(other, cache_bytes=32 * 1024**2))


def _form_of(clip: SourceClip) -> str:
    volume = clip.acquisition.volume
    size = " x ".join(map(str, volume.shape if volume else (clip.rows, clip.columns)))
    return f"{'an envelope' if clip.domain == 'envelope' else 'a picture'} of {size}"
