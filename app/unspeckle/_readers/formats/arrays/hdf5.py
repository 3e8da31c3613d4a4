"""HDF5, and the layouts built on it: MATLAB -v7.3, UFF, PICMUS and zea."""

from pathlib import Path

from unspeckle._readers.formats.arrays import picmus, uff, zea
from unspeckle._readers.formats.arrays.choosing import named_contents
from unspeckle._readers.interpretation.signals.recording import Contents, OpenFile
from unspeckle._readers.io.byte_source import DamagedData

_SIGNATURE = b"\x89HDF\r\n\x1a\n"
_MATLAB = b"MATLAB 7.3"


def recognises(path: Path, head: bytes) -> bool:
    is_signed = any(head.startswith(_SIGNATURE, offset) for offset in (0, 512, 1024, 2048))
    return is_signed or head.startswith(_MATLAB)


def contents(file: OpenFile) -> Contents:
    from unspeckle._readers.formats.arrays.hdf5_tree import read_tree

    is_matlab = file.head.startswith(b"MATLAB")
    variables, has_outside_data = read_tree(file, is_matlab)
    try:
        if is_matlab:
            return named_contents("MATLAB", variables, file)
        wanted = file.options.variable
        for layout in (uff, picmus, zea):
            found: Contents | None = layout.contents(variables)
            if found and (not wanted or wanted in found.choices or wanted not in variables):
                return found
        return named_contents("HDF5", variables, file)
    except DamagedData as error:
        if has_outside_data:
            raise DamagedData(
                "it keeps its data in other files, which are never followed"
            ) from error
        raise
