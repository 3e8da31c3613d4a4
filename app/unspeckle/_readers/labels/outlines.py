"""Fills a structure that is marked only by a thin line round it."""

import numpy as np

from unspeckle._arrays import Array, Mask
from unspeckle._imaging.tissue.morphology import ConnectedComponents, convex_hull, dilate

_GAP_PX = 2  # half the widest gap that is bridged
_LEAST_GROWTH = 3  # a ring that encloses less than this many times its area is a wall
# Of a line that runs off the picture:
_LEAST_DRAWN_SHARE = 0.58  # of the region's perimeter; a half circle has 0.61
_LEAST_DRAWN_SHARE_IN_ARCS = 0.4
_LEAST_BOW = 0.05  # area under an arc, over its chord squared; a fascia is flatter
_MOST_ELLIPSE_ERROR_PX = 2.0
_MOST_ELONGATION = 2.5


def with_outlines_filled(values: Array) -> tuple[Array, list[str]]:
    """Fill the outlines in (frame, row, column) labels. Also returns the warnings."""
    filled, warnings = values, []
    for label in np.unique(values[values != 0]):
        for index in np.flatnonzero((values == label).any(axis=(1, 2))):
            line = values[index] == label
            if not _is_thin(line):
                break
            inside = _inside(line)
            if inside is None or values[index][inside & ~line].any():
                warnings.append("It has a thin line, which was measured as it is drawn.")
                continue
            filled = values.copy() if filled is values else filled
            filled[index][inside] = label
            warnings.append(
                "It holds only an outline, which was closed along the picture's edge and filled."
                if (inside & ~line & _border_of(line)).any()
                else "It holds only an outline, which was filled."
            )
    return filled, list(dict.fromkeys(warnings))


def _is_thin(line: Mask) -> bool:
    from scipy.ndimage import binary_erosion

    if np.count_nonzero(line.any(axis=0)) + np.count_nonzero(line.any(axis=1)) < 12:
        return False  # a dot
    return bool(binary_erosion(line, iterations=2).sum() <= line.sum() / 20)


def _border_of(mask: Mask) -> Mask:
    border = np.ones_like(mask)
    border[1:-1, 1:-1] = False
    return border


def _inside(line: Mask) -> Mask | None:
    """The line with what it encloses, or None if that is little."""
    for gap_px in (0, _GAP_PX):
        enclosed = _enclosed(dilate(line, gap_px))
        inside = line | dilate(enclosed, gap_px)
        if inside.sum() > _LEAST_GROWTH * line.sum():
            return inside
    ellipse = _ellipse_through(line)
    return ellipse if ellipse is not None and ellipse.sum() > _LEAST_GROWTH * line.sum() else None


def _ellipse_through(line: Mask) -> Mask | None:
    """The filled ellipse, if its centre is in the picture and the line is all that shows of it."""
    from scipy.ndimage import uniform_filter

    # The middle of the line, since its thickness would bias the fit.
    weight, *moments = (
        uniform_filter(line * each, 7, float, "constant")[line]
        for each in (1, *np.indices(line.shape))
    )
    points = np.transpose(moments / weight)
    middle, scale = points.mean(axis=0), points.std(axis=0).max()
    y, x = ((points - middle) / scale).T
    terms = np.column_stack([y * y, y * x, x * x, y, x, np.ones_like(x)])
    conic = np.linalg.svd(terms, full_matrices=False)[2][-1]
    yy, yx, xx, y1, x1, constant = conic * np.sign(conic[0])
    form = np.array([[yy, yx / 2], [yx / 2, xx]])
    least, most = np.linalg.eigvalsh(form)
    if least * _MOST_ELONGATION**2 <= most:
        return None
    centre = np.linalg.solve(form, [-y1 / 2, -x1 / 2])
    centre_px = middle + scale * centre
    slopes = np.hypot(*(2 * form @ np.array([y - centre[0], x - centre[1]])))
    is_near = np.abs(terms @ conic) * scale <= _MOST_ELLIPSE_ERROR_PX * slopes
    if not (is_near.all() and (centre_px >= 0).all() and (centre_px < line.shape).all()):
        return None
    y, x = ((np.arange(size) - at) / scale for size, at in zip(line.shape, middle, strict=True))
    y = y[:, None]
    inside: Mask = yy * y * y + yx * y * x + xx * x * x + y1 * y + x1 * x + constant < 0
    is_drawn = dilate(line, _GAP_PX + 1)[inside & dilate(~inside, 1)]
    return inside | line if is_drawn.size and is_drawn.mean() > 0.95 else None


def _enclosed(line: Mask) -> Mask:
    """The holes in a line, and the parts that it encloses together with the picture's edge."""
    from scipy.ndimage import label

    parts, count = label(~line)  # 4-connected, so that a diagonal step does not leak

    def pixels_in(mask: Mask) -> Array:
        return np.bincount(parts[mask], minlength=count + 1)

    beside = dilate(line, 1)
    drawn, open_px = pixels_in(beside), pixels_in(_border_of(line))
    is_inside = open_px == 0
    is_hollow = pixels_in(beside & convex_hull(line)) > 0.8 * drawn
    if (is_hollow & ~is_inside)[1:].any():
        arcs = ConnectedComponents(line)
        least = _LEAST_DRAWN_SHARE if len(arcs.sizes) == 1 else _LEAST_DRAWN_SHARE_IN_ARCS
        is_inside |= is_hollow & (drawn >= least * (drawn + open_px)) & _are_bowed(arcs)
    is_inside[0] = False
    return is_inside[parts]


def _are_bowed(arcs: ConnectedComponents) -> bool:
    if len(arcs.sizes) > 4:  # a convex outline leaves by each side once at most
        return False
    tops, bottoms, lefts, rights = arcs.bounds()
    under = sum(convex_hull(arcs.mask_of_one(i)).sum() - n for i, n in enumerate(arcs.sizes))
    return bool(under >= _LEAST_BOW * ((bottoms - tops) ** 2 + (rights - lefts) ** 2).sum())
