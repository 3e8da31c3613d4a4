"""NIfTI-1 and NIfTI-2: .nii, .nii.gz, or .hdr with its .img. nibabel reads the header."""

import io
import math
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from unspeckle._arrays import Array
from unspeckle._readers.formats.arrays.sequences import (
    Fields,
    check_surplus,
    lacks_gzip_size,
    sequence_recording,
)
from unspeckle._readers.interpretation.signals.recording import Contents, OpenFile, decode_text
from unspeckle._readers.interpretation.signals.stored_array import Index, StoredArray, stored
from unspeckle._readers.interpretation.volumes.grid_header import MM_PER_UNIT, Axis, GridHeader
from unspeckle._readers.io.byte_source import ByteSource, DamagedData
from unspeckle._readers.io.inflate import InflatedBytes, inflate_start

_GZIP = b"\x1f\x8b"
_HEADER_BYTES = {1: 348, 2: 540}
_MAGIC_AT = {1: 344, 2: 4}
_MOST_EXTENSION_BYTES = 8 * 1024**2
_SPACE_UNITS = {1: "m", 3: "um"}
_TIME_UNITS = {0: "", 8: "s", 16: "ms", 24: "us"}
_COMMENT = 6
_MOST_SHEAR = 1.5e-4
_MOST_SCALE = 1e12
_RAS_TO_LPS = np.array([-1.0, -1.0, 1.0])


def _start(packed: bytes, length: int) -> bytes:
    """The first bytes of a file, unpacked if need be."""
    return inflate_start(packed, length) if packed.startswith(_GZIP) else packed[:length]


def _version(start: bytes) -> int | None:
    for version, at in _MAGIC_AT.items():
        if start[at : at + 4] in (b"n+%d\0" % version, b"ni%d\0" % version):
            return version
    return None


def recognises(path: Path, head: bytes) -> bool:
    """One that is damaged or cut short within its header is known by its name."""
    return path.name.lower().endswith((".nii", ".nii.gz")) or bool(_version(_start(head, 348)))


def contents(file: OpenFile) -> Contents:
    header, fields = _parsed(file)
    count, *lengths = header["dim"].tolist()
    if not 2 <= count <= 7 or min(lengths[:count]) < 1:
        raise DamagedData(f"its dimensions of {lengths[: max(count, 0)]} are not those of an image")
    lengths = lengths[:count]
    if math.prod(lengths[5:]) > 1 or lengths[4:5] not in ([], [1], [3]):
        raise DamagedData("it holds a vector or a tensor at each voxel, which is not an echo")
    lengths = lengths[:5]
    dtype, channels = _sample_type(header)
    shape = (*lengths[::-1], channels)
    source, offset = _voxel_source(file, header)
    size = offset + math.prod(shape) * dtype.itemsize
    is_packed = source.read(0, 2) == _GZIP
    data = InflatedBytes(source, size) if is_packed else source
    samples = stored(data, offset, shape, dtype)

    spatial, origin_mm = _space(header)
    time = Axis.of_time(
        _shortest_decimal(header["pixdim"][4]),
        _TIME_UNITS.get(int(header["xyzt_units"]) & 56, "no time"),
        _shortest_decimal(header["toffset"]),
    )
    if time.time_unit == "ms" and time.step:  # in seconds, as ITK gives it
        time = Axis.of_time(time.step / 1000, "s", time.time_start / 1000)
    axes = [*spatial, time, Axis(role="colour" if lengths[4:] == [3] else "first")][: len(lengths)]
    grid = GridHeader(
        axes=(*axes[::-1], Axis(role="colour" if channels > 1 else "first")),
        origin_mm=origin_mm,
        seems_cut_short=is_packed and lacks_gzip_size(source, size),
        warnings=check_surplus(data, offset, samples),
    )
    samples = _rescaled(samples, header) if channels == 1 else samples
    return Contents.only("NIfTI", sequence_recording(samples, grid, fields, file.options))


def _parsed(file: OpenFile) -> tuple[Any, Fields]:
    """The header, and the fields that our own exports keep in a comment."""
    from nibabel.nifti1 import Nifti1Header
    from nibabel.nifti2 import Nifti2Header

    start = _start(file.data.read(0, _MOST_EXTENSION_BYTES), _MOST_EXTENSION_BYTES)
    version = _version(start)
    if version is None or len(start) < _HEADER_BYTES[version]:
        raise DamagedData("its NIfTI header is cut short or damaged")
    kind, end = (Nifti1Header, Nifti2Header)[version - 1], _HEADER_BYTES[version]
    header = kind(start[:end], check=False)
    fields = Fields()
    fields.put("Description", decode_text(header["descrip"].item()))
    if start[end : end + 1].strip(b"\0"):
        order = "big" if header.endianness == ">" else "little"
        stream = io.BytesIO(start[end + 4 :])
        length, code = (int.from_bytes(stream.read(4), order) for _ in range(2))  # type: ignore[arg-type]
        if code == _COMMENT and length > 8:
            for line in decode_text(stream.read(length - 8).rstrip(b"\0")).split("\n"):
                fields.put(*line.partition("=")[::2])
    return header, fields


