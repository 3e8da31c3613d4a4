"""DICOM's volumes: Enhanced US Volume (PS3.3 A.59), QLAB's export, and slices stored as frames."""

import struct
from collections import defaultdict
from dataclasses import dataclass, replace
from functools import cache, partial
from pathlib import Path
from typing import Any

import numpy as np

from unspeckle._arrays import Array
from unspeckle._dicom_values import items_of, number_of, numbers_of, text_of
from unspeckle._errors import assumed
from unspeckle._imaging.clip import SourceClip
from unspeckle._imaging.volume import SampleLattice, Steps, ValueCoding
from unspeckle._readers.formats.dicom import syntaxes
from unspeckle._readers.formats.dicom.functional_groups import tissue_frames
from unspeckle._readers.formats.dicom.header import Header
from unspeckle._readers.formats.dicom.layout import Layout, layout_of
from unspeckle._readers.formats.dicom.pixels import frames_of
from unspeckle._readers.formats.dicom.private_volumes import private_voxel_mm
from unspeckle._readers.formats.dicom.tags import tags_of
from unspeckle._readers.formats.dicom.timing import frame_times_ms
from unspeckle._readers.interpretation.volumes.building import Slices, check_voxels, volume_clip
from unspeckle._readers.interpretation.volumes.third_axis import AS_LOOP
from unspeckle._readers.io.byte_source import DamagedData
from unspeckle._readers.io.files import FileBytes
from unspeckle._readers.io.limits import check_frames
from unspeckle._readers.options import ChoicesNeeded, ImportOptions
from unspeckle._runtime.quiet import quiet

_PHILIPS_SLICES, _PHILIPS_SLICE_STEP_CM = 0x30011001, 0x30011003
_LARGEST_VOXEL_MM = 10.0
_SAME_PLACE_MM = 1e-3
_UNEVEN = 0.1  # of a step


@dataclass(frozen=True, kw_only=True, eq=False)
class _Arrangement:
    name: str
    frames: Array  # the stored frame of each moment and slice
    stored_count: int
    spacing_mm: Steps
    times_ms: tuple[float, ...] | None
    lattice: SampleLattice | None = None
    warnings: tuple[str, ...] = ()


