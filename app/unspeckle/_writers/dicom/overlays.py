"""Overlay planes (PS3.3 C.9.2): graphics that a scanner keeps apart from the pixels."""

from collections.abc import Callable, Sequence

import numpy as np
from pydicom.dataset import Dataset

from unspeckle._arrays import Mask
from unspeckle._writers.dicom.values import valid_text

_GROUPS = range(0x6000, 0x6020, 2)
_ROWS, _COLUMNS, _FRAMES, _TYPE, _ORIGIN, _FIRST_FRAME = 0x10, 0x11, 0x15, 0x40, 0x50, 0x51
_BITS_ALLOCATED, _BIT_POSITION, _DATA = 0x100, 0x102, 0x3000
_TEXTS = (0x22, 0x45, 0x1500)  # description, subtype and label


def add_overlays(
    dataset: Dataset, source: Dataset, frames: Sequence[int], overlay_of: Callable[[int], Mask]
) -> None:
    """Copy the source's overlay planes if they match what the frames show; else write our own."""
    first = overlay_of(frames[0])
    if not all(np.array_equal(overlay_of(index), first) for index in frames[1:]):
        _add_plane(dataset, _GROUPS[0], first.shape, _packed_frames(frames, overlay_of))
        dataset.add_new((_GROUPS[0], _FRAMES), "IS", len(frames))
        dataset.add_new((_GROUPS[0], _FIRST_FRAME), "US", 1)
        return
    planes = {group: _still_plane(source, group, first.shape) for group in _GROUPS}
    masks = {group: mask for group, mask in planes.items() if mask is not None}
    if not masks or not np.array_equal(np.logical_or.reduce(list(masks.values())), first):
        masks, source = ({_GROUPS[0]: first} if first.any() else {}), Dataset()
    for group, mask in masks.items():
        _add_plane(dataset, group, mask.shape, np.packbits(mask, bitorder="little").tobytes())
        if _text(source, group, _TYPE) == "R":  # a region of interest, not graphics
            dataset[group, _TYPE].value = "R"
        for element in _TEXTS:
            if text := _text(source, group, element):
                dataset.add_new((group, element), "LO", text)


def _text(source: Dataset, group: int, element: int) -> str:
    try:
        value = source[group, element].value
    except Exception:  # absent, or malformed in one of pydicom's many ways
        return ""
    return valid_text("SeriesDescription", value) if isinstance(value, str) else ""  # also an LO


def _still_plane(source: Dataset, group: int, shape: tuple[int, ...]) -> Mask | None:
    """A plane's first frame, laid on the picture."""
    if (group, _DATA) not in source:
        return None
    try:
        bits = source.overlay_array(group).astype(bool)
        top, left = (int(place) - 1 for place in source[group, _ORIGIN].value)
    except Exception:  # pydicom raises many kinds for a malformed plane
        return None
    rows, columns = np.nonzero(bits[0] if bits.ndim == 3 else bits)
    rows, columns = rows + top, columns + left
    inside = (rows >= 0) & (rows < shape[0]) & (columns >= 0) & (columns < shape[1])
    mask = np.zeros(shape, bool)
    mask[rows[inside], columns[inside]] = True
    return mask


def _packed_frames(frames: Sequence[int], overlay_of: Callable[[int], Mask]) -> bytes:
    """Pack the frames' bits. They have no padding, so eight frames fill whole bytes."""
    eights = (frames[start : start + 8] for start in range(0, len(frames), 8))
    stacks = (np.stack([overlay_of(index) for index in eight]) for eight in eights)
    return b"".join(np.packbits(stack, bitorder="little").tobytes() for stack in stacks)


def _add_plane(dataset: Dataset, group: int, shape: tuple[int, ...], bits: bytes) -> None:
    for element, vr, value in (
        (_ROWS, "US", shape[0]),
        (_COLUMNS, "US", shape[1]),
        (_TYPE, "CS", "G"),
        (_ORIGIN, "SS", [1, 1]),
        (_BITS_ALLOCATED, "US", 1),
        (_BIT_POSITION, "US", 0),
        (_DATA, "OW", bits + bytes(len(bits) % 2)),
    ):
        dataset.add_new((group, element), vr, value)
