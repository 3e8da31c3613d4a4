"""Verasonics RcvData. Lengths and times are in wavelengths and periods of Trans.frequency."""

import math
from collections import Counter, defaultdict
from collections.abc import Hashable, Sequence
from functools import lru_cache
from itertools import accumulate
from typing import NamedTuple

import numpy as np

from unspeckle._arrays import Array
from unspeckle._readers.formats.verasonics import oldest_first, setting
from unspeckle._readers.interpretation.signals.channel_data import (
    ChannelData,
    ChannelSamples,
    Transmits,
    fixed,
)
from unspeckle._readers.interpretation.signals.placement import SOUND_SPEED_M_S
from unspeckle._readers.interpretation.signals.stored_array import ALL, StoredArray, as_complex
from unspeckle._readers.interpretation.signals.variables import Variables
from unspeckle._readers.io.byte_source import DamagedData
from unspeckle._readers.io.failures import printable

# Of every so many samples at four a period, these modes keep two neighbours: I, and minus Q.
_PAIRS_ONE_IN = {"BS100BW": 4, "BS50BW": 8}
_REAL_MODES = {"": 4, "NS200BW": 4, "BS67BW": 4 / 3, "custom": 4}  # with the usual samples a period
_ROW_MULTIPLE = 128
_ACCUMULATE = 1
_SHORTEST_ENSEMBLE = 3


class _Acquisition(NamedTuple):
    event: int
    transmit: int
    receive: int
    wait_us: float | None


class _Part(NamedTuple):
    """Where an acquisition lies in a frame of the buffer."""

    rows: slice
    channels: Array  # of each element, from 1; 0 for one that is not receiving


class _Sampling(NamedTuple):
    rows_hz: float
    mixing_hz: float
    is_paired: bool


def describe(variables: Variables, buffer: int, samples: StoredArray) -> ChannelData:
    frequency_mhz = variables.number("Trans.frequency")
    if not frequency_mhz or not variables.count("Receive", "startDepth"):
        raise DamagedData(
            "its RcvData cannot be beamformed without the Trans and Receive that describe it"
        )
    speed_m_s = variables.number("Resource.Parameters.speedOfSound")
    wavelength_mm = (speed_m_s or SOUND_SPEED_M_S) / 1000 / frequency_mhz
    unit_mm = 1.0 if _is_in_mm(variables, wavelength_mm) else wavelength_mm
    positions = variables.get("Trans.ElementPos")
    if positions and (len(positions.shape) != 2 or positions.shape[1] < 3):
        raise DamagedData("its Trans.ElementPos is not a table of points")
    elements = positions.shape[0] if positions else variables.number("Trans.numelements")
    elements = int(elements or samples.shape[1])

    every = _acquisitions(variables, buffer)
    sampling, acquisitions = _b_mode(variables, every, frequency_mhz, elements)
    channels = {a: _receiving_channels(variables, a.receive, elements) for a in acquisitions}
    period = _period([(a.transmit, channels[a].tobytes()) for a in acquisitions])
    groups = _synthetic_apertures(variables, acquisitions[:period], channels)
    transmits = [acquisitions[group[0]] for group in groups]
    rows = _row_spans(variables, every, frequency_mhz)
    parts = [_Part(rows[each], channels[each]) for each in acquisitions]
    echoes = _channel_samples(variables, buffer, samples, parts, groups, sampling)
    left_out = (
        f"{len(every) - len(acquisitions)} of the {len(every)} acquisitions in each frame are "
        "taken for Doppler, by their sampling or repetition, and are left out."
    )
    lens = (variables.number("Trans.lensCorrection") or 0) * unit_mm / wavelength_mm

    def start(transmit_event: _Acquisition) -> float:
        waveform = int(setting(variables, "TX", transmit_event.transmit, "waveform") or 1)
        peak = setting(variables, "TW", waveform, "peak") or 0
        return (
            2 * ((setting(variables, "Receive", transmit_event.receive, "startDepth") or 0) - lens)
            - peak
        )

    delays = [_delays(variables, transmit_event.transmit, elements) for transmit_event in transmits]
    period_s = 1e-6 / frequency_mhz
    return ChannelData(
        echoes=echoes,
        positions_mm=positions.whole()[:, :3] * unit_mm if positions else None,
        pitch_mm=_length_mm(variables, "spacing", wavelength_mm),
        radius_mm=_length_mm(variables, "radius", wavelength_mm),
        delays=None if any(d is None for d in delays) else fixed(np.array(delays) * period_s),
        start_s=np.array([start(transmit_event) for transmit_event in transmits]) * period_s,
        sampling_hz=sampling.rows_hz / (1 + sampling.is_paired),
        centre_hz=sampling.mixing_hz,
        quadrature_lag_s=sampling.is_paired / (4 * sampling.mixing_hz),
        speed_m_s=speed_m_s,
        frame_times_ms=_frame_times_ms(every, acquisitions[::period], echoes.frames),
        warnings=(left_out,) if len(acquisitions) < len(every) else (),
    )


