"""Files of the zea toolbox: tracks with coordinates, and the older plain datasets."""

import re
from dataclasses import replace
from functools import partial
from itertools import combinations

import numpy as np

from unspeckle._arrays import Array
from unspeckle._errors import assumed
from unspeckle._readers.formats.channels import zea as channels
from unspeckle._readers.interpretation.signals.channel_data import ChannelData
from unspeckle._readers.interpretation.signals.placement import Placement, fit_points
from unspeckle._readers.interpretation.signals.recording import Contents, Recording, RecordingChoice
from unspeckle._readers.interpretation.signals.stored_array import ALL, Index, StoredArray
from unspeckle._readers.interpretation.signals.variables import Variables
from unspeckle._readers.io.byte_source import DamagedData

_KINDS = ("beamformed_data", "envelope_data", "image", "image_sc")  # least processed first
_SAME_MM = 0.01
_DATA = r"((?:tracks/[^/]+/)?)data/"


def contents(variables: Variables) -> Contents | None:
    is_marked = "@zea_version" in variables or any(name.startswith("scan/") for name in variables)
    pattern = re.compile(rf"{_DATA}({'|'.join(_KINDS)})(/values)?")
    matches = [match for match in map(pattern.fullmatch, variables) if match]
    matches = [match for match in matches if len(variables[match[0]].shape) >= 3]
    raws = [m for name in variables if (m := re.fullmatch(f"{_DATA}raw_data(/values)?", name))]
    if not matches and not raws:
        if any(re.match(f"{_DATA}aligned_data", name) for name in variables):
            raise DamagedData("it is half beamformed: its aligned_data has not been summed")
        return None
    if not is_marked and not raws and all(match[2] == "image" for match in matches):
        return None  # too common a name to go by
    matches.sort(key=lambda match: (_KINDS.index(match[2]), match[1]))
    choices = {
        match[0]: RecordingChoice(
            variables[match[0]].describe(),
            partial(_recording, variables, match[0], match[1], match[2]),
        )
        for match in matches
    }
    for match in raws:
        load = partial(_channel_data, variables, match[0], match[1])
        choices[match[0]] = RecordingChoice(f"channel data, {variables[match[0]].describe()}", load)
    return Contents("zea", choices, is_obvious=len({match[1] for match in matches + raws}) == 1)


def _channel_data(variables: Variables, name: str, track: str) -> ChannelData:
    times_ms = _frame_times_ms(variables, track, (*variables[name].shape, 0)[0])
    return channels.describe(variables, name, track, times_ms)


def _recording(variables: Variables, name: str, track: str, kind: str) -> Recording:
    samples, group = variables[name], name.removesuffix("values")
    coordinates = variables.get(f"{group}coordinates")
    labels = variables.text(f"{group}labels").lower().split(",")
    axes = ["frame", "depth", "line", *("frame",) * (len(samples.shape) - 3)]
    has_channels = len(axes) > 3 and any(labels) and len(labels) == samples.shape[-1]
    signal: str | None = "envelope"
    if kind == "beamformed_data":
        is_paired = len(axes) > 3 and samples.shape[-1] == 2
        signal = "iq" if is_paired or samples.is_complex else "rf"
        axes[-1] = "iq" if is_paired else axes[-1]
    elif kind != "envelope_data":
        signal = "display" if samples.dtype == np.uint8 else "db" if "/values" in name else None
    if variables.text(f"{group}unit").lower() == "db":
        signal = "db"
    warnings: tuple[str, ...] = ()
    if has_channels and axes[-1] == "frame" and len(labels) > 1:
        is_colour = [label[:1] for label in labels[:3]] == ["r", "g", "b"]
        axes[-1] = "colour" if is_colour else "first"
        if not is_colour:
            warnings += (assumed(f"The first of its {len(labels)} channels is shown.", "axes"),)
    is_volume = len(axes) > 3 and axes[3] == "frame" and samples.shape[3] > 1
    planes = _Planes(coordinates, samples) if coordinates else None
    placement = Placement()
    voxel_mm: tuple[float, ...] = ()
    if planes and (fit := planes.fit()):
        placement, depth_is_first = fit
        axes[1:3] = axes[1:3] if depth_is_first else ("line", "depth")
        if planes.changes_scale():
            placement = replace(placement, has_units=False)
            warnings += (
                "Its grid changes from frame to frame, so no one scale is true of them all; each "
                "is drawn on the grid of the first.",
            )
        elif is_volume and depth_is_first:
            voxel_mm = planes.voxel_mm()
    stamps_s = variables.numbers(f"{group}timestamps")
    return Recording(
        samples=samples,
        signal=signal,
        axes=tuple(axes),
        placement=placement,
        frame_times_ms=(
            _frame_times_ms(variables, track, samples.shape[0])
            if stamps_s is None
            else (1000 * stamps_s).tolist()
        ),
        voxel_mm=voxel_mm,
        warnings=warnings,
    )


