"""Check what a header says of its colours against the picture itself.

Most of an ultrasound picture is grey or lightly tinted. Its detail therefore shows in red, green
and blue alike, but in luma alone of luma and chroma; and it is smoothest in its true order.
"""

from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from unspeckle._arrays import Array
from unspeckle._errors import Option, assumed
from unspeckle._readers.formats.dicom.layout import Layout
from unspeckle._readers.interpretation.display_frames import sample_indices
from unspeckle._readers.io.byte_source import DamagedData
from unspeckle._readers.options import ImportOptions

_ROWS_SAMPLED = 48
_COLUMNS_SAMPLED = 400
_LEAST_STEP = 3  # grey levels; a smaller one may be rounding
_MOST_CHROMA = 48  # of tinted tissue
_FEWEST_STEPS = 60
_LEAST_SHARE = 0.25  # of the steps; noise gives 0.1
_LEAST_LEAD = 4
_CLEARLY_SMOOTHER = 0.85
_PERIOD_BYTES = 256 * 1024


class _ColourEvidence(NamedTuple):
    """The shares of pixel differences that suggest RGB and YCbCr, and the picture's roughness."""

    as_rgb: float
    as_ycbcr: float
    roughness_bits: float

    @property
    def is_rgb(self) -> bool:
        return self.as_rgb > max(_LEAST_SHARE, _LEAST_LEAD * self.as_ycbcr)

    @property
    def is_ycbcr(self) -> bool:
        return self.as_ycbcr > max(_LEAST_SHARE, _LEAST_LEAD * self.as_rgb)


def resolve_colours(
    decode: Callable[[int, Layout], Array],
    count: int,
    layout: Layout,
    options: ImportOptions,
    is_planar: bool | None,
) -> tuple[Layout, tuple[str, ...]]:
    """The layout that gives true colours, and what was assumed. The user's choices come first.

    `is_planar` is the order that the file claims, or None if its codec leaves no doubt.
    """
    if options.colour_space:
        layout = replace(layout, conversions=int(options.colour_space == "ybr"))
    may_reorder = is_planar is not None and not options.colour_layout
    if is_planar is not None and options.colour_layout:
        layout = replace(layout, is_reordered=is_planar != (options.colour_layout == "planar"))
    warnings: list[str] = []
    for index in sample_indices(count) if may_reorder or not options.colour_space else ():
        try:
            if may_reorder and _is_in_other_order(decode, index, layout, bool(is_planar)):
                layout, may_reorder = replace(layout, is_reordered=True), False
                warnings.append(_order_warning(bool(is_planar)))
            if options.colour_space:
                continue
            shown = decode(index, layout)
            evidence = _colour_evidence(shown, layout)
            if evidence.is_rgb:
                break
            stored = decode(index, replace(layout, conversions=0))
        except DamagedData:
            continue
        made = int(not np.array_equal(shown, stored))
        if evidence.is_ycbcr or _colour_evidence(stored, layout).is_rgb:
            needed = made + 1 if evidence.is_ycbcr else 0
            return replace(layout, conversions=needed), (*warnings, _space_warning(made, needed))
    return layout, tuple(warnings)


def appears_subsampled(data: bytes) -> bool | None:
    """Whether 8-bit samples repeat in fours, as 4:2:2 does, or in threes; None if neither."""
    values = np.frombuffer(data, np.uint8)
    values = values[max(len(values) - _PERIOD_BYTES, 0) // 2 :][:_PERIOD_BYTES].astype(np.int16)
    two, three, four = (int(np.abs(values[lag:] - values[:-lag]).sum()) for lag in (2, 3, 4))
    if four < 0.7 * min(two, three):
        return True
    return False if three < 0.7 * four else None


def _is_in_other_order(
    decode: Callable[[int, Layout], Array], index: int, layout: Layout, is_planar: bool
) -> bool:
    claimed, other = (
        _colour_evidence(
            decode(index, replace(layout, conversions=0, is_reordered=is_other)), layout
        )
        for is_other in (False, True)
    )
    # Two flat planes of chroma are smooth in any order, but make sense only as planes.
    if (claimed if is_planar else other).is_ycbcr and not (
        other if is_planar else claimed
    ).is_ycbcr:
        return not is_planar
    share = _CLEARLY_SMOOTHER if claimed.is_rgb or claimed.is_ycbcr else 1
    makes_sense = other.is_rgb or other.is_ycbcr
    return makes_sense and other.roughness_bits < share * claimed.roughness_bits


def _colour_evidence(picture: Array, layout: Layout) -> _ColourEvidence:
    """From the vertical differences at a sample of pixels."""
    rows, columns = picture.shape[:2]
    down, across = max(1, rows // _ROWS_SAMPLED), -(-columns // _COLUMNS_SAMPLED)
    shift = max(layout.bits_stored - 8, 0)
    upper, lower = (
        (picture[chosen, ::across] >> shift).reshape(-1, 3).T.astype(np.int16, order="C")
        for chosen in (slice(0, -1, down), slice(1, None, down))
    )
    steps = lower - upper
    sizes = np.abs(steps)
    largest = sizes.max(axis=0)
    is_step = largest >= _LEAST_STEP
    count = max(int(np.count_nonzero(is_step)), _FEWEST_STEPS)
    is_shared = 3 * np.maximum(steps.min(axis=0), -steps.max(axis=0)) >= largest
    is_luma = (3 * sizes[1:].max(axis=0) <= sizes[0]) & (
        np.abs(upper[1:] - 128).max(axis=0) <= _MOST_CHROMA
    )
    bits = np.log2(1 + np.abs([*steps, *(steps[1:] - steps[0])], dtype=np.float32)).sum(axis=1)
    return _ColourEvidence(
        np.count_nonzero(is_step & is_shared) / count,
        np.count_nonzero(is_step & is_luma) / count,
        float(bits[0] + min(bits[1:3].sum(), bits[3:].sum())),
    )


def _order_warning(is_planar: bool) -> str:
    claimed, found = ("planar", "interleaved") if is_planar else ("interleaved", "planar")
    return assumed(
        f"The colours are labelled {claimed} but look {found}, and are read so.",
        Option("colour_layout", claimed, f"Read as {claimed}"),
    )


def _space_warning(made: int, needed: int) -> str:
    claimed = "YBR" if made else "RGB"
    found = ("RGB", "YBR", "YBR twice over")[needed]
    return assumed(
        f"The colours are labelled {claimed} but look like {found}, and are read so.",
        Option("colour_space", claimed.lower(), f"Read as {claimed}"),
    )
