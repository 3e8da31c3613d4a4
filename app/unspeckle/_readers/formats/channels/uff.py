"""USTB's channel_data. Time 0 is when a wave passes the origin, less its own `delay`."""

import math
from functools import partial
from typing import NamedTuple

import numpy as np

from unspeckle._arrays import Array
from unspeckle._beamforming.probe import even_positions_mm
from unspeckle._beamforming.waves import plane_delays_s, spherical_delays_s
from unspeckle._readers.interpretation.signals.channel_data import (
    ChannelData,
    ChannelSamples,
    channel_samples_in,
    columns_of,
    trailing_axes,
)
from unspeckle._readers.interpretation.signals.placement import SOUND_SPEED_M_S
from unspeckle._readers.interpretation.signals.stored_array import StoredArray
from unspeckle._readers.interpretation.signals.variables import Variables
from unspeckle._readers.io.byte_source import DamagedData

_PLANE, _PHOTOACOUSTIC = 0, 2
_OLD_BEHIND_MM = -1.0  # older USTB took only a source beyond this, not 0, as behind the probe
_MOST_PAIRS = 8
_CLEARLY_BETTER = 1.3
# A file need not say which elements made a focused beam, and only its axis matters.
_ASSUMED_F_NUMBER, _FEWEST_FIRED = 2, 16
_CLOCK_ASSUMED = (
    "Its transmits are timed by USTB's current rule for sources just behind the probe; in a file "
    "from an older USTB, depths would be wrong."
)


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
    echoes = channel_samples_in(samples, axes)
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
    sampling_hz = variables.number(f"{group}/sampling_frequency")
    speed_m_s = variables.number(f"{group}/sound_speed")
    elements_mm = positions_mm
    if elements_mm is None and pitch_m and radius_m:
        elements_mm = even_positions_mm(echoes.channels, 1000 * pitch_m, 1000 * radius_m)
    is_old: bool | None = False
    if elements_mm is not None and sampling_hz and len(waves) == echoes.transmits:
        samples_a_mm = sampling_hz / (1000 * (speed_m_s or SOUND_SPEED_M_S))
        is_old = _has_old_clock(waves, elements_mm, echoes, sampling_hz, samples_a_mm)
    return ChannelData(
        echoes=echoes,
        positions_mm=positions_mm,
        pitch_mm=pitch_m and 1000 * pitch_m,
        radius_mm=radius_m and 1000 * radius_m,
        delays=partial(_delays_s, waves, bool(is_old)) if waves else None,
        start_s=variables.number(f"{group}/initial_time") or 0.0,
        sampling_hz=sampling_hz,
        centre_hz=variables.number(f"{group}/pulse/center_frequency") or mixing_hz,
        mixing_hz=mixing_hz,
        speed_m_s=speed_m_s,
        transmit_rate_hz=variables.number(f"{group}/PRF") or variables.number(f"{group}/prf"),
        warnings=(_CLOCK_ASSUMED,) if is_old is None else (),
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


def _firing_element(wave: _Wave, positions_mm: Array) -> int | None:
    """The element at the wave's source, if it is sent by a single one."""
    if wave.source_mm is None or len(positions_mm) < 2:
        return None
    distances_mm = np.linalg.norm(positions_mm - wave.source_mm, axis=1)
    return (
        int(np.argmin(distances_mm)) if distances_mm.min() < 0.6 * _pitch_mm(positions_mm) else None
    )


def _pitch_mm(positions_mm: Array) -> float:
    return float(np.median(np.linalg.norm(np.diff(positions_mm, axis=0), axis=1)))


def _firing_path_mm(source_mm: Array, is_old: bool) -> float:
    """When an element fires, as a distance: before time 0 if it is behind the origin."""
    distance_mm = float(np.linalg.norm(source_mm))
    behind_mm = _OLD_BEHIND_MM if is_old else -1e-6 * distance_mm  # rounding error is not behind
    return -distance_mm if source_mm[2] < behind_mm else distance_mm


def _has_old_clock(
    waves: list[_Wave],
    positions_mm: Array,
    echoes: ChannelSamples,
    sampling_hz: float,
    samples_a_mm: float,
) -> bool | None:
    """Which rule timed single elements, which no file states. None if the data cannot tell.

    By reciprocity, element a receives from b what b receives from a, apart from when each fired.
    """
    elements, firing, delays_s = {}, {}, []
    for number, wave in enumerate(waves):
        element = _firing_element(wave, positions_mm)
        if element is not None and element < echoes.channels and wave.source_mm is not None:
            new_mm, old_mm = (_firing_path_mm(wave.source_mm, is_old) for is_old in (False, True))
            elements[number] = element
            firing[number] = np.array([new_mm, old_mm]) * samples_a_mm - wave.delay_s * sampling_hz
            delays_s += [wave.delay_s] if new_mm != old_mm else []
    if not delays_s:
        return False
    order = sorted(firing, key=lambda number: np.ptp(firing[number]))
    transmits, scores = echoes.read(0), np.zeros(2)
    for a, b in list(zip(order[: len(order) // 2], order[::-1], strict=False))[:_MOST_PAIRS]:
        correlation = _cross_correlation(transmits(a)[:, elements[b]], transmits(b)[:, elements[a]])
        lags = np.rint(np.nan_to_num(firing[a] - firing[b]).clip(-1e9, 1e9)).astype(int)
        scores += correlation[lags % len(correlation)]
    if scores.max() > _CLEARLY_BETTER * scores.min():
        return bool(scores[1] > scores[0])
    # A delay is there to start the record when the element fires.
    return True if min(delays_s) > 0 else False if max(delays_s) < 0 else None


def _cross_correlation(one: Array, other: Array) -> Array:
    """The envelope of the correlation of two RF or I/Q lines, by how much later the first is."""
    lines = np.nan_to_num(np.array([one, other], complex), posinf=0, neginf=0)
    spectra = np.fft.fft(lines - lines.mean(axis=1, keepdims=True), 2 * len(one))
    if not lines.imag.any():
        spectra[:, len(one) :] = 0
    correlation = np.abs(np.fft.ifft(spectra[0] * spectra[1].conj()))
    return correlation / (correlation.max() or 1)


def _delays_s(waves: list[_Wave], is_old: bool, positions_mm: Array, speed_m_s: float) -> Array:
    sources = np.array([wave.source_mm for wave in waves if wave.source_mm is not None])
    # Foci at one distance make a sector about the origin, and foci at one depth a linear scan.
    is_sector = len(sources) > 1 and np.ptp(np.linalg.norm(sources, axis=1)) < np.ptp(sources[:, 2])
    is_sector = is_sector and np.ptp(positions_mm[:, 2]) < 0.01
    pitch_mm = _pitch_mm(positions_mm)

    def delays_s(wave: _Wave) -> Array:
        source = wave.source_mm
        if source is None:
            return plane_delays_s(positions_mm, wave.heading_rad, speed_m_s)
        nearest = int(np.argmin(np.linalg.norm(positions_mm - source, axis=1)))
        if _firing_element(wave, positions_mm) is not None:
            alone = np.full(len(positions_mm), np.nan)
            alone[nearest] = _firing_path_mm(source, is_old) / (1000 * speed_m_s)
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
