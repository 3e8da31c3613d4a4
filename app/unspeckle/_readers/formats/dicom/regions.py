"""Calibration from the ultrasound regions (PS3.3 C.8.5.5), given only where it can be trusted."""

import math
from dataclasses import replace

from pydicom.dataset import Dataset

from unspeckle._dicom_values import (
    CENTIMETRES,
    SECONDS,
    integer_of,
    items_of,
    number_of,
    numbers_of,
    region_bounds,
)
from unspeckle._imaging.calibration import Calibration, Region, RegionKind
from unspeckle._readers.formats.dicom.functional_groups import items_by_frame
from unspeckle._readers.interpretation.display_frames import (
    UNCALIBRATED,
    plausible_aspect,
    plausible_spacing,
)

_KIND_OF_FORMAT: dict[int, RegionKind] = {2: "m_mode", 3: "spectrum", 4: "waveform", 5: "other"}
_KIND_OF_DATA: dict[int, RegionKind] = {
    1: "tissue",
    2: "flow",
    **dict.fromkeys((3, 4), "spectrum"),
    **dict.fromkeys((5, 6, 7, 8, 10, 11, 12), "waveform"),
}
_OVERRUN_ALLOWED = 0.01  # scanners often give the size, or a little more, as the last pixel
_DEEPEST_SCAN_MM = 450
_HERTZ, _CM_PER_SECOND = 5, 7
_TIME_SPACINGS_MS = (0.01, 200)  # a column; writers that know none put 0 or 1 s

STALE = (
    "The calibration does not fit the picture, which was probably resized or cropped, "
    "so lengths are in pixels."
)
TRACE_ONLY = "Only the M-mode or spectrum is calibrated, so other lengths are in pixels."
FROM_PIXEL_SPACING = (
    "Millimetres come from Pixel Spacing, not from the scanner's own regions; "
    "check them against the depth scale."
)
SPACINGS_DISAGREE = (
    "Pixel Spacing disagrees with the scanner's regions, which are used; "
    "check lengths against the depth scale."
)


def calibration_of(dataset: Dataset, rows: int, columns: int) -> tuple[Calibration, list[str]]:
    """The calibration, and the warnings that go with it."""
    declared = [_region(item) for item in items_of(dataset, "SequenceOfUltrasoundRegions")]
    declared = [r for r in declared if r.right > r.left and r.bottom > r.top]
    aspect = _declared_aspect(dataset)
    if any(region.kind != "other" and _overruns(region, rows, columns) for region in declared):
        return Calibration((), aspect), [STALE]

    regions = tuple(
        _clipped(r, rows, columns) for r in declared if r.left < columns and r.top < rows
    )
    pixel_spacing = _pixel_spacing(dataset)
    spacings = [r.spacing_mm for r in sorted(regions, key=lambda r: r.area_px) if r.spacing_mm]
    if spacings:
        largest = spacings[-1]
        return Calibration(regions, largest[0] / largest[1]), _doubts(regions, pixel_spacing)
    if pixel_spacing and all(region.kind == "other" for region in regions):
        return Calibration.uniform((rows, columns), pixel_spacing), [FROM_PIXEL_SPACING]
    calibration = Calibration(regions, aspect)
    return calibration, [TRACE_ONLY if calibration.has_calibrated_trace else UNCALIBRATED]


def _doubts(regions: tuple[Region, ...], pixel_spacing: tuple[float, float] | None) -> list[str]:
    spacings = [region.spacing_mm for region in regions if region.spacing_mm]
    if pixel_spacing and not any(_close(pixel_spacing, spacing) for spacing in spacings):
        return [SPACINGS_DISAGREE]
    depth_mm = max((r.bottom - r.top) * r.spacing_mm[0] for r in regions if r.spacing_mm)
    if depth_mm > _DEEPEST_SCAN_MM:
        return [
            f"The calibration makes the picture {depth_mm / 10:.0f} cm deep, which is unlikely; "
            "check lengths against the depth scale."
        ]
    return []


