"""NIfTI, NRRD and MetaImage, written a volume or a frame at a time."""

import math
import re
import struct
import zlib
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from itertools import chain
from pathlib import Path
from typing import BinaryIO

import numpy as np

from unspeckle._arrays import Array
from unspeckle._imaging.volume import Vector

_GZIP_LEVEL = 3
_CHUNK_BYTES = 4 * 1024**2
_LONGEST_HEADER = 16 * 1024**2
_MOST_NIFTI_1 = 32_767
_NRRD_TYPES = {"float32": "float", "float64": "double"}
_META_TYPES = {
    **{"i1": "CHAR", "u1": "UCHAR", "i2": "SHORT", "u2": "USHORT", "i4": "INT", "u4": "UINT"},
    **{"i8": "LONG_LONG", "u8": "ULONG_LONG", "f4": "FLOAT", "f8": "DOUBLE"},
}
_SIZE_KEY = "UnspeckleDataBytes"


@dataclass(frozen=True)
class TimeAxis:
    count: int
    step: float
    unit: str  # "s", "ms", or "" if it is not known
    start: float = 0.0


@dataclass(frozen=True, kw_only=True)
class VoxelLayout:
    """A file's axes: two or three of space, x first, in DICOM's frame; then any axis of time.

    `notes` are keys and values of one line each. `times_s` are given if they are known.
    """

    sizes: tuple[int, ...]
    vectors_mm: tuple[Vector, ...]
    origin_mm: Vector
    time: TimeAxis | None
    times_s: Sequence[float] | None
    dtype: np.dtype
    is_colour: bool
    notes: Mapping[str, str]

    @property
    def all_sizes(self) -> tuple[int, ...]:
        return (*self.sizes, self.time.count) if self.time else self.sizes

    @property
    def data_bytes(self) -> int:
        return math.prod(self.all_sizes) * self.dtype.itemsize * (3 if self.is_colour else 1)

    def square(self) -> tuple[Array, Array]:
        """Each axis's step as a row, and the origin, with time as one more dimension."""
        count, spatial = len(self.all_sizes), len(self.sizes)
        steps, origin = np.zeros((count, count)), np.zeros(count)
        steps[:spatial, :spatial] = np.array(self.vectors_mm)[:, :spatial]
        origin[:spatial] = self.origin_mm[:spatial]
        if self.time:
            steps[-1, -1], origin[-1] = self.time.step, self.time.start
        return steps + 0.0, origin + 0.0

    def lines(self, sign: str) -> list[str]:
        """The notes, and each time under the key that PLUS gives it."""
        stamps = {
            f"Seq_Frame{number:04d}_Timestamp": repr(float(time))
            for number, time in enumerate(self.times_s or ())
        }
        notes = {**self.notes, _SIZE_KEY: str(self.data_bytes), **stamps}
        return [f"{key}{sign}{' '.join(value.split())}" for key, value in notes.items()]


def _numbers(values: Iterable[float], separator: str = " ") -> str:
    return separator.join(f"{value:.15g}" for value in values)


def _text(lines: Iterable[str]) -> bytes:
    return "".join(f"{line}\n" for line in lines).encode("ascii", "replace")


def _chunks(layout: VoxelLayout, arrays: Iterable[Array]) -> Iterator[memoryview]:
    for array in arrays:
        stored = np.ascontiguousarray(array, layout.dtype.newbyteorder("<"))
        data = stored.reshape(-1).view(np.uint8).data
        for start in range(0, len(data), _CHUNK_BYTES):
            yield data[start : start + _CHUNK_BYTES]


def _write_gzip(file: BinaryIO, chunks: Iterable[bytes | memoryview], comment: bytes = b"") -> None:
    """Write gzip with a header comment, which the gzip module cannot do."""
    file.write(b"\x1f\x8b\x08" + (b"\x10" if comment else b"\0") + bytes(5) + b"\xff")
    file.write(comment + b"\0" if comment else b"")
    packer, checksum, size = zlib.compressobj(_GZIP_LEVEL, wbits=-zlib.MAX_WBITS), 0, 0
    for chunk in chunks:
        file.write(packer.compress(chunk))
        checksum, size = zlib.crc32(chunk, checksum), size + len(chunk)
    file.write(packer.flush() + struct.pack("<LL", checksum, size % 2**32))


