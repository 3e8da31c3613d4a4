"""Turns a mask's stored values into label numbers, with 0 for the background."""

from pathlib import Path
from typing import Any

import numpy as np

from unspeckle._arrays import Array, Mask
from unspeckle._errors import ReadError

MOST_LABELS = 64
NOT_LABELS = "it is not a label mask: its values do not form a few regions"
_SOLID_SHARE = 0.2  # of a value's pixels, that have only that value beside them
_MOST_BLENDED_SHARE = 0.25
_LOSSY_TOLERANCE = 24
_BACKGROUND_SHARE = 0.8  # of the picture's border


def whole_numbers(path: Path, stored: Array) -> Array:
    if stored.dtype.kind in "bui":
        return stored
    stored = np.nan_to_num(stored)
    whole = np.rint(stored)
    is_soft = stored.min() > -0.1 and stored.max() < 1.1  # a probability, or a resampled mask
    if np.abs(whole).max() >= 2**31 or not (is_soft or np.abs(stored - whole).max() < 0.05):
        raise ReadError(path, "it is not a label mask: its values are not whole numbers")
    return whole.astype(
        np.result_type(*map(np.min_scalar_type, map(int, (whole.min(), whole.max()))))
    )


def unblended(
    path: Path, values: Array, is_lossy: bool, are_colours: bool = False
) -> tuple[Array, bool]:
    """Round the shades that resizing or JPEG left to the nearest label; True if there were any."""
    shades, places, counts = np.unique(values, return_inverse=True, return_counts=True)
    if shades.size <= 2:
        return values, False
    places = places.reshape(values.shape)
    interior = np.bincount(places[_is_interior(values)], minlength=shades.size)
    tones = (shades[:, None] >> np.array([16, 8, 0]) & 255) if are_colours else shades[:, None]
    tones = tones.astype(np.float64)
    solid: list[Any] = []
    for shade in sorted(
        np.flatnonzero(interior >= _SOLID_SHARE * counts), key=lambda s: -counts[s]
    ):
        gaps = np.abs(tones[solid] - tones[shade]).max(axis=1)
        if not is_lossy or (gaps > _LOSSY_TOLERANCE).all():
            solid.append(shade)
    if len(solid) == 1:  # a thin or small label has no middle
        solid.append(np.abs(tones - tones[solid[0]]).sum(axis=1).argmax())
    if not 2 <= len(solid) <= MOST_LABELS + 1:
        raise ReadError(path, NOT_LABELS)
    errors = np.abs(tones[:, None] - tones[solid]).max(axis=2)
    blended = counts[errors.min(axis=1) > (_LOSSY_TOLERANCE if is_lossy else 0)].sum()
    if blended > _MOST_BLENDED_SHARE * values.size:
        raise ReadError(path, NOT_LABELS)
    labels = np.where(tones[solid].max(axis=1) <= _LOSSY_TOLERANCE * is_lossy, 0, shades[solid])
    return labels[errors.argmin(axis=1)].astype(values.dtype)[places], len(solid) < shades.size


def _is_interior(values: Array) -> Mask:
    padded = np.pad(values, ((0, 0), (1, 1), (1, 1)), mode="edge")
    beside = padded[:, :-2, 1:-1], padded[:, 2:, 1:-1], padded[:, 1:-1, :-2], padded[:, 1:-1, 2:]
    return np.logical_and.reduce([values == each for each in beside])


def border_value(values: Array) -> tuple[int, bool]:
    """The value that fills over half of the picture's border, or 0; and if it fills nearly all."""
    sides = values[..., 0, :], values[..., -1, :], values[..., 0], values[..., -1]
    found, counts = np.unique(np.concatenate([side.ravel() for side in sides]), return_counts=True)
    share = counts.max() / counts.sum()
    return int(found[counts.argmax()]) if share > 0.5 else 0, share >= _BACKGROUND_SHARE
