"""Delay-and-sum at any set of points."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np

from unspeckle._arrays import Array, Floats
from unspeckle._beamforming.field import FieldOfView
from unspeckle._beamforming.kernels import add_wave, update_nearest_beam
from unspeckle._beamforming.probe import Probe
from unspeckle._beamforming.waves import Wave
from unspeckle._filters.kernels.simd import LANES
from unspeckle._runtime.threads import run_all

_MOST_OBLIQUE_RAD = math.radians(45)  # the acceptance angle of a convex array's element
_FADE_WAVELENGTHS, _FOCUSED_FADE_WAVELENGTHS = 6, 1
_GROUPS_A_TASK = 1024


@dataclass(frozen=True, kw_only=True)
class Receiver:
    """An `f_number` of 0 is the whole array. `samples_a_mm` is of one-way travel."""

    probe: Probe
    field: FieldOfView
    f_number: float
    wavelength_mm: float
    samples_a_mm: float

    def apertures_mm(self, x_mm: Array, z_mm: Array) -> tuple[Array, Array]:
        """The middle of each point's aperture, along the face, and its half width."""
        probe = self.probe
        middle_mm, depth_mm = self.field.place(x_mm, z_mm)
        reach_mm = np.maximum(depth_mm / max(2 * self.f_number, 1e-3), probe.pitch_mm)
        if radius_mm := probe.radius_mm:
            sine = math.sin(_MOST_OBLIQUE_RAD) * radius_mm / (radius_mm + depth_mm.clip(0))
            accepted_mm = radius_mm * (_MOST_OBLIQUE_RAD - np.arcsin(sine))
            reach_mm = np.minimum(reach_mm, np.maximum(accepted_mm, probe.pitch_mm))
        elif self.field.is_fan:
            room_mm = np.maximum(probe.half_width_mm + probe.pitch_mm / 2 - reach_mm, 0)
            middle_mm = middle_mm.clip(-room_mm, room_mm)
        return middle_mm, reach_mm


class DelayAndSum:
    """Compounds some waves coherently. Each point takes a weighted mean of the nearest beams."""

    def __init__(self, receiver: Receiver, waves: Sequence[Wave], x_mm: Array, z_mm: Array) -> None:
        self._receiver, self._waves, self._count = receiver, waves, len(x_mm)
        probe, pitch_mm = receiver.probe, receiver.probe.pitch_mm
        places = probe.along_mm / pitch_mm
        self._elements = np.column_stack([probe.x_mm, probe.z_mm, places]).astype(np.float32)
        middle_mm, reach_mm = receiver.apertures_mm(x_mm, z_mm)
        x, z, middle, reach = map(_grouped, (x_mm, z_mm, middle_mm / pitch_mm, reach_mm / pitch_mm))
        self._points = np.hstack([x, z, middle, reach])
        ends = [(middle - reach).min(axis=1) - 0.5, (middle + reach).max(axis=1) + 0.5]
        self._spans = np.searchsorted(places, np.column_stack(ends))
        self._nearest_mm = np.full_like(x, np.inf)
        for wave in waves:
            update_nearest_beam(wave, x, z, self._nearest_mm)

    def sum(
        self, signal_of: Callable[[int], Array], stretch: float = 1.0, about_mm: float = 0.0
    ) -> Array:
        """Delay and sum. `signal_of` gives the analytic channels of each wave, by its index.

        To try other geometries, `stretch` scales the receive path, about a length of `about_mm`.
        """
        receiver = self._receiver
        sums = np.zeros((len(self._points), 3 * LANES), np.float32)
        starts = range(0, len(sums), _GROUPS_A_TASK)
        parts = [slice(start, start + _GROUPS_A_TASK) for start in starts]

        def add(signal: Array, wave: Wave, part: slice) -> None:
            fade = _FOCUSED_FADE_WAVELENGTHS if wave.is_focused else _FADE_WAVELENGTHS
            rate = receiver.samples_a_mm
            scales = (rate, rate * stretch, fade * receiver.wavelength_mm)
            points = (self._points[part], self._spans[part], self._nearest_mm[part])
            add_wave(signal, self._elements, wave, *points, scales, sums[part])

        for index, wave in enumerate(self._waves):
            signal = signal_of(index)
            moved = wave._replace(start_mm=wave.start_mm + about_mm * (1 - stretch))
            run_all([partial(add, signal, moved, part) for part in parts])
        image = np.empty((len(sums), LANES), np.complex64)
        np.divide(sums[:, :LANES], sums[:, 2 * LANES :], out=image.real)
        np.divide(sums[:, LANES : 2 * LANES], sums[:, 2 * LANES :], out=image.imag)
        return image.ravel()[: self._count]


def _grouped(values: Array) -> Floats:
    padded = np.pad(values.astype(np.float32), (0, -len(values) % LANES), mode="edge")
    return padded.reshape(-1, LANES)
