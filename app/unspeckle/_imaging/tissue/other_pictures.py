"""Pictures on a screen that the tissue mask leaves out, such as a small pane full of colour."""

import numpy as np

from unspeckle._arrays import Mask, Picture
from unspeckle._imaging.tissue.morphology import (
    ConnectedComponents,
    closed,
    connected_to,
    convex_hull,
    dilate,
    erode,
    opened,
)

_LEAST_ECHO = 16  # grey levels from the background
_STROKE_RADIUS_PX = 2  # what is thinner may be writing
_MOST_PEAK_RATIO = 6  # the ringing round compressed writing is fainter than this
_SHORTEST_SIDE = 3  # cells
_REACH = 3
_EVEN_WITHIN = 4  # grey levels
_LEAST_EVEN_SHARE = 0.5
_LEAST_EVEN_FLOOR_SHARE = 0.85
_LEAST_STRAIGHT_SHARE = 0.4


def find_other_pictures(
    contrast: Picture, is_coloured: Mask, known: Mask, panes: Mask, cell_px: int
) -> Mask:
    """The outlines of lit areas beside the `known` ones that are neither writing nor panels.

    `contrast` is each pixel's distance from the background, in any colour. `panes` are where the
    file says that a small picture lies.
    """
    lit, floor = (contrast > _LEAST_ECHO) & ~known, opened(contrast, _STROKE_RADIUS_PX)
    is_solid = (floor > _LEAST_ECHO) & (floor > dilate(contrast, 2) // _MOST_PEAK_RATIO)
    solid = opened(is_solid & ~known, _STROKE_RADIUS_PX)
    pieces = ConnectedComponents(solid)
    is_uneven, is_panel = np.zeros((2, len(pieces.sizes)), bool)
    cores = erode(solid, 1)  # without the soft edges of bold letters
    for index, box in enumerate(pieces.boxes()):
        if pieces.sizes[index] >= cell_px**2 // 2:
            core = pieces.mask_of_one(index)[box] & cores[box]
            is_even = (
                _even_share(contrast[box], core) >= _LEAST_EVEN_SHARE
                or _even_share(floor[box], core) >= _LEAST_EVEN_FLOOR_SHARE
            )
            is_uneven[index] = not is_even
            is_panel[index] = is_even and _straight_share(core, cell_px) >= _LEAST_STRAIGHT_SHARE
    panels = dilate(pieces.mask_of(is_panel), 2)
    flow = opened(solid & is_coloured, _STROKE_RADIUS_PX + 1)  # which may be one level all over
    seeds = pieces.mask_of(is_uneven) | (flow | solid & panes) & ~panels
    near = lit & ~panels & dilate(seeds, _REACH * cell_px)
    echoes = connected_to(near, seeds) | solid & near
    found = connected_to(seeds, dilate(known, 1))  # what a known picture's outline has cut off
    groups = ConnectedComponents(closed(echoes, cell_px))
    for index, seeded_px in enumerate(groups.overlaps(seeds)):
        if seeded_px >= 2 * cell_px**2:
            group = groups.mask_of_one(index)
            if min(group.any(axis).sum() for axis in (0, 1)) >= _SHORTEST_SIDE * cell_px:
                outline = convex_hull(group)
                # Round the corner of a known picture, a hull would take in its surroundings too.
                found |= group if (outline & known).sum() > group.sum() else outline
    return found


def _straight_share(patch: Mask, cell_px: int) -> float:
    """The share of a patch's outline that is horizontal or vertical."""
    padded = np.pad(patch, 1)
    edge = padded & ~erode(padded, 1)
    return float((opened(edge, (0, cell_px)) | opened(edge, (cell_px, 0))).sum() / edge.sum())


def _even_share(levels: Picture, patch: Mask) -> float:
    """The share that is constant along a row or column, as banners and bold letters are."""
    within = np.ma.array(levels, mask=~patch, dtype=np.int16)
    return max(
        float((abs(within - np.ma.median(within, axis, keepdims=True)) <= _EVEN_WITHIN).mean())
        for axis in (0, 1)
    )
