"""The still phantoms of the papers. Echogenicities are theirs; the layouts are ours."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field

import numpy as np
from scipy.ndimage import distance_transform_edt

from unspeckle._arrays import Array, Floats, Mask
from unspeckle._simulate.speckle import Psf, simulate_envelope

THESIS_PSF = Psf(1.2, 1.5)
CAROTID_PSF = Psf(2.0, 1.5)
BACKGROUND = 10.0
CONTRAST_DETAIL_DB = (-15, -12, -6, -3, 3, 6, 9, 12)

_THESIS_SIZE_PX = 256
_ROI_SHARE_OF_RADIUS = 0.75
_THESIS_ROIS = ("ventricle", "artery", "bright disc", "rectangle", "dark disc", "ellipse")


@dataclass(frozen=True, eq=False)
class Phantom:
    """A speckle-free envelope, the PSF that it is seen through, and where to measure it.

    `regions` are whole structures or uniform areas. `roi_pairs` are (target, background).
    """

    truth: Floats
    psf: Psf
    regions: Mapping[str, Mask] = field(default_factory=dict)
    roi_pairs: Mapping[str, tuple[Mask, Mask]] = field(default_factory=dict)

    def envelope(self, seed: int) -> Floats:
        return simulate_envelope(self.truth, self.psf, seed)


def _grid(rows: int, columns: int) -> tuple[Array, Array]:
    y, x = np.indices((rows, columns), dtype=np.float32)
    return x, y


def _thesis_structures(name: str, x: Array, y: Array) -> list[tuple[str, Mask, float]]:
    """The structures of one cell of the layout, about its centre, in the order of painting."""
    radius = np.hypot(x, y)
    match name:
        case "ventricle":
            return [(name, np.hypot(x / (27 + 0.22 * np.clip(y, -36, 36)), y / 35) <= 1, 2.0)]
        case "artery":
            return [("artery wall", radius <= 29, 20.0), (name, radius <= 22, 2.5)]
        case "rectangle":
            return [(name, (abs(x) <= 28) & (abs(y) <= 19), 25.0)]
        case "bright disc":
            return [(name, radius <= 22, 18.0)]
        case "dark disc":
            return [(name, radius <= 20, 3.5)]
        case "ellipse":
            return [(name, np.hypot(x / 32, y / 18) <= 1, 3.0)]
        case "cysts":
            cysts = [np.hypot(x - at, y) <= size for at, size in ((-24, 3), (-3, 4), (22, 5))]
            return [(name, np.logical_or.reduce(cysts), 1.5)]
        case _:
            return [(name, np.hypot(abs(x) - 14, abs(y) - 14) <= 2, 40.0)]


def thesis_phantom(layout: int = 0) -> Phantom:
    """The 256 x 256 phantom of the LPND thesis, section 4.4.1, with six pairs of circular ROIs.

    Layout 0 is the standard one. Any other shuffles, shifts, turns and shrinks the structures.
    `regions` names each structure, "cysts", "points" and "background" among them.
    """
    x, y = _grid(_THESIS_SIZE_PX, _THESIS_SIZE_PX)
    rng = np.random.default_rng(layout)
    cells = rng.permutation(9) if layout else (0, 2, 3, 8, 5, 6, 1, 7, 4)
    truth = np.full(x.shape, BACKGROUND, np.float32)
    regions: dict[str, Mask] = {}
    for name, cell in zip((*_THESIS_ROIS, "cysts", "points"), cells, strict=False):
        centre = 44.0 + 84 * np.array(divmod(cell, 3))
        turn, scale = 0.0, 1.0
        if layout:
            centre += rng.uniform(-4, 4, 2)
            turn, scale = rng.uniform(0, 2 * math.pi), rng.uniform(0.85, 1)
        local = (x - centre[1] + 1j * (y - centre[0])) * np.exp(1j * turn) / scale
        for part, area, echogenicity in _thesis_structures(name, local.real, local.imag):
            truth[area] = echogenicity
            regions = {other: mask & ~area for other, mask in regions.items()} | {part: area}
    regions["background"] = truth == BACKGROUND
    pairs = {name: _roi_pair(regions[name], regions["background"]) for name in _THESIS_ROIS}
    return Phantom(truth, THESIS_PSF, regions, pairs)


def _roi_pair(structure: Mask, background: Mask) -> tuple[Mask, Mask]:
    """A circle in the structure, and the nearest like it in the background, as far from edges."""
    x, y = _grid(*structure.shape)
    depth_px = distance_transform_edt(structure)
    deepest = np.argmax(depth_px)
    from_centre = np.hypot(x - x.flat[deepest], y - y.flat[deepest])
    has_room = distance_transform_edt(np.pad(background, 1))[1:-1, 1:-1] >= depth_px.max()
    nearest = np.argmin(np.where(has_room, from_centre, np.inf))
    radius_px = _ROI_SHARE_OF_RADIUS * depth_px.max()
    return from_centre <= radius_px, np.hypot(x - x.flat[nearest], y - y.flat[nearest]) <= radius_px


def carotid_phantom(wall: float = 20.0, variance: float = 1.0) -> Phantom:
    """The SRAD paper's 128 x 128 artery at 45 degrees. `regions` are its three test areas.

    `variance` is that of the scatterers, which scales the whole image by its square root.
    """
    x, y = _grid(128, 128)
    across = np.abs(x + y - 127) / math.sqrt(2)
    central = np.abs(x - y) / math.sqrt(2) <= 40
    truth = np.select([across <= 16, across <= 28], [1.0, wall], 5.0) * math.sqrt(variance)
    areas = {"lumen": across <= 10, "tissue": across >= 40, "wall": np.abs(across - 22) <= 3}
    regions = {name: area & central for name, area in areas.items()}
    return Phantom(truth.astype(np.float32), CAROTID_PSF, regions)


def contrast_detail_phantom() -> Phantom:
    """Like the NCD paper's: 128 x 256, with a row of four dark discs over four bright ones."""
    x, y = _grid(128, 256)
    truth = np.full(x.shape, BACKGROUND, np.float32)
    regions = {}
    for index, contrast_db in enumerate(CONTRAST_DETAIL_DB):
        row, column = divmod(index, 4)
        disc = np.hypot(x - 32 - 64 * column, y - 33 - 62 * row) <= 20
        truth[disc] *= 10 ** (contrast_db / 20)
        regions[f"{contrast_db:+d} dB"] = disc
    return Phantom(truth, THESIS_PSF, regions)


def edge_phantom(contrast_db: float = 12.0, psf: Psf = THESIS_PSF) -> Phantom:
    """A straight edge down the middle of 192 x 160 pixels, bright on the right.

    The "uniform" region is the outer half of each side, away from the picture's borders.
    """
    x, y = _grid(192, 160)
    truth = np.where(x < 80, BACKGROUND, BACKGROUND * 10 ** (contrast_db / 20))
    uniform = (np.abs(np.abs(x - 79.5) - 54) <= 18) & (np.abs(y - 95.5) <= 88)
    return Phantom(truth.astype(np.float32), psf, {"uniform": uniform})
