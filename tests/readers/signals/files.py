"""Small files of every signal format, written as their makers write them."""

import gzip
import io
import struct
import tarfile
import zlib

import h5py
import numpy as np
import pytest

from unspeckle._errors import ReadError
from unspeckle._readers.opening import open_clip
from unspeckle._readers.options import ImportOptions

ROWS, LINES = 48, 20
DEPTH_M = np.linspace(0.01, 0.057, ROWS)  # 1 mm steps
X_M = np.linspace(-0.019, 0.019, LINES)  # 2 mm steps
ANGLES_RAD = np.linspace(-0.38, 0.38, LINES)  # 0.04 rad steps


def opened(path, **options):
    return open_clip(path, ImportOptions(**options))


def refusal(path, kind=ReadError, **options):
    with pytest.raises(kind) as caught:
        opened(path, **options)
    message = str(caught.value)
    assert message.startswith(f"{path}: ")
    assert "\n" not in message
    return caught.value.cause


def assert_geometry(clip, depth, lines, radius_mm=None, steering_rad=0.0):
    """`depth` and `lines` are each a start and a step."""
    found = clip.acquisition.geometry
    assert found.calibrated
    steps = (found.depth_start_mm, found.depth_step_mm, found.line_start, found.line_step)
    assert steps == pytest.approx((*depth, *lines), rel=1e-4, abs=1e-5)
    assert found.radius_mm == (None if radius_mm is None else pytest.approx(radius_mm, abs=1e-3))
    assert found.steering_rad == pytest.approx(steering_rad)


def assert_envelope(clip, iq):
    """`iq` is (depth, line) or (frame, depth, line)."""
    expected = np.abs(iq).reshape(-1, *iq.shape[-2:])
    assert clip.domain == "envelope"
    assert (len(clip), clip.rows, clip.columns) == expected.shape
    frames = np.stack(list(clip))
    assert frames.dtype == np.float32
    np.testing.assert_allclose(frames, expected, rtol=1e-5)


def speckle(*frames, rows=ROWS, lines=LINES, seed=0):
    """I/Q of whole numbers, which every sample type holds exactly."""
    parts = np.random.default_rng(seed).normal(0, 900, (2, *frames, rows, lines)).round()
    return parts[0] + 1j * parts[1]


def echoes(rows, lines, carrier=0.125, pulse_samples=8.0, wires=(), seed=0):
    """The analytic signal of speckle, or of lone wires, seen through a Gaussian pulse."""
    scatterers = np.random.default_rng(seed).normal(0, 100, (rows, lines)) * (not wires)
    scatterers[list(wires)] = 1000
    time = np.arange(-60, 61)
    pulse = np.exp(-0.5 * (time / pulse_samples) ** 2 + 2j * np.pi * carrier * time)
    return np.apply_along_axis(np.convolve, 0, scatterers, pulse, "same")


def cell(*values):
    made = np.empty((1, len(values)), object)
    for index, value in enumerate(values):
        made[0, index] = value
    return made


def for_scipy(value):
    if isinstance(value, dict):
        return {key: for_scipy(member) for key, member in value.items()}
    if isinstance(value, list) and isinstance(value[0], dict):
        return np.array([tuple(e.values()) for e in value], [(key, object) for key in value[0]])
    return cell(*value) if isinstance(value, list) else value


def write_mat73(path, variables):
    """Dicts become structs, lists of dicts struct arrays, and other lists cells."""

    def reference(file, value):
        hidden = file.require_group("#refs#")
        return put(hidden, str(len(hidden)), value).ref

    def references(group, name, values):
        made = [[reference(group.file, value)] for value in values]
        return group.create_dataset(name, data=made, dtype=h5py.ref_dtype)

    def put(group, name, value):
        if isinstance(value, dict):
            node, kind = group.create_group(name), "struct"
            for key, member in value.items():
                put(node, key, member)
        elif isinstance(value, list) and isinstance(value[0], dict):
            node, kind = group.create_group(name), "struct"
            for key in value[0]:
                references(node, key, [entry[key] for entry in value])
        elif isinstance(value, list):
            node, kind = references(group, name, value), "cell"
        elif isinstance(value, str):
            node, kind = (
                group.create_dataset(name, data=[[ord(c)] for c in value], dtype="u2"),
                "char",
            )
        else:
            array = np.ascontiguousarray(np.atleast_2d(value).T)
            if array.dtype.kind == "c":
                array = array.view([("real", "f8"), ("imag", "f8")])
            node, kind = group.create_dataset(name, data=array), "double"
        node.attrs["MATLAB_class"] = np.bytes_(kind)
        return node

    with h5py.File(path, "w", userblock_size=512) as file:
        for name, value in variables.items():
            put(file, name, value)
    with path.open("r+b") as file:
        file.write(b"MATLAB 7.3 MAT-file".ljust(124) + b"\x00\x02IM")
    return path


