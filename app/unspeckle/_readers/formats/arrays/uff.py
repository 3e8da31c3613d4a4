"""The UltraSound ToolBox's UFF, as MATLAB writes it and as pyuff-ustb does."""

import math
from functools import partial

import numpy as np

from unspeckle._arrays import Array
from unspeckle._errors import Option, assumed
from unspeckle._readers.formats.channels import uff as channel_data
from unspeckle._readers.interpretation.signals.placement import Placement, fit_points
from unspeckle._readers.interpretation.signals.recording import (
    Contents,
    Recording,
    RecordingChoice,
    parameters_of,
)
from unspeckle._readers.interpretation.signals.stored_array import StoredArray, paired
from unspeckle._readers.interpretation.signals.variables import Variables
from unspeckle._readers.io.byte_source import DamagedData, check_memory_limit

_NO_GRID = "its pixels do not lie on a flat grid of parallel or fanned lines"
# A grid's two lengths, slower first; whether depth is the slower; and where it lies.
_Scan = tuple[tuple[int, int], bool, Placement]


def contents(variables: Variables) -> Contents | None:
    kinds = {n.removesuffix("@class"): variables.text(n) for n in variables if n.endswith("@class")}
    groups = [name for name, kind in kinds.items() if kind == "uff.beamformed_data"]
    arrays = {group: data for group in groups if (data := _data(variables, group))}
    choices = {
        group: RecordingChoice(data.describe(), partial(_recording, variables, group, data))
        for group, data in arrays.items()
    }
    for group in (name for name, kind in kinds.items() if kind == "uff.channel_data"):
        variables.open(group)
        if data := _data(variables, group):
            load = partial(channel_data.describe, variables, group, data)
            choices[group] = RecordingChoice(f"channel data, {data.describe()}", load)
    if not choices and "uff.channel_data" in kinds.values():
        raise DamagedData("its channel_data holds no samples")
    return Contents("UFF", choices, is_obvious=len(arrays) == 1) if choices else None


def _data(variables: Variables, group: str) -> StoredArray | None:
    real, imaginary = (variables.get(f"{group}/data/{part}") for part in ("real", "imag"))
    return paired(real, imaginary) if real and imaginary else variables.get(f"{group}/data")


def _recording(variables: Variables, group: str, data: StoredArray) -> Recording:
    scan = f"{group}/scan"
    variables.open(f"{group}/probe")
    found = _scan_from_points(variables, scan) or _scan_from_axes(variables, scan)
    if found is None:
        raise DamagedData(_NO_GRID)
    lengths, depth_is_slower, placement = found
    pixels = math.prod(lengths)
    if not data.shape or pixels not in (data.shape[0], data.shape[-1]):
        raise DamagedData(f"its scan has {pixels:,} pixels, but its data is {data.describe()}")
    if data.shape[0] != pixels:
        data = data.transposed()  # MATLAB's order
    channels, waves = (*data.shape[1:], 1, 1)[:2]
    if channels > 1:
        raise DamagedData(f"it is half beamformed: its {channels} channels have not been summed")
    image_axes = ("depth", "line") if depth_is_slower else ("line", "depth")
    other_axes = ("first", "sum", *("frame",) * len(data.shape))[: len(data.shape) - 1]
    warnings = []
    if waves > 1:
        warnings.append(assumed(f"The images of its {waves} waves are summed.", "axes"))
    rate_hz = variables.number(f"{group}/frame_rate") or 1  # 1 unless someone has set it
    if data.size > pixels * waves and rate_hz != 1 and 0.01 <= rate_hz <= 1e5:
        warnings.append(
            assumed(
                f"Its frame_rate of {rate_hz:g} is a setting for video export, not the scan's "
                "rate, and is not used.",
                Option("frame_rate_hz", float(f"{rate_hz:g}"), f"Use {rate_hz:g} frames/s"),
            )
        )
    return Recording(
        samples=data.split(0, lengths),
        axes=image_axes + other_axes,
        placement=placement,
        parameters=parameters_of(
            pitch_mm=1000 * (variables.number(f"{group}/probe/pitch") or 0),
            centre_hz=variables.number(f"{group}/modulation_frequency"),
            sampling_hz=variables.number(f"{group}/sampling_frequency"),
        ),
        warnings=tuple(warnings),
    )


def _scan_from_points(variables: Variables, scan: str) -> _Scan | None:
    """Every pixel's position settles both the geometry and which axis varies faster."""
    x_m, y_m, z_m = (variables.numbers(f"{scan}/{axis}") for axis in "xyz")
    if x_m is None or z_m is None or x_m.shape != z_m.shape or x_m.size < 4:
        return None
    if y_m is not None and np.ptp(y_m) > 1e-6:
        raise DamagedData(_NO_GRID)
    run = _run_length(x_m, z_m)
    if x_m.size % run:
        raise DamagedData(_NO_GRID)
    fit = fit_points(1000 * x_m.reshape(-1, run), 1000 * z_m.reshape(-1, run))
    if fit is None:
        raise DamagedData(_NO_GRID)
    return (x_m.size // run, run), fit[1], fit[0]


def _run_length(x: Array, z: Array) -> int:
    """How many points pass before their path first turns back to start another row."""
    across, down = np.diff(x), np.diff(z)
    onwards = across[1:] * across[:-1] + down[1:] * down[:-1]
    if not (across[0] or down[0]):  # the first row is a sector's apex
        return int(np.argmax(np.hypot(across, down) > 0)) + 1
    return int(np.argmax(onwards < 0)) + 2


def _scan_from_axes(variables: Variables, scan: str) -> _Scan | None:
    """A scan from its axes alone, in MATLAB's order: depth varies fastest."""
    x_m, z_m = (variables.numbers(f"{scan}/{axis}_axis") for axis in "xz")
    if x_m is not None and z_m is not None:
        return (len(x_m), len(z_m)), False, Placement(depth_mm=1000 * z_m, lines=1000 * x_m)
    angles, ranges_m = (variables.numbers(f"{scan}/{axis}_axis") for axis in ("azimuth", "depth"))
    if angles is None or ranges_m is None:
        return None
    origins = np.array(_origins_m(variables, scan) or [(0.0, 0.0)])
    if len(origins) not in (1, len(angles)):
        return None
    check_memory_limit(16 * len(angles) * len(ranges_m))
    x_mm = 1000 * (origins[:, 0] + ranges_m[:, None] * np.sin(angles))
    z_mm = 1000 * (origins[:, 1] + ranges_m[:, None] * np.cos(angles))
    fit = fit_points(x_mm, z_mm)
    return ((len(angles), len(ranges_m)), False, fit[0]) if fit and fit[1] else None


def _origins_m(variables: Variables, scan: str) -> list[tuple[float, float]]:
    """(x, z) of the one apex, or of each line's own origin."""
    origins = []
    for name in sorted(variables):
        if name.startswith((f"{scan}/origin/", f"{scan}/apex/")) and name.endswith("/distance"):
            distance = variables.number(name) or 0.0
            azimuth = variables.number(name.removesuffix("distance") + "azimuth") or 0.0
            origins.append((distance * math.sin(azimuth), distance * math.cos(azimuth)))
    return origins
