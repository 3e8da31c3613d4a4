"""The simulation study of the LPND thesis: sections 4.4.1 and 5.4.1."""

import numpy as np

from unspeckle._arrays import Array, Floats
from unspeckle._evaluate.experiment import Claim, Conclusions, Experiment, Run
from unspeckle._evaluate.figures import gallery
from unspeckle._evaluate.tables import Cell, MeanAndSd, ResultTable
from unspeckle._evaluate.trials import (
    NOISY,
    Candidate,
    Scores,
    beside_published,
    best_claim,
    column,
    compare,
    fidelity,
    paired_p,
    spreads,
)
from unspeckle._measure.region_metrics import cnr
from unspeckle._simulate.phantoms import thesis_phantom

_GUIDED_SRAD = "SRAD with ROI"
_EQUAL_LPND = "LPND, MAE 0.0025"
_CANDIDATES = (
    NOISY,
    Candidate("LPNDSF", "lpndsf"),
    Candidate("LPND", "lpnd"),
    Candidate("NCD", "ncd"),
    Candidate("ND", "nd"),
    Candidate("LPW", "lpw"),
    Candidate("SRAD", "srad"),
    Candidate(_EQUAL_LPND, "lpnd", {"mae": 0.0025}),
    Candidate("NDSF", "ndsf"),
    Candidate("Gaussian, sigma 4", "gaussian", {"sigma": 4.0}),
)
_MEASURES = ("MSE", "beta", "SSIM", "mean CNR")

# Tables 4.1 and 4.2, and for LPNDSF 5.1 and 5.2: the four measures, in order.
_PUBLISHED = {
    "Noisy": (260.5, 0.029, 0.392, 1.09),
    "LPNDSF": (72.9, 0.125, 0.821, 3.72),
    "LPND": (76.9, 0.101, 0.811, 3.43),
    "NCD": (82.5, 0.100, 0.799, 2.74),
    "ND": (86.4, 0.081, 0.793, 2.60),
    "LPW": (93.1, 0.032, 0.754, 2.33),
    "SRAD": (144.1, 0.096, 0.729, 2.62),
}
_PUBLISHED_GAIN_DB = {"SRAD": 1.55, _GUIDED_SRAD: 1.55, "NCD": 1.34}
_RIVALS = {"LPND": ("NCD", "ND", "LPW", "SRAD"), "LPNDSF": ("LPND", "NCD", "SRAD")}
_PAIRS = [(own, rival) for own, rivals in _RIVALS.items() for rival in rivals]
_PAIRS += [("LPNDSF", _EQUAL_LPND), ("LPND", _GUIDED_SRAD), ("LPND", "Gaussian, sigma 4")]


def _run(run: Run) -> Conclusions:
    phantom = thesis_phantom()
    rois = list(phantom.roi_pairs)

    def score(image: Floats) -> dict[str, float]:
        cnrs = {name: cnr(image[t], image[b]) for name, (t, b) in phantom.roi_pairs.items()}
        return fidelity(image, phantom.truth) | cnrs | {"mean CNR": sum(cnrs.values()) / len(cnrs)}

    guided = Candidate(_GUIDED_SRAD, "srad", uniform_roi=phantom.roi_pairs[rois[0]][1])
    scores, images = compare(run, phantom, (*_CANDIDATES, guided), score)
    gains = {pair: _gain_db(scores, *pair, rois) for pair in _PAIRS}
    tables = [
        beside_published(
            "fidelity", "Against the truth", scores, (*_MEASURES, "MSE less offset"), _PUBLISHED
        ),
        ResultTable(
            "cnr",
            "CNR of the envelope, for each pair of ROIs",
            ["Method", *rois],
            [[label, *spreads(measures, rois)] for label, measures in scores.items()],
        ),
        _test_table(scores, gains, rois),
    ]
    figure = gallery({label: images[label] for label in ("Truth", *_PUBLISHED)})
    for pair in phantom.roi_pairs.values():
        for roi, colour in zip(pair, ("#E69F00", "#56B4E9"), strict=True):
            figure.axes[0].contour(roi, [0.5], colors=colour, linewidths=0.8)
    return Conclusions(tables=tables, claims=_claims(scores, gains), figures={"images": figure})


def _gain_db(scores: Scores, own: str, rival: str, rois: list[str]) -> Array:
    return np.mean([20 * np.log10(scores[own][roi] / scores[rival][roi]) for roi in rois], axis=0)


def _test_table(
    scores: Scores, gains: dict[tuple[str, str], Array], rois: list[str]
) -> ResultTable:
    tested = [*_MEASURES[:3], *rois]
    rows: list[list[Cell]] = [
        [
            f"{own} against {rival}",
            MeanAndSd.of(gain_db),
            *(paired_p(scores[own][name], scores[rival][name]) for name in tested),
        ]
        for (own, rival), gain_db in gains.items()
    ]
    header = ["Pair", "CNR gain, dB", *(f"p, {name}" for name in tested)]
    return ResultTable("tests", "CNR gain, and two-sided paired t-tests", header, rows)


def _claims(scores: Scores, gains: dict[tuple[str, str], Array]) -> list[Claim]:
    claims = [
        Claim(
            f"LPND's CNR gain over {rival} is at least as published",
            f"{published_db} dB",
            f"{gains['LPND', rival].mean():.2f} dB",
            bool(gains["LPND", rival].mean() >= published_db),
        )
        for rival, published_db in _PUBLISHED_GAIN_DB.items()
    ]
    for own, rivals in _RIVALS.items():
        for place, name in enumerate(_MEASURES):
            if (own, name) != ("LPND", "beta"):  # the thesis calls these comparable
                claims.append(best_claim(scores, own, rivals, name, column(_PUBLISHED, place)))
    return claims


EXPERIMENT = Experiment(
    name="thesis",
    title="The LPND thesis's simulation",
    method="A 256 x 256 phantom with the thesis's echogenicities and PSF, in a layout of our own. "
    "Each method has its published settings; SRAD has those of its own paper, with q0 decaying or "
    "from an ROI. MSE, beta and SSIM are of the log image at 25 grey levels a neper. CNR is of the "
    "envelope, and its gain is the mean over six pairs of ROIs of 20 log10 of the ratio. Cells are "
    "mean ± sd over seeds. The thesis stops LPNDSF at MAE 0.0025 and LPND at 0.005, so LPND is "
    "also run at 0.0025. 'MSE less offset' leaves out the mean error, which gain would remove.",
    seeds=30,
    run=_run,
    rank=10,
)
