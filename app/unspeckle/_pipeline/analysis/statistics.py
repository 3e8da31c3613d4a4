"""The definitions of the measures, and the statistics of a region's samples."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Literal, TypeAlias

import numpy as np

from unspeckle._arrays import Array, Domain
from unspeckle._imaging.grey import Scale
from unspeckle._measure import region_metrics
from unspeckle._measure.shapes import Roi

Subject: TypeAlias = Literal["ROI", "Profile line", "Whole tissue", "Against the truth"]

FEWEST_PIXELS = 100
FEWEST_SPECKLE_CELLS = 10

# Key: the CSV's heading, and the definition. Subscripts t and b are the target and its background.
MEASURES = {
    "area": ("Area", "of the tissue samples measured"),
    "mean": ("Mean", "in the chosen domain"),
    "sd": ("SD", "standard deviation, in the chosen domain"),
    "snr": ("Speckle SNR", "mean / SD of the envelope; 1.91 for pure speckle"),
    "contrast": ("Contrast (dB)", "20 log10(mean_t / mean_b) of the envelope"),
    "cnr": ("CNR", "|mean_t - mean_b| / sqrt(SD_t^2 + SD_b^2), in the chosen domain"),
    "gcnr": ("gCNR", "1 - the overlap of the two distributions; the same in any domain"),
    "gain": ("CNR gain (dB)", "20 log10(CNR / the original's CNR)"),
    "border": ("Border width", "10-90 % rise in dB across a mask's outline; blur widens it"),
    "edge_width": ("Edge width", "10-90 % rise along the profile line; blur widens it"),
    "fwhm": (
        "FWHM",
        "width of what the line crosses: an echo at -6 dB, or an area at half its contrast",
    ),
    "mse": ("MSE", "against the reference: whole tissue, log image at 25 grey levels a neper"),
    "ssim": ("SSIM", "against the reference: whole tissue, log image at 25 grey levels a neper"),
    "psnr": ("PSNR (dB)", "10 log10(255^2 / MSE) against the truth: whole tissue, in grey levels"),
    "beta": ("Beta", "correlation of the Laplacian with the reference's: whole tissue"),
}
_IN_FULL = {
    "border": "Border, 10–90 %",
    "edge_width": "Edge width, 10–90 %",
    "fwhm": "FWHM at −6 dB",
}


def heading_of(key: str, unit: str = "") -> str:
    """A measure's display heading, which says where a width is taken."""
    name = "Volume" if unit.endswith("³") else _IN_FULL.get(key, MEASURES[key][0])
    return f"{name} ({unit})" if unit else name


@dataclass(frozen=True, kw_only=True)
class Measurement:
    """The numbers for one ROI, line or tissue area of a frame, in a tile or the original (None).

    It holds only the numbers that measure that subject, by the keys of MEASURES.
    """

    frame: int
    tile: int | None
    subject: Subject = "ROI"
    roi: Roi | None = None
    is_label: bool = False  # of a volume; the ROI's shape gives only its bounds
    values: Mapping[str, float]
    pixels: int | None = None
    area_unit: str = ""
    length_unit: str = ""
    warning: str = ""

    def unit_of(self, key: str) -> str:
        return self.area_unit if key == "area" else self.length_unit if key in _IN_FULL else ""


def region_statistics(
    scale: Scale,
    domain: Domain,
    target: Array,
    background: Array | None = None,
    original: Mapping[str, float] | None = None,
) -> dict[str, float]:
    """Statistics of samples in the clip's own values. Those of the `original` give the CNR gain."""
    if target.size < 2:
        return {}

    def converted(samples: Array) -> tuple[Array, Array]:
        chosen, envelope = scale.convert(samples, domain), scale.convert(samples, "envelope")
        return chosen.astype(np.float64), envelope.astype(np.float64)

    own, own_envelope = converted(target)
    values = {
        "mean": float(own.mean()),
        "sd": float(own.std()),
        "snr": region_metrics.speckle_snr(own_envelope),
    }
    if background is not None and background.size >= 2:
        other, other_envelope = converted(background)
        values["contrast"] = region_metrics.contrast_db(own_envelope, other_envelope)
        values["cnr"] = region_metrics.cnr(own, other)
        values["gcnr"] = region_metrics.gcnr(own, other)
        if original and min(values["cnr"], original.get("cnr", 0)) > 0:
            values["gain"] = 20 * math.log10(values["cnr"] / original["cnr"])
    return values


def region_warnings(scale: Scale, values: Array, samples: Array, is_cut: bool) -> str:
    """Warnings about a region. `samples` index `values`; `is_cut` if the ROI leaves the tissue."""
    if samples.size == 0:
        return "holds no tissue"
    doubts = ["leaves the tissue, and only its tissue is measured"] if is_cut else []
    if samples.size < FEWEST_PIXELS:
        doubts.append(f"too small ({samples.size} pixels)")
    elif _speckle_cells(scale, values, samples) < FEWEST_SPECKLE_CELLS:
        doubts.append(f"too small (under {FEWEST_SPECKLE_CELLS} independent speckle cells)")
    return ", ".join(doubts)


def _speckle_cells(scale: Scale, values: Array, samples: Array) -> float:
    """Estimate the independent samples from neighbours' correlation, assuming it is Gaussian."""
    flat = values.ravel()
    own = scale.convert(flat[samples], "db")
    cells, variance = float(samples.size), float(own.var())
    for axis in range(values.ndim) if variance > 0 else ():
        step = math.prod(values.shape[axis + 1 :])
        beside = scale.convert(flat[np.minimum(samples + step, flat.size - 1)], "db")
        correlation = 1 - float(np.nanvar(beside - own)) / (2 * variance)
        if 0.05 < correlation < 1:
            cells /= math.sqrt(math.pi / -math.log(correlation))
    return cells
