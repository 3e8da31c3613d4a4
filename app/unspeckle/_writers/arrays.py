"""NumPy .npz files, written a frame at a time."""

import json
import shutil
import tempfile
import zipfile
from collections.abc import Iterable, Mapping
from contextlib import ExitStack
from itertools import chain
from pathlib import Path
from typing import IO, Any

import numpy as np

from unspeckle._arrays import Array

_FORMAT_VERSION = 1


def write_npz(
    path: Path,
    records: Iterable[Mapping[str, Array]],
    *,
    frames: int,
    metadata: Mapping[str, Any],
    spool_folder: Path,
) -> None:
    """Stack each record's arrays by name, frames first, and add `metadata` as JSON text.

    A zip file takes one member at a time, so all arrays but the first wait in `spool_folder`.
    """
    remaining = iter(records)
    first = next(remaining)
    leading, *waiting = first
    with zipfile.ZipFile(path, "w") as archive, ExitStack() as stack:
        spools = {
            name: stack.enter_context(tempfile.TemporaryFile(dir=spool_folder)) for name in waiting
        }
        with _member(archive, leading) as member:
            sinks: dict[str, IO[bytes]] = {leading: member, **spools}
            for name, sink in sinks.items():
                header = np.lib.format.header_data_from_array_1_0(first[name])
                header.update(shape=(frames, *first[name].shape), fortran_order=False)
                np.lib.format.write_array_header_1_0(sink, header)
            for record in chain([first], remaining):
                for name, sink in sinks.items():
                    sink.write(record[name].tobytes())
        for name, spool in spools.items():
            with spool, _member(archive, name) as member:
                spool.seek(0)
                shutil.copyfileobj(spool, member, 1024**2)
        with _member(archive, "metadata") as member:
            text = json.dumps({"format_version": _FORMAT_VERSION, **metadata})
            np.lib.format.write_array(member, np.array(text))


def _member(archive: zipfile.ZipFile, name: str) -> IO[bytes]:
    return archive.open(zipfile.ZipInfo(f"{name}.npy"), "w", force_zip64=True)
