"""From shapes drawn on the picture to the data's own samples."""

from functools import cached_property, lru_cache

import numpy as np

from unspeckle._arrays import Array, Mask
from unspeckle._imaging.clip import SourceClip
from unspeckle._imaging.projection import projection_for
from unspeckle._measure.shapes import MaskEdit, Shape


class DataGrid:
    """A clip's data grid, and where its samples fall on the picture."""

    def __init__(self, clip: SourceClip) -> None:
        self.shape = (clip.rows, clip.columns)
        self.projection = projection_for(clip)
        self.samples_in = lru_cache(maxsize=64)(self._samples_in)
        self.is_left_by = lru_cache(maxsize=64)(self._is_left_by)

    @cached_property
    def _positions(self) -> tuple[Array, Array]:
        rows, columns = np.indices(self.shape, dtype=np.float64)
        return self.projection.picture_coordinates(rows, columns)

    @cached_property
    def _areas_px(self) -> Array:
        return np.broadcast_to(self.projection.sample_areas_px(), self.shape).ravel()

    def _samples_in(self, shape: Shape) -> Array:
        """The flat indices of the samples whose centres lie inside the shape."""
        if not self.projection.is_identity:
            return np.flatnonzero(shape.contains(*self._positions))
        left, top, right, bottom = shape.bounds
        rows = np.arange(max(int(top), 0), min(int(bottom) + 1, self.shape[0]))[:, None]
        columns = np.arange(max(int(left), 0), min(int(right) + 1, self.shape[1]))[None, :]
        return (rows * self.shape[1] + columns)[shape.contains(columns, rows)]

    def _is_left_by(self, shape: Shape) -> bool:
        left, top, right, bottom = shape.bounds
        steps = (np.arange(32) + 0.5) / 32
        x, y = np.meshgrid(left + steps * (right - left), top + steps * (bottom - top))
        inside = shape.contains(x, y)
        return not self.holds(*self.projection.grid_coordinates(x[inside], y[inside])).all()

    def mask_of(self, shape: Shape) -> Mask:
        mask = np.zeros(self.shape, bool)
        mask.flat[self.samples_in(shape)] = True
        return mask

    def area_px(self, samples: Array) -> float:
        """The picture area that the samples cover."""
        if self.projection.is_identity:
            return float(samples.size)
        return float(self._areas_px[samples].sum(dtype=np.float64))

    def edited(self, area: Mask, edits: tuple[MaskEdit, ...]) -> Mask:
        for edit in edits:
            drawn = self.mask_of(edit.shape)
            if edit.action == "replace":
                area = drawn
            else:
                area = area | drawn if edit.action == "add" else area & ~drawn
        return area

    def holds(self, rows: Array, columns: Array) -> Mask:
        """Which grid coordinates fall on a sample."""
        return (
            (rows >= -0.5)
            & (rows < self.shape[0] - 0.5)
            & (columns >= -0.5)
            & (columns < self.shape[1] - 0.5)
        )

    def sample_at(self, x: float, y: float) -> tuple[int, int] | None:
        """The row and column of the sample under a picture point."""
        rows, columns = self.projection.grid_coordinates(np.array([x]), np.array([y]))
        if not self.holds(rows, columns)[0]:
            return None
        return int(rows[0] + 0.5), int(columns[0] + 0.5)