def _length_mm(variables: Variables, name: str, wavelength_mm: float) -> float | None:
    wavelengths = variables.number(f"Trans.{name}")
    return variables.number(f"Trans.{name}Mm") or (wavelengths and wavelengths * wavelength_mm)


def _is_in_mm(variables: Variables, wavelength_mm: float) -> bool:
    """Trans.units is the unit of ElementPos and lensCorrection. Older software had none."""
    units, positions = variables.text("Trans.units").lower(), variables.get("Trans.ElementPos")
    pitch_mm = _length_mm(variables, "spacing", wavelength_mm)
    if units or not pitch_mm or not positions or min(positions.shape) < 2:
        return units == "mm"
    step = float(np.linalg.norm(np.subtract(*positions.whole()[:2, :3])))
    return abs(step - pitch_mm) < abs(step * wavelength_mm - pitch_mm)


def _acquisitions(variables: Variables, buffer: int) -> list[_Acquisition]:
    """The acquisitions of the buffer's first frame, paired with transmits by Event, or in order."""
    found: list[_Acquisition] = []
    events, transmits = variables.count("Event", "rcv"), variables.count("TX", "Apod")
    transmits = transmits or variables.count("TX", "Delay")
    for number in range(1, (events or variables.count("Receive", "startDepth")) + 1):
        receive = int(setting(variables, "Event", number, "rcv") or 0) if events else number
        is_in_buffer = receive and (setting(variables, "Receive", receive, "bufnum") or 1) == buffer
        if is_in_buffer and (setting(variables, "Receive", receive, "framenum") or 1) > 1:
            break
        wait_us = _wait_us(variables, number) if receive and events else None
        if is_in_buffer and setting(variables, "Receive", receive, "mode") != _ACCUMULATE:
            if found and setting(variables, "Receive", receive, "startSample") == 1:
                break  # the next frame, though no number says so
            in_turn = len(found) % max(transmits, 1) + 1
            transmit = int(setting(variables, "Event", number, "tx") or 0) if events else in_turn
            if transmit:
                found.append(_Acquisition(number, transmit, receive, wait_us))
                continue
        if receive and found and found[-1].wait_us:  # what comes between takes its time too
            found[-1] = found[-1]._replace(wait_us=wait_us and found[-1].wait_us + wait_us)
    if not found:
        raise DamagedData(f"no transmit in its sequence fills receive buffer {buffer}")
    if not events and transmits and len(found) % transmits:
        raise DamagedData(
            f"it has {transmits} transmits for {len(found)} acquisitions, and no Event to pair them"
        )
    return found


def _wait_us(variables: Variables, event: int) -> float | None:
    controls = variables.numbers(variables.entry("Event", event, "seqControl"))
    for control in () if controls is None else controls.astype(int):
        if variables.text(variables.entry("SeqControl", control, "command")) == "timeToNextAcq":
            return setting(variables, "SeqControl", control, "argument")
    return None


def _b_mode(
    variables: Variables, every: list[_Acquisition], frequency_mhz: float, elements: int
) -> tuple[_Sampling, list[_Acquisition]]:
    """Leaves out Doppler ensembles, which repeat a transmit and mostly sample a narrower band."""
    by_sampling = defaultdict(list)
    for each in every:
        if _sample_mode(variables, each.receive) in _PAIRS_ONE_IN | _REAL_MODES:
            by_sampling[_sampling(variables, each.receive, frequency_mhz)].append(each)
    if not by_sampling:
        mode = printable(_sample_mode(variables, every[0].receive))
        raise DamagedData(f"its sample mode, {mode}, is not one that can be beamformed")
    keys = {
        a: (a.transmit, _receiving_channels(variables, a.receive, elements).tobytes())
        for a in every
    }

    def likelihood(sampling: _Sampling) -> tuple[float, ...]:
        repeats = Counter(map(keys.get, by_sampling[sampling]))
        bandwidth = sampling.rows_hz / sampling.mixing_hz
        return min(repeats.values()) < _SHORTEST_ENSEMBLE, bandwidth, -min(repeats.values())

    sampling = max(by_sampling, key=likelihood)
    chosen = by_sampling[sampling]
    repeats = Counter(map(keys.get, chosen))
    ensemble = _SHORTEST_ENSEMBLE * min(repeats.values())
    return sampling, [each for each in chosen if repeats[keys[each]] < ensemble]


