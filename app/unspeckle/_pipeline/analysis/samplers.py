"""The samples that an ROI measures: on a frame's grid, or among a volume's voxels."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np

from unspeckle._arrays import Array, Mask
from unspeckle._imaging.volume import PLANE_AXES
from unspeckle._measure.borders import Border, border_box, ring_round
from unspeckle._measure.ellipsoids import Box, voxels_in
from unspeckle._measure.shapes import Roi, Shape
from unspeckle._pipeline.analysis.labelled import border_of, paired
from unspeckle._pipeline.analysis.statistics import region_warnings
from unspeckle._pipeline.processing.clip_processor import ClipProcessor
from unspeckle._pipeline.processing.result import Result
from unspeckle._pipeline.processing.volume_plane import PlaneOutput


@dataclass(frozen=True, eq=False)
class Sampler:
    """An ROI's tissue samples, as flat indices into the frame or into a `box` of the volume."""

    samples: Array
    size: float
    size_unit: str
    warning: str
    box: Box | None = None
    border: Border | None = None  # of a mask, if the original has an edge there
    length_unit: str = ""

    def values(self, processor: ClipProcessor, index: int, result: Result | None) -> Array:
        """The flat array that `samples` index, in a result or else in the original."""
        if self.box is None:
            return (result.filtered if result else processor.source(index).values).ravel()
        assert processor.plane
        if result is None:
            return processor.plane.voxels.moment(index).values(self.box).ravel()
        assert isinstance(result.output, PlaneOutput)
        return result.output.filtered.values(self.box).ravel()

    @property
    def nbytes(self) -> int:
        return 2048 + self.samples.nbytes + (self.border.nbytes if self.border else 0)


def tissue_samples(processor: ClipProcessor, index: int, roi: Roi) -> Array:
    """The flat indices of the ROI's samples that are tissue in this frame."""
    source, drawn = processor.source(index), processor.grid.samples_in(roi.shape)
    return drawn[source.mask.ravel()[drawn] & np.isfinite(source.values.ravel()[drawn])]


def frame_sampler(
    processor: ClipProcessor, index: int, roi: Roi, background: Roi | None
) -> Sampler:
    samples, source = tissue_samples(processor, index, roi), processor.source(index)
    area_px = processor.grid.area_px(samples)
    is_cut = samples.size < processor.grid.samples_in(roi.shape).size
    is_cut = is_cut or processor.grid.is_left_by(roi.shape)
    warning = region_warnings(processor.scale, source.values, samples, is_cut)
    left, top, right, bottom = roi.shape.bounds
    spacing = processor.calibration.spacing_at((left, top), (right, bottom))
    area, unit = (area_px * spacing[0] * spacing[1], "mm²") if spacing else (area_px, "px²")
    sampler = Sampler(samples, area, unit, warning)
    if background and (found := border_of(processor, roi.shape, background.shape)):
        return _with_border(processor, sampler, *found, source.values, source.mask)
    return sampler


def voxel_sampler(processor: ClipProcessor, index: int, shape: Shape) -> Sampler:
    """The sampler of an ellipsoid, or of a 2-D shape on the current slice."""
    plane = processor.plane
    assert plane
    if shape.through:
        return _box_sampler(processor, index, *voxels_in(shape, plane.volume.shape))
    axes, at = PLANE_AXES[plane.cut.plane], slice(plane.position, plane.position + 1)
    box = tuple(at if axis == axes[0] else slice(None) for axis in range(3))
    drawn = processor.grid.mask_of(shape)[None].transpose(np.argsort(axes))
    return _box_sampler(processor, index, box, drawn, processor.grid.is_left_by(shape), axes[0])


def label_samplers(
    processor: ClipProcessor, index: int, labels: Mapping[str, Mask], background: str | None
) -> dict[Roi, Sampler]:
    """Samplers of a volume's labels and their rings.

    Each ROI's shape is only its label's bounds.
    """
    assert processor.plane
    moment, volume = processor.plane.voxels.moment(index), processor.plane.volume
    tissue, is_calibrated = moment.scanned(), all(volume.spacing_mm)
    steps = volume.steps if is_calibrated else [step / min(volume.steps) for step in volume.steps]
    pairs = paired(labels, background, lambda mask: ring_round(mask, tissue, volume.steps))
    found = {}
    for name, (mask, other) in pairs.items():
        box = border_box(mask, steps)
        sampler = _box_sampler(processor, index, box, mask[box], is_cut=False)
        if other:
            border = Border.of(mask[box], steps, pairs[other][0][box])
            unit = "mm" if is_calibrated else "px"
            sampler = _with_border(
                processor, sampler, border, unit, moment.values(box), tissue[box]
            )
        found[Roi(name, _bounds_of(mask), other)] = sampler
    return found


def _box_sampler(
    processor: ClipProcessor,
    index: int,
    box: Box,
    drawn: Mask,
    is_cut: bool,
    flat_axis: int | None = None,
) -> Sampler:
    assert processor.plane
    moment = processor.plane.voxels.moment(index)
    samples = np.flatnonzero(drawn & moment.scanned(box))
    values = np.ascontiguousarray(moment.values(box))
    values = values if flat_axis is None else values.squeeze(flat_axis)
    is_cut = is_cut or samples.size < int(np.count_nonzero(drawn))
    warning = region_warnings(processor.scale, values, samples, is_cut)
    sides = [
        s or 0 for axis, s in enumerate(processor.plane.volume.spacing_mm) if axis != flat_axis
    ]
    unit = ("mm" if all(sides) else "px") + ("³" if flat_axis is None else "²")
    return Sampler(samples, samples.size * (math.prod(sides) or 1), unit, warning, box)


def _with_border(
    processor: ClipProcessor,
    sampler: Sampler,
    border: Border,
    unit: str,
    original: Array,
    tissue: Mask,
) -> Sampler:
    decibels = processor.scale.convert(original.ravel()[border.samples], "db")
    known = tissue.ravel()[border.samples] & np.isfinite(decibels)
    if not (border := border.where(known)).is_an_edge(decibels[known]):
        return sampler
    return replace(sampler, border=border, length_unit=unit)


def _bounds_of(mask: Mask) -> Shape:
    z, y, x = (np.flatnonzero(mask.any(others)) for others in ((1, 2), (0, 2), (0, 1)))
    corners = (x[0] - 0.5, y[0] - 0.5), (x[-1] + 0.5, y[-1] + 0.5)
    return Shape("ellipse", corners, through=(z[0] - 0.5, z[-1] + 0.5))
