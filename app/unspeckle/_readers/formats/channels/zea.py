"""zea's raw_data. Time 0 is when a transmit's first element fires."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from unspeckle._arrays import Array
from unspeckle._readers.interpretation.signals.channel_data import (
    ChannelData,
    ChannelSamples,
    Transmits,
    channel_samples_in,
    columns_of,
    fixed,
)
from unspeckle._readers.interpretation.signals.placement import SOUND_SPEED_M_S
from unspeckle._readers.interpretation.signals.variables import Variables
from unspeckle._readers.io.byte_source import DamagedData

_WAVEFORM_HZ = 250e6


def describe(
    variables: Variables, name: str, track: str, frame_times_ms: Sequence[float] | None
) -> ChannelData:
    samples, scan = variables[name], f"{track}scan/"
    if len(samples.shape) not in (4, 5):
        raise DamagedData(f"its channel data of {samples.describe()} has the wrong number of axes")
    axes = ("frame", "sum", "depth", "line", "first" if samples.shape[-1] == 1 else "iq")
    echoes = channel_samples_in(samples, axes[: len(samples.shape)])
    geometry = variables.get("probe/probe_geometry") or variables.get(f"{scan}probe_geometry")
    if geometry and (apertures := variables.get(f"{scan}rx_aperture_indices")):
        echoes = _on_every_element(echoes, apertures.whole(), geometry.size // 3)

    def first(key: str) -> float | None:
        values = variables.numbers(scan + key)
        return None if values is None else float(values[0])

    mixing_hz, speed_m_s = first("demodulation_frequency") or None, first("sound_speed")
    starts_s = variables.numbers(f"{scan}initial_times")
    late_s = _time_to_peak_s(variables, scan) + _lens_delay_s(variables, speed_m_s)
    angles, foci = (variables.numbers(scan + key) for key in ("polar_angles", "focus_distances"))
    if angles is not None and foci is not None and angles.shape == foci.shape:
        angles = np.where(np.isinf(foci) | (foci == 0), angles, np.nan)
    delays_s = _delays_s(variables, scan)
    return ChannelData(
        echoes=echoes,
        positions_mm=1000 * columns_of(geometry.whole(), 3) if geometry else None,
        delays=None if delays_s is None else fixed(delays_s),
        start_s=(0.0 if starts_s is None else starts_s) - late_s,
        headings_rad=angles,
        sampling_hz=first("sampling_frequency"),
        centre_hz=mixing_hz or first("center_frequency"),
        speed_m_s=speed_m_s,
        frame_times_ms=frame_times_ms,
    )


def _delays_s(variables: Variables, scan: str) -> Array | None:
    delays, weights = (variables.get(scan + key) for key in ("t0_delays", "tx_apodizations"))
    if delays is None or weights is None:
        return None if delays is None else np.atleast_2d(delays.whole()).astype(float)
    if weights.shape != delays.shape:
        raise DamagedData(
            f"its delays are {delays.describe()}, but their weights {weights.describe()}"
        )
    return np.atleast_2d(np.where(weights.whole() != 0, delays.whole().astype(float), np.nan))


def _time_to_peak_s(variables: Variables, scan: str) -> float:
    """How long after firing the pulse peaks, which only a stored waveform says."""
    name = min((n for n in variables if n.startswith(f"{scan}waveforms_two_way")), default="")
    if not name or not variables[name].size or not variables[name].shape:
        return 0.0
    waveform = np.atleast_2d(variables[name].whole())[0].astype(float)
    envelope = np.abs(np.fft.ifft(np.fft.rfft(waveform, 2 * len(waveform)), 2 * len(waveform)))
    return float(np.argmax(envelope[: len(waveform)])) / _WAVEFORM_HZ


def _lens_delay_s(variables: Variables, speed_m_s: float | None) -> float:
    """Out and back. zea counts depth from the elements, so only the lens's slowness adds time."""
    thickness_m = variables.number("probe/lens_thickness")
    lens_m_s = variables.number("probe/lens_sound_speed")
    if not thickness_m or not lens_m_s:
        return 0.0
    return 2 * thickness_m * (1 / lens_m_s - 1 / (speed_m_s or SOUND_SPEED_M_S))


def _on_every_element(echoes: ChannelSamples, apertures: Array, elements: int) -> ChannelSamples:
    is_valid = apertures.shape == (echoes.transmits, echoes.channels)
    if not is_valid or apertures.min() < 0 or apertures.max() >= elements:
        raise DamagedData("its rx_aperture_indices do not match its probe and its channel data")

    def read(frame: int) -> Transmits:
        transmits = echoes.read(frame)

        def read_transmit(transmit: int) -> Array:
            received = transmits(transmit)
            spread = np.zeros((len(received), elements), received.dtype)
            spread[:, apertures[transmit].astype(int)] = received
            return spread

        return read_transmit

    return replace(echoes, channels=elements, read=read)
