"""Plane waves of the PICMUS challenge. Time 0 is when a wave passes the origin."""

import numpy as np

from unspeckle._arrays import Array
from unspeckle._beamforming.waves import plane_delays_s
from unspeckle._readers.interpretation.signals.channel_data import (
    ChannelData,
    Delays,
    channel_samples_in,
    columns_of,
    trailing_axes,
)
from unspeckle._readers.interpretation.signals.stored_array import StoredArray
from unspeckle._readers.interpretation.signals.variables import Variables
from unspeckle._readers.io.byte_source import DamagedData


def describe(variables: Variables, owner: str, samples: StoredArray) -> ChannelData:
    """Describe the channel data. `owner` is what the names of the settings start with."""
    samples = samples.transposed() if samples.is_column_major else samples
    geometry, angles = variables.get(f"{owner}probe_geometry"), variables.numbers(f"{owner}angles")
    starts_s = variables.numbers(f"{owner}initial_time")
    return ChannelData(
        echoes=channel_samples_in(samples, trailing_axes(samples, "frame", "sum", "line", "depth")),
        positions_mm=1000 * columns_of(geometry.whole(), 3) if geometry else None,
        delays=None if angles is None else plane_waves(angles),
        start_s=0.0 if starts_s is None else starts_s,
        sampling_hz=variables.number(f"{owner}sampling_frequency"),
        centre_hz=variables.number(f"{owner}modulation_frequency") or None,
        speed_m_s=variables.number(f"{owner}sound_speed") or variables.number(f"{owner}c0"),
        transmit_rate_hz=variables.number(f"{owner}PRF"),
    )


def plane_waves(angles_rad: Array) -> Delays:
    if not np.all(np.abs(angles_rad) < np.pi / 2):
        raise DamagedData("its plane waves' angles are not radians that point into the body")
    return lambda positions_mm, speed_m_s: np.array(
        [plane_delays_s(positions_mm, angle, speed_m_s) for angle in angles_rad]
    )
