"""Whole volumes, read and filtered once for every plane that is cut from them."""

import math
import threading
import time
from collections.abc import Hashable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from unspeckle._arrays import Array, Floats, Mask
from unspeckle._errors import Cancelled, ReadError, SettingError
from unspeckle._filters.context import Convergence
from unspeckle._filters.temporal import REACH_FRAMES, compound
from unspeckle._filters.volume.empty_space import scanned_space
from unspeckle._filters.volume.filtering import filter_volume
from unspeckle._imaging.clip import SourceClip
from unspeckle._imaging.volume import ValueCoding
from unspeckle._measure.ellipsoids import Box, seen_from, voxels_in
from unspeckle._measure.shapes import Shape
from unspeckle._pipeline.processing.cache import Cache
from unspeckle._pipeline.processing.imported_results import imported_result
from unspeckle._pipeline.processing.result import blended
from unspeckle._pipeline.processing.settings import Settings
from unspeckle._runtime.cancelling import IsCancelled

EVERYTHING: Box = (slice(None),) * 3

_CACHE_BYTES = 950 * 1024**2  # thirty 8-bit volumes of 208 cubed, with their results
_VOXELS_AT_ONCE = 20_000_000  # being filtered, which takes several times a result's memory
_STEPS_A_LEVEL = 256  # an 8-bit volume's result is kept in 16 bits
_CANCEL_POLL_S = 0.02


