"""The three carotid experiments of Yu and Acton's SRAD paper: section IV, tables II and III."""

from collections.abc import Callable

import numpy as np
from scipy.ndimage import sobel

from unspeckle._arrays import Floats
from unspeckle._evaluate.experiment import Claim, Conclusions, Experiment, Run
from unspeckle._evaluate.figures import gallery
from unspeckle._evaluate.tables import Cell, ResultTable
from unspeckle._evaluate.trials import (
    NOISY,
    Candidate,
    Scores,
    beside_published,
    best_claim,
    column,
    compare,
)
from unspeckle._measure.edges import canny
from unspeckle._measure.reference_metrics import figure_of_merit
from unspeckle._simulate.phantoms import Phantom, carotid_phantom

_MODELS = {"I": (20.0, 1.0), "II": (15.0, 1.0), "III": (20.0, 2.0)}  # wall, variance
_AREAS = ("lumen", "tissue", "wall")
_CANDIDATES = (
    NOISY,
    Candidate("Enhanced Lee", "enhanced_lee"),
    Candidate("Enhanced Frost", "enhanced_frost"),
    Candidate("Perona-Malik", "perona_malik", {"diffusivity": "exponential"}),
    Candidate("SRAD", "srad"),
)
_GUIDED_SRAD, _LONGER_SRAD = "SRAD with ROI", "SRAD with ROI, step x 4"
_RIVALS = [candidate.label for candidate in _CANDIDATES[1:-1]]
_PUBLISHED_MERIT = {
    "Noisy": (0.307, 0.303, 0.300),
    "Enhanced Lee": (0.463, 0.403, 0.459),
    "Enhanced Frost": (0.457, 0.424, 0.459),
    "Perona-Malik": (0.471, 0.459, 0.491),
    "SRAD": (0.726, 0.684, 0.696),
}
_PUBLISHED_AREAS = {  # experiment I: the mean and sd of each area
    "Noisy": (1.03, 0.56, 5.30, 2.69, 22.80, 10.61),
    "Enhanced Lee": (1.11, 0.32, 5.72, 1.42, 21.75, 5.37),
    "Enhanced Frost": (1.12, 0.32, 5.74, 1.41, 21.83, 5.30),
    "Perona-Malik": (0.90, 0.20, 4.64, 1.09, 14.65, 3.51),
    "SRAD": (1.19, 0.15, 6.17, 0.70, 18.89, 2.85),
}
_STATISTICS = [f"{area} {statistic}" for area in _AREAS for statistic in ("mean", "sd")]
_THRESHOLDS = np.geomspace(0.02, 1.5, 12)  # a pixel, in units of the tissue's level
_LOW_OVER_HIGH = 0.4


def _automatic_threshold(image: Floats) -> float:
    """The common rule for Canny's high threshold: 70 % of pixels lie below it, on 64 levels."""
    slope = np.hypot(sobel(image, 0), sobel(image, 1)) / 8
    level = slope.max() / 64
    return float(np.ceil(np.quantile(slope, 0.7) / level) * level)


def _scorer(phantom: Phantom) -> Callable[[Floats], dict[str, float]]:
    tissue = phantom.truth[phantom.regions["tissue"]].mean()
    ideal = canny(phantom.truth / tissue, sigma_px=4, low=0.04, high=0.1)

    def merit(image: Floats, high: float) -> float:
        edges = canny(image, sigma_px=0.1, low=_LOW_OVER_HIGH * high, high=high)
        return figure_of_merit(edges, ideal)

    def score(image: Floats) -> dict[str, float]:
        areas = [image[phantom.regions[area]] for area in _AREAS]
        statistics = [float(value) for area in areas for value in (area.mean(), area.std())]
        return dict(zip(_STATISTICS, statistics, strict=True)) | {
            "FOM": merit(image, _automatic_threshold(image)),
            "best FOM": max(merit(image, high) for high in tissue * _THRESHOLDS),
        }

    return score


def _run(run: Run) -> Conclusions:
    results, images = {}, {}
    for name, model in _MODELS.items():
        phantom = carotid_phantom(*model)
        roi = phantom.regions["tissue"]
        guided = (
            Candidate(_GUIDED_SRAD, "srad", uniform_roi=roi),
            Candidate(_LONGER_SRAD, "srad", {"time_step": 0.2}, uniform_roi=roi),
        )
        results[name], images[name] = compare(
            run, phantom, (*_CANDIDATES, *guided), _scorer(phantom)
        )
    merits = {
        label: {f"FOM in {name}": scores[label]["FOM"] for name, scores in results.items()}
        | {"Best FOM in I": results["I"][label]["best FOM"]}
        for label in results["I"]
    }
    tables = [
        beside_published(
            "merit", "Pratt's figure of merit", merits, list(merits["SRAD"]), _PUBLISHED_MERIT
        ),
        _area_table(results),
    ]
    claims = []
    for srad in ("SRAD", _GUIDED_SRAD, _LONGER_SRAD):
        for place, name in enumerate(("I", "II")):
            published = column(_PUBLISHED_MERIT, place) | {srad: _PUBLISHED_MERIT["SRAD"][place]}
            claims.append(best_claim(merits, srad, _RIVALS, f"FOM in {name}", published))
        claims.append(_smoothest_claim(results, srad))
    return Conclusions(tables=tables, claims=claims, figures={"images": gallery(images["I"])})


def _area_table(results: dict[str, Scores]) -> ResultTable:
    rows: list[list[Cell]] = [
        [name, label, *(measures[statistic].mean() for statistic in _STATISTICS)]
        for name, scores in results.items()
        for label, measures in scores.items()
    ]
    rows += [["I, paper", label, *values] for label, values in _PUBLISHED_AREAS.items()]
    return ResultTable(
        "areas", "The envelope in uniform areas", ["Model", "Method", *_STATISTICS], rows
    )


def _smoothest_claim(results: dict[str, Scores], srad: str) -> Claim:
    wins = [
        all(scores[srad][sd].mean() < scores[rival][sd].mean() for rival in _RIVALS)
        for scores in results.values()
        for sd in _STATISTICS[1::2]
    ]
    statement = f"{srad} leaves the lowest sd in nearly every area"
    return Claim(statement, "7 of 9", f"{sum(wins)} of {len(wins)}", sum(wins) >= 7)


EXPERIMENT = Experiment(
    name="carotid",
    title="The SRAD paper's carotid artery",
    method="An artery at 45 degrees in 128 x 128 pixels: lumen 1, tissue 5, and wall 20 (I), 15 "
    "(II), or 20 with the scatterers' variance doubled (III, which only scales I). Methods have "
    "the paper's settings. SRAD is also run with q0 from an ROI in the tissue, and then with four "
    "times the paper's time step. Edges are Canny's, at sigma 0.1 on the envelope, against those "
    "of the truth at sigma 4. The paper gives no thresholds: FOM puts the high one at the 70th "
    "percentile of the gradient, and Best FOM gives each image the best of twelve.",
    seeds=10,
    run=_run,
    rank=20,
)
