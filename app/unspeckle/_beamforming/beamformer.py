"""From an acquisition's description to frames of I/Q on a grid."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import TypeAlias

import numpy as np

from unspeckle._arrays import Array
from unspeckle._beamforming.analytic import ChannelSampling, Upsampler, demodulated
from unspeckle._beamforming.delay_and_sum import DelayAndSum, Receiver
from unspeckle._beamforming.field import FieldOfView, ImageGrid, field_of
from unspeckle._beamforming.probe import Probe
from unspeckle._beamforming.waves import Wave, check_wave, fit_wave
from unspeckle._imaging.projection import position_mm

DEFAULT_F_NUMBER = 1.5
Transmits: TypeAlias = Callable[[int], Array]  # one frame: (time, channel) by transmit, from 0


@dataclass(frozen=True, kw_only=True, eq=False)
class TransmitSequence:
    """The probe, the transmits' delays, and how the echoes were sampled.

    `firing_s` has, for each transmit that is used, when the pulse's peak left each channel,
    counted from the first sample, and NaN where none did.
    """

    probe: Probe
    sampling: ChannelSampling
    firing_s: Mapping[int, Array]
    speed_m_s: float

    @property
    def wavelength_mm(self) -> float:
        return 1000 * self.speed_m_s / self.sampling.centre_hz

    def paths_mm(self, transmit: int) -> Array:
        return self.firing_s[transmit][self.probe.order] * (1000 * self.speed_m_s)

    def check(self) -> None:
        for transmit in self.firing_s:
            check_wave(transmit + 1, self.probe, self.paths_mm(transmit), self.wavelength_mm)

    @cached_property
    def waves(self) -> dict[int, Wave]:
        return {
            transmit: fit_wave(self.probe, self.paths_mm(transmit), self.wavelength_mm)[0]
            for transmit in self.firing_s
        }

    def field(self) -> FieldOfView:
        record_mm = 1000 * self.speed_m_s * (self.sampling.samples - 1) / self.sampling.rate_hz
        return field_of(self.probe, list(self.waves.values()), record_mm, self.wavelength_mm)


class Beamformer:
    """Turns channel data into I/Q frames. Any thread may call `frame`."""

    def __init__(
        self, sequence: TransmitSequence, field: FieldOfView, grid: ImageGrid, f_number: float
    ) -> None:
        self.sequence, self._upsampler = sequence, Upsampler(sequence.sampling)
        self.receiver = Receiver(
            probe=sequence.probe,
            field=field,
            f_number=f_number,
            wavelength_mm=sequence.wavelength_mm,
            samples_a_mm=self._upsampler.rate_hz / (1000 * sequence.speed_m_s),
        )
        rows, columns = np.ogrid[: grid.shape[0], : grid.shape[1]]
        x_mm, z_mm = np.broadcast_arrays(*position_mm(grid.geometry, rows, columns))
        self.inside = field.holds(x_mm, z_mm)
        self.x_mm, self.z_mm = x_mm[self.inside], z_mm[self.inside]
        self.depth_mm = field.place(self.x_mm, self.z_mm)[1]
        self._delay_and_sum = DelayAndSum(
            self.receiver, list(sequence.waves.values()), self.x_mm, self.z_mm
        )
        phase = (-4 * np.pi / sequence.wavelength_mm * self.depth_mm).astype(np.float32)
        self._to_baseband = np.cos(phase) + 1j * np.sin(phase)
        self._is_in_order = bool(np.all(np.diff(sequence.probe.order) == 1))

    def signal(self, transmits: Transmits, transmit: int) -> Array:
        channels = transmits(transmit).T
        return self._upsampler.analytic(
            channels if self._is_in_order else channels[self.sequence.probe.order]
        )

    def channel_iq(self, transmits: Transmits) -> Array:
        """Complex64 (transmit, time, channel), at the file's rate and in its order of channels."""
        sampling = self.sequence.sampling
        each = [demodulated(transmits(transmit), sampling) for transmit in self.sequence.waves]
        return np.stack([np.pad(iq, ((0, sampling.samples - len(iq)), (0, 0))) for iq in each])

    def frame(self, transmits: Transmits) -> Array:
        """I/Q as complex64 (depth, line), and 0 outside the field."""
        used = list(self.sequence.waves)
        sums = self._delay_and_sum.sum(lambda index: self.signal(transmits, used[index]))
        image = np.zeros(self.inside.shape, np.complex64)
        image[self.inside] = sums * self._to_baseband
        return image
