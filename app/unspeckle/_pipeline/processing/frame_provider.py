"""What a ClipProcessor takes its frames from: a 2-D clip, a volume's plane or its slices."""

from collections.abc import Callable
from contextlib import suppress
from typing import Protocol

from unspeckle._arrays import Array
from unspeckle._errors import ReadError
from unspeckle._pipeline.processing.cache import Cache
from unspeckle._pipeline.processing.corrections import Corrections
from unspeckle._pipeline.processing.frame_adapters import FrameAdapter
from unspeckle._pipeline.processing.grid import DataGrid
from unspeckle._pipeline.processing.result import Result, Source
from unspeckle._pipeline.processing.settings import Settings
from unspeckle._runtime.cancelling import IsCancelled


class FrameProvider(Protocol):
    """A source of frames and results. Its methods are ClipProcessor's, plus the corrections."""

    grid: DataGrid
    adapter: FrameAdapter
    cache: Cache
    place: str  # which part of a volume the frames are, in words
    first_good_frame: int

    def frame(self, index: int) -> Array: ...

    def source(self, index: int, corrections: Corrections) -> Source: ...

    def has_source(self, index: int, corrections: Corrections) -> bool: ...

    def result(
        self,
        index: int,
        settings: Settings,
        corrections: Corrections,
        is_cancelled: IsCancelled,
        parallel: bool = False,
    ) -> Result: ...

    def has_result(self, index: int, settings: Settings, corrections: Corrections) -> bool: ...


def first_readable(read: Callable[[int], object], count: int) -> int:
    """The first frame that is not damaged. Raises the last one's ReadError if all are."""
    for index in range(count - 1):
        with suppress(ReadError):
            read(index)
            return index
    read(count - 1)
    return count - 1