def _region(item: Dataset) -> Region:
    units = [integer_of(item, f"PhysicalUnits{axis}Direction") for axis in "YX"]
    kind = _kind(integer_of(item, "RegionSpatialFormat"), integer_of(item, "RegionDataType"), units)
    deltas_mm = [10 * abs(number_of(item, f"PhysicalDelta{axis}")) for axis in "YX"]
    region = Region(*region_bounds(item), kind)
    if kind in ("tissue", "flow") and units == [CENTIMETRES, CENTIMETRES]:
        return replace(region, spacing_mm=plausible_spacing(deltas_mm))
    time_ms = 1000 * abs(number_of(item, "PhysicalDeltaX"))
    is_timed = units[1] == SECONDS and _TIME_SPACINGS_MS[0] <= time_ms <= _TIME_SPACINGS_MS[1]
    if is_timed and kind in ("m_mode", "spectrum", "waveform"):
        region = replace(region, time_spacing_ms=time_ms)
    if kind == "spectrum":
        return _with_doppler_scale(region, item, units[0])
    if kind == "m_mode" and units[0] == CENTIMETRES and plausible_spacing(deltas_mm[:1] * 2):
        return replace(region, depth_spacing_mm=deltas_mm[0])
    return region


def _with_doppler_scale(region: Region, item: Dataset, unit: int) -> Region:
    step = abs(number_of(item, "PhysicalDeltaY"))
    if unit not in (_HERTZ, _CM_PER_SECOND) or not 0 < step < math.inf:
        return region
    # The reference pixel counts from the region's corner.
    rows = [region.top + round(offset) for offset in numbers_of(item, "ReferencePixelY0")]
    is_zero = number_of(item, "ReferencePixelPhysicalValueY") == 0
    if rows and is_zero and region.top <= rows[0] <= region.bottom + 1:
        region = replace(region, baseline_row=rows[0])
    if unit == _HERTZ:
        return replace(region, frequency_spacing_hz=step)
    return replace(region, velocity_spacing_cm_s=step)


def _kind(spatial_format: int, data_type: int, units: list[int]) -> RegionKind:
    if spatial_format in _KIND_OF_FORMAT:
        return _KIND_OF_FORMAT[spatial_format]
    if data_type == 0:
        return "tissue" if spatial_format == 1 and set(units) == {CENTIMETRES} else "other"
    kind = _KIND_OF_DATA.get(data_type, "other")
    return "m_mode" if kind in ("tissue", "flow") and SECONDS in units else kind


def _overruns(region: Region, rows: int, columns: int) -> bool:
    return any(
        last > size + max(1, size * _OVERRUN_ALLOWED)
        for last, size in ((region.bottom, rows), (region.right, columns))
    )


def _clipped(region: Region, rows: int, columns: int) -> Region:
    right, bottom = min(region.right, columns - 1), min(region.bottom, rows - 1)
    return replace(region, right=right, bottom=bottom)


def _close(first: tuple[float, float], second: tuple[float, float]) -> bool:
    return all(math.isclose(a, b, rel_tol=0.02) for a, b in zip(first, second, strict=True))


def _pixel_spacing(dataset: Dataset) -> tuple[float, float] | None:
    """The Pixel Spacing, or None if frames differ in it. Converters write 1 for unknown."""
    frames = range(len(items_of(dataset, "PerFrameFunctionalGroupsSequence")) or 1)
    measures = items_by_frame(dataset, "PixelMeasuresSequence", list(frames))
    first, *others = (numbers_of(each[0] if each else dataset, "PixelSpacing") for each in measures)
    is_known = first != [1, 1] and all(other == first for other in others)
    return plausible_spacing(first) if is_known else None


def _declared_aspect(dataset: Dataset) -> float:
    ratio = numbers_of(dataset, "PixelAspectRatio")
    return plausible_aspect(ratio[0] / ratio[1] if len(ratio) == 2 and ratio[1] else 1)
