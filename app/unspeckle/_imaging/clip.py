"""An opened file: frames decoded on demand, and what is known about them."""

import operator
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, Literal

from unspeckle._arrays import Array, Floats, Mask
from unspeckle._imaging.calibration import Calibration
from unspeckle._imaging.geometry import ScanGeometry
from unspeckle._imaging.volume import SampleLattice, Volume

ASSUMED_FRAME_TIME_MS = 1000 / 30


@dataclass(frozen=True)
class Tag:
    """One line of the information panel. `identifying` lines are hidden with patient details."""

    key: str
    name: str
    value: str
    identifying: bool = False
    depth: int = 0


@dataclass(frozen=True, kw_only=True)
class DeepFrames:
    """Frames stored with more than 8 bits, as grey levels from 0 to 255 that are not rounded.

    NaN is a hole with no data. The file's values, of `stored_type`, run from `black` to `white`.
    """

    read: Callable[[int], Floats]
    black: float
    white: float
    stored_type: str


@dataclass(frozen=True, kw_only=True)
class Acquisition:
    """What a reader found, beside a clip's size and timing.

    `read_frame` may be called from several threads at once, and raises ReadError for a damaged
    frame. Frames with a `geometry` are on the acquisition grid and await scan conversion; the
    others are pictures already, measured by `calibration`. With a `volume`, each frame is the
    middle slice of one volume.
    """

    format_name: str
    read_frame: Callable[[int], Array]
    deep: DeepFrames | None = None
    is_colour: bool = False
    rate_is_assumed: bool = False
    is_lossy: bool = False
    is_video: bool = False  # a frame is slow to reach, unless the one before it was read last
    calibration: Calibration = field(default_factory=Calibration)
    geometry: ScanGeometry | None = None
    scanned: Mask | None = None  # on a grid that is partly outside the scan, the samples within it
    origin_mm: tuple[float, float] | None = None  # depth, lateral; from the probe's face
    volume: Volume | None = None
    lattice: SampleLattice | None = None
    third_axis: Literal["time", "space"] | None = None  # as it was taken, if it could be either
    was_decibels: bool = False  # the envelope was stored as its logarithm
    read_overlay: Callable[[int], Mask] | None = None  # DICOM's planes: shown, but never filtered
    # The header that a frame came with, and its number there from 1, if not `dicom_header`'s.
    origin_of: Callable[[int], tuple[Any, int]] | None = None
    read_tags: Callable[[], tuple[Tag, ...]] = tuple
    dicom_header: Any = None  # the pydicom Dataset, without pixels, for derived objects
    read_truth: Callable[[int], Array] | None = None  # a simulated file's speckle-free envelope
    read_stored: Callable[[int], Array] | None = None  # an array's real values, unconverted
    read_signal: Callable[[int], Array] | None = None  # RF (real) or I/Q, at the file's full rate
    read_iq: Callable[[int], Array] | None = None  # complex64, on the frame's or volume's grid
    read_channels: Callable[[int], Array] | None = None  # I/Q as (transmit, time, element)
    gain: float = 1.0  # by which stored amplitudes are multiplied to bring them into range
    # Pitch, frequencies and the like, as read or as used, by the names of the import options.
    parameters: Mapping[str, float] = field(default_factory=dict)
    wants_review: bool = False  # import choices were assumed, so the window offers its dialog
    close: Callable[[], None] = lambda: None


@dataclass(frozen=True, kw_only=True, eq=False)
class SourceClip:
    """A still or a loop. `len(clip)` is its number of frames.

    `frame_times_ms` is when each frame starts, the first at 0. `domain` says what `frame` returns:
    "display" is uint8 grey levels, (rows, columns) or (rows, columns, 3); "envelope" is float32
    linear amplitude, (depth, line).
    """

    path: Path
    domain: Literal["display", "envelope"]
    rows: int
    columns: int
    frame_times_ms: tuple[float, ...] = field(repr=False)
    warnings: tuple[str, ...] = ()
    acquisition: Acquisition = field(repr=False)

    def __len__(self) -> int:
        return len(self.frame_times_ms)

    def __iter__(self) -> Iterator[Array]:
        return map(self.frame, range(len(self)))

    def __enter__(self) -> "SourceClip":
        return self

    def __exit__(self, *_exception: object) -> None:
        self.close()

    def frame(self, index: int) -> Array:
        """Decode one frame. Raises ReadError if that frame is damaged."""
        return self.acquisition.read_frame(self._checked(index))

    def precise_frame(self, index: int) -> Array:
        """The frame to filter and measure: `frame`, but float32 for a picture of over 8 bits."""
        deep = self.acquisition.deep
        return deep.read(self._checked(index)) if deep else self.frame(index)

    def close(self) -> None:
        """Close the file."""
        self.acquisition.close()

    def _checked(self, index: int) -> int:
        index = operator.index(index)
        if not -len(self) <= index < len(self):
            raise IndexError(f"frame {index} is outside a clip of {len(self)} frames")
        return index % len(self)


def even_times_ms(frames: int, frame_time_ms: float = ASSUMED_FRAME_TIME_MS) -> tuple[float, ...]:
    return tuple(index * frame_time_ms for index in range(frames))


def mean_frame_time_ms(clip: SourceClip) -> float:
    """The mean interval, which is also how long the last frame of a loop stays on screen."""
    if len(clip) < 2 or clip.frame_times_ms[-1] <= 0:
        return ASSUMED_FRAME_TIME_MS
    return clip.frame_times_ms[-1] / (len(clip) - 1)
