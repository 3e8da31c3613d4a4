"""The NCD paper's contrast-detail comparison (table I), and its pseudo-biased form (figure 8)."""

import math
from functools import partial

import numpy as np
from matplotlib.figure import Figure

from unspeckle._arrays import Array, Floats
from unspeckle._evaluate.experiment import Claim, Conclusions, Experiment, Run
from unspeckle._evaluate.figures import charts, gallery
from unspeckle._evaluate.tables import Cell, ResultTable
from unspeckle._evaluate.trials import (
    NOISY,
    Candidate,
    beside_published,
    best_claim,
    column,
    compare,
    fidelity,
    log_grey,
)
from unspeckle._measure.reference_metrics import mse
from unspeckle._simulate.phantoms import Phantom, contrast_detail_phantom

_PAPER_STEPS = {"time_step": 2.0, "iterations": 3}
_CANDIDATES = (
    NOISY,
    Candidate("NCD", "ncd", _PAPER_STEPS),
    Candidate("WS", "wavelet", {"gain": False}),
    Candidate("WSCE", "wavelet", {"gain": True}),
    Candidate("AWMF", "awmf"),
    Candidate("NCD, MAE rule", "ncd"),
    Candidate("WS, threshold 2.6", "wavelet", {"gain": False, "threshold": 2.6}),
    Candidate("Gaussian, sigma 4", "gaussian", {"sigma": 4.0}),
)
_PUBLISHED_MSE = {"NCD": (121,), "WS": (132,), "WSCE": (271,), "AWMF": (280,)}
# The geometric mean of Rayleigh speckle over its mean: what averaging the log image gives.
_LOG_MEAN = 2 * math.exp(-np.euler_gamma / 2) / math.sqrt(math.pi)

_FORMS = {"Unbiased": False, "Pseudo-biased": True}
_STEPS, _QUICK_STEPS = (1, 2, 4, 8, 12, 20, 40, 100), (1, 20)
_STEPS_SHOWN = 20  # by the paper
_LONG_TIME_STEP = 3.0
_SETTLED_RISE = 1.1  # the most that MSE may rise from its least, in a form that has stopped


def _run(run: Run) -> Conclusions:
    phantom = contrast_detail_phantom()
    reference = (_LOG_MEAN * phantom.truth).astype(np.float32)
    scores, images = compare(run, phantom, _CANDIDATES, partial(fidelity, truth=reference))
    measures = ("MSE", "beta", "SSIM")
    steps = _QUICK_STEPS if run.quick else _STEPS
    errors, changes = _evolution(run, phantom, reference, steps)
    rows: list[list[Cell]] = [
        [count, *errors[:, place], *changes[:, place]] for place, count in enumerate(steps)
    ]
    header = ["Steps", *(f"{form}, {what}" for what in ("MSE", "MAE") for form in _FORMS)]
    return Conclusions(
        tables=[
            beside_published("fidelity", "Against the reference", scores, measures, _PUBLISHED_MSE),
            ResultTable("evolution", "NCD left running, in time steps of 3", header, rows),
        ],
        claims=[
            best_claim(scores, "NCD", ("WS", "WSCE", "AWMF"), "MSE", column(_PUBLISHED_MSE, 0)),
            *(_settled_claim(steps, errors, n) for n in steps if n in (_STEPS_SHOWN, _STEPS[-1])),
        ],
        figures={"images": gallery(images, columns=3), "evolution": _curves(steps, errors)},
    )


def _evolution(run: Run, phantom: Phantom, reference: Floats, steps: tuple[int, ...]) -> Array:
    """The MSE, and the MAE of the last step, of each form after each number of steps."""

    def after(envelope: Floats, biased: bool, count: int) -> tuple[float, float]:
        values = {"pseudo_biased": biased, "iterations": count, "time_step": _LONG_TIME_STEP}
        result = Candidate("NCD", "ncd", values).filtered(envelope)
        return mse(log_grey(result.image), log_grey(reference)), result.convergence[0].mae[-1]

    def trial(seed: int) -> list[list[tuple[float, float]]]:
        envelope = phantom.envelope(seed)
        return [[after(envelope, biased, count) for count in steps] for biased in _FORMS.values()]

    return np.moveaxis(np.mean(run.map(trial, run.seeds), axis=0), -1, 0)


def _settled_claim(steps: tuple[int, ...], errors: Array, count: int) -> Claim:
    unbiased_rise, biased_rise = errors[:, steps.index(count)] / errors.min(axis=1)
    return Claim(
        f"The pseudo-biased form stops by itself: MSE within 10 % of its least at step {count}",
        "in pictures" if count <= _STEPS_SHOWN else "not shown",
        f"{biased_rise:.2f} times; unbiased {unbiased_rise:.2f}",
        bool(biased_rise <= _SETTLED_RISE),
    )


def _curves(steps: tuple[int, ...], errors: Array) -> Figure:
    figure, (axes,) = charts()
    for form, curve in zip(_FORMS, errors, strict=True):
        axes.semilogx(steps, curve, marker="o", label=form)
    axes.set_xticks(steps, [str(count) for count in steps])
    axes.minorticks_off()
    axes.set(xlabel="Steps of NCD", ylabel="MSE", ylim=(0, None))
    axes.legend(frameon=False)
    return figure


EXPERIMENT = Experiment(
    name="contrast",
    title="The NCD paper's contrast-detail phantom",
    method="Eight discs from -15 to +12 dB in 128 x 256 pixels, simulated where the paper scanned "
    "a real phantom. As there, the reference holds each region's mean of the log image; the scale "
    "is 25 grey levels a neper. NCD takes the paper's three steps of 2, and also the thesis's MAE "
    "rule. WS and WSCE are wavelet shrinkage without and with its gain, at Zong's settings.",
    seeds=10,
    run=_run,
    rank=30,
)