def write_hdf5(path, datasets, attributes=None, **storage):
    """`attributes` are named as in `group@key`."""
    with h5py.File(path, "w") as file:
        for name, value in datasets.items():
            file.create_dataset(name, data=value, **(storage if np.ndim(value) else {}))
        for name, value in (attributes or {}).items():
            owner, key = name.split("@")
            node = file[owner] if owner in file else file.require_group(owner or "/")
            node.attrs[key] = value
    return path


def interleaved(iq):
    """(…, depth, line) I/Q as int16 (…, line, depth, 2)."""
    return np.stack([iq.real, iq.imag], -1).swapaxes(-2, -3).astype("<i2")


def clarius_stream(frames, sample_bytes, lines=LINES, rows=ROWS, interval_ms=50, kind=0):
    stream = struct.pack("<5I", kind, len(frames), lines, rows, sample_bytes)
    for index, frame in enumerate(frames):
        stream += struct.pack("<Q", 10**12 + index * interval_ms * 10**6) + frame.tobytes()
    return stream


def clarius_sidecar(elements=range(LINES), angles=None, probe="", delay=10):
    entries = "".join(
        f"  - {{rx element: {element},tx element: 1.5,angle: {angle} °,duration: 236 µs}}\n"
        for element, angle in zip(elements, angles or [0] * len(elements), strict=True)
    )
    return (
        f"# raw data parameters\n\n{probe}frame rate: 20 Hz\n"
        "tgc: { 0.00mm, 23.00dB }{ 30.00mm, 26.00dB }\n"
        f"sampling rate: 7.7 MHz\ndelay samples: {delay}\nlines:\n{entries}"
    )


def probe_block(radius=0, lens=0, version="v3"):
    return (
        f"probe:\n  version: {version}\n  elements: {LINES}\n  pitch: 300.00\n"
        f"  radius: {radius:.2f}\n  element width: 260.00\n  lens thickness: {lens:.2f}\n"
    )


def lzop(data, block_bytes=1000):
    lzo = pytest.importorskip("lzallright", exc_type=ImportError)  # it does not load under Wine
    packed = b"\x89LZO\x00\r\n\x1a\n" + struct.pack(">8xI12xB", 1, 1) + b"x" + bytes(4)
    for start in range(0, len(data), block_bytes):
        plain = data[start : start + block_bytes]
        block = min(plain, lzo.LZOCompressor().compress(plain), key=len)
        packed += struct.pack(">3I", len(plain), len(block), zlib.adler32(plain)) + block
    return packed + bytes(4)


def tar(members):
    buffer = io.BytesIO()
    with tarfile.open(fileobj=buffer, mode="w") as archive:
        for name, data in members.items():
            entry = tarfile.TarInfo(name)
            entry.size = len(data)
            archive.addfile(entry, io.BytesIO(data))
    return buffer.getvalue()


def sonix(kind, frames, width, height, *, probe=2, tag=b"", sampling_hz=38_500_000):
    bits = 8 * frames[0].nbytes // (width * height)
    fields = (kind, len(frames), width, height, bits, *[0] * 8, probe, 5 * 10**6, sampling_hz, 25)
    header = struct.pack("<19i", *fields, 128, 0)
    return header + b"".join(tag + frame.tobytes() for frame in frames)


def metaimage(array, data_file="LOCAL", compressed=False, **fields):
    kinds = {"uint8": "UCHAR", "int16": "SHORT", "float32": "FLOAT"}
    shape = array.shape[: -1 if "ElementNumberOfChannels" in fields else None]
    fields = {
        "ObjectType": "Image",
        "NDims": len(shape),
        "BinaryDataByteOrderMSB": array.dtype.byteorder == ">",
        "CompressedData": compressed,
        "DimSize": " ".join(map(str, shape[::-1])),
        "ElementType": f"MET_{kinds[array.dtype.name]}",
        **fields,
        "ElementDataFile": data_file,
    }
    header = "".join(f"{key} = {value}\n" for key, value in fields.items()).encode()
    data = zlib.compress(array.tobytes()) if compressed else array.tobytes()
    return header + data if data_file == "LOCAL" else header


def nrrd(array, *lines, encoding="raw", is_attached=True):
    sizes = " ".join(map(str, array.shape[::-1]))
    start = ["NRRD0004", "# a comment: here", f"type: {array.dtype.name}", f"sizes: {sizes}"]
    header = "\n".join([*start, "endian: little", f"encoding: {encoding}", *lines, "", ""]).encode()
    data = gzip.compress(array.tobytes(), mtime=0) if encoding == "gzip" else array.tobytes()
    return header + data if is_attached else header


def written(path, data):
    path.write_bytes(data.encode() if isinstance(data, str) else data)
    return path
