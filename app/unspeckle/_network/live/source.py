"""The interface of live sources."""

import threading
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Literal, Protocol

from unspeckle._arrays import Array
from unspeckle._errors import UnspeckleError
from unspeckle._imaging.calibration import Calibration
from unspeckle._imaging.geometry import ScanGeometry
from unspeckle._readers.interpretation.display_frames import Levels


class SourceError(UnspeckleError):
    """A live source cannot be used, or has stopped."""

    def __init__(self, source: str, cause: str) -> None:
        super().__init__(source, cause)
        self.source, self.cause = source, cause

    def __str__(self) -> str:
        return f"{self.source}: {self.cause}."


@dataclass(frozen=True, kw_only=True)
class FrameFormat:
    """What frames must share to be one clip. `levels` are the values shown as black and white."""

    shape: tuple[int, ...]  # rows, columns, and 3 for colour
    domain: Literal["display", "envelope"] = "display"
    stored_type: str = "uint8"
    levels: Levels = field(default_factory=Levels)
    calibration: Calibration = field(default_factory=Calibration)
    geometry: ScanGeometry | None = None
    is_lossy: bool = False


@dataclass(frozen=True)
class ImagePose:
    """Where an OpenIGTLink image lies in space, in mm."""

    vectors: tuple[float, ...]  # the steps of a column, a row and a slice; then the centre
    coordinates: int  # 1 is RAS, 2 is LPS


@dataclass(frozen=True, eq=False)
class LiveFrame:
    pixels: Array
    format: FrameFormat
    timestamp_s: float | None = None  # by the source's clock, which may be wrong
    placement: ImagePose | None = None


@dataclass(frozen=True)
class SourceWarning:
    """A problem that the source has survived, as a clause that follows its name."""

    cause: str
    lost_a_frame: bool = True


class FrameSource(Protocol):
    @property
    def name(self) -> str:
        """The source's name for messages, without any password."""

    def frames(self, stop: threading.Event) -> Iterator[LiveFrame | SourceWarning]:
        """Connect, and yield until `stop` is set. Raises SourceError, and may be called again."""
