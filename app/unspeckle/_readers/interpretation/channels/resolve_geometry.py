"""Work out the probe, sampling and transmits: from the options first, then from the file."""

import math
from dataclasses import replace
from pathlib import Path

import numpy as np

from unspeckle._arrays import Array
from unspeckle._beamforming.analytic import ChannelSampling, pulse_frequency_hz
from unspeckle._beamforming.beamformer import TransmitSequence
from unspeckle._beamforming.probe import GeometryError, even_positions_mm, probe_at
from unspeckle._beamforming.waves import plane_delays_s, spherical_delays_s
from unspeckle._errors import Note, Option, SettingError, assumed, joined
from unspeckle._readers.interpretation.signals.channel_data import ChannelData
from unspeckle._readers.interpretation.signals.placement import SOUND_SPEED_M_S
from unspeckle._readers.options import DECLARED, ChoicesNeeded, ImportFindings, ImportOptions

_FEWEST_CHANNELS, _FEWEST_SAMPLES = 4, 16
_MOST_UPSAMPLED = 64 * 1024**2  # of one transmit, at eight samples a period
_LIKELY_RATIOS, _POSSIBLE_RATIOS = (0.6, 1.5), (0.25, 4.0)  # of the echoes' frequency to the stated
_FINEST_PITCH = 0.4  # of a wavelength, in any usual array
_MOST_DISAGREEMENT_RAD = math.radians(1)


def resolve_transmits(
    path: Path, data: ChannelData, example: Array, options: ImportOptions, findings: ImportFindings
) -> tuple[TransmitSequence, tuple[str, ...]]:
    """Work out the transmits, given one `example`. Raises ChoicesNeeded or GeometryError."""
    echoes = data.echoes
    if echoes.channels < _FEWEST_CHANNELS or echoes.samples < _FEWEST_SAMPLES:
        raise GeometryError(f"it has only {echoes.describe()}")
    _check_required_options(path, data, example, options, findings)
    stated_m_s = _checked_range(
        "sound_speed_m_s", data.speed_m_s or options.sound_speed_m_s or SOUND_SPEED_M_S
    )
    speed_m_s = options.sound_speed_m_s or stated_m_s
    sampling, warnings = _sampling(data, example, options)
    positions_mm = _positions_mm(data, options)
    probe = probe_at(positions_mm)
    firing_s = _firing_s(data, positions_mm, stated_m_s, options)
    numbers = options.transmit_numbers or range(1, echoes.transmits + 1)
    if max(numbers) > echoes.transmits:
        raise ChoicesNeeded(
            path, Note(Option("transmits"), f" goes beyond the {echoes.transmits} in each frame")
        )
    used = {number - 1: firing_s[number - 1] for number in numbers}
    sequence = TransmitSequence(probe=probe, sampling=sampling, firing_s=used, speed_m_s=stated_m_s)
    is_measured = not (options.centre_mhz or data.centre_hz or data.mixing_hz)
    if is_measured and probe.pitch_mm < _FINEST_PITCH * sequence.wavelength_mm:
        findings.relevant.add("centre_mhz")
        doubt = (
            f"The pulse is taken to be of {sampling.centre_hz / 1e6:.3g} MHz, which is low for its "
            "pitch: band-pass sampled RF gives a wrong picture without its true frequency."
        )
        warnings += (assumed(doubt, "centre_mhz"),)
    findings.settled |= {
        "sampling_mhz": sampling.rate_hz / 1e6,
        "centre_mhz": sampling.centre_hz / 1e6,
        "pitch_mm": probe.pitch_mm,
        "sound_speed_m_s": speed_m_s,
        "transmits": options.transmits or ("1" if len(used) == 1 else f"1-{len(used)}"),
    } | ({"radius_mm": probe.radius_mm} if probe.radius_mm else {})
    # Delays were worked out for the file's speed of sound, and at another they are no true sphere.
    sequence.check()
    if data.headings_rad is not None and not options.transmit_angles_deg:
        _check_headings(sequence, data.headings_rad)
    return replace(sequence, speed_m_s=speed_m_s), warnings


