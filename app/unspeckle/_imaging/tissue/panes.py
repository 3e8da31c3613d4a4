"""Which patches of echoes are 2-D tissue, and which of them share a pane."""

import numpy as np

from unspeckle._arrays import Mask
from unspeckle._imaging.tissue.echoes import PixelClasses
from unspeckle._imaging.tissue.morphology import (
    ConnectedComponents,
    bounding_box,
    connected_to,
    convex_hull,
    dilate,
    solidity,
)

_MOST_PATCHES = 12
_LEAST_PANE_SHARE = 0.2  # of the main pane's evidence; thumbnails and logos are smaller
_SIZEABLE_SHARE = 0.1  # of the main patch
_MOST_LETTERING_SHARE = 0.02  # of the area that joining a patch would add
_LARGEST_SCATTERED_SHARE = 0.03  # of the screen
_BAR_ELONGATION = 3
_SOLID = 0.85


def find_panes(screen: PixelClasses, allowed: Mask) -> list[Mask]:
    """The echoes of each pane. Chambers and shadows break a pane into several patches."""
    echoes = screen.echoes & allowed
    patches = ConnectedComponents(echoes)
    if _is_scatter(patches, screen):
        return [allowed]
    evidence = patches.overlaps(screen.evidence)
    least_evidence = 3 * screen.cell_px**2
    if evidence.any():
        # Colour flow and very small panes show no grain, but are too large to be logos.
        is_sizeable = patches.sizes >= _SIZEABLE_SHARE * patches.sizes[evidence.argmax()]
        evidence = np.maximum(evidence, is_sizeable * np.minimum(patches.sizes, least_evidence))
    else:
        evidence = patches.sizes
    ranked = np.argsort(-evidence, kind="stable")[:_MOST_PATCHES]
    changes = patches.overlaps(screen.changing) / patches.sizes
    panes: list[Mask] = []
    for index in ranked[evidence[ranked] >= min(least_evidence, evidence.max(initial=0))]:
        patch = patches.mask_of_one(index)
        is_large = evidence[index] >= _LEAST_PANE_SHARE * evidence[ranked[0]]
        if not is_large and _is_bar(patch):
            continue
        is_frozen = changes[index] < changes[ranked[0]] / 3
        homes = (
            pane for pane in panes if not is_frozen and _belongs(screen, patch, pane, is_large)
        )
        home = next(homes, None)
        if home is not None:
            home |= patch
        elif not panes or (is_large and _height(patch) > _height(panes[0]) / 2):
            panes.append(patch)
    wisps = patches.mask_of(patches.overlaps(screen.soft | screen.evidence) == patches.sizes)
    reach = 2 * screen.cell_px
    return [pane | connected_to(wisps, dilate(convex_hull(pane), reach)) for pane in panes]


def _is_scatter(patches: ConnectedComponents, screen: PixelClasses) -> bool:
    """Whether there are only a few small echoes and no text, as with wires in water."""
    largest = _LARGEST_SCATTERED_SHARE * screen.echoes.size
    return len(patches.sizes) > 2 and patches.sizes.max() < largest and not screen.text.any()


def _height(patch: Mask) -> int:
    return int(patch.any(axis=1).sum())


def _is_bar(patch: Mask) -> bool:
    """Whether a patch is a filled, long box, like a colour bar or a row of buttons."""
    cropped = patch[bounding_box(patch)]
    return max(cropped.shape) > _BAR_ELONGATION * min(cropped.shape) and cropped.mean() > 0.6


def _belongs(screen: PixelClasses, patch: Mask, pane: Mask, is_large: bool) -> bool:
    (rows, columns), (pane_rows, pane_columns) = bounding_box(patch), bounding_box(pane)
    is_beside = _gap(columns, pane_columns) >= 0
    if is_beside and is_large and min(solidity(patch), solidity(pane)) > _SOLID:
        return False
    if (patch & dilate(pane, screen.cell_px // 2)).any():
        return True  # only a line divides them
    is_sizeable = np.count_nonzero(patch) >= _SIZEABLE_SHARE * np.count_nonzero(pane)
    if is_sizeable and (patch & dilate(pane, 2 * screen.cell_px)).any():
        return True
    size = max(pane_rows.stop - pane_rows.start, pane_columns.stop - pane_columns.start)
    # A bladder or a ventricle may be deep, but little lies far to the side of the rest.
    if _gap(rows, pane_rows) > size or _gap(columns, pane_columns) > size / 8:
        return False
    added = convex_hull(pane | patch) & ~convex_hull(pane)
    text = np.count_nonzero(added & screen.text)
    return bool(text <= _MOST_LETTERING_SHARE * np.count_nonzero(added))


def _gap(first: slice, second: slice) -> int:
    return int(max(first.start - second.stop, second.start - first.stop))
