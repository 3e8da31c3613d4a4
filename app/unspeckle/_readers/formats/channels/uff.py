"""USTB's channel_data. Time 0 is when a wave passes the origin, less its own `delay`."""

import math
from typing import NamedTuple

import numpy as np

from unspeckle._arrays import Array
from unspeckle._beamforming.waves import plane_delays_s, spherical_delays_s
from unspeckle._readers.interpretation.signals.channel_data import (
    ChannelData,
    columns_of,
    echoes_in,
    trailing_axes,
)
from unspeckle._readers.interpretation.signals.stored_array import StoredArray
from unspeckle._readers.interpretation.signals.variables import Variables
from unspeckle._readers.io.byte_source import DamagedData

_PLANE, _PHOTOACOUSTIC = 0, 2
_BEHIND_MM = -1.0  # for USTB's clock, a source nearer than this is not behind the probe
# A file need not say which elements made a focused beam, and only its axis matters.
_ASSUMED_F_NUMBER, _FEWEST_FIRED = 2, 16


class _Wave(NamedTuple):
    heading_rad: float
    source_mm: Array | None  # None for a plane wave
    origin_mm: Array
    delay_s: float


def describe(variables: Variables, group: str, samples: StoredArray) -> ChannelData:
    for part in ("probe", "pulse", "sequence"):
        variables.open(f"{group}/{part}")
    geometry = variables.get(f"{group}/probe/geometry")
    positions_mm = 1000 * columns_of(geometry.whole(), 7)[:, :3] if geometry else None
    elements = variables.number(f"{group}/probe/N") if positions_mm is None else len(positions_mm)
    axes = trailing_axes(samples, "frame", "sum", "line", "depth")
    if samples.shape[-2] != elements and samples.shape[1] == elements:
        axes = axes[::-1]  # not reversed as MATLAB's arrays are
    echoes = echoes_in(samples, axes)
    if elements and elements != echoes.channels:
        raise DamagedData(
            f"its probe has {elements:g} elements, but its data {echoes.channels} channels"
        )
    prefix = f"{group}/sequence/"
    listed = sorted(n.removesuffix("@class") for n in variables if n.endswith("@class"))
    names = [
        n for n in listed if n.startswith(prefix) and variables.text(f"{n}@class") == "uff.wave"
    ]
    is_single = not names and f"{prefix[:-1]}@class" in variables
    waves = [_wave(variables, name) for name in ([prefix[:-1]] if is_single else names)]
    pitch_m, radius_m = (variables.number(f"{group}/probe/{name}") for name in ("pitch", "radius"))
    mixing_hz = variables.number(f"{group}/modulation_frequency") or None
    return ChannelData(
        echoes=echoes,
        positions_mm=positions_mm,
        pitch_mm=pitch_m and 1000 * pitch_m,
        radius_mm=radius_m and 1000 * radius_m,
        delays=(lambda *probe: _delays_s(waves, *probe)) if waves else None,
        start_s=variables.number(f"{group}/initial_time") or 0.0,
        sampling_hz=variables.number(f"{group}/sampling_frequency"),
        centre_hz=variables.number(f"{group}/pulse/center_frequency") or mixing_hz,
        mixing_hz=mixing_hz,
        speed_m_s=variables.number(f"{group}/sound_speed"),
        transmit_rate_hz=variables.number(f"{group}/PRF") or variables.number(f"{group}/prf"),
    )


def _point(variables: Variables, name: str) -> tuple[float, float, float]:
    """Distance in mm, which may be infinite, azimuth and elevation."""
    found = (variables.numbers(f"{name}/{part}") for part in ("distance", "azimuth", "elevation"))
    distance_m, azimuth, elevation = (0.0 if each is None else float(each[0]) for each in found)
    return 1000 * distance_m, azimuth, elevation


def _xyz(distance: float, azimuth: float, elevation: float) -> Array:
    level = math.cos(elevation)
    return distance * np.array(
        [math.sin(azimuth) * level, math.sin(elevation), math.cos(azimuth) * level]
    )


def _wave(variables: Variables, name: str) -> _Wave:
    variables.open(name)
    kind, source = variables.number(f"{name}/wavefront"), _point(variables, f"{name}/source")
    if kind == _PHOTOACOUSTIC:
        raise DamagedData("it holds photoacoustic data, which has no transmitted wave")
    is_plane = kind == _PLANE or math.isinf(source[0])
    if is_plane and not abs(source[1]) < math.pi / 2:
        raise DamagedData("its plane waves' angles are not radians that point into the body")
    return _Wave(
        source[1],
        None if is_plane else _xyz(*source),
        np.nan_to_num(_xyz(*_point(variables, f"{name}/origin")), posinf=0, neginf=0),
        variables.number(f"{name}/delay") or 0.0,
    )


def _delays_s(waves: list[_Wave], positions_mm: Array, speed_m_s: float) -> Array:
    sources = np.array([wave.source_mm for wave in waves if wave.source_mm is not None])
    # Foci at one distance make a sector about the origin, and foci at one depth a linear scan.
    is_sector = len(sources) > 1 and np.ptp(np.linalg.norm(sources, axis=1)) < np.ptp(sources[:, 2])
    is_sector = is_sector and np.ptp(positions_mm[:, 2]) < 0.01
    pitch_mm = float(np.median(np.linalg.norm(np.diff(positions_mm, axis=0), axis=1)))

    def delays_s(wave: _Wave) -> Array:
        source = wave.source_mm
        if source is None:
            return plane_delays_s(positions_mm, wave.heading_rad, speed_m_s)
        distances_mm = np.linalg.norm(positions_mm - source, axis=1)
        nearest = int(np.argmin(distances_mm))
        if distances_mm[nearest] < 0.6 * pitch_mm:
            alone = np.full(len(positions_mm), np.nan)
            sign = -1 if source[2] < _BEHIND_MM else 1
            alone[nearest] = sign * np.linalg.norm(source) / (1000 * speed_m_s)
            return alone
        if source[2] < 0:
            return spherical_delays_s(positions_mm, source, False, speed_m_s)
        origin = wave.origin_mm if is_sector or wave.origin_mm.any() else positions_mm[nearest]
        reach_mm = (
            max(np.linalg.norm(source - origin) / _ASSUMED_F_NUMBER, _FEWEST_FIRED * pitch_mm) / 2
        )
        fires = np.linalg.norm(positions_mm - origin, axis=1) <= reach_mm
        return np.where(fires, spherical_delays_s(positions_mm, source, True, speed_m_s), np.nan)

    return np.array([delays_s(wave) - wave.delay_s for wave in waves])
