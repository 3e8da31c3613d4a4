"""Label masks as ROIs, each with a background."""

from collections.abc import Callable, Mapping
from pathlib import Path

import numpy as np

from unspeckle._arrays import Mask
from unspeckle._errors import ReadError
from unspeckle._measure.borders import Border, ring_round
from unspeckle._measure.shapes import Roi, Shape, shape_of
from unspeckle._pipeline.processing.clip_processor import ClipProcessor
from unspeckle._readers.labels import Labels, read_labels


def labels_for(processor: ClipProcessor, path: Path) -> Labels:
    """Read a mask file, and check that it fits the clip. Raises ReadError."""
    labels = read_labels(path, processor.clip)
    if cause := misfit(processor, labels):
        raise ReadError(path, cause)
    return labels


def misfit(processor: ClipProcessor, labels: Labels) -> str:
    """Why a mask does not fit the clip. It may have one frame for all, or one for each."""
    volume, (frames, *shape) = processor.clip.acquisition.volume, labels.values.shape
    wanted = (volume.shape,) if volume else (processor.projection.shape, processor.grid.shape)
    if tuple(shape) not in wanted:
        sizes = [" x ".join(map(str, size)) for size in (shape, wanted[0])]
        return f"the mask is {sizes[0] or 'one number'}, and its image {sizes[1]}"
    if frames not in (1, len(processor.clip)):
        return f"the mask has {frames} frames, and its image {len(processor.clip)}"
    return ""


def paired(
    regions: Mapping[str, Mask], background: str | None, ring: Callable[[Mask], Mask]
) -> dict[str, tuple[Mask, str | None]]:
    """Each region with its background's name: the one that is named, or else a ring of its own."""
    found: dict[str, tuple[Mask, str | None]] = {}
    for name, mask in regions.items():
        if background is not None:
            found[name] = mask, background if background in regions.keys() - {name} else None
        elif (around := ring(mask)).any() and f"{name} ring" not in regions:
            found |= {name: (mask, f"{name} ring"), f"{name} ring": (around, None)}
        else:
            found[name] = mask, None
    return found


def rois_of(
    processor: ClipProcessor, index: int, regions: Mapping[str, Mask], background: str | None = None
) -> tuple[Roi, ...]:
    """ROIs from masks on the picture or on the data grid. Empty masks are left out."""
    projection, on_picture = processor.projection, {}
    for name, mask in regions.items():
        shown = mask if mask.shape == projection.shape else projection.mask_to_picture(mask)
        if shown.any():
            on_picture[name] = shown
    tissue = projection.mask_to_picture(processor.source(index).mask)
    steps = (processor.calibration.pixel_aspect, 1.0)
    pairs = paired(on_picture, background, lambda mask: ring_round(mask, tissue, steps))
    return tuple(Roi(name, shape_of(mask), other) for name, (mask, other) in pairs.items())


def border_of(
    processor: ClipProcessor, label: Shape, background: Shape
) -> tuple[Border, str] | None:
    """A label's border on the data grid, and its unit. Only a mask is assumed to follow an edge."""
    if label.kind != "mask":
        return None
    left, top, right, bottom = label.bounds
    spacing = processor.calibration.spacing_at((left + 0.5, top + 0.5), (right - 0.5, bottom - 0.5))

    def trace() -> Border:
        y, x = np.ogrid[: processor.projection.shape[0], : processor.projection.shape[1]]
        inside, steps = label.contains(x, y), spacing or (processor.calibration.pixel_aspect, 1.0)
        if not inside.any():
            return Border(np.empty(0, np.intp), np.empty(0), 1.0)
        border = Border.of(inside, steps, background.contains(x, y))
        y, x = np.unravel_index(border.samples, inside.shape)
        rows, columns = processor.projection.grid_coordinates(x, y)
        samples = (rows + 0.5).astype(np.intp) * processor.grid.shape[1] + (columns + 0.5).astype(
            np.intp
        )
        on_grid = Border(samples, border.distance_px, border.pixel)
        return on_grid.where(processor.grid.holds(rows, columns))

    key = ("border", label, background, processor.corrections.spacing_mm, processor.place)
    return processor.cache.get(key, trace), "mm" if spacing else "px"
