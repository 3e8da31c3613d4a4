"""How strong the speckle is, for the methods whose papers take that as known.

It is measured in a uniform ROI if there is one. Otherwise it is the median over small tiles, most
of which hold speckle and no boundary. Differences of neighbouring pixels would not do, since
speckle is several pixels wide.
"""

import numpy as np

from unspeckle._arrays import Array, Floats, Mask
from unspeckle._filters.context import Context

TILE_PX = 12
# The level of an image without speckle: nearly every change in it then counts as an edge.
LEAST_LEVEL = 1e-3


def speckle_variation(envelope: Floats, context: Context) -> float:
    """The speckle's standard deviation over its mean: 0.523 if it is fully developed."""
    samples = _samples(envelope, context)
    relative = samples / samples.mean(axis=-1, keepdims=True)
    return max(float(np.median(relative.std(axis=-1))), LEAST_LEVEL)


def speckle_deviation(nepers: Floats, context: Context) -> float:
    """The speckle's standard deviation in a log image: 0.641 nepers if it is fully developed."""
    return max(float(np.median(_samples(nepers, context).std(axis=-1))), LEAST_LEVEL)


def uniform_pixels(context: Context) -> Mask | None:
    """The measurable part of the uniform ROI, if there is enough of it to have a spread."""
    roi = context.uniform_roi
    if roi is not None and context.measured is not None:
        roi = roi & context.measured
    return roi if roi is not None and np.count_nonzero(roi) > 1 else None


def measured_values(image: Floats, context: Context) -> Floats:
    """The pixels that statistics may be taken over; all of them if there is none."""
    if context.measured is None or not context.measured.any():
        return image
    return image[context.measured]


def _samples(image: Floats, context: Context) -> Floats:
    """Groups of pixels, one a row, each taken to be uniform."""
    roi = uniform_pixels(context)
    if roi is not None:
        return image[roi][np.newaxis]
    tiles = _tiles(image)
    if context.measured is not None:
        whole = _tiles(context.measured).all(axis=1)
        # Scattered black pixels can disqualify nearly every tile; those left would not be typical.
        if 4 * TILE_PX**2 * np.count_nonzero(whole) < np.count_nonzero(context.measured):
            return _runs(tiles[_tiles(context.measured)], measured_values(image, context))
        tiles = tiles[whole]
    return tiles if len(tiles) else measured_values(image, context).reshape(1, -1)


def _runs(tile_by_tile: Floats, everything: Floats) -> Floats:
    """Tile-sized runs of the measured pixels, which are near neighbours in this order."""
    count = tile_by_tile.size // TILE_PX**2
    if count == 0:
        return everything.reshape(1, -1)
    return tile_by_tile[: count * TILE_PX**2].reshape(count, -1)


def _tiles(image: Array) -> Array:
    down, across = image.shape[0] // TILE_PX, image.shape[1] // TILE_PX
    whole = image[: down * TILE_PX, : across * TILE_PX].reshape(down, TILE_PX, across, TILE_PX)
    return whole.swapaxes(1, 2).reshape(down * across, TILE_PX**2)