def _period(keys: Sequence[Hashable]) -> int:
    """An ultrafast sequence repeats within a frame of the buffer, and each repeat is a picture."""
    lengths = (length for length in range(1, len(keys) + 1) if len(keys) % length == 0)
    return next(n for n in lengths if all(key == keys[at % n] for at, key in enumerate(keys)))


def _synthetic_apertures(
    variables: Variables, acquisitions: list[_Acquisition], channels: dict[_Acquisition, Array]
) -> list[list[int]]:
    """Groups, by index, the acquisitions that receive one transmit on different elements."""
    groups: list[list[int]] = []
    latest: dict[Hashable, list[int]] = {}
    for index, each in enumerate(acquisitions):
        key = each.transmit, setting(variables, "Receive", each.receive, "startDepth")
        others = (channels[acquisitions[other]] for other in latest.get(key, ()))
        if key not in latest or any(np.any(channels[each] * other) for other in others):
            latest[key] = []
            groups.append(latest[key])
        latest[key].append(index)
    return groups


def _frame_times_ms(
    every: list[_Acquisition], firsts: list[_Acquisition], frames: int
) -> list[float] | None:
    """Frame times. `firsts` are the acquisitions that start each picture in a buffer's frame."""
    waits_ms = [each.wait_us / 1000 for each in every if each.wait_us]
    if len(waits_ms) < len(every):
        return None
    *starts_ms, total_ms = accumulate(waits_ms, initial=0.0)
    start_of = dict(zip(every, starts_ms, strict=True))
    offsets_ms = [start_of[each] - start_of[firsts[0]] for each in firsts]
    return [n // len(firsts) * total_ms + offsets_ms[n % len(firsts)] for n in range(frames)]


def _sample_mode(variables: Variables, receive: int) -> str:
    return variables.text(variables.entry("Receive", receive, "sampleMode"))


def _sampling(variables: Variables, receive: int, frequency_mhz: float) -> _Sampling:
    def stated(field: str) -> float | None:
        return setting(variables, "Receive", receive, field)

    mode = _sample_mode(variables, receive)
    decimated_mhz, a_period = stated("decimSampleRate"), stated("samplesPerWave")
    if mode in _PAIRS_ONE_IN:
        mixing_mhz = decimated_mhz / 4 if decimated_mhz else stated("demodFrequency")
        mixing_mhz = stated("demodFrequency") or mixing_mhz or frequency_mhz
        return _Sampling(8e6 * mixing_mhz / _PAIRS_ONE_IN[mode], 1e6 * mixing_mhz, True)
    mixing_mhz = stated("demodFrequency") or frequency_mhz
    if decimated_mhz:
        rows_mhz = decimated_mhz / (stated("quadDecim") or 1)
    else:
        rows_mhz = a_period * frequency_mhz if a_period else _REAL_MODES.get(mode, 4) * mixing_mhz
    return _Sampling(1e6 * rows_mhz, 1e6 * mixing_mhz, False)


def _connections(variables: Variables, struct: str, number: int, elements: int) -> Array:
    """The channel, from 1, of each element; 0 for one that a multiplexer leaves out."""
    aperture = int(setting(variables, struct, number, "aperture") or 1)
    for name in ("HVMux.Aperture", "HVMux.ApertureES", "Connector", "ConnectorES"):
        table = variables.get(f"Trans.{name}")
        if table is None:
            continue
        channels = table.flat().astype(int)
        if "Mux" in name:
            channels = channels[(aperture - 1) * table.shape[0] :][: table.shape[0]]
        if len(channels) != elements:
            raise DamagedData(f"its Trans.{name} does not match its {elements} elements")
        return channels
    return np.arange(1, elements + 1)


def _receiving_channels(variables: Variables, receive: int, elements: int) -> Array:
    """Receive.Apod has an entry for each element, or for each that the multiplexer connects."""
    channels = _connections(variables, "Receive", receive, elements).copy()
    weights = variables.numbers(variables.entry("Receive", receive, "Apod"))
    for listed in (np.arange(elements), np.flatnonzero(channels)):
        if weights is not None and len(weights) == len(listed):
            channels[listed[weights == 0]] = 0
            break
    return channels


def _delays(variables: Variables, transmit: int, elements: int) -> Array | None:
    delays, weights = (
        variables.numbers(variables.entry("TX", transmit, field)) for field in ("Delay", "Apod")
    )
    if delays is None:
        return None
    if weights is not None and weights.shape == delays.shape:
        delays = np.where(weights != 0, delays, np.nan)
    if len(delays) == elements:
        return delays
    connected = np.flatnonzero(_connections(variables, "TX", transmit, elements))
    if len(delays) != len(connected):
        raise DamagedData(
            f"its probe has {elements} elements, but TX({transmit}) {len(delays)} delays"
        )
    spread = np.full(elements, np.nan)
    spread[connected] = delays
    return spread


def _row_spans(
    variables: Variables, every: list[_Acquisition], frequency_mhz: float
) -> dict[_Acquisition, slice]:
    """Where each acquisition lies in its frame. The scanner fills this in only when it runs."""

    def stated(each: _Acquisition, field: str) -> float:
        return setting(variables, "Receive", each.receive, field) or 0

    def length(each: _Acquisition) -> int:
        periods = 2 * (stated(each, "endDepth") - stated(each, "startDepth"))
        rows = periods * _sampling(variables, each.receive, frequency_mhz).rows_hz
        return _ROW_MULTIPLE * math.ceil(rows / (1e6 * frequency_mhz) / _ROW_MULTIPLE - 1e-9)

    numbers = {each: int(stated(each, "acqNum")) or at for at, each in enumerate(every, 1)}
    spans, end, last_number = {}, 0, 0
    for each in sorted(every, key=numbers.__getitem__):
        if stated(each, "startSample") and stated(each, "endSample"):
            start, end = int(stated(each, "startSample")) - 1, int(stated(each, "endSample"))
        else:  # any acquisitions that are not listed are taken to be as long as this one
            start = end + (numbers[each] - last_number - 1) * length(each)
            end = start + length(each)
        spans[each], last_number = slice(start, end), numbers[each]
    return spans


def _channel_samples(
    variables: Variables,
    buffer: int,
    samples: StoredArray,
    parts: list[_Part],
    groups: list[list[int]],
    sampling: _Sampling,
) -> ChannelSamples:
    """`groups` has, for each transmit of the first picture, the indices of its `parts`."""
    if len(samples.shape) not in (2, 3) or samples.is_complex:
        raise DamagedData(f"its RcvData of {samples.describe()} is not a receive buffer")
    rows, channels = zip(*parts, strict=True)
    if not all(0 <= span.start < span.stop <= samples.shape[0] for span in rows):
        raise DamagedData(
            f"its Receive entries run to row {max(span.stop for span in rows):,}, but RcvData has "
            f"{samples.shape[0]:,}"
        )
    if np.min(channels) < 0 or np.max(channels) > samples.shape[1]:
        raise DamagedData(
            f"its probe needs {np.max(channels)} channels, but RcvData has {samples.shape[1]}"
        )
    order = oldest_first(variables, "RcvBuffer", buffer, math.prod(samples.shape[2:]))
    period, elements = sum(map(len, groups)), len(channels[0])
    repeats = len(parts) // period

    @lru_cache(maxsize=1)
    def stored(frame: int) -> Array:
        return samples.take((ALL, ALL, frame)[: len(samples.shape)])

    def read(frame: int) -> Transmits:
        block = stored(order[frame // repeats])

        def read_transmit(transmit: int) -> Array:
            own = [parts[frame % repeats * period + index] for index in groups[transmit]]
            received = np.zeros((elements, max(len(block[p.rows]) for p in own)), block.dtype)
            for span, wiring in own:
                lines = block[span].T[wiring[wiring > 0] - 1]
                received[wiring > 0, : lines.shape[1]] = lines
            if not sampling.is_paired:
                return received.T
            pairs = received.shape[1] // 2
            return as_complex(received[:, : 2 * pairs : 2], received[:, 1::2]).conj().T

        return read_transmit

    return ChannelSamples(
        frames=len(order) * repeats,
        transmits=len(groups),
        samples=max(span.stop - span.start for span in rows) // (1 + sampling.is_paired),
        channels=elements,
        is_complex=sampling.is_paired,
        read=read,
    )
