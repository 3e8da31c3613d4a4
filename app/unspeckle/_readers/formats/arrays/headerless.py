"""Headerless samples, described by import options, and the errors for unknown files."""

import re
from dataclasses import replace
from types import ModuleType

import numpy as np

from unspeckle._errors import Note, Option, ReadError, joined
from unspeckle._readers.formats.arrays import metaimage, nrrd
from unspeckle._readers.interpretation.signals.axes import given_shape, guessed_lines
from unspeckle._readers.interpretation.signals.guessing import LINE_SEARCH_SAMPLES
from unspeckle._readers.interpretation.signals.recording import (
    Contents,
    OpenFile,
    Recording,
    decode_text,
)
from unspeckle._readers.interpretation.signals.stored_array import StoredArray, paired, stored
from unspeckle._readers.io.archives import is_tar, is_zip
from unspeckle._readers.io.byte_source import ByteSource
from unspeckle._readers.options import PICTURE_OPTIONS, ChoicesNeeded

_SUFFIXES = (".raw", ".bin", ".dat", ".iq", ".rf")
_FEWEST_BYTES = 256
_HEADER_TAIL_BYTES = 4096
_OTHER_FORMATS = {
    b"%PDF": "a PDF document, not an image",
    b"\x1f\x8b": "compressed with gzip, so unpack it first",
    b"BZh": "compressed with bzip2, so unpack it first",
    b"\xfd7zXZ": "compressed with xz, so unpack it first",
    b"7z\xbc\xaf": "a 7-Zip archive, so unpack it first",
    b"Rar!": "a RAR archive, so unpack it first",
    b"\x89LZO": "compressed with lzop, so unpack it first",
    b"version https://git-lfs": "a Git LFS pointer, not the data itself",
}
_EXPECTED = {
    ".dcm": "DICOM",
    ".mat": "MATLAB (version 5 or later)",
    ".npy": "NumPy",
    ".npz": "NumPy",
    ".h5": "HDF5",
    ".hdf5": "HDF5",
    ".uff": "HDF5",
    ".mha": "MetaImage",
    ".mhd": "MetaImage",
    ".nrrd": "NRRD",
}


def header_for(file: OpenFile) -> tuple[ModuleType, OpenFile] | None:
    """The format and the detached header that describe this file, if one beside it names it."""
    for module, suffixes in ((metaimage, (".mhd", ".igs.mhd")), (nrrd, (".nhdr", ".igs.nhdr"))):
        for name in (file.path.stem + suffix for suffix in suffixes):
            header = file.beside(name) if name != file.path.name else None
            if header is None:
                continue
            head = header.read(0, _HEADER_TAIL_BYTES)
            tail = header.read(max(0, header.size - _HEADER_TAIL_BYTES), _HEADER_TAIL_BYTES)
            names_it = file.path.name.lower() in (decode_text(head) + decode_text(tail)).lower()
            if names_it and module.recognises(file.path, head):
                return module, replace(file, head=head, data=header)
    return None


def contents(file: OpenFile) -> Contents:
    options = file.options
    if not options.sample_type:
        raise _refusal(file)
    dtype = np.dtype(options.sample_type).newbyteorder(">" if options.byte_order == "big" else "<")
    offset = options.offset_bytes or 0
    total, spare_bytes = divmod(file.data.size - offset, dtype.itemsize)
    if total < 1 or spare_bytes:
        raise ChoicesNeeded(
            file.path,
            Note(
                f"its {file.data.size:,} bytes, less ",
                Option("offset_bytes", offset),
                f", are not a whole number of {options.sample_type} samples",
            ),
        )
    imaginary = _quadrature_file(file)

    def array(shape: tuple[int, ...]) -> StoredArray:
        real = stored(file.data, offset, shape, dtype)
        return paired(real, stored(imaginary, offset, shape, dtype)) if imaginary else real

    warnings = ("Q is read from the matching imag file beside this one.",) if imaginary else ()
    if options.shape:
        samples = array(given_shape(file.path, options.shape, total))
        recording = Recording(samples=samples, was_flat=True, warnings=warnings)
    else:
        start = array((min(total, LINE_SEARCH_SAMPLES),)).whole()
        shape, axes, guess = guessed_lines(file.path, start, total, options)
        recording = Recording(
            samples=array(shape), axes=axes, warnings=warnings, assumptions=(guess,)
        )
    return Contents.only("Headerless samples", recording)


def _quadrature_file(file: OpenFile) -> ByteSource | None:
    """The file of Q for a file of I, as scan_IQimag.bin is for scan_IQreal.bin."""
    match = re.fullmatch(r"(.*)real(\.[^.]*)?", file.path.name, re.IGNORECASE)
    other = file.beside(f"{match[1]}imag{match[2] or ''}") if match else None
    return other if other and other.size == file.data.size else None


def _refusal(file: OpenFile) -> ReadError:
    path, head, suffix = file.path, file.head, file.path.suffix.lower()
    other_format = next(
        (kind for magic, kind in _OTHER_FORMATS.items() if head.startswith(magic)), None
    )
    if other_format:
        return ReadError(path, f"it is {other_format}")
    if is_zip(head) or is_tar(head):
        return ReadError(
            path, "it is an archive of neither NumPy nor Clarius data; unpack it first"
        )
    if re.search(rb"[\x00-\x08\x0e-\x1f\xf8-\xff]", head) is None and len(set(head)) > 1:
        return ReadError(path, "it holds text, not an image")
    if file.data.size < _FEWEST_BYTES:
        return ReadError(path, f"it is cut short or not an image, at only {file.data.size} bytes")
    if suffix in _SUFFIXES or file.options.unused(*PICTURE_OPTIONS):
        return ChoicesNeeded(
            path,
            Note(
                "it has no header that says what it holds, so give ",
                joined(" and ", map(Option, ("sample_type", "shape"))),
                ", and if need be ",
                joined(", ", map(Option, ("offset_bytes", "byte_order", "axes"))),
                " and ",
                Option("signal"),
            ),
        )
    if suffix in _EXPECTED:
        return ReadError(
            path, f"despite its name it is not {_EXPECTED[suffix]}, or any known format"
        )
    return ReadError(path, "it is not DICOM, a picture, a video or any known signal format")
