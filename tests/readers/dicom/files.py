"""Small DICOM files made to order."""

import struct
import warnings

import numpy as np
import pydicom
from pydicom import uid
from pydicom.dataset import Dataset, FileMetaDataset
from pydicom.encaps import encapsulate

ROWS, COLUMNS = 24, 32
PIXEL_DATA_TAG = b"\xe0\x7f\x10\x00"


def noise(frames=3, samples=1, dtype=np.uint8, high=256, shape=(ROWS, COLUMNS)):
    size = (frames, *shape) if samples == 1 else (frames, *shape, samples)
    return np.random.default_rng(5).integers(0, high, size).astype(dtype)


def ramps(frames=3):
    """Smooth colour frames, which survive lossy compression, each unlike the others."""
    row, column = np.mgrid[:ROWS, :COLUMNS]
    red, green = 40 + 5 * column, 200 - 5 * row
    planes = [(red, green, np.full_like(red, 30 + 20 * index)) for index in range(frames)]
    return np.moveaxis(np.array(planes, np.uint8), 1, -1).copy()


def to_ycbcr(rgb):
    return pydicom.pixels.convert_color_space(rgb, "RGB", "YBR_FULL")


def item(**attributes):
    dataset = Dataset()
    with warnings.catch_warnings(action="ignore"):
        for keyword, value in attributes.items():
            setattr(dataset, keyword, value)
    return dataset


def region(box=(0, 0, COLUMNS - 1, ROWS - 1), cm=(0.02, 0.02), form=1, data=1, units=(3, 3)):
    """`cm` and `units` are across, then down."""
    return item(
        RegionLocationMinX0=box[0],
        RegionLocationMinY0=box[1],
        RegionLocationMaxX1=box[2],
        RegionLocationMaxY1=box[3],
        RegionSpatialFormat=form,
        RegionDataType=data,
        RegionFlags=0,
        PhysicalUnitsXDirection=units[0],
        PhysicalUnitsYDirection=units[1],
        PhysicalDeltaX=cm[0],
        PhysicalDeltaY=cm[1],
    )


def write(path, frames=None, *, syntax=uid.ExplicitVRLittleEndian, encoded=None, **attributes):
    """Write `frames`, or fragments `encoded` from them. An attribute of None is left out."""
    frames = noise() if frames is None else frames
    bits = 8 * frames.dtype.itemsize
    defaults = {
        "SOPClassUID": uid.UltrasoundMultiFrameImageStorage,
        "SOPInstanceUID": "1.2.3.4.5",
        "StudyInstanceUID": "1.2.3.4",
        "Modality": "US",
        "PatientName": "Secret^Name",
        "NumberOfFrames": len(frames),
        "FrameTime": 40,
        "Rows": frames.shape[1],
        "Columns": frames.shape[2],
        "SamplesPerPixel": 3 if frames.ndim == 4 else 1,
        "PhotometricInterpretation": "RGB" if frames.ndim == 4 else "MONOCHROME2",
        "BitsAllocated": bits,
        "BitsStored": bits,
        "HighBit": attributes.get("BitsStored", bits) - 1,
        "PixelRepresentation": int(frames.dtype.kind == "i"),
        "PixelData": frames.tobytes() if encoded is None else encapsulate(encoded),
    }
    dataset = item(**{k: v for k, v in (defaults | attributes).items() if v is not None})
    known = syntax in uid.AllTransferSyntaxes
    if "PixelData" in dataset and not known:
        dataset["PixelData"].VR, dataset["PixelData"].is_undefined_length = "OB", True
    dataset.file_meta = FileMetaDataset()
    dataset.file_meta.TransferSyntaxUID = syntax if known else uid.JPEG2000MCLossless
    with warnings.catch_warnings(action="ignore"):
        dataset.save_as(path, enforce_file_format=True)
    if not known:  # pydicom will not write a syntax that is newer than itself
        old, new = (_syntax_element(name) for name in (uid.JPEG2000MCLossless, syntax))
        path.write_bytes(path.read_bytes().replace(old, new))
    return path


def _syntax_element(syntax):
    value = syntax.encode() + bytes(len(syntax) % 2)
    return b"\x02\0\x10\0UI" + struct.pack("<H", len(value)) + value


def rle(frame):
    import imagecodecs

    wide = np.atleast_3d(frame).astype(frame.dtype.newbyteorder(">"))
    planes = wide.reshape(wide.shape[0] * wide.shape[1], -1).view(np.uint8).T
    packed = [imagecodecs.packbits_encode(plane.tobytes()) for plane in planes]
    segments = [segment + bytes(len(segment) % 2) for segment in packed]
    starts = 64 + np.cumsum([0, *map(len, segments[:-1])])
    header = np.array([len(segments), *starts], "<u4").tobytes().ljust(64, b"\0")
    return header + b"".join(segments)


def palette(table, entries=None, first=0, bits=16, kind=""):
    """Attributes for a palette whose three channels hold the bytes in `table`."""
    attributes = {"PhotometricInterpretation": "PALETTE COLOR"}
    for name, data in zip(("Red", "Green", "Blue"), table, strict=True):
        count = len(data) // 2 if entries is None else entries
        attributes[f"{name}PaletteColorLookupTableDescriptor"] = [count, first, bits]
        attributes[f"{kind}{name}PaletteColorLookupTableData"] = data
    return attributes
