"""Crisp beside Structure: what each invents and loses in real scans and pictures, and its speed."""

from functools import partial

import numpy as np

import unspeckle
from tests.benchmarks.rows import ECHO_LOOP, SHARED_DATA, Row, side_by_side
from tests.filters.sharpness import ScannerPicture
from unspeckle._evaluate import detail_trials as trials
from unspeckle._evaluate.trials import Candidate
from unspeckle._measure.planted import plant_findings
from unspeckle._measure.split_band import split_band
from unspeckle._simulate.phantoms import THESIS_PSF
from unspeckle._simulate.speckle import simulate_envelope
from unspeckle._simulate.volume import ventricle_phantom

NAMES = ("crisp", "structure")
_SCANS = {
    "duke_fetal_iq.mat": (0, np.s_[:]),
    "duke_phantom_iq.mat": (0, np.s_[:]),
    "MouseLiverRF.mha": (1, np.s_[200:1400]),
}
_PICTURES = (
    *("acuson_sequoia_a4c", "acuson_sequoia_neck", "acuson_plax", "aloka", "esaote", "ge_logiq700"),
    *("ge_vivide95_jpegxl", "hp_psax", "nova", "philips_epiq7", "philips_iu22"),
    *("toshiba_xario_plax", "muscle_00001", "muscle_00020", "muscle_00070", "mindray"),
)
_SEEDS = range(24)


def _row(what, pair, target="", is_met=None, digits=2):
    ours, theirs = pair
    text = f"{ours:.{digits}f} (Structure {theirs:.{digits}f})"
    return Row(what, text, target, is_met and is_met(ours, theirs))


def _at_least(least):
    return f"{least} or more", lambda ours, _: ours >= least


def _at_most(most):
    return f"{most} or less", lambda ours, _: ours <= most


_NO_MORE = "no more than Structure", lambda ours, theirs: ours <= theirs


def _scan_scores(name, frame, rows):
    with unspeckle.open(SHARED_DATA / "iq" / name) as clip:
        iq = clip.iq(frame)[rows]
    looks, planted = split_band(iq), plant_findings(iq)
    for method in NAMES:
        despeckle = partial(unspeckle.despeckle, method=method)
        score = looks.judge(despeckle)
        yield score.over_best_blur_db2, *planted.kept_by(despeckle), *score.specks[:2]


def _scans():
    scores = np.array([list(_scan_scores(name, *where)) for name, where in _SCANS.items()])
    error, faint, bright, _, shown, denied = scores.mean(axis=0).T
    within = "Structure's + 0.1", lambda ours, theirs: ours <= theirs + 0.1
    yield _row("Echoes: error over the best blur, dB²", error, *within)
    yield _row("Echoes: points kept at 15 dB", faint, *_at_least(0.7))
    yield _row("Echoes: points kept at 18 dB", bright, *_at_least(0.95))
    yield _row("Echoes: least cyst contrast kept", scores[..., 3].min(axis=0), *_at_least(0.5))
    yield _row("Echoes: bright specks shown", shown * len(scores), digits=0)
    yield _row("Echoes: share of them denied", denied / shown, *_at_most(0.1))


def _pictures():
    pictures = (ScannerPicture(next(SHARED_DATA.glob(f"*/{name}*"))) for name in _PICTURES)
    left = [[each.sharpness(each.filtered(name)) for name in NAMES] for each in pictures]
    steepness, grain, overshoot = np.moveaxis(left, -1, 0)
    yield _row("Pictures: walls' steepness kept", steepness.mean(axis=0), *_at_least(0.95))
    yield _row("Pictures: the least", steepness.min(axis=0), *_at_least(0.85))
    yield _row("Pictures: grain kept", grain.mean(axis=0), *_at_most(0.5))
    yield _row("Pictures: most overshoot, %", 100 * overshoot.max(axis=0), *_at_most(0.5))


def _simulations():
    def mean(trial, measure, seeds=_SEEDS, preset="published", **options):
        for name in NAMES:
            candidate = Candidate(name, name, unspeckle.METHODS[name].presets.get(preset, {}))
            yield np.mean([trial(candidate, seed, **options)[measure] for seed in seeds])

    dark = mean(trials.speckle_trial, "Of them dark", psf=THESIS_PSF)
    yield _row("False dark spots in 256 x 256 pixels of speckle", dark, *_NO_MORE)
    yield _row("Contrast of cysts of radius 3 px, dB", mean(trials.cyst_trial, "Radius 3 px"))
    for preset in ("published", "medium"):
        flicker = mean(trials.flicker_trial, "Flicker, dB", range(2), preset, frames=12)
        yield _row(f"Flicker of raw echoes at {preset.title()}, dB", flicker, *_NO_MORE)


def _speed():
    speckle = simulate_envelope(np.ones((512, 512)), THESIS_PSF, 0)
    volume = ventricle_phantom((64, 96, 96), (1, 1, 1)).envelope(0)
    picture = ScannerPicture(ECHO_LOOP)
    cases = {
        "512 x 512 of fine speckle": partial(unspeckle.despeckle, speckle),
        "The same at Medium": partial(unspeckle.despeckle, speckle, texture=0.3),
        "A frame of a loop at Medium": picture.filtered,
        "A volume of 64 x 96 x 96": partial(unspeckle.despeckle, volume, spacing_mm=(1, 1, 1)),
    }
    for what, run in cases.items():
        seconds = side_by_side(*((partial(run, name), 3) for name in NAMES), rounds=3)
        yield _row(f"{what}, ms", 1000 * np.array(seconds), *_NO_MORE, digits=1)


def measure():
    yield from _speed()
    yield from _simulations()
    if not SHARED_DATA.exists():
        yield Row("Real files", "skipped: the real scanner files are not beside this checkout")
        return
    yield from _scans()
    yield from _pictures()
