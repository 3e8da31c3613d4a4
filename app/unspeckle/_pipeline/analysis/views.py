"""The pictures of a workspace's view, for the window and for exports alike."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np

from unspeckle._arrays import Array, Mask, Picture
from unspeckle._filters.diffusion.pyramid import decompose
from unspeckle._imaging.grey import GreyMap
from unspeckle._measure.edges import canny
from unspeckle._measure.shapes import Shape
from unspeckle._pipeline.analysis.losses import LossRing, count_in_words, loss_rings
from unspeckle._pipeline.analysis.profiles import ORIGINAL
from unspeckle._pipeline.processing.clip_processor import ClipProcessor
from unspeckle._pipeline.processing.redaction import diagnostic_mask
from unspeckle._pipeline.processing.result import Result
from unspeckle._pipeline.workspace.workspace import Workspace
from unspeckle._runtime.cancelling import IsCancelled, never

REMOVED_RANGE_DB = 15
_LAYER_RANGE_DB = 8
_EDGE_COLOUR = (255, 96, 216)  # unlike anything that the user draws
_MASK_COLOUR = (86, 180, 233)
_DEFAULT_LAYERS = 4


@dataclass(frozen=True, eq=False)
class Pane:
    """One picture. `tile` is None for the original; `picture` is None while a tile is not ready."""

    title: str
    tile: int | None
    picture: Picture | None
    rings: tuple[LossRing, ...] | None = None  # None if it was not checked for losses

    @property
    def caption(self) -> str:
        is_counted = self.rings is not None and self.tile is not None
        return f"{self.title}: {count_in_words(self.rings or ())}" if is_counted else self.title


def columns_for(workspace: Workspace, panes: int) -> int:
    return panes // 2 if workspace.view.mode == "layers" else {4: 2, 5: 3, 6: 3}.get(panes, panes)


def shown_results(
    processor: ClipProcessor, workspace: Workspace, is_cancelled: IsCancelled = never
) -> dict[int, Result]:
    """The workspace's frame, filtered by each shown tile."""
    return {
        tile: processor.result(workspace.frame, workspace.tiles[tile], is_cancelled)
        for tile in workspace.shown_tiles
    }


def shown_panes(
    processor: ClipProcessor, workspace: Workspace, index: int, results: Mapping[int, Result]
) -> tuple[Pane, ...]:
    """The original, then each shown tile. `results` maps tiles to their results for this frame.

    In the wipe view the first pane shows left of `view.wipe`; the single view shows the last.
    """
    if workspace.view.mode == "layers":
        panes = _layer_panes(processor, workspace, index, results.get(workspace.main))
    else:
        panes = _tile_panes(processor, workspace, index, results)
    return tuple(covered_pane(processor, workspace, pane) for pane in panes)


def _tile_panes(
    processor: ClipProcessor, workspace: Workspace, index: int, results: Mapping[int, Result]
) -> tuple[Pane, ...]:
    view = workspace.view
    rings = {tile: loss_rings(processor, each) for tile, each in results.items() if view.losses}
    original = processor.original_picture(index, view.grey, view.scanner_look)
    original = _annotated(processor, workspace, index, original, None)
    panes = [Pane(ORIGINAL, None, original, rings.get(workspace.main))]
    for tile in workspace.shown_tiles:
        name, result = workspace.tile_title(tile), results.get(tile)
        title = f"{name} (processed)"
        if view.removed:
            title = f"Removed by {name} (processed, ±{REMOVED_RANGE_DB} dB)"
        if result is None:
            picture = None
        elif view.removed:
            picture = _removed(processor, result)
        else:
            picture = processor.picture(result, view.grey, view.scanner_look)
            picture = _annotated(processor, workspace, index, picture, result)
        panes.append(Pane(title, tile, picture, rings.get(tile)))
    return tuple(panes)


def covered_pane(
    processor: ClipProcessor, workspace: Workspace, pane: Pane, patient_hidden: bool = False
) -> Pane:
    if pane.picture is None:
        return pane
    return replace(pane, picture=covered(processor, workspace, pane.picture, patient_hidden))


def covered(
    processor: ClipProcessor, workspace: Workspace, picture: Array, patient_hidden: bool = False
) -> Array:
    """Apply the black boxes to a picture; if `patient_hidden`, black out names too."""
    if patient_hidden:
        area = diagnostic_mask(processor)
        if workspace.uncovered:
            area = area.copy()
        for box in workspace.uncovered:
            area[_pixels_touched(box)] = True
        picture = picture * (area if picture.ndim == 2 else area[..., None])
    if workspace.black_boxes:
        picture = picture.copy()
    for box in workspace.black_boxes:
        picture[_pixels_touched(box)] = 0
    return picture


