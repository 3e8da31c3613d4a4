"""GE Kretz volumes (.vol, or inside DICOM), as far as SlicerHeart has worked the format out."""

import math
import struct
from collections.abc import Callable
from dataclasses import dataclass
from functools import lru_cache
from pathlib import Path
from typing import Any

import numpy as np

from unspeckle._arrays import Array
from unspeckle._imaging.clip import SourceClip
from unspeckle._imaging.volume import SampleLattice, Vector, Voxel
from unspeckle._readers.interpretation.volumes.building import Slices, check_voxels, volume_clip
from unspeckle._readers.io.byte_source import ByteSource, DamagedData, Span
from unspeckle._readers.io.files import opened_for_clip
from unspeckle._readers.options import ImportOptions

UNTRIED = "The Kretz reader is untried on a real file, so check its lengths against a known one."

_FIRST_ITEM = 16
_MOST_ITEMS = 100_000
_MOST_VOXELS_A_SIDE = 256  # after scan conversion
_SIZES = (0xC0000003, 0xC0000002, 0xC0000001)  # planes, lines, samples
_RADIAL_STEP_M, _FIRST_RANGE, _SWEEP_OFFSET = 0xC1000001, 0xC2000001, 0xC2000002
_PLANE_ANGLES, _LINE_ANGLES, _CARTESIAN_STEP = 0xC3000001, 0xC3000002, 0x00100022
_VOXELS, _CINE_VOXELS = 0xD0000001, 0xD6000001


def recognises(path: Path, head: bytes) -> bool:
    return head.startswith(b"KRETZFILE 1.0")


def read(path: Path, options: ImportOptions) -> SourceClip:
    with opened_for_clip(path) as file:
        return clip_of(path, file, 0, options, close=file.close)


