"""Detects whether one of our output files was truncated, as by a copy or a crash."""

import os
import struct
from collections.abc import Callable
from pathlib import Path
from typing import BinaryIO

from unspeckle._dicom_values import SEQUENCE_END_TAG
from unspeckle._runtime.quiet import quiet
from unspeckle._writers.voxel_files import reaches_its_end

_TIFF_TYPE_BYTES = {3: 2, 4: 4, 5: 8}  # of the types that we write; the others take one


def is_whole(path: Path, suffix: str) -> bool:
    check = _CHECKS[suffix]
    try:
        with path.open("rb") as file, quiet("pydicom"), quiet("tifffile"):
            return check(file, os.fstat(file.fileno()).st_size)
    except Exception:  # parsers raise many kinds where the bytes run out
        return False


def _read(file: BinaryIO, position: int, layout: str) -> tuple:
    file.seek(position)
    return struct.unpack(layout, file.read(struct.calcsize(layout)))


def _ends_with(mark: bytes, slack_bytes: int = 0) -> Callable[[BinaryIO, int], bool]:
    """A check that a file ends with `mark`, before at most `slack_bytes` of white space."""

    def check(file: BinaryIO, size: int) -> bool:
        file.seek(size - len(mark) - slack_bytes)
        ending = file.read()
        return (ending.rstrip() if slack_bytes else ending).endswith(mark)

    return check


def _dicom(file: BinaryIO, size: int) -> bool:
    import pydicom

    pydicom.dcmread(file, stop_before_pixels=True)
    [length] = _read(file, file.tell(), "<8xL")
    if length == 0xFFFFFFFF:
        return _ends_with(SEQUENCE_END_TAG + bytes(4))(file, size)
    return bool(file.tell() + length == size)


def _mp4(file: BinaryIO, size: int) -> bool:
    position, kinds = 0, set()
    while position < size:
        length, kind = _read(file, position, ">L4s")
        length = _read(file, position + 8, ">Q")[0] if length == 1 else length
        if length < 8:
            return False
        position += length
        kinds.add(kind)
    return position == size and {b"moov", b"mdat"} <= kinds


def _npz(file: BinaryIO, size: int) -> bool:
    return _read(file, size - 22, "4s18x") == (b"PK\5\6",)


def _tiff(file: BinaryIO, size: int) -> bool:
    import tifffile

    order = "<" if file.read(2) == b"II" else ">"
    [position], pages = _read(file, 4, f"{order}L"), [0]
    while position > pages[-1]:  # a page's entries, and any values that lie apart, must be there
        [count] = _read(file, position, f"{order}H")
        *entries, following = _read(file, position + 2, order + "HHLL" * count + "L")
        for kind, number, offset in zip(entries[1::4], entries[2::4], entries[3::4], strict=True):
            length = number * _TIFF_TYPE_BYTES.get(kind, 1)
            if length > 4 and offset + length > size:
                return False
        pages.append(position)
        position = following
    if len(pages) > 3 and size - pages[-1] < pages[-1] - pages[-2]:  # later pages are all alike
        return False
    file.seek(0)
    with tifffile.TiffFile(file) as tiff:
        first, images = tiff.pages.first, (tiff.imagej_metadata or {}).get("images", 1)
        return not position and first.dataoffsets[0] + images * first.nbytes <= size


_CHECKS: dict[str, Callable[[BinaryIO, int], bool]] = {
    ".dcm": _dicom,
    ".mp4": _mp4,
    **dict.fromkeys((".nii.gz", ".nii", ".nrrd", ".seq.nrrd", ".mha"), reaches_its_end),
    ".png": _ends_with(b"IEND\xaeB`\x82"),
    ".tif": _tiff,
    ".npz": _npz,
    ".pdf": _ends_with(b"%%EOF", 2),
    ".html": _ends_with(b"</html>", 2),
}