@dataclass(frozen=True, eq=False)
class VolumeFrame:
    """One volume as its file stores it, with its scanned voxels as a packed bit mask."""

    stored: Array
    coding: ValueCoding
    scanned_bits: Array

    @property
    def nbytes(self) -> int:
        return self.stored.nbytes + self.scanned_bits.nbytes

    def values(self, box: Box = EVERYTHING) -> Array:
        return self.coding.decoded(self.stored[box])

    def scanned(self, box: Box = EVERYTHING) -> Mask:
        first, stop, _ = box[2].indices(self.stored.shape[2])
        bits = self.scanned_bits[box[0], box[1], first // 8 : (stop + 7) // 8]
        return np.unpackbits(bits, axis=2)[..., first % 8 : first % 8 + stop - first].view(bool)


@dataclass(frozen=True, eq=False)
class FilteredVolumeFrame:
    kept: Array
    convergence: tuple[Convergence, ...]
    seconds: float

    @property
    def nbytes(self) -> int:
        return self.kept.nbytes

    def values(self, box: Box = EVERYTHING) -> Floats:
        part = self.kept[box]
        return part * np.float32(1 / _STEPS_A_LEVEL) if part.dtype == np.uint16 else part


class _VolumeCache(Cache):
    """A cache that always has room for one result's volumes, however small its limit is set."""

    def __init__(self, least_bytes: int) -> None:
        self._least_bytes = least_bytes
        super().__init__(_CACHE_BYTES)

    @property
    def limit_bytes(self) -> int:
        return self._limit_bytes

    @limit_bytes.setter
    def limit_bytes(self, wanted: int) -> None:
        self._limit_bytes = max(wanted, self._least_bytes)


class Voxels:
    """Reads, filters and caches the volumes of one clip. It is thread-safe."""

    def __init__(self, clip: SourceClip) -> None:
        assert clip.acquisition.volume
        self.volume, self._domain, self._moments = clip.acquisition.volume, clip.domain, len(clip)
        self._clip = clip
        count, size = math.prod(self.volume.shape), self.volume.stored_type.itemsize
        self._is_8_bit = self.volume.coding == ValueCoding() and self.volume.stored_type == np.uint8
        held = min(len(clip), 2 * REACH_FRAMES + 1) + 1
        self.cache = _VolumeCache(held * count * (size + 1 + (2 if self._is_8_bit else 4)))
        self._turns = threading.Semaphore(max(_VOXELS_AT_ONCE // count, 1))
        self._progress: dict[Hashable, float] = {}
        self._compiled: set[str] = set()

    def stored(self, index: int) -> Array:
        return self.cache.get(("stored", index), lambda: self.volume.read(index))

    def moment(self, index: int) -> VolumeFrame:
        stored, coding = self.stored(index), self.volume.coding

        def find() -> Array:
            values = coding.decoded(stored)
            scanned = scanned_space(values, self._domain)
            scanned = np.ones(values.shape, bool) if scanned is None else scanned
            if values.dtype.kind == "f":
                scanned &= np.isfinite(values)
            return np.packbits(scanned, axis=2)

        return VolumeFrame(stored, coding, self.cache.get(("scanned", index), find))

    def has_moment(self, index: int) -> bool:
        return ("scanned", index) in self.cache

    def has_filtered(self, index: int, settings: Settings, range_db: float) -> bool:
        return _key(index, settings, range_db) in self.cache

    def progress(self, index: int, settings: Settings, range_db: float) -> float:
        """The share that is done, from 0 to 1."""
        if self.has_filtered(index, settings, range_db):
            return 1.0
        return self._progress.get(_key(index, settings.single_frame, range_db), 0.0)

    def filtered(
        self, index: int, settings: Settings, range_db: float, is_cancelled: IsCancelled
    ) -> FilteredVolumeFrame:
        def compute() -> FilteredVolumeFrame:
            work = self._filter if settings == settings.single_frame else self._finish
            return work(index, settings, range_db, is_cancelled)

        return self.cache.get(_key(index, settings, range_db), compute, is_cancelled)

    def _filter(
        self, index: int, settings: Settings, range_db: float, is_cancelled: IsCancelled
    ) -> FilteredVolumeFrame:
        key, uniform = _key(index, settings, range_db), self._mask_of(settings.uniform_roi)
        run = partial(
            filter_volume,
            method=settings.declaration,
            values=settings.values,
            spacing_mm=self.volume.steps,
            domain=self._domain,
            dynamic_range_db=range_db,
            is_cancelled=is_cancelled,
        )
        with self._turn(is_cancelled):
            values = self.moment(index).values()
            if (own := settings.user_method) and own.read_result:
                scanned = self.moment(index).scanned()
                image = imported_result(own, self._clip, index, values, scanned, range_db)
                return FilteredVolumeFrame(self._kept(image), (), 0.0)
            # Compiled first, or the time shown would include that.
            if not settings.user_method and settings.method not in self._compiled:
                run(_small_part(values))
                self._compiled.add(settings.method)
            start, report = time.perf_counter(), partial(self._progress.__setitem__, key)
            try:
                filtered = run(values, uniform_roi=uniform, progress=report, parallel=True)
            finally:
                self._progress.pop(key, None)
            seconds = time.perf_counter() - start
            return FilteredVolumeFrame(self._kept(filtered.image), filtered.convergence, seconds)

    def _finish(
        self, index: int, settings: Settings, range_db: float, is_cancelled: IsCancelled
    ) -> FilteredVolumeFrame:
        """Apply temporal averaging, then the blend, slice by slice: both work voxel by voxel."""

        def plain(at: int) -> tuple[VolumeFrame, FilteredVolumeFrame]:
            filtered = self.filtered(at, settings.single_frame, range_db, is_cancelled)
            return self.moment(at), filtered

        (moment, own), neighbours = plain(index), []
        reach = REACH_FRAMES if settings.temporal else 0
        for other in range(max(index - reach, 0), min(index + reach + 1, self._moments)):
            with suppress(ReadError):
                neighbours += [plain(other)] if other != index else []
        kept = np.empty_like(own.kept)
        for at in range(len(kept)):
            if is_cancelled():
                raise Cancelled
            box = (slice(at, at + 1), *EVERYTHING[1:])
            mask, original = moment.scanned(box)[0], moment.values(box)[0]
            image = compound(
                own.values(box)[0],
                [
                    np.where(m.scanned(box), f.values(box), np.float32(np.nan))[0]
                    for m, f in neighbours
                ],
                domain=self._domain,
                strength=settings.temporal,
                dynamic_range_db=range_db,
                mask=mask,
                follow_motion=settings.follow_motion,
            )
            image = blended(original, image, settings.blend, self._domain)
            kept[at] = self._kept(np.where(mask, image, original).astype(np.float32))
        return replace(own, kept=kept)

    def _kept(self, values: Floats) -> Array:
        if not self._is_8_bit:
            return values
        values *= np.float32(_STEPS_A_LEVEL)
        return np.rint(values.clip(0, 255 * _STEPS_A_LEVEL, values), out=values).astype(np.uint16)

    def _mask_of(self, shape: Shape | None) -> Mask | None:
        if shape is None:
            return None
        if not shape.through:
            raise SettingError("In a volume, the speckle level is taken from an ellipsoid ROI.")
        mask = np.zeros(self.volume.shape, bool)
        box, inside, _ = voxels_in(shape, self.volume.shape)
        mask[box] = inside
        return mask

    @contextmanager
    def _turn(self, is_cancelled: IsCancelled) -> Iterator[None]:
        while not self._turns.acquire(timeout=_CANCEL_POLL_S):
            if is_cancelled():
                raise Cancelled
        try:
            yield
        finally:
            self._turns.release()


def _small_part(values: Array) -> Array:
    """The middle of a volume, with empty space on one side."""
    part = values[tuple(slice(max(n // 2 - 12, 0), n // 2 + 12) for n in values.shape)].copy()
    part[..., :3] = 0
    return part


def _key(index: int, settings: Settings, range_db: float) -> Hashable:
    """A cache key that is the same whichever plane an ellipsoid is seen from."""
    roi, settings = settings.uniform_roi, replace(settings, fit_scale=False)
    if roi and roi.through:
        settings = replace(settings, uniform_roi=seen_from(roi, "A"))
    return index, settings, range_db
