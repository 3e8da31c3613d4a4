"""Label masks of a volume, measured on its voxels."""

import math
from collections.abc import Iterator, Mapping
from typing import NamedTuple

import numpy as np

from unspeckle._arrays import Array, Mask
from unspeckle._measure.borders import Border, ring_round
from unspeckle._measure.shapes import Roi, Shape
from unspeckle._pipeline.analysis.labelled import paired
from unspeckle._pipeline.analysis.profiles import measured_domain
from unspeckle._pipeline.analysis.statistics import (
    Measurement,
    doubts_about_region,
    region_statistics,
)
from unspeckle._pipeline.processing.clip_processor import ClipProcessor
from unspeckle._pipeline.processing.result import Result
from unspeckle._pipeline.processing.volume_plane import PlaneOutput
from unspeckle._pipeline.workspace.workspace import Workspace


class _Region(NamedTuple):
    roi: Roi  # its shape is the ellipsoid in the label's box
    samples: Array
    border: Border | None
    warning: str


class VolumeLabels:
    """The voxels of each label in one moment, found once for all the methods."""

    def __init__(
        self,
        processor: ClipProcessor,
        workspace: Workspace,
        index: int,
        labels: Mapping[str, Mask],
        background: str | None,
    ) -> None:
        plane = processor.plane
        assert plane
        self._processor, self._domain = processor, measured_domain(processor, workspace)
        moment, spacing = plane.voxels.moment(index), plane.volume.spacing_mm
        self._original, tissue = moment.values(), moment.scanned()
        self._unit, steps = "mm" if all(spacing) else "px", plane.volume.steps
        self._steps = steps if all(spacing) else tuple(step / min(steps) for step in steps)
        self._voxel = math.prod(steps) if all(spacing) else 1.0
        pairs = paired(labels, background, lambda mask: ring_round(mask, tissue, steps))
        self.regions: dict[str, _Region] = {}
        for name, (mask, other) in pairs.items():
            samples = np.flatnonzero(mask & tissue)
            is_cut = samples.size < int(np.count_nonzero(mask))
            self.regions[name] = _Region(
                Roi(name, _box_of(mask), other),
                samples,
                self._border(mask, pairs[other][0], tissue) if other else None,
                doubts_about_region(processor.scale, self._original, samples, is_cut),
            )

    def measure(self, result: Result) -> Iterator[Measurement]:
        """Each label in the original, and in the result as tile 0."""
        assert isinstance(result.output, PlaneOutput)
        filtered = result.output.filtered.values()
        for region in self.regions.values():
            before = self._statistics(region, self._original, None)
            for tile, values in ((None, before), (0, self._statistics(region, filtered, before))):
                yield Measurement(
                    frame=result.index,
                    tile=tile,
                    roi=region.roi,
                    is_label=True,
                    values=values,
                    pixels=region.samples.size,
                    area_unit=f"{self._unit}³",
                    length_unit=self._unit if region.border else "",
                    warning=region.warning,
                )

    def _border(self, label: Mask, background: Mask, tissue: Mask) -> Border | None:
        border = Border.of(label, self._steps, background)
        border = border.where(tissue.ravel()[border.samples])
        return border if border.is_an_edge(self._decibels(self._original, border)) else None

    def _decibels(self, volume: Array, border: Border) -> Array:
        return self._processor.scale.convert(volume.ravel()[border.samples], "db")

    def _statistics(
        self, region: _Region, volume: Array, original: Mapping[str, float] | None
    ) -> dict[str, float]:
        flat, other = volume.ravel(), self.regions.get(region.roi.background or "")
        background = flat[other.samples] if other else None
        scale, target = self._processor.scale, flat[region.samples]
        values = region_statistics(scale, self._domain, target, background, original)
        if region.border:
            values["border"] = region.border.width(self._decibels(volume, region.border))
        return {"area": region.samples.size * self._voxel} | values if values else {}


def _box_of(mask: Mask) -> Shape:
    z, y, x = (np.flatnonzero(mask.any(others)) for others in ((1, 2), (0, 2), (0, 1)))
    corners = (x[0] - 0.5, y[0] - 0.5), (x[-1] + 0.5, y[-1] + 0.5)
    return Shape("ellipse", corners, through=(z[0] - 0.5, z[-1] + 0.5))
