"""How the header says that the samples are stored."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from unspeckle._dicom_values import integer_of, text_of
from unspeckle._readers.formats.dicom.header import Header
from unspeckle._readers.io.byte_source import DamagedData


@dataclass(frozen=True)
class Layout:
    frames: int
    rows: int
    columns: int
    samples: int
    dtype: np.dtype[Any]  # in the file's byte order
    bits_stored: int
    high_bit: int
    photometric: str
    is_planar: bool
    # Where the header is overruled:
    is_reordered: bool = False  # planar if it says interleaved, and the reverse
    conversions: int | None = None  # how many times YCbCr is turned into RGB

    @property
    def frame_bytes(self) -> int:
        return self.rows * self.columns * self.samples * self.dtype.itemsize

    @property
    def is_ycbcr(self) -> bool:
        """YBR_RCT and YBR_ICT are left out: they name what a codec does and undoes by itself."""
        return self.photometric.startswith(("YBR_FULL", "YBR_PARTIAL"))


def layout_of(header: Header) -> Layout:
    dataset = header.dataset
    photometric = text_of(dataset, "PhotometricInterpretation").upper()
    samples = integer_of(dataset, "SamplesPerPixel", 3 if photometric[:3] in ("RGB", "YBR") else 1)
    if samples not in (1, 3) or photometric in ("HSV", "CMYK", "ARGB"):
        raise DamagedData(f"its colour model, with {samples} samples a pixel, is not supported")
    bits = integer_of(dataset, "BitsAllocated", 8)
    is_float = header.pixels is not None and header.pixels.is_float
    if bits not in ((32, 64) if is_float else (8, 16, 32)):
        raise DamagedData(f"its {bits}-bit samples are not supported")
    is_signed = samples == 1 and integer_of(dataset, "PixelRepresentation") == 1
    kind = "f" if is_float else "i" if is_signed else "u"
    stored = integer_of(dataset, "BitsStored", bits)
    stored = stored if 1 <= stored <= bits and not is_float else bits
    high_bit = integer_of(dataset, "HighBit", stored - 1)
    return Layout(
        frames=integer_of(dataset, "NumberOfFrames") or 1,
        rows=integer_of(dataset, "Rows"),
        columns=integer_of(dataset, "Columns"),
        samples=samples,
        dtype=np.dtype(f"{header.byte_order}{kind}{bits // 8}"),
        bits_stored=stored,
        high_bit=high_bit if stored <= high_bit + 1 <= bits else stored - 1,
        photometric=photometric,
        is_planar=integer_of(dataset, "PlanarConfiguration") == 1,
    )
