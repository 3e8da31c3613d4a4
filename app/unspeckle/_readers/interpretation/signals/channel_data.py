"""What a file says about its channel data, in one form for every layout."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import TypeAlias

import numpy as np

from unspeckle._arrays import Array
from unspeckle._readers.interpretation.signals.stored_array import (
    ALL,
    StoredArray,
    as_complex,
    in_memory_array,
)
from unspeckle._readers.io.byte_source import DamagedData

Transmits: TypeAlias = Callable[[int], Array]  # one frame: (time, channel) by transmit, from 0
# From the (x, y, z) of each channel in mm, and the speed of sound, to (transmit, channel) seconds.
Delays: TypeAlias = Callable[[Array, float], Array]

_MOST_FRAME_BYTES = 256 * 1024**2  # a larger frame is read a transmit at a time


@dataclass(frozen=True, kw_only=True)
class ChannelSamples:
    """Samples that stay in their file until a frame is wanted."""

    frames: int
    transmits: int
    samples: int
    channels: int
    is_complex: bool
    read: Callable[[int], Transmits]

    def describe(self) -> str:
        counts = {"samples": self.samples, "channels": self.channels, "transmits": self.transmits}
        return ", ".join(
            f"{count} {noun[: -1 if count == 1 else None]}" for noun, count in counts.items()
        )


@dataclass(frozen=True, kw_only=True, eq=False)
class ChannelData:
    """Whatever is None is not known.

    `delays` are when the pulse's peak leaves each element, NaN for a silent one, and `start_s`
    is the time of each transmit's first sample on the same clock.
    """

    echoes: ChannelSamples
    positions_mm: Array | None = None  # (channel, xyz); or else the next two
    pitch_mm: float | None = None
    radius_mm: float | None = None
    delays: Delays | None = None
    start_s: Array | float = 0.0
    headings_rad: Array | None = None  # of plane waves, where stated beside their delays
    sampling_hz: float | None = None
    centre_hz: float | None = None
    mixing_hz: float | None = None  # of I/Q, if not `centre_hz`
    quadrature_lag_s: float = 0.0
    speed_m_s: float | None = None
    transmit_rate_hz: float | None = None
    frame_times_ms: Sequence[float] | None = None
    warnings: tuple[str, ...] = ()
    assumptions: tuple[str, ...] = ()


def channel_samples_in(samples: StoredArray, axes: Sequence[str]) -> ChannelSamples:
    """`axes` are as in the import option: depth is time, line a channel, and sum a transmit."""

    def lengths(role: str) -> list[int]:
        return [n for its_role, n in zip(axes, samples.shape, strict=True) if its_role == role]

    if lengths("iq") not in ([], [2]):
        raise DamagedData(f"its channel data of {samples.describe()} is neither RF nor I/Q")
    order = "F" if samples.is_column_major else "C"
    frames = math.prod(lengths("frame"))
    within = [role for role in axes if role not in ("frame", "first")]

    def place(number: int, role: str) -> list[int]:
        return [int(at) for at in np.unravel_index(number, lengths(role) or [1], order)]  # type: ignore[call-overload]

    def read(frame: int) -> Transmits:
        at = iter(place(frame, "frame"))
        block = samples.part(
            tuple(next(at) if role == "frame" else 0 if role == "first" else ALL for role in axes)
        )
        if block.size_bytes <= _MOST_FRAME_BYTES:
            block = in_memory_array(block.whole())

        def read_transmit(transmit: int) -> Array:
            at = iter(place(transmit, "sum"))
            values = block.take(tuple(next(at) if role == "sum" else ALL for role in within))
            left = [role for role in within if role != "sum"]
            values = values.transpose([left.index(r) for r in ("iq", "depth", "line") if r in left])
            return as_complex(*values) if "iq" in left else values

        return read_transmit

    return ChannelSamples(
        frames=frames,
        transmits=math.prod(lengths("sum")),
        samples=lengths("depth")[0],
        channels=lengths("line")[0],
        is_complex=samples.is_complex or "iq" in axes,
        read=read,
    )


def trailing_axes(samples: StoredArray, *roles: str) -> tuple[str, ...]:
    """Roles for an array whose leading axes may have been dropped for being 1 long."""
    if not 2 <= len(samples.shape) <= len(roles):
        raise DamagedData(f"its channel data of {samples.describe()} has the wrong number of axes")
    return roles[-len(samples.shape) :]


def columns_of(table: Array, width: int) -> Array:
    """A table with `width` columns, whichever way round it was stored."""
    if table.ndim != 2 or width not in table.shape:
        raise DamagedData(
            f"its element positions, of shape {table.shape}, are not a table of points"
        )
    return (table if table.shape[1] == width else table.T).astype(float)


def fixed(delays_s: Array) -> Delays:
    return lambda _positions_mm, _speed_m_s: delays_s