class _Items:
    def __init__(self, source: ByteSource, start: int) -> None:
        self._source = source
        self.spans: dict[int, Span] = {}
        at = start + _FIRST_ITEM
        for _ in range(_MOST_ITEMS):
            head = source.read(at, 8)
            if len(head) < 8:
                return
            group, element, length = struct.unpack("<HHL", head)
            if at + 8 + length > source.size:
                if self.spans.keys() & {_VOXELS, _CINE_VOXELS}:
                    return  # what follows the volume in a DICOM file
                raise DamagedData("its Kretz volume is cut short")
            self.spans.setdefault(group << 16 | element, Span(at + 8, length))
            at += 8 + length

    def numbers(self, tag: int, kind: str = "<f8") -> Array:
        offset, length = self.spans.get(tag, (0, 0))
        data = self._source.read(offset, min(length, 8 * 2**16))
        return np.frombuffer(data, kind, len(data) // np.dtype(kind).itemsize)

    def number(self, tag: int, kind: str = "<f8") -> float:
        return next((float(n) for n in self.numbers(tag, kind) if np.isfinite(n)), 0.0)


@dataclass(frozen=True, eq=False)
class _Fan:
    """Lines fan out in each plane, and the planes tilt about an axis `offset_mm` further down."""

    ranges_mm: Array
    line_angles: Array
    plane_angles: Array
    offset_mm: float

    def box(self) -> tuple[Voxel, float, Vector]:
        """The shape, voxel side and first voxel (y, z, x) of a grid that holds it."""
        plane, line, reach = np.ix_(self.plane_angles, self.line_angles, self.ranges_mm[[0, -1]])
        swept = reach * np.cos(line) - self.offset_mm
        places = (
            -swept * np.sin(plane),
            self.offset_mm + swept * np.cos(plane),
            reach * np.sin(line),
        )
        spans = [float(np.ptp(along)) for along in places]
        step_mm = float(self.ranges_mm[1] - self.ranges_mm[0])
        side_mm = float(f"{max(step_mm, max(spans) / (_MOST_VOXELS_A_SIDE - 2)):.3g}")
        slices, rows, columns = (math.ceil(span / side_mm) + 1 for span in spans)
        y, z, x = (float(along.min()) for along in places)
        return (slices, rows, columns), side_mm, (y, z, x)

    def slice_at(self, beams: Array, y: float, z: Array, x: Array) -> Array:
        from scipy.ndimage import map_coordinates

        swept = np.hypot(y, z - self.offset_mm) + self.offset_mm
        planes, lines, samples = np.broadcast_arrays(
            _index_of(np.arctan2(-y, z - self.offset_mm), self.plane_angles),
            _index_of(np.arctan2(x, swept), self.line_angles),
            _index_of(np.hypot(x, swept), self.ranges_mm),
        )
        inside = np.isfinite(planes + lines + samples)
        picture = np.zeros(inside.shape, np.uint8)
        at = [planes[inside], lines[inside], samples[inside]]
        picture[inside] = map_coordinates(beams, at, order=1, mode="nearest")
        return picture


def _index_of(places: Array, known: Array) -> Array:
    """NaN beyond the ends."""
    order = np.argsort(known)
    return np.interp(places, known[order], order, left=np.nan, right=np.nan)


def _fan(items: _Items, shape: Voxel) -> _Fan | None:
    planes, lines = (items.numbers(tag) - math.pi / 2 for tag in (_PLANE_ANGLES, _LINE_ANGLES))
    if not (planes.size or lines.size):
        return None
    step_mm = 1000 * items.number(_RADIAL_STEP_M)
    first, offset = items.number(_FIRST_RANGE), -items.number(_SWEEP_OFFSET)
    are_angles = (len(planes), len(lines)) == shape[:2] and all(
        np.abs(angles).max() < math.pi and abs(np.sign(np.diff(angles)).sum()) == len(angles) - 1
        for angles in (planes, lines)
    )
    if not (are_angles and 1e-4 < step_mm < 10 and max(abs(first), abs(offset)) < 1e6):
        raise DamagedData("the angles and ranges of its Kretz volume do not describe a scan")
    return _Fan((first + np.arange(shape[2])) * step_mm, lines, planes, offset * step_mm)


def clip_of(
    path: Path, source: ByteSource, start: int, options: ImportOptions, **facts: Any
) -> SourceClip:
    """The volume whose signature is at `start`. `facts` go to the Acquisition."""
    items = _Items(source, start)
    planes, lines, samples = (int(items.number(tag, "<u2")) for tag in _SIZES)
    shape, size = (planes, lines, samples), planes * lines * samples
    voxels = items.spans.get(_VOXELS) or items.spans.get(_CINE_VOXELS)
    if min(shape) < 2 or voxels is None:
        raise DamagedData("its Kretz volume is cut short, or holds no echoes")
    check_voxels(path, shape)
    if voxels.length < size or (_VOXELS not in items.spans and voxels.length % size):
        raise DamagedData(
            "its Kretz volume is compressed in a way that GE does not publish; export it from the "
            "scanner with wavelet compression off"
        )

    @lru_cache(maxsize=1)
    def stored(moment: int) -> Array:
        return np.frombuffer(source.read(voxels.offset + moment * size, size), np.uint8).reshape(
            shape
        )

    read: Callable[[int, int], Array]
    if fan := _fan(items, shape):
        grid_shape, step_mm, (y, z, x) = fan.box()
        down, across = np.ix_(*(step_mm * np.arange(length) for length in grid_shape[1:]))

        def read(moment: int, index: int) -> Array:
            return fan.slice_at(stored(moment), y + index * step_mm, z + down, x + across)

        # SlicerHeart takes x, y and z for right, anterior and superior.
        vectors = (0.0, -step_mm, 0.0), (0.0, 0.0, step_mm), (-step_mm, 0.0, 0.0)
        lattice, side_mm = SampleLattice(origin_mm=(-x, -y, z), vectors_mm=vectors), step_mm
    else:
        step = items.number(_CARTESIAN_STEP)
        side_mm = 1000 * step if step < 0.01 else step  # no voxel is 10 mm, or under 0.01
        grid_shape, lattice = shape, None

        def read(moment: int, index: int) -> Array:
            return stored(moment)[index]

    moments = 1 if _VOXELS in items.spans else voxels.length // size
    check_voxels(path, grid_shape, moments)
    known_mm = side_mm if 0.01 <= side_mm < 10 else None
    return volume_clip(
        Slices(path=path, shape=grid_shape, moments=moments, stored_type=np.dtype("u1"), read=read),
        options,
        spacing_mm=(known_mm, known_mm, known_mm),
        warnings=(UNTRIED,),
        format_name="GE Kretz (untried on a real file)",
        lattice=lattice,
        **facts,
    )
