"""What one export holds, and its frames: decoded, filtered and painted while others are written."""

import threading
from collections.abc import Callable, Generator, Iterator, Sequence
from contextlib import ExitStack, closing
from dataclasses import dataclass, field
from typing import TypeVar

from unspeckle._arrays import Array
from unspeckle._errors import Cancelled
from unspeckle._pipeline.export.pictures import Painter
from unspeckle._pipeline.processing.clip_processor import ClipProcessor
from unspeckle._pipeline.processing.result import Result
from unspeckle._runtime.ahead import in_order
from unspeckle._runtime.cancelling import IsCancelled
from unspeckle._runtime.each import ProgressCallback
from unspeckle._writers.scale import spacing_everywhere

_Made = TypeVar("_Made")

_LEAST_SHARED_PX = 200_000  # a smaller frame is done before a second core could help


@dataclass
class ExportJob:
    """One running export. Close `streams` afterwards. A format's writer may add to `warnings`."""

    painter: Painter
    frames: Sequence[int]
    notes: Sequence[str]
    stamp: str
    report: ProgressCallback
    is_cancelled: IsCancelled
    streams: ExitStack = field(default_factory=ExitStack)
    warnings: list[str] = field(default_factory=list)
    found_tissue: bool = False

    @property
    def processor(self) -> ClipProcessor:
        return self.painter.processor

    @property
    def description(self) -> str:
        return "; ".join(filter(None, [self.painter.description, self.particulars]))

    @property
    def particulars(self) -> str:
        """The part of the description that is unique to this file: its frames, notes and stamp."""
        first, last, count = self.frames[0] + 1, self.frames[-1] + 1, len(self.processor.clip)
        part = f"frame {first}" if first == last else f"frames {first} to {last}"
        part = "" if (first, last) == (1, count) else f"{part} of {count}"
        return "; ".join(filter(None, [part, *self.notes, self.stamp]))

    @property
    def times_ms(self) -> list[float]:
        return [self.processor.clip.frame_times_ms[index] for index in self.frames]

    @property
    def spacing_mm(self) -> tuple[float, float] | None:
        return spacing_everywhere(self.processor.calibration)

    def each(self, make: Callable[[int, dict[int, Result]], _Made]) -> Iterator[_Made]:
        """Yield `make(index, results by tile)` for each frame. `make` runs on any thread."""
        return self.streams.enter_context(closing(self._stream(make)))

    def pictures(self) -> Iterator[Array]:
        return self.each(self.painter.picture)

    def _stream(
        self, make: Callable[[int, dict[int, Result]], _Made]
    ) -> Generator[_Made, None, None]:
        processor, workspace, abandoned = self.processor, self.painter.workspace, threading.Event()
        is_alone = len(self.frames) == 1
        parallel = is_alone and processor.clip.rows * processor.clip.columns >= _LEAST_SHARED_PX

        def stop() -> bool:
            return abandoned.is_set() or self.is_cancelled()

        def work(index: int) -> _Made:
            if stop():
                raise Cancelled
            results = {
                tile: processor.result(index, workspace.tiles[tile], stop, parallel)
                for tile in workspace.shown_tiles
            }
            if results[workspace.main].output.tissue_values.size:
                self.found_tissue = True
            return make(index, results)

        self.report(0, len(self.frames))
        if is_alone:
            yield work(self.frames[0])
            return
        processor.tissue_picture_mask()  # or the whole pool would wait for it
        with closing(in_order(work, self.frames, abandoned.set)) as stream:
            for done, made in enumerate(stream, start=1):
                yield made
                if done < len(self.frames):
                    self.report(done, len(self.frames))