def _sample_type(header: Any) -> tuple[np.dtype, int]:
    try:
        dtype = header.get_data_dtype()
    except KeyError:
        dtype = np.dtype("V")
    if dtype.names:
        return np.dtype(np.uint8), len(dtype.names)
    if dtype.kind not in "iufc":
        raise DamagedData(f"its data type, {int(header['datatype'])}, is not supported")
    return dtype, 1


def _voxel_source(file: OpenFile, header: Any) -> tuple[ByteSource, int]:
    offset = float(header["vox_offset"])
    if not 0 <= offset < 2**40:
        raise DamagedData("its NIfTI header is damaged")
    if header["magic"].item().startswith(b"n+"):
        return file.data, max(int(offset), len(header.binaryblock) + 4)
    name = file.path.name.removesuffix(".gz").rpartition(".")[0] + ".img"
    source = file.beside(name) or file.beside(f"{name}.gz")
    if source is None:
        raise DamagedData(f"its data file {name} is missing")
    return source, int(offset)


def _shortest_decimal(number: Any) -> float:
    """The decimal that a 32-bit number stands for."""
    return float(str(np.float32(number)))


def _space(header: Any) -> tuple[list[Axis], tuple[float, float, float]]:
    """The x, y and z axes and the origin. Of two forms, the one that ITK would choose is used."""
    unit = _SPACE_UNITS.get(int(header["xyzt_units"]) & 7, "mm")
    steps = [abs(_shortest_decimal(step)) for step in header["pixdim"][1:4]]
    has_qform, sform_code = header["qform_code"] > 0, int(header["sform_code"])
    affine = None
    if has_qform:
        upright = header.copy()
        upright["pixdim"][:4] = (-1 if header["pixdim"][0] < 0 else 1, 1, 1, 1)
        try:
            affine = upright.get_qform()
        except ValueError:  # a quaternion longer than 1
            has_qform = False
    if (sform_code == 1 and not _is_sheared(header.get_sform())) or (
        sform_code > 0 and not has_qform
    ):
        lengths = np.linalg.norm(header.get_sform()[:3, :3], axis=0)
        if np.isfinite(lengths).all() and lengths[:2].all():
            affine = header.get_sform()
            pairs = zip(steps, lengths, strict=True)
            steps = [
                old if math.isclose(old, n, rel_tol=1e-5) else _shortest_decimal(n)
                for old, n in pairs
            ]
    if affine is None or not np.isfinite(affine).all():
        return [Axis.of_space(step, unit) for step in steps], (0.0, 0.0, 0.0)
    columns = affine[:3].T * _RAS_TO_LPS + 0.0
    x, y, z = (columns[3] * MM_PER_UNIT[unit]).tolist()
    return [Axis.of_space(steps[n], unit, columns[n].tolist()) for n in range(3)], (x, y, z)


def _is_sheared(affine: Array) -> bool:
    """ITK takes the qform in place of a sheared sform."""
    units = affine[:3, :3] / np.maximum(np.linalg.norm(affine[:3, :3], axis=0), 1e-30)
    units = units[:, units.any(axis=0)]  # a single slice may have no third axis
    return bool(np.abs(units.T @ units - np.eye(units.shape[1])).max(initial=0) > _MOST_SHEAR)


def _rescaled(samples: StoredArray, header: Any) -> StoredArray:
    slope, intercept = float(header["scl_slope"]), float(header["scl_inter"])
    intercept = intercept if math.isfinite(intercept) else 0.0
    if not 0 < abs(slope) < math.inf or (slope, intercept) == (1, 0):
        return samples
    if max(abs(slope), abs(intercept)) > _MOST_SCALE or abs(slope) < np.finfo(np.float32).tiny:
        raise DamagedData(
            f"its header is damaged: a scl_slope of {slope:.3g} and a scl_inter of "
            f"{intercept:.3g} take its values out of range"
        )
    dtype = np.result_type(samples.dtype.newbyteorder("="), np.float32)

    def take(index: Index) -> Array:
        return (samples.take(index) * np.float64(slope) + intercept).astype(dtype)

    return replace(samples, dtype=dtype, take=take)