def clip_of(
    path: Path, file: FileBytes, header: Header, options: ImportOptions
) -> SourceClip | None:
    """Open as a volume. None if the frames turn out to be of one plane, or in colour."""
    if header.pixels is None:
        return None
    layout, dataset = layout_of(header), header.dataset
    if layout.samples != 1 or layout.photometric.startswith("PALETTE"):
        return None
    found = _philips(path, header, layout) or _enhanced(path, dataset, layout)
    found = found or _frames_as_slices(dataset, layout)
    if found is None:
        return None
    moments, count = found.frames.shape
    check_voxels(path, (count, layout.rows, layout.columns), moments)
    layout = replace(layout, frames=found.stored_count)
    frames = frames_of(path, header, header.pixels, layout)
    if frames.count < found.stored_count:
        raise _cut_short(moments, count, frames.count)
    deep, read, coding = frames.deep, frames.read, ValueCoding()
    if deep and deep.stored_type == layout.dtype.name and frames.read_words:
        read, coding = frames.read_words, ValueCoding("grey", deep.black, deep.white)
    elif deep:
        read = deep.read
    is_lossy = text_of(dataset, "LossyImageCompression") == "01"
    return volume_clip(
        Slices(
            path=path,
            shape=(count, layout.rows, layout.columns),
            moments=moments,
            stored_type=read(int(found.frames[0, count // 2])).dtype.newbyteorder("="),
            read=lambda moment, index: read(int(found.frames[moment, index])),
        ),
        options,
        spacing_mm=found.spacing_mm,
        coding=coding,
        times_ms=found.times_ms,
        warnings=found.warnings + frames.warnings,
        format_name=f"{syntaxes.format_name(header.syntax)}, {found.name}",
        is_lossy=is_lossy or frames.is_lossy,
        lattice=found.lattice,
        third_axis="space",
        read_tags=cache(partial(tags_of, dataset)),
        dicom_header=dataset,
        close=file.close,
    )


def _cut_short(moments: int, count: int, present: int) -> DamagedData:
    volumes = "a volume" if moments == 1 else f"{moments:,} volumes"
    return DamagedData(
        f"it is cut short: it promises {volumes} of {count:,} slices, and holds {present:,} slices"
    )


def _private_number(header: Header, tag: int, code: str) -> float:
    """A private attribute's number, which without explicit VRs is bare bytes."""
    try:
        with quiet("pydicom"):
            value = header.dataset[tag].value
        if isinstance(value, bytes):
            (value,) = struct.unpack(header.byte_order + code, value)
        return float(value)
    except Exception:  # absent, or malformed in one of pydicom's many ways
        return 0.0


def _philips(path: Path, header: Header, layout: Layout) -> _Arrangement | None:
    """Number of Frames counts volumes, and the steps are in centimetres."""
    dataset, count = header.dataset, _private_number(header, _PHILIPS_SLICES, "L")
    if not 2 <= count < 2**32 or header.pixels is None:
        return None
    count, moments = int(count), layout.frames
    check_voxels(path, (count, layout.rows, layout.columns), moments)
    if header.pixels.length is not None:
        present_bytes = min(header.pixels.length, header.source.size - header.pixels.offset)
        if present_bytes < moments * count * layout.frame_bytes:
            raise _cut_short(moments, count, present_bytes // layout.frame_bytes)
    check_frames(path, moments * count, layout.rows, layout.columns)
    steps_cm = (
        _private_number(header, _PHILIPS_SLICE_STEP_CM, "d"),
        number_of(dataset, "PhysicalDeltaY"),
        number_of(dataset, "PhysicalDeltaX"),
    )
    deep, high, wide = (_plausible(10 * abs(step)) for step in steps_cm)
    times_ms = frame_times_ms(dataset, moments) if moments > 1 else None
    return _Arrangement(
        name="Philips Cartesian",
        frames=np.arange(moments * count).reshape(moments, count),
        stored_count=moments * count,
        spacing_mm=(deep, high, wide),
        times_ms=times_ms,
    )


def _frames_as_slices(dataset: Any, layout: Layout) -> _Arrangement | None:
    steps_mm = private_voxel_mm(dataset)
    if steps_mm is None:
        return None
    deep, high, wide = map(_plausible, steps_mm)
    return _Arrangement(
        name="frames as slices",
        frames=np.arange(layout.frames)[None],
        stored_count=layout.frames,
        spacing_mm=(deep, high, wide),
        times_ms=None,
    )


def _plausible(step_mm: float) -> float | None:
    return float(f"{step_mm:.12g}") if 0 < step_mm <= _LARGEST_VOXEL_MM else None


def _enhanced(path: Path, dataset: Any, layout: Layout) -> _Arrangement | None:
    groups = items_of(dataset, "PerFrameFunctionalGroupsSequence")
    shared = items_of(dataset, "SharedFunctionalGroupsSequence")
    tissue = tissue_frames(dataset, len(groups))

    def numbers(frame: int, sequence: str, keyword: str) -> list[float]:
        items = (item for group in (groups[frame], *shared) for item in items_of(group, sequence))
        return next(filter(None, (numbers_of(item, keyword) for item in items)), [])

    def each(sequence: str, keyword: str, length: int) -> Array | None:
        found = [numbers(frame, sequence, keyword)[:length] for frame in tissue]
        return np.array(found) if all(len(values) == length for values in found) else None

    if len(tissue) < 2:
        return None
    measures = partial(numbers, tissue[0], "PixelMeasuresSequence")
    high, wide = (_plausible(step) for step in [*measures("PixelSpacing"), 0, 0][:2])
    stated_mm = _plausible(abs(next(iter(measures("SpacingBetweenSlices")), 0)))
    indices = each("FrameContentSequence", "DimensionIndexValues", 3)
    # Where the patient's frame is given, that is the one in which other programs show it.
    places = each("PlanePositionSequence", "ImagePositionPatient", 3)
    cosines = numbers(tissue[0], "PlaneOrientationSequence", "ImageOrientationPatient")
    if places is None:
        places = each("PlanePositionVolumeSequence", "ImagePositionVolume", 3)
        cosines = numbers(tissue[0], "PlaneOrientationVolumeSequence", "ImageOrientationVolume")
    across, down = np.reshape(cosines if len(cosines) == 6 else [1.0, 0, 0, 0, 1, 0], (2, 3))
    normal, is_placed = np.cross(across, down), places is not None
    if places is None:
        if indices is None:
            return None
        places = np.outer(indices[:, 1] - indices[:, 1].min(), normal * (stated_mm or 1))

    offsets_s = each("TemporalPositionSequence", "TemporalPositionTimeOffset", 1)
    turns = next((t[:, 0] for t in (offsets_s, indices) if t is not None), np.zeros(len(tissue)))
    by_place = defaultdict(list)
    for number in np.argsort(turns, kind="stable").tolist():
        by_place[round(places[number] @ normal / _SAME_PLACE_MM)].append(number)
    if len(by_place) < 2:
        return None
    along = np.array(sorted(by_place), float)
    is_even = np.abs(np.diff(along) / np.diff(along).mean() - 1).max() <= _UNEVEN
    if not is_even or len({len(numbers) for numbers in by_place.values()}) > 1:
        cause = "some of its slices are missing, or they are unevenly spaced"
        raise ChoicesNeeded(path, assumed(cause, AS_LOOP))
    order = np.array([by_place[place] for place in sorted(by_place)]).T
    first = places[order[0, 0]]
    through = (places[order[0, -1]] - first) / (order.shape[1] - 1)
    deep = _plausible(float(np.linalg.norm(through))) if is_placed else stated_mm
    firsts = [tissue[number] for number in order[:, 0]]
    times_ms = frame_times_ms(dataset, len(firsts), firsts) if len(firsts) > 1 else None
    if offsets_s is not None and np.ptp(offsets_s):
        times_ms = tuple((1000 * offsets_s[order[:, 0], 0]).tolist())
    vectors = (through, down * (high or 1), across * (wide or 1))
    left_out = ("Its frames of flow are left out: only tissue is shown and filtered.",)
    return _Arrangement(
        name="Enhanced US Volume",
        frames=np.array(tissue)[order],
        stored_count=len(groups),
        spacing_mm=(deep, high, wide),
        times_ms=times_ms,
        lattice=SampleLattice(
            origin_mm=tuple(first.tolist()),
            vectors_mm=tuple(tuple(vector.tolist()) for vector in vectors),  # type: ignore[arg-type]
        ),
        warnings=left_out if len(tissue) < len(groups) else (),
    )