def _is_iq(example: Array) -> bool:
    """Some writers keep RF as complex numbers with nothing in the imaginary part."""
    return example.dtype.kind == "c" and bool(example.imag.any() or not example.real.any())


def _is_analytic(example: Array, turns_a_sample: float = 0.05) -> bool:
    """Whether complex samples are an analytic signal, which has not been mixed down."""
    values = np.nan_to_num(example.astype(complex), posinf=0, neginf=0)
    step = np.vdot(values[:-1], values[1:])
    is_turning = np.angle(step) / (2 * np.pi) > _LIKELY_RATIOS[0] * turns_a_sample
    return bool(is_turning and abs(step) > 0.5 * np.vdot(values, values).real)


def _check_required_options(
    path: Path, data: ChannelData, example: Array, options: ImportOptions, findings: ImportFindings
) -> None:
    is_mixed = _is_iq(example) and example.any() and not _is_analytic(example)
    known = {
        "sampling_mhz": data.sampling_hz is not None,
        "centre_mhz": bool(data.centre_hz or data.mixing_hz or not is_mixed),
        "pitch_mm": data.positions_mm is not None or data.pitch_mm is not None,
        "transmit_angles_deg": data.delays is not None,
    }
    unknown = [name for name, is_known in known.items() if not is_known]
    findings.needed |= set(unknown)
    findings.relevant |= {"radius_mm"} if "pitch_mm" in unknown else set()
    findings.relevant |= {"focus_mm", "start_time_us"} if data.delays is None else set()
    if missing := [Option(name) for name in unknown if getattr(options, name) is None]:
        listed = joined(" and ", filter(None, [joined(", ", missing[:-1]), missing[-1]]))
        raise ChoicesNeeded(
            path, Note("it holds channel data, and to be beamformed it needs ", listed)
        )


def _checked_range(name: str, value: float) -> float:
    """A file's value, checked against the range of the import option of that name."""
    least, most = DECLARED[name]["range"]
    if not least <= value <= most:
        label, _, unit = DECLARED[name]["label"].lower().partition(" (")
        unit = unit[:-1].replace("mhz", "MHz")
        raise GeometryError(f"it gives a {label} of {value:g} {unit}")
    return value


def _sampling(
    data: ChannelData, example: Array, options: ImportOptions
) -> tuple[ChannelSampling, tuple[str, ...]]:
    rate_hz = 1e6 * (
        options.sampling_mhz or _checked_range("sampling_mhz", (data.sampling_hz or 0) / 1e6)
    )
    is_iq = _is_iq(example)
    stated_hz = (data.mixing_hz if is_iq else None) or data.centre_hz
    if options.centre_mhz or stated_hz:
        stated_hz = 1e6 * (
            options.centre_mhz or _checked_range("centre_mhz", (stated_hz or 0) / 1e6)
        )
    mixing_hz = stated_hz if is_iq else None
    if mixing_hz and not data.mixing_hz and _is_analytic(example, mixing_hz / rate_hz):
        mixing_hz = None  # and its real part is RF
    centre_hz = stated_hz
    warnings: tuple[str, ...] = ()
    if not mixing_hz and (not stated_hz or stated_hz < rate_hz / 2):
        centre_hz, warnings = _echo_frequency(example.real, rate_hz, stated_hz)
    sampling = ChannelSampling(
        samples=data.echoes.samples,
        rate_hz=rate_hz,
        centre_hz=centre_hz or 0.0,
        mixing_hz=mixing_hz,
        quadrature_lag_s=data.quadrature_lag_s,
    )
    periods = sampling.samples * sampling.centre_hz / rate_hz
    if 8 * periods * data.echoes.channels > _MOST_UPSAMPLED:
        raise GeometryError(f"by its sampling rate, each echo lasts {periods:,.0f} periods")
    return sampling, warnings