def _pixels_touched(box: Shape) -> tuple[slice, slice]:
    """The pixels that a box touches even partly, so that no sliver of a letter stays."""
    left, top, right, bottom = (max(math.floor(side + 0.5), -1) for side in box.bounds)
    return slice(max(top, 0), bottom + 1), slice(max(left, 0), right + 1)


def with_overlay(processor: ClipProcessor, index: int, picture: Picture) -> Picture:
    """The file's overlay planes in white, as the scanner showed them."""
    read_overlay = processor.clip.acquisition.read_overlay
    if read_overlay is None:
        return picture
    picture = picture.copy()
    picture[read_overlay(index)] = 255
    return picture


def _signed(processor: ClipProcessor, decibels: Array, mask: Mask, range_db: float) -> Picture:
    """A picture of signed decibels: zero is mid-grey, and all outside the tissue is black."""
    return processor.projection.to_picture(GreyMap(-range_db, range_db).apply(decibels) * mask)


def _removed(processor: ClipProcessor, result: Result) -> Picture:
    before, after = (processor.scale.convert(v, "db") for v in (result.original, result.filtered))
    return _signed(processor, before - after, result.mask, REMOVED_RANGE_DB)


def _annotated(
    processor: ClipProcessor,
    workspace: Workspace,
    index: int,
    picture: Picture,
    result: Result | None,
) -> Picture:
    view = workspace.view
    picture = with_overlay(processor, index, picture)
    if view.edges.shown == "off" and not view.mask:
        return picture
    source = processor.source(index)
    tissue = processor.projection.mask_to_picture(source.mask)
    colour = np.repeat(picture[..., None], 3, axis=2) if picture.ndim == 2 else picture.copy()
    if view.edges.shown == "alone":
        colour[:] = 0
    if view.mask:
        for channel, level in enumerate(_MASK_COLOUR):
            plane = colour[..., channel]
            np.copyto(plane, plane - (plane >> 2) + level // 4, where=tissue)
    if view.edges.shown != "off":
        edges = canny(
            processor.grey_picture(result.filtered if result else source.values, view.grey),
            sigma_px=view.edges.sigma_px,
            low=min(view.edges.low, view.edges.high),
            high=view.edges.high,
            mask=tissue,
        )
        colour.reshape(-1, 3)[np.flatnonzero(edges)] = (
            _EDGE_COLOUR if view.edges.shown == "overlay" else 255
        )
    return colour


def layer_names(count: int) -> tuple[str, ...]:
    """Names for band-pass layers, finest first."""
    if count == 3:
        return ("Fine", "Medium", "Coarse")
    return tuple(f"Layer {number + 1}" for number in range(count))


def _layer_panes(
    processor: ClipProcessor, workspace: Workspace, index: int, result: Result | None
) -> tuple[Pane, ...]:
    """The band-pass layers of the original above those of the filtered frame."""
    layers = workspace.settings.values.get("layers")
    count = (layers if isinstance(layers, int) else _DEFAULT_LAYERS) - 1
    source = processor.source(index)

    def pictures(values: Array) -> list[Picture | None]:
        decibels = np.nan_to_num(processor.scale.convert(values, "db"), posinf=0)
        rows, columns = (np.arange(size) for size in source.mask.shape)
        found: list[Picture | None] = []
        for level, layer in enumerate(decompose(decibels, count + 1)[:count]):
            nearest_rows, nearest_columns = (
                np.minimum((axis + (1 << level >> 1)) >> level, size - 1)
                for axis, size in zip((rows, columns), layer.shape, strict=True)
            )
            enlarged = layer.take(nearest_rows, axis=0).take(nearest_columns, axis=1)
            found.append(_signed(processor, enlarged, source.mask, _LAYER_RANGE_DB))
        return found + [None] * (count - len(found))

    names, method = layer_names(count), workspace.tile_name(workspace.main)
    before, after = pictures(source.values), pictures(result.filtered) if result else [None] * count
    return (
        *(Pane(f"{n}: original", None, p) for n, p in zip(names, before, strict=True)),
        *(
            Pane(f"{n}: {method} (processed)", workspace.main, p)
            for n, p in zip(names, after, strict=True)
        ),
    )
