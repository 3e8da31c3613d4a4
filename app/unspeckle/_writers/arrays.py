"""NumPy .npz files, written a frame at a time."""

import io
import json
import zipfile
import zlib
from collections.abc import Iterable, Mapping
from itertools import chain
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np

from unspeckle._arrays import Array
from unspeckle._writers.atomic import send_to_disk

_FORMAT_VERSION = 1


class _Member:
    """One array in the zip. Its size is known beforehand, so all can be written side by side."""

    def __init__(self, file: BinaryIO, start: int, name: str, like: Array, *leading: int) -> None:
        header = io.BytesIO()
        facts = np.lib.format.header_data_from_array_1_0(like)
        facts.update(shape=(*leading, *like.shape), fortran_order=False)
        np.lib.format.write_array_header_1_0(header, facts)
        self._file, self.info = file, zipfile.ZipInfo(f"{name}.npy")
        size = header.tell() + like.nbytes * int(np.prod(leading))
        self.info.file_size = self.info.compress_size = size
        self.info.header_offset, self.info.CRC = start, 0
        self._position = start + len(self.info.FileHeader(zip64=True))
        self.end = self._position + size
        self.add(header.getvalue())

    def add(self, data: bytes | memoryview) -> None:
        self._file.seek(self._position)
        self._position += self._file.write(data)
        self.info.CRC = zlib.crc32(data, self.info.CRC)

    def finish(self) -> zipfile.ZipInfo:
        if self._position != self.end:
            raise ValueError(f"the frames of {self.info.filename} do not match its header")
        self._file.seek(self.info.header_offset)
        self._file.write(self.info.FileHeader(zip64=True))
        return self.info


def write_npz(
    path: Path, records: Iterable[Mapping[str, Array]], *, frames: int, metadata: Mapping[str, Any]
) -> None:
    """Stack each record's arrays by name, frames first, with `metadata` as JSON text.

    The metadata lies first, so that even a file that is cut short can be recognised.
    """
    remaining = iter(records)
    first = next(remaining)
    text = np.array(json.dumps({"format_version": _FORMAT_VERSION, **metadata}))
    with path.open("wb") as file:
        about = last = _Member(file, 0, "metadata", text)
        about.add(text.tobytes())
        members = {}
        for name, array in first.items():
            members[name] = last = _Member(file, last.end, name, array, frames)
        for record in chain([first], remaining):
            for name, member in members.items():
                member.add(np.ascontiguousarray(record[name]).data)
            send_to_disk(file)
        listing = [member.finish() for member in (*members.values(), about)]
        file.seek(last.end)
        with zipfile.ZipFile(file, "w") as archive:  # which writes the directory on closing
            archive.filelist += listing