def _echo_frequency(
    rf: Array, rate_hz: float, stated_hz: float | None
) -> tuple[float, tuple[str, ...]]:
    """Echoes may be at twice the stated frequency, as harmonics, or lower for attenuation."""
    measured_hz = pulse_frequency_hz(rf.T, rate_hz)
    if not stated_hz:
        return measured_hz or rate_hz / 4, ()
    if measured_hz is None or _LIKELY_RATIOS[0] < measured_hz / stated_hz < _LIKELY_RATIOS[1]:
        return stated_hz, ()
    found = f"echoes are at {measured_hz / 1e6:.3g} MHz, not the stated {stated_hz / 1e6:.3g}"
    if not _POSSIBLE_RATIOS[0] < measured_hz / stated_hz < _POSSIBLE_RATIOS[1]:
        raise GeometryError(f"by its sampling rate, its {found}")
    doubt = f"The {found}; if the sampling rate is at fault, so is every depth."
    return measured_hz, (assumed(doubt, "sampling_mhz"),)


def _positions_mm(data: ChannelData, options: ImportOptions) -> Array:
    channels, stated = data.echoes.channels, data.positions_mm
    if stated is not None and len(stated) != channels:
        raise GeometryError(
            f"its probe has {len(stated)} elements, but its data {channels} channels"
        )
    pitch_mm, radius_mm = data.pitch_mm, data.radius_mm
    if stated is not None:
        if options.pitch_mm is None and options.radius_mm is None:
            return stated
        if options.pitch_mm is None:
            pitch_mm = probe_at(stated).pitch_mm
    if options.radius_mm is not None:
        radius_mm = options.radius_mm
    elif stated is not None and np.ptp(stated[:, 2]):
        scale = (options.pitch_mm or 0) / np.median(np.linalg.norm(np.diff(stated, axis=0), axis=1))
        return stated * scale
    return even_positions_mm(channels, options.pitch_mm or pitch_mm or 0.0, radius_mm)


def _firing_s(
    data: ChannelData, positions_mm: Array, speed_m_s: float, options: ImportOptions
) -> Array:
    """(transmit, channel), counted from each transmit's first sample."""
    if options.focus_mm is not None and not options.transmit_angles_deg:
        raise SettingError(Note(Option("focus_mm"), " needs ", Option("transmit_angles_deg"), "."))
    if options.transmit_angles_deg or data.delays is None:
        delays_s = np.array(
            [
                _steered_delays_s(positions_mm, a, options.focus_mm, speed_m_s)
                for a in options.angles_rad
            ]
        )
    else:
        delays_s = data.delays(positions_mm, speed_m_s)
    echoes = data.echoes
    if delays_s.shape[1] != echoes.channels:
        raise GeometryError(
            f"it has delays for {delays_s.shape[1]} elements, but data for {echoes.channels}"
        )
    if len(delays_s) != echoes.transmits:
        raise GeometryError(
            f"it describes {len(delays_s)} transmits, but has data for {echoes.transmits}"
        )
    start_s = np.ravel(
        data.start_s if options.start_time_us is None else options.start_time_us / 1e6
    )
    if len(start_s) not in (1, echoes.transmits) or not np.isfinite(start_s).all():
        raise GeometryError(f"its start times do not match its {echoes.transmits} transmits")
    return delays_s - start_s[:, None]


def _steered_delays_s(
    positions_mm: Array, angle_rad: float, focus_mm: float | None, speed_m_s: float
) -> Array:
    """A wave from the whole array, whose first element fires at time 0."""
    if focus_mm:
        source_mm = focus_mm * np.array([math.sin(angle_rad), 0, math.cos(angle_rad)])
        delays_s = spherical_delays_s(positions_mm, source_mm, focus_mm > 0, speed_m_s)
    else:
        delays_s = plane_delays_s(positions_mm, angle_rad, speed_m_s)
    return delays_s - delays_s.min()


def _check_headings(sequence: TransmitSequence, stated_rad: Array) -> None:
    for transmit, wave in sequence.waves.items():
        if wave.curvature or transmit >= len(stated_rad):
            continue
        if abs(wave.axis.heading_rad - stated_rad[transmit]) > _MOST_DISAGREEMENT_RAD:
            raise GeometryError(
                f"the delays of transmit {transmit + 1} steer it by "
                f"{math.degrees(wave.axis.heading_rad):.1f}°, not the stated "
                f"{math.degrees(stated_rad[transmit]):.1f}°"
            )
