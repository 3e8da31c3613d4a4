"""The temporal consistency test of the LPND thesis, section 5.4.3, on a moving phantom."""

from itertools import pairwise
from statistics import fmean

import numpy as np
from matplotlib.figure import Figure

from unspeckle._arrays import Array
from unspeckle._evaluate.experiment import Claim, Conclusions, Experiment, Run
from unspeckle._evaluate.figures import charts
from unspeckle._evaluate.tables import Cell, MeanAndSd, ResultTable
from unspeckle._evaluate.trials import NOISY, Candidate, log_grey
from unspeckle._measure.reference_metrics import frame_correlation
from unspeckle._simulate.moving import moving_phantom

_FRAMES, _QUICK_FRAMES = 30, 6
_PUBLISHED = {  # table 5.3, over its three sequences
    (0.1, 1.0, 0.1): "0.975-0.982",
    (0.1, 5.0, 0.1): "0.966-0.977",
    (1.0, 1.0, 1.0): "0.957-0.963",
    (1.0, 5.0, 1.0): "0.946-0.958",
}
_LARGEST_SD = 0.01
_SIMILAR_CURVES = 0.9
_SHARPENED = [
    Candidate(f"LPNDSF ({', '.join(f'{r:g}' for r in ratios)})", "lpndsf", {"shock_ratios": ratios})
    for ratios in _PUBLISHED
]
_CANDIDATES = [NOISY, Candidate("LPND", "lpnd"), *_SHARPENED]


def _run(run: Run) -> Conclusions:
    def trial(seed: int) -> list[list[list[float]]]:
        """Each candidate's correlations, by frame: with the next frame, and with LPND's."""
        frames = moving_phantom(_QUICK_FRAMES if run.quick else _FRAMES, seed).envelope
        loops = [[log_grey(c.filtered(frame).image) for frame in frames] for c in _CANDIDATES]
        return [
            [[frame_correlation(*pair) for pair in pairwise([*loop, loop[0]])] for loop in loops],
            [list(map(frame_correlation, loop, loops[1])) for loop in loops],
        ]

    trials = np.array(run.map(trial, run.seeds))
    with_next, with_lpnd = np.moveaxis(trials, 0, 2)  # each by candidate, seed and frame
    likeness = [fmean(map(frame_correlation, curves, with_next[1])) for curves in with_next]
    # The thesis's sd is over the frames of one sequence.
    steadiness = [MeanAndSd(each.mean(), each.std(axis=1, ddof=1).mean()) for each in with_lpnd]
    rows: list[list[Cell]] = [
        [candidate.label, with_next[place].mean(), None, None, None, None]
        for place, candidate in enumerate(_CANDIDATES)
    ]
    for place, published in enumerate(_PUBLISHED.values(), 2):
        rows[place][2:] = [likeness[place], *steadiness[place], published]
    header = ["Method", "With the next frame", "That curve with LPND's", "With LPND's frame"]
    header += ["Its sd over frames", "With LPND's frame, paper"]
    worst_sd, worst_likeness = max(each.sd for each in steadiness[2:]), min(likeness[2:])
    claims = [
        Claim(
            f"LPNDSF's correlation with LPND is steady over time (sd under {_LARGEST_SD})",
            "at most 0.009",
            f"at most {worst_sd:.4f}",
            bool(worst_sd < _LARGEST_SD),
        ),
        Claim(
            f"LPNDSF's frame-to-frame curve follows LPND's (correlation over {_SIMILAR_CURVES})",
            "0.94 in its example",
            f"at least {worst_likeness:.2f}",
            bool(worst_likeness > _SIMILAR_CURVES),
        ),
    ]
    return Conclusions(
        tables=[ResultTable("correlation", "Correlation of log images", header, rows)],
        claims=claims,
        figures={"curves": _curves(with_next[:, 0])},
    )


def _curves(with_next: Array) -> Figure:
    figure, (axes,) = charts()
    for candidate, curve in zip(_CANDIDATES[1:], with_next[1:], strict=True):
        axes.plot(np.arange(1, curve.size + 1), curve, label=candidate.label)
    axes.set(xlabel="Frame", ylabel="Correlation with the next frame")
    figure.legend(loc="outside right center", frameon=False)
    return figure


EXPERIMENT = Experiment(
    name="temporal",
    title="The LPND thesis's test of temporal consistency",
    method="One cycle, of 30 frames, of a beating chamber with a fast valve. Speckle moves with "
    "the tissue, and is new in each frame in the blood. Every frame is filtered alone. If the "
    "shock filter is consistent, LPNDSF's correlation with LPND stays steady, and the two "
    "methods' frame-to-frame correlations rise and fall together. The thesis used clinical "
    "sequences.",
    seeds=4,
    run=_run,
    rank=50,
)
