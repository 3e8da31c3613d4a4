"""Detects lines of text by their shape alone, without reading them."""

from typing import NamedTuple

import numpy as np

from unspeckle._arrays import Mask
from unspeckle._imaging.tissue.morphology import Box, ConnectedComponents, closed, dilate, opened

LEAST_LETTER_PX = 5
_TALLEST_LETTER = 4  # cells
_TALLEST_WORD = 2.6
_TALLEST_WORD_PX = 22  # in a small picture, which may be cut from a large one
_LEAST_EVEN_SHARE = 0.85
_LEAST_STROKES = 2.2  # met along a row of a word; a caliper with its number has fewer
_MOST_STROKE_GAP = 1.1  # of the height, on average
_LEAST_ALIGNED_SHARE = 0.4


class TextLine(NamedTuple):
    """Marks that stand side by side. `strokes` is how many a row of it meets, on average."""

    box: Box
    strokes: float
    letters_px: int  # the width that its full-height marks span
    aligned_share: float  # of its ink, in marks that stand on one baseline
    is_even: bool = False  # its top and bottom are level, and it is no taller than writing is

    @property
    def height(self) -> int:
        return int(self.box[0].stop - self.box[0].start)

    @property
    def width(self) -> int:
        return int(self.box[1].stop - self.box[1].start)

    @property
    def is_word(self) -> bool:
        return (
            self.is_even
            and self.letters_px >= self.height
            and self.strokes
            >= max(_LEAST_STROKES, self.letters_px / self.height / _MOST_STROKE_GAP)
            and self.aligned_share >= _LEAST_ALIGNED_SHARE
        )


def lines_of(ink: Mask, cell_px: int) -> list[TextLine]:
    """Group the marks into lines.

    Ruled lines are removed first, to free underlined or boxed words.
    """
    tallest = _TALLEST_LETTER * cell_px
    ink = ink & ~opened(ink, (0, tallest)) & ~opened(ink, (tallest // 2, 0))
    marks = ConnectedComponents(ink)
    tops, bottoms, _, _ = marks.bounds()
    ink = marks.mask_of(bottoms - tops <= tallest)
    heights = bottoms - tops
    joined = closed(ink, (0, max(2, cell_px // 3)))
    # Letters may be as far apart as they are high, whatever their size.
    for least in (LEAST_LETTER_PX, 8, 12, 18, 27, 40):
        if (chosen := (heights >= least) & (heights <= tallest)).any():
            joined |= closed(marks.mask_of(chosen), (0, least * 2 // 3))
    groups = ConnectedComponents(joined)
    return [
        _line(ink, box, cell_px)
        if box[0].stop - box[0].start >= LEAST_LETTER_PX
        else TextLine(box, 1, 0, 1)
        for box in groups.boxes()
    ]


def next_to(
    words: list[TextLine], lines: list[TextLine], shape: tuple[int, ...], *, rows_too: bool
) -> list[TextLine]:
    """The short words and lone letters that lie in the same row as known text, or the next."""
    near, found = np.zeros(shape, bool), []
    lines = [line for line in lines if line.height >= LEAST_LETTER_PX]
    while words:
        for word in words:
            near[widened(word.box, word.height * 2 // 3 if rows_too else 0, 2 * word.height)] = True
        tallest = 3 * max(word.height for word in words) // 2
        words = [line for line in lines if line.height <= tallest and near[line.box].any()]
        lines = [line for line in lines if line not in words]
        found += words
    return found


def covering(lines: list[TextLine], shape: tuple[int, ...]) -> Mask:
    """A mask of the lines' boxes, with room for soft edges, accents and a missed letter."""
    mask = np.zeros(shape, bool)
    for line in lines:
        mask[widened(line.box, 2 + line.height // 5, 2 + line.height // 2)] = True
    return mask


def widened(box: Box, down_px: int, across_px: int) -> Box:
    rows, columns = box
    return (
        slice(max(rows.start - down_px, 0), rows.stop + down_px),
        slice(max(columns.start - across_px, 0), columns.stop + across_px),
    )


def _line(ink: Mask, box: Box, cell_px: int) -> TextLine:
    within = ink[box]
    strokes = np.count_nonzero(np.diff(within, axis=1, prepend=False) & within, axis=1)
    marks = ConnectedComponents(dilate(within, (1, 0)) & within.any(axis=0))
    tops, bottoms, lefts, rights = marks.bounds()
    is_tall = bottoms - tops >= 0.55 * len(within)
    if not is_tall.any():
        return TextLine(box, float(strokes.mean()), 0, 0)
    baseline = np.median(bottoms[is_tall])
    is_aligned = is_tall & (np.abs(bottoms - baseline) <= 1 + len(within) // 8)
    # Every stretch of a word about as long as it is high has ink in its upper and lower parts.
    height = len(within)
    is_small = height <= max(_TALLEST_WORD * cell_px, _TALLEST_WORD_PX)
    upper, lower = (
        dilate(np.atleast_2d(part.any(axis=0)), (0, height // 2))
        for part in (within[: height * 2 // 5 + 1], within[height * 3 // 5 :])
    )
    return TextLine(
        box,
        float(np.percentile(strokes, 65)),
        int(rights[is_tall].max() - lefts[is_tall].min()),
        float(marks.sizes[is_aligned].sum() / marks.sizes.sum()),
        is_small and bool(np.mean(upper & lower) >= _LEAST_EVEN_SHARE),
    )
