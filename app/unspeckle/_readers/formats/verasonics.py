"""Verasonics workspaces, whose PData gives the pixel grid in wavelengths."""

import math
import re
from dataclasses import replace

import numpy as np

from unspeckle._readers.interpretation.signals.placement import SOUND_SPEED_M_S, Placement, Steps
from unspeckle._readers.interpretation.signals.recording import Recording, parameters_of
from unspeckle._readers.interpretation.signals.stored_array import StoredArray
from unspeckle._readers.interpretation.signals.variables import Variables, leaf, parts

_SETTINGS = {"pdata", "trans", "resource", "tx", "tw", "tgc", "receive", "recon", "media"}
_SETTINGS |= {"event", "seqcontrol", "reconinfo"}
_IMAGE_BUFFERS = ("imgdata", "imgdatap")


def is_workspace(variables: Variables) -> bool:
    return any(name.startswith(("PData.", "PData(", "Trans.", "Resource.")) for name in variables)


def is_setting(name: str) -> bool:
    return len(parts(name)) > 1 and leaf(parts(name)[0]) in _SETTINGS


def describe(name: str, samples: StoredArray, variables: Variables) -> Recording | None:
    """Describe an array that has the size of an entry of PData, or is a Verasonics buffer."""
    entry = _entry_of(name, samples, variables)
    is_image = leaf(name) in _IMAGE_BUFFERS
    if "*" in name or (entry is None and not is_image and leaf(name) not in ("iqdata", "idata")):
        return None
    if len(samples.shape) < 2 or min(samples.shape[:2]) < 2:
        return None
    recording = Recording(
        samples=samples,
        signal="envelope" if is_image else None,
        axes=("depth", "line", *("frame",) * (len(samples.shape) - 2)),
        placement=_placement(entry, variables) if entry else Placement(),
        frame_order=_planes_in_order(name, samples, variables),
        parameters=parameters_of(
            pitch_mm=variables.number("Trans.spacingMm"),
            centre_mhz=variables.number("Trans.frequency"),
        ),
    )
    return _as_volume(recording, entry, variables) if entry else recording


def _as_volume(recording: Recording, entry: str, variables: Variables) -> Recording:
    """With several sections and a step in y, the rows run along y and the sections along depth."""
    size, delta = (variables.numbers(f"{entry}.{field}") for field in ("Size", "PDelta"))
    shape, placement = recording.samples.shape, recording.placement
    if size is None or delta is None or len(delta) != 3 or placement.radius_mm is not None:
        return recording
    if len(size) != 3 or size[2] < 2 or shape[2:3] != (size[2],) or not delta.all():
        return recording
    voxel_mm: tuple[float, ...] = ()
    if isinstance(placement.lines, Steps) and placement.has_units:
        voxel_mm = tuple(np.abs(delta[[1, 0, 2]] * placement.lines.step / delta[0]).tolist())
    axes = ("frame", "line", "depth", *("frame",) * (len(shape) - 3))
    return replace(recording, axes=axes, frame_order=None, voxel_mm=voxel_mm)


def _entry_of(name: str, samples: StoredArray, variables: Variables) -> str | None:
    """The entry of PData that has the array's size: first, any that Recon sends to its buffer."""
    destination = "ImgBufDest" if leaf(name) in _IMAGE_BUFFERS else "IntBufDest"
    numbers = []
    for recon in range(1, variables.count("Recon", destination) + 1):
        buffer = variables.numbers(variables.entry("Recon", recon, destination))
        if buffer is not None and buffer[0] == buffer_number(name):
            numbers.append(int(setting(variables, "Recon", recon, "pdatanum") or 1))
    for number in (*numbers, *range(1, variables.count("PData", "Size") + 1)):
        size = variables.numbers(size_name := variables.entry("PData", number, "Size"))
        if size is not None and tuple(size[:2]) == samples.shape[:2]:
            return size_name.removesuffix(".Size")
    return None


def _placement(entry: str, variables: Variables) -> Placement:
    origin, delta = variables.numbers(f"{entry}.Origin"), variables.numbers(f"{entry}.PDelta")
    if delta is not None and len(delta) == 3:
        steps = tuple(delta)
    else:  # the names that older software used
        either = variables.number(f"{entry}.pdelta") or 0.0
        steps = tuple(variables.number(f"{entry}.pdelta{axis}") or either for axis in "XYZ")
    if origin is None or len(origin) != 3:
        return Placement()
    frequency_mhz = variables.number("Trans.frequency")
    speed_m_s = variables.number("Resource.Parameters.speedOfSound") or SOUND_SPEED_M_S
    wavelength_mm = speed_m_s / 1000 / frequency_mhz if frequency_mhz else 1.0
    x_mm, z_mm = origin[0] * wavelength_mm, origin[2] * wavelength_mm
    if variables.text(f"{entry}.Coord").lower() == "polar":
        radius_mm = max(-z_mm, 0.0)  # rows count range from the apex, behind the face
        return Placement(
            depth_mm=Steps(steps[1] * wavelength_mm, -radius_mm),
            lines=Steps(steps[0]),
            radius_mm=radius_mm,
            has_units=bool(frequency_mhz),
        )
    return Placement(
        depth_mm=Steps(steps[2] * wavelength_mm, z_mm),
        lines=Steps(steps[0] * wavelength_mm, x_mm),
        has_units=bool(frequency_mhz),
    )


def buffer_number(name: str) -> int:
    cell = re.search(r"\{(\d+)\}$", name)
    return int(cell[1]) if cell else 1


def setting(variables: Variables, struct: str, number: int, field: str) -> float | None:
    """One number from an entry of a struct array, counted from 1."""
    return variables.number(variables.entry(struct, number, field))


def oldest_first(variables: Variables, kind: str, number: int, frames: int) -> list[int]:
    """Buffers are circular: the frames run from `firstFrame` round to `lastFrame`."""
    first, last = (
        setting(variables, f"Resource.{kind}", number, f"{end}Frame") for end in ("first", "last")
    )
    if not last or not 1 <= last <= frames:
        return list(range(frames))
    if not first or not 1 <= first <= frames:
        first = last + 1
    return [(int(first) - 1 + step) % frames for step in range(int(last - first) % frames + 1)]


def _planes_in_order(name: str, samples: StoredArray, variables: Variables) -> list[int]:
    """Each of a buffer's frames may hold several pages and sections, which stay together."""
    kind = "ImageBuffer" if leaf(name) in _IMAGE_BUFFERS else "InterBuffer"
    number, planes = buffer_number(name), math.prod(samples.shape[2:])
    stated, pages = (
        setting(variables, f"Resource.{kind}", number, field)
        for field in ("numFrames", "pagesPerFrame")
    )
    frames = samples.shape[-1] if len(samples.shape) > 2 else 1
    if stated == 1 or (not stated and pages == planes):
        frames = 1
    elif stated and stated != frames:
        return list(range(planes))  # only a part of the buffer was saved
    each = planes // frames
    order = oldest_first(variables, kind, number, frames)
    return [frame * each + page for frame in order for page in range(each)]
