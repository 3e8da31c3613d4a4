"""A background ring for a label of any dimension, and the sharpness of its border.

`steps` are the distances between samples along each axis, in any one unit.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from unspeckle._arrays import Array, Mask
from unspeckle._measure.widths import fitted_step

GAP_PX = 3  # between a label and its ring, since no outline is drawn to the pixel
_REACH_PX = (8, 32)  # to each side of a border: half the label's radius, within these
_FEWEST_IN_SHELL = 8
_FEWEST_SHELLS = 3  # on each side
_LEAST_STEP_DB = 2.0
_LEAST_FIT = 0.8


def ring_round(label: Mask, tissue: Mask, steps: Sequence[float]) -> Mask:
    """The tissue nearest to the label beyond a gap: as much as the label holds, where there is."""
    reach_px = GAP_PX + max(_radius_px(label, steps), _REACH_PX[0])
    box = _box(label, steps, reach_px)
    distance = _distance_px(label[box], steps)
    usable = tissue[box] & (distance > GAP_PX) & (distance <= reach_px)
    ring = np.zeros(label.shape, bool)
    if (nearest := np.sort(distance[usable])).size:
        wanted = min(int(np.count_nonzero(label)), nearest.size)
        ring[box] = usable & (distance <= nearest[wanted - 1])
    return ring


def border_box(label: Mask, steps: Sequence[float]) -> tuple[slice, ...]:
    """The part of the array that holds the label and its Border."""
    return _box(label, steps, _border_reach_px(label, steps) + 1)


def _border_reach_px(label: Mask, steps: Sequence[float]) -> float:
    return float(np.clip(_radius_px(label, steps) / 2, *_REACH_PX))


@dataclass(frozen=True, eq=False)
class Border:
    """The samples near a label's outline, by flat index, and how far outside it each lies."""

    samples: Array
    distance_px: Array
    pixel: float

    @classmethod
    def of(cls, label: Mask, steps: Sequence[float], neighbour: Mask | None = None) -> "Border":
        """A label's whole border; or the part where it meets a `neighbour`, if it does."""
        reach_px, box = _border_reach_px(label, steps), border_box(label, steps)
        inside = label[box]
        outward = _depth_px(inside, steps)
        outside = ~inside
        if neighbour is not None:
            from scipy.ndimage import binary_dilation

            beside = neighbour[box] & outside
            if np.count_nonzero(beside & binary_dilation(inside)) >= _FEWEST_IN_SHELL:
                outside = beside
        distance = np.where(inside, -_depth_px(outside, steps), outward)
        near = (inside | outside) & (np.abs(distance) < reach_px) & outside.any()
        places = [at + part.start for at, part in zip(np.nonzero(near), box, strict=True)]
        return cls(np.ravel_multi_index(places, label.shape), distance[near], min(steps))

    @property
    def nbytes(self) -> int:
        return self.samples.nbytes + self.distance_px.nbytes

    def where(self, kept: Mask) -> "Border":
        return Border(self.samples[kept], self.distance_px[kept], self.pixel)

    def is_an_edge(self, decibels: Array) -> bool:
        """Whether these values, one for each sample, step from one level to another across it."""
        profile = self._profile(decibels)
        if profile is None or abs(profile[:3].mean() - profile[-3:].mean()) < _LEAST_STEP_DB:
            return False
        width_px, fit = fitted_step(profile)
        return fit >= _LEAST_FIT and width_px < profile.size

    def width(self, decibels: Array) -> float:
        """The 10-90 % width of that step, in the unit of `steps`."""
        profile = self._profile(decibels)
        return math.nan if profile is None else fitted_step(profile)[0] * self.pixel

    def _profile(self, decibels: Array) -> Array | None:
        """The mean at each pixel's distance from the outline."""
        shells = np.floor(self.distance_px).astype(np.intp) + _REACH_PX[1]
        counts = np.bincount(shells)
        full = counts >= _FEWEST_IN_SHELL
        places, means = (
            np.bincount(shells, each)[full] / counts[full] for each in (self.distance_px, decibels)
        )
        if min(np.sum(places < 0), np.sum(places > 0)) < _FEWEST_SHELLS:
            return None
        return np.interp(np.arange(math.floor(places[0]) + 0.5, places[-1] + 0.5), places, means)


def _radius_px(label: Mask, steps: Sequence[float]) -> float:
    """The radius of the disc or ball of the same size, in units of the smallest step."""
    size = np.count_nonzero(label) * math.prod(step / min(steps) for step in steps)
    return float((size / (math.pi if label.ndim == 2 else 4 / 3 * math.pi)) ** (1 / label.ndim))


def _box(label: Mask, steps: Sequence[float], margin_px: float) -> tuple[slice, ...]:
    spans = []
    for axis, step in enumerate(steps):
        held = np.flatnonzero(label.any(tuple(a for a in range(label.ndim) if a != axis)))
        margin = math.ceil(margin_px * min(steps) / step)
        spans.append(slice(max(held[0] - margin, 0), held[-1] + margin + 1))
    return tuple(spans)


def _depth_px(to: Mask, steps: Sequence[float]) -> Array:
    """The distance to a mask's outline, which lies half a sample short of its nearest sample."""
    from scipy.ndimage import distance_transform_edt

    sampling = [step / min(steps) for step in steps]
    distance, nearest = distance_transform_edt(~to, sampling, return_indices=True)
    places: tuple[Array, ...] = np.indices(to.shape, np.int32, sparse=True)
    samples = np.sqrt(sum(np.square(a - b) for a, b in zip(nearest, places, strict=True)))
    return np.asarray(distance * (1 - 0.5 / np.maximum(samples, 1)))


def _distance_px(to: Mask, steps: Sequence[float]) -> Array:
    from scipy.ndimage import distance_transform_edt

    return np.asarray(distance_transform_edt(~to, [step / min(steps) for step in steps]))
