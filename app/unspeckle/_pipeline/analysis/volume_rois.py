"""Measures ellipsoids, on the voxels of the volume rather than on the plane on show."""

import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass

import numpy as np

from unspeckle._arrays import Array, Mask
from unspeckle._imaging.volume import PLANE_AXES
from unspeckle._measure.ellipsoids import Box, voxels_in
from unspeckle._measure.shapes import Roi, Shape
from unspeckle._pipeline.analysis.profiles import measured_domain
from unspeckle._pipeline.analysis.statistics import (
    Measurement,
    doubts_about_region,
    region_statistics,
)
from unspeckle._pipeline.processing.clip_processor import ClipProcessor
from unspeckle._pipeline.processing.result import Result
from unspeckle._pipeline.processing.volume_plane import PlaneOutput
from unspeckle._pipeline.processing.voxels import FilteredVolumeFrame, VolumeFrame
from unspeckle._pipeline.workspace.workspace import Workspace


@dataclass(frozen=True, eq=False)
class _Region:
    box: Box
    inside: Mask
    warning: str

    def samples(self, volume: VolumeFrame | FilteredVolumeFrame) -> Array:
        return volume.values(self.box)[self.inside]


def is_solid(processor: ClipProcessor, workspace: Workspace, roi: Roi) -> bool:
    """Whether it, or its background, is an ellipsoid."""
    pair = (each for each in workspace.rois if each.name in (roi.name, roi.background))
    return processor.plane is not None and any(each.shape.through for each in pair)


def slab_warning(processor: ClipProcessor) -> str:
    """A projection is smoother than any slice, which would flatter a flat ROI's numbers."""
    plane = processor.plane
    return f"measured on the {plane.slab}" if plane and plane.slab else ""


def measure_solid(
    processor: ClipProcessor,
    workspace: Workspace,
    index: int,
    results: Mapping[int, Result],
    roi: Roi,
) -> Iterator[Measurement]:
    plane = processor.plane
    assert plane
    moment, domain = plane.voxels.moment(index), measured_domain(processor, workspace)
    own = _region(processor, moment, roi.shape)
    background = next((each for each in workspace.rois if each.name == roi.background), None)
    other = _region(processor, moment, background.shape) if background else None
    warnings = [own.warning, f"background: {other.warning}" if other and other.warning else ""]
    count, through = int(np.count_nonzero(own.inside)), PLANE_AXES[plane.cut.plane][0]
    sides = [
        s for axis, s in enumerate(plane.volume.spacing_mm) if roi.shape.through or axis != through
    ]
    unit = ("mm" if all(sides) else "px") + ("³" if roi.shape.through else "²")
    size = count * (math.prod(side or 1 for side in sides) if all(sides) else 1)
    volumes: dict[int | None, VolumeFrame | FilteredVolumeFrame] = {None: moment}
    volumes |= {
        t: r.output.filtered for t, r in results.items() if isinstance(r.output, PlaneOutput)
    }
    original = None
    for tile, volume in volumes.items():
        behind = other.samples(volume) if other else None
        values = region_statistics(processor.scale, domain, own.samples(volume), behind, original)
        original = original or values
        yield Measurement(
            frame=index,
            tile=tile,
            roi=roi,
            values={"area": size} | values if values else {},
            pixels=count,
            area_unit=unit,
            warning="; ".join(filter(None, warnings)),
        )


def _region(processor: ClipProcessor, moment: VolumeFrame, shape: Shape) -> _Region:
    plane = processor.plane
    assert plane
    if shape.through:
        box, drawn, is_cut = voxels_in(shape, plane.volume.shape)
    else:  # its voxels on the one slice
        axes, at = (
            PLANE_AXES[plane.cut.plane],
            slice(plane.position, plane.position + 1),
        )
        box = tuple(at if axis == axes[0] else slice(None) for axis in range(3))
        drawn = processor.grid.mask_of(shape)[None].transpose(np.argsort(axes))
        is_cut = processor.grid.is_left_by(shape)
    inside = drawn & moment.scanned(box)
    is_cut = is_cut or not np.array_equal(inside, drawn)
    values = np.ascontiguousarray(moment.values(box))
    values = values if shape.through else values.squeeze(PLANE_AXES[plane.cut.plane][0])
    warning = doubts_about_region(processor.scale, values, np.flatnonzero(inside), is_cut)
    return _Region(box, inside, warning)
