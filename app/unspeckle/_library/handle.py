"""Keeps a clip usable in other processes, whether they are forked or get it by pickling."""

import io
import os
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from unspeckle._errors import ReadError, SettingError, in_keywords
from unspeckle._imaging.clip import SourceClip
from unspeckle._readers.io.files import MemoryFile, memory_file_at
from unspeckle._readers.io.zips import on_disk
from unspeckle._readers.opening import open_clip
from unspeckle._readers.options import ImportOptions

if TYPE_CHECKING:
    from unspeckle._pipeline.processing.clip_processor import ClipProcessor
    from unspeckle._pipeline.workspace.workspace import Workspace

_CACHE_BYTES = 128 * 1024**2  # a program may hold many clips


def as_npy_file(array: ArrayLike) -> MemoryFile:
    """A copy of the array, which opens exactly as a saved one would. Masked values become NaN."""
    try:
        values = np.asanyarray(array)
    except ValueError as error:
        raise SettingError("open takes a path or an array with rows of one length.") from error
    if values.dtype.kind not in "iufc":
        raise SettingError(f"open takes a path or an array of numbers, not one of {values.dtype}.")
    if np.ma.is_masked(values):
        values = np.ma.filled(values.astype(np.result_type(values.dtype, np.float32)), np.nan)
    file = io.BytesIO()
    np.save(file, np.asarray(values))
    return MemoryFile.of(file.getvalue())


class _Opened:
    def __init__(self, source: SourceClip) -> None:
        self.source = source

    @cached_property
    def processor(self) -> "ClipProcessor":
        from unspeckle._pipeline.processing.clip_processor import processor_for

        processor = processor_for(self.source)
        if not self.source.acquisition.volume:
            processor.cache.limit_bytes = _CACHE_BYTES
        return processor


class ClipHandle:
    """An open clip that each process reopens, since locks and decoders do not survive a fork."""

    def __init__(self, source: SourceClip, options: ImportOptions) -> None:
        self.options = options
        self.saved: Workspace | None = None
        self.memory_file = memory_file_at(source.path)
        self._path = source.path if self.memory_file else source.path.absolute()
        self._version = _version_of(self._path, source)
        self._is_closed = False
        self._by_process = {os.getpid(): _Opened(source)}

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"_by_process": {}}

    @property
    def source(self) -> SourceClip:
        return self._opened().source

    @property
    def processor(self) -> "ClipProcessor":
        return self._opened().processor

    def use_workspace(self, workspace: "Workspace", processor: "ClipProcessor") -> None:
        self.saved, self._opened().processor = workspace, processor

    def close(self) -> None:
        self._is_closed = True
        if opened := self._by_process.get(os.getpid()):
            opened.source.close()
            if "processor" in vars(opened):
                opened.processor.cache.clear()

    def _opened(self) -> _Opened:
        process = os.getpid()
        return self._by_process.get(process) or self._by_process.setdefault(process, self._reopen())

    def _reopen(self) -> _Opened:
        if self._is_closed:
            raise ReadError(self._path, "it has been closed")
        with in_keywords():
            if self.saved:
                from unspeckle._pipeline.workspace.file import open_processor

                processor = open_processor(self.saved)
                opened = _Opened(processor.clip)
                opened.processor = processor
            else:
                opened = _Opened(open_clip(self._path, self.options))
        if _version_of(self._path, opened.source) != self._version:
            opened.source.close()
            raise ReadError(self._path, "it has changed since the clip was opened")
        return opened


def _version_of(path: Path, source: SourceClip) -> tuple[int, ...]:
    """A key that changes if another file takes the same path."""
    try:
        status = on_disk(path).stat()
    except OSError:
        return (len(source),)
    return len(source), status.st_size, status.st_mtime_ns
