"""From stored values to grey levels, as the header asks: windows and tables (PS3.3 C.11)."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from pydicom.dataset import Dataset

from unspeckle._arrays import Array
from unspeckle._dicom_values import items_of, number_of, numbers_of, text_of
from unspeckle._readers.formats.dicom.functional_groups import group_items
from unspeckle._readers.formats.dicom.header import Header
from unspeckle._readers.formats.dicom.layout import Layout
from unspeckle._readers.formats.dicom.palette import words_of
from unspeckle._readers.interpretation.display_frames import Levels

CURVE_TOP = 65_535
_MOST_ENTRIES = 65_536


@dataclass(frozen=True)
class GreyScale:
    """Maps stored values to grey: any `curve`, then `levels`, by default the data's."""

    levels: Levels | None
    curve: Callable[[Array], Array] | None = None
    curve_name: str = ""


@dataclass(frozen=True)
class _Table:
    entries: Array
    first_value: int
    top: int

    def apply(self, values: Array) -> Array:
        places = np.clip(np.nan_to_num(values) - float(self.first_value), 0, len(self.entries) - 1)
        return self.entries[np.rint(places).astype(np.intp)]


def are_stated(dataset: Dataset) -> bool:
    return _has_window(dataset) or "VOILUTSequence" in dataset or "ModalityLUTSequence" in dataset


def is_inverted(dataset: Dataset, layout: Layout) -> bool:
    is_inverse = layout.samples == 1 and text_of(dataset, "PresentationLUTShape") == "INVERSE"
    return is_inverse or layout.photometric == "MONOCHROME1"


def grey_scale_of(header: Header, layout: Layout, frame: int) -> GreyScale:
    """One frame's mapping is used for all, so that frames can be compared.

    Eight-bit grey levels are what the scanner's screen showed, so no plain window is put on them.
    """
    whole_range = Levels(0, 2**layout.bits_stored - 1)
    if layout.samples == 3:
        return GreyScale(whole_range)
    dataset, is_signed = header.dataset, layout.dtype.kind == "i"
    voi, rescale = (
        next(iter(group_items(dataset, keyword, frame)), dataset)
        for keyword in ("FrameVOILUTSequence", "PixelValueTransformationSequence")
    )
    slope, intercept = (
        number_of(rescale, "RescaleSlope") or 1,
        number_of(rescale, "RescaleIntercept"),
    )
    modality = _table_of(dataset, "ModalityLUTSequence", header, is_signed)

    def rescaled(values: Array) -> Array:
        return modality.apply(values) if modality else values * float(slope) + intercept

    def curved(name: str, share_of: Callable[[Array], Array]) -> GreyScale:
        def curve(values: Array) -> Array:
            with np.errstate(all="ignore"):
                levels = CURVE_TOP * share_of(rescaled(values).astype(float)).clip(0, 1)
            if values.dtype.kind == "f":
                return np.where(np.isnan(values), np.nan, levels).astype(np.float32)
            return np.rint(levels).astype(np.uint16)

        return GreyScale(Levels(0, CURVE_TOP), curve, name)

    if table := _table_of(voi, "VOILUTSequence", header, is_signed or intercept < 0):
        return curved("VOI table", lambda values: table.apply(values) / table.top)
    centre, width = number_of(voi, "WindowCenter"), number_of(voi, "WindowWidth")
    function = text_of(voi, "VOILUTFunction").upper()
    if function == "SIGMOID" and width > 0:
        return curved("sigmoid window", lambda v: 1 / (1 + np.exp(-4 * (v - centre) / width)))
    start, span = centre - width / 2, width if function == "LINEAR_EXACT" else width - 1
    if modality:
        start, span = (start, span) if span > 0 else (0, modality.top)
        return curved("modality table", lambda values: (values - start) / span)
    if layout.bits_stored <= 8 and layout.dtype.kind == "u":
        return GreyScale(whole_range)
    black = (start - intercept) / slope
    white = black + span / slope
    return GreyScale(Levels(black, white) if span > 0 and 0 < abs(white - black) < 2**40 else None)


def _has_window(dataset: Dataset) -> bool:
    return number_of(dataset, "WindowWidth") > 1


def _table_of(holder: Dataset, keyword: str, header: Header, is_signed: bool) -> _Table | None:
    """The first table of a sequence, unless it is damaged."""
    item = next(iter(items_of(holder, keyword)), None)
    descriptor = numbers_of(item, "LUTDescriptor") if item is not None else []
    if item is None or len(descriptor) != 3:
        return None
    count, first_value, bits = map(int, descriptor)
    count = count % _MOST_ENTRIES or _MOST_ENTRIES
    words = words_of(item, "LUTData", header.byte_order)
    is_packed = bits <= 8 and len(words) == (count + 1) // 2
    entries = (words.view(np.uint8) if is_packed else words)[:count]
    if len(entries) < max(count, 2) or entries.max() == 0:
        return None
    # The declared depth is often that of the words, and not of the values in them.
    used_bits = int(entries.max()).bit_length()
    top = 2 ** (bits if used_bits <= bits < used_bits + 4 else used_bits) - 1
    is_negative = is_signed and first_value >= _MOST_ENTRIES // 2
    return _Table(entries, first_value - _MOST_ENTRIES * is_negative, top)
