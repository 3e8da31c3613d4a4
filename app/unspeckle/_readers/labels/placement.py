"""Puts a mask on its image's grid, by where the two headers say that their samples lie."""

from itertools import product
from pathlib import Path

import numpy as np

from unspeckle._arrays import Array
from unspeckle._errors import ReadError
from unspeckle._imaging.clip import SourceClip
from unspeckle._imaging.volume import SampleLattice

_TOLERANCE = 0.1  # of a sample
_BY_SAMPLE = "Its header and its image's disagree; they were matched sample by sample."


def placed(
    path: Path, values: Array, lattice: SampleLattice | None, image: SourceClip, is_slicer: bool
) -> tuple[Array, list[str]] | None:
    """`values` are (moment, slice, row, column); a loop's frames count as slices.

    Returns them with the warnings, or None if the headers cannot be used. Raises ReadError.
    """
    target, volume = _lattice_of(image), image.acquisition.volume
    if lattice is None or target is None:
        return None
    shape = volume.shape if volume else (len(image), image.rows, image.columns)
    mapping = np.array(target.vectors_mm) @ np.linalg.pinv(lattice.vectors_mm)
    offset = np.subtract(target.origin_mm, lattice.origin_mm) @ np.linalg.pinv(lattice.vectors_mm)
    is_stack = target.layout == "frames_as_slices" and (is_slicer or values.shape[1] > 1)
    is_parallel = np.abs(mapping[1:, 0]).max() < 1e-3 * np.abs(mapping[1:]).max()
    is_in_step = values.shape[1] == shape[0] and is_parallel and mapping[0, 0] > 0
    if not volume and (is_in_step or not is_stack):  # frames go by their numbers
        if not is_parallel:
            return values, [_BY_SAMPLE]
        mapping[0], mapping[1:, 0], offset[0] = (1, 0, 0), 0, 0
        shape = (values.shape[1], *shape[1:])
    corners = np.array(list(product(*((0, length - 1) for length in shape))))
    is_same_size = values.shape[1:] == shape
    if is_same_size and np.abs(corners @ mapping + offset - corners).max() < _TOLERANCE:
        return values, []
    if not is_slicer and _has_lost_its_header(lattice, target):
        return (values, [_BY_SAMPLE]) if is_same_size else None
    found, outside = _resampled(values, mapping, offset, shape)
    if outside > 0.5 and is_same_size and not (any(lattice.origin_mm) and any(target.origin_mm)):
        return values, [_BY_SAMPLE]  # one of them was saved with its spacing alone
    if outside == 1:
        raise ReadError(path, "its header puts its labels outside its image")
    is_crop = np.allclose([*mapping, offset], [*np.eye(3), np.rint(offset)], rtol=0, atol=1e-3)
    warnings = [] if is_crop and not is_same_size else ["It was placed on its image by its header."]
    return found, warnings + ["Part of a label lies outside the image."] * (outside > 0)


def placed_at(values: Array, offset: tuple[int, ...], image: SourceClip) -> Array:
    """A cropped mask in an image that has no header, if it fits there."""
    volume = image.acquisition.volume
    shape = volume.shape if volume else (len(image), image.rows, image.columns)
    if len(offset) != 3:
        return values
    after = np.subtract(shape, offset) - values.shape[1:]
    fits = min(*offset, *after) >= 0
    return np.pad(values, [(0, 0), *zip(offset, after, strict=True)]) if fits else values


def _lattice_of(image: SourceClip) -> SampleLattice | None:
    """The clip's lattice. None if its samples are not the file's, as after scan conversion."""
    found = image.acquisition
    if found.lattice is None or found.read_signal:
        return None
    if found.geometry and (found.geometry.radius_mm is not None or found.geometry.steering_rad):
        return None
    if found.volume and found.volume.coding.kind == "envelope":
        _, down, across = np.divide(found.volume.steps, _steps(found.lattice))
        return None if down > 1.5 * across else found.lattice
    return found.lattice


def _steps(lattice: SampleLattice) -> Array:
    return np.linalg.norm(lattice.vectors_mm, axis=1)


def _has_lost_its_header(mask: SampleLattice, image: SampleLattice) -> bool:
    """Whether the mask or its image has the default geometry: unit steps from the origin."""

    def has_unit_steps(lattice: SampleLattice) -> bool:
        return np.allclose(np.abs(lattice.vectors_mm[1:]), SampleLattice().vectors_mm[1:])

    if not has_unit_steps(mask):
        return has_unit_steps(image) and not any(image.origin_mm)
    return not any(mask.origin_mm)


def _resampled(
    values: Array, mapping: Array, offset: Array, shape: tuple[int, ...]
) -> tuple[Array, float]:
    """Resample by nearest neighbour.

    Also returns the share of labelled samples outside the image.
    """
    from scipy.ndimage import affine_transform

    found = np.array(
        [
            affine_transform(each, mapping.T, offset, shape, order=0, mode="grid-constant")
            for each in values
        ]
    )
    labelled = np.argwhere(values.any(axis=0))
    places = (labelled[:: len(labelled) // 100_000 + 1] - offset) @ np.linalg.pinv(mapping)
    is_outside = ((places < -0.51) | (places > np.subtract(shape, 0.49))).any(axis=1)
    return found, float(is_outside.mean()) if len(places) else 0.0