class _Planes:
    """The positions of a map's samples: one grid for all frames, or one for each."""

    def __init__(self, coordinates: StoredArray, samples: StoredArray) -> None:
        self._coordinates = coordinates
        spatial = coordinates.shape[:-1]
        self._has_frames = len(spatial) > 2 and spatial == samples.shape[: len(spatial)]
        self._is_valid = coordinates.shape[-1:] == (3,) and (
            self._has_frames
            or (len(spatial) > 1 and spatial == samples.shape[1 : len(spatial) + 1])
        )
        self._slice_axes = len(spatial) - 2 - self._has_frames

    def _points_mm(self, frame: int = 0, slice_number: int = 0) -> Array:
        index: Index = (
            *(frame,) * self._has_frames,
            ALL,
            ALL,
            *(slice_number,) * self._slice_axes,
            ALL,
        )
        return 1000.0 * self._coordinates.take(index).astype(float)

    def fit(self) -> tuple[Placement, bool] | None:
        """The plane may be turned about the depth axis, as a row-column array's second one is."""
        if not self._is_valid:
            return None
        points = self._points_mm()
        spans = points[[0, -1, -1, 0], [0, 0, -1, -1], :2] - points[0, 0, :2]
        across = spans[np.argmax(np.hypot(*spans.T))]
        across = across / np.hypot(*across) * np.sign(across[np.argmax(np.abs(across))])
        if not np.ptp(points[..., :2] @ [-across[1], across[0]]) < _SAME_MM:
            return None
        return fit_points(points[..., :2] @ across, points[..., 2])

    def changes_scale(self) -> bool:
        """A grid that only moves or turns, as a swept probe's does, keeps its lengths."""
        if not self._has_frames:
            return False
        rest: Index = (*(0,) * self._slice_axes, ALL)
        rows, columns = self._coordinates.shape[1:3]
        corners = [
            1000.0 * self._coordinates.take((ALL, row, column, *rest))
            for row in (0, rows - 1)
            for column in (0, columns - 1)
        ]
        lengths_mm = [np.linalg.norm(a - b, axis=1) for a, b in combinations(corners, 2)]
        return not np.ptp(lengths_mm, axis=1).max() < _SAME_MM

    def voxel_mm(self) -> tuple[float, ...]:
        """The steps of a volume whose samples form a rectangular lattice."""
        if self._slice_axes != 1:
            return ()
        first, second = self._points_mm(), self._points_mm(0, 1)
        steps = [np.diff(first, axis=0), np.diff(first, axis=1), second - first]
        if any(np.ptp(step, axis=(0, 1)).max() > _SAME_MM for step in steps):
            return ()
        return tuple(float(np.linalg.norm(step.mean(axis=(0, 1)))) for step in steps)


def _frame_times_ms(variables: Variables, track: str, frames: int) -> list[float] | None:
    """When each frame's first transmit fires. Tracks take turns, as `track_schedule` says."""
    waits_s = _waits_s(variables, track)
    if waits_s is None or frames < 2:
        return None
    if len(waits_s) % frames == frames - 1:
        waits_s = np.append(waits_s, 0)  # the flat form has no wait after the last transmit
    if len(waits_s) % frames:
        return None
    starts_s = np.cumsum(waits_s) - waits_s
    schedule = variables.numbers("track_schedule")
    if schedule is not None and track:
        all_waits_s = np.zeros(len(schedule))
        for number in np.unique(schedule):
            own_s = _waits_s(variables, f"tracks/track_{number:g}/")
            turns = np.flatnonzero(schedule == number)
            if own_s is None or len(turns) - len(own_s) not in (0, 1):
                return None
            all_waits_s[turns[: len(own_s)]] = own_s
        is_own = schedule == int(re.sub(r"\D", "", track) or 0)
        starts_s = (np.cumsum(all_waits_s) - all_waits_s)[is_own]
    times_ms: list[float] = (1000 * starts_s[:: len(waits_s) // frames]).tolist()
    return times_ms


def _waits_s(variables: Variables, track: str) -> Array | None:
    return variables.numbers(f"{track}scan/time_to_next_transmit")