def write_nifti(path: Path, layout: VoxelLayout, arrays: Iterable[Array], is_packed: bool) -> None:
    """Write NIfTI. Time is always the fourth axis, so a layout with time needs three of space."""
    from nibabel.nifti1 import Nifti1Header
    from nibabel.nifti2 import Nifti2Header

    kind = Nifti1Header if max(layout.all_sizes) <= _MOST_NIFTI_1 else Nifti2Header
    header = kind(endianness="<")
    header.set_data_shape(layout.all_sizes)
    header.set_data_dtype("RGB" if layout.is_colour else layout.dtype)
    affine = np.eye(4)
    affine[:3, : len(layout.sizes)] = np.array(layout.vectors_mm).T
    affine[:3, 3] = layout.origin_mm
    affine[:2] *= -1  # NIfTI's x and y run right and anterior
    header.set_qform(affine, "scanner")
    header.set_sform(affine, "scanner")
    time_unit = {"s": "sec", "ms": "msec"}.get(layout.time.unit if layout.time else "")
    header.set_xyzt_units("mm", time_unit)
    if layout.time:
        header["pixdim"][4], header["toffset"] = layout.time.step, layout.time.start
    header.set_slope_inter(1, 0)
    header["descrip"] = _text([layout.notes["Description"].partition(":")[0]])[:79].strip()
    comment = _text(layout.lines(" = "))
    comment += bytes(-(len(comment) + 8) % 16)
    extension = b"\1\0\0\0" + struct.pack("<ll", len(comment) + 8, 6) + comment
    offset = header["vox_offset"] = len(header.binaryblock) + len(extension)
    chunks = chain([header.binaryblock + extension], _chunks(layout, arrays))
    with path.open("wb") as file:
        if is_packed:
            size = f"{_SIZE_KEY} = {offset + layout.data_bytes}"
            _write_gzip(file, chunks, _text([size, layout.notes["Description"]])[:2048])
        else:
            file.writelines(chunks)


def write_nrrd(path: Path, layout: VoxelLayout, arrays: Iterable[Array], is_sequence: bool) -> None:
    """Write NRRD: with time as one more dimension for ITK, or as a sequence for 3D Slicer."""
    (steps, origin), time = layout.square(), layout.time
    spatial, more = len(layout.sizes), []
    units, kinds = ['"mm"'] * spatial, ["domain"] * spatial
    if time and is_sequence:
        steps, origin = steps[:-1, :-1], origin[:-1]
        blanks = '"" ' * (spatial + layout.is_colour)
        label, unit = ("time", "s") if layout.times_s else ("frame", "")
        more = [f'labels: {blanks}"{label}"', f'units: {blanks}"{unit}"']
        more += [f"axis {spatial} index type:=numeric"]  # Slicer does not count a colour axis
        more += [f"axis {spatial} index values:={_numbers(layout.times_s or range(time.count))}"]
        kinds.append("list")
    elif time:
        kinds.append("time")
        units.append(f'"{time.unit}"')
    directions = [f"({_numbers(step, ',')})" for step in steps] + ["none"] * ("list" in kinds)
    is_named = len(steps) == spatial == 3
    colour = int(layout.is_colour)
    lines = [
        "NRRD0005",
        f"type: {_NRRD_TYPES.get(layout.dtype.name, layout.dtype.name)}",
        f"dimension: {len(kinds) + colour}",
        "space: left-posterior-superior" if is_named else f"space dimension: {len(steps)}",
        f"sizes: {_numbers([3] * colour + list(layout.all_sizes))}",
        f"space directions: {' '.join(['none'] * colour + directions)}",
        f"kinds: {' '.join(['RGB-color'] * colour + kinds)}",
        "endian: little",
        "encoding: gzip",
        f"space units: {' '.join(units)}",
        f"space origin: ({_numbers(origin, ',')})",
    ]
    with path.open("wb") as file:
        file.write(_text([*lines, *more, *layout.lines(":="), ""]))
        _write_gzip(file, _chunks(layout, arrays))


def write_metaimage(path: Path, layout: VoxelLayout, arrays: Iterable[Array]) -> None:
    steps, origin = layout.square()
    lengths = np.linalg.norm(steps, axis=1)
    lines = [
        "ObjectType = Image",
        f"NDims = {len(steps)}",
        "BinaryData = True",
        "BinaryDataByteOrderMSB = False",
        "CompressedData = False",
        f"TransformMatrix = {_numbers((steps / lengths[:, None]).ravel())}",
        f"Offset = {_numbers(origin)}",
        f"ElementSpacing = {_numbers(lengths)}",
        f"DimSize = {_numbers(layout.all_sizes)}",
        f"ElementNumberOfChannels = {3 if layout.is_colour else 1}",
        f"ElementType = MET_{_META_TYPES[layout.dtype.str[1:]]}",
    ]
    if layout.time:
        lines += [f"Kinds = {'domain ' * len(layout.sizes)}time"]
        lines += [f"TimeUnits = {layout.time.unit}"] if layout.time.unit else []
    with path.open("wb") as file:
        file.write(_text([*lines, *layout.lines(" = "), "ElementDataFile = LOCAL"]))
        file.writelines(_chunks(layout, arrays))


def reaches_its_end(file: BinaryIO, size: int) -> bool:
    """Whether a file that we wrote in one of these formats holds all its data."""
    head = file.read(_LONGEST_HEADER)
    stated = re.search(rb"%b\W+(\d+)" % _SIZE_KEY.encode(), head)
    if stated is None:
        return False
    if head.startswith((b"\x1f\x8b", b"NRRD")):
        file.seek(size - 4)
        return int.from_bytes(file.read(4), "little") == int(stated[1]) % 2**32
    if head.startswith(b"ObjectType"):
        return size == head.index(b"= LOCAL\n") + 8 + int(stated[1])
    header_bytes = int.from_bytes(head[:4], "little") + 4
    extension_bytes = int.from_bytes(head[header_bytes : header_bytes + 4], "little")
    return size == header_bytes + extension_bytes + int(stated[1])
