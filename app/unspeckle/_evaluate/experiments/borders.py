"""The wavelet paper's claim, section V: borders are found more consistently after its filter."""

import math
from itertools import product

import numpy as np
from scipy.ndimage import gaussian_filter1d, map_coordinates

from unspeckle._arrays import Array
from unspeckle._evaluate.detail_measures import decibels
from unspeckle._evaluate.experiment import Claim, Conclusions, Experiment, Run
from unspeckle._evaluate.tables import Cell, MeanAndSd, ResultTable, as_text
from unspeckle._evaluate.tracing import STEP_MM, Tracer
from unspeckle._evaluate.trials import NOISY, SIGNIFICANCE, Candidate, paired_p
from unspeckle._filters.declaration import Value
from unspeckle._filters.registry import METHODS, preset_values
from unspeckle._simulate.heart import END_SYSTOLE, Heart, Pose, grid_coordinates, steady_scatterers

# Section V's settings. It has a gain slope of 8 on level 3 and 40 on level 4; this lies between.
_CLINICAL: dict[str, Value] = {
    "threshold": 0.15,
    "threshold_decrease": 0.03,
    "smooth_finest": True,
    "gain_offset": 0.01,
    "gain_cut": 0.05,
    "gain_start": 0.05,
    "gain_end": 0.55,
    "gain_slope": 18.0,
}
_PAPERS = Candidate("Wavelet, as in the study", "wavelet", _CLINICAL)
_CANDIDATES = (
    NOISY,
    _PAPERS,
    Candidate("Wavelet, Medium", "wavelet", preset_values(METHODS["wavelet"], "medium")),
    Candidate("Gaussian, sigma 2", "gaussian"),
    Candidate("LPND", "lpnd"),
    Candidate("Structure", "structure"),
    Candidate("Crisp", "crisp"),
)
_HAZE = {"good": 0.0, "poor": 0.4}  # in the muscle's amplitude
_PUBLISHED_MM = {"good": (1.60, 1.53), "poor": (2.61, 2.10)}  # table II, endocardium
_TRACERS = (Tracer(sigma_mm=0.7), Tracer(sigma_mm=1.5))
_RAYS, _RAY_MM = 64, 60.0
_VALVE_HALF_ANGLE_RAD = math.radians(35)  # towards the mitral valve there is no wall to trace
_GUESS_ERROR_MM, _GUESS_SIGMA_RAYS = 2.0, 5.0
_MEASURES = ("Between tracers, mm", "Between scans, mm", "From the truth, mm")


def _rays(pose: Pose) -> tuple[list[Array], Array]:
    """Where rays from the ventricle's centre lie on the grid, and the wall's distance on each."""
    centre = pose.ventricle_mm.mean(axis=0)
    x, y = (pose.ventricle_mm - centre).T
    angles = np.linspace(_VALVE_HALF_ANGLE_RAD, 2 * math.pi - _VALVE_HALF_ANGLE_RAD, _RAYS)
    outline_mm = np.interp(angles, np.arctan2(x, y), np.hypot(x, y), period=2 * math.pi)
    along_mm = np.arange(0, _RAY_MM, STEP_MM)
    places = grid_coordinates(
        centre[0] + np.outer(np.sin(angles), along_mm),
        centre[1] + np.outer(np.cos(angles), along_mm),
    )
    # Trabeculae and the papillary muscle stand in from the smooth outline.
    is_wall = map_coordinates(pose.blood, places, order=1) < 0.5
    return places, np.where(is_wall.any(axis=1), along_mm[is_wall.argmax(axis=1)], outline_mm)


def _guess(wall_mm: Array, rng: np.random.Generator) -> Array:
    error = gaussian_filter1d(rng.normal(size=_RAYS), _GUESS_SIGMA_RAYS)
    return gaussian_filter1d(wall_mm, 1.5) + _GUESS_ERROR_MM * error / np.sqrt(np.mean(error**2))


def _scores(pose: Pose, haze: float, rng: np.random.Generator) -> list[list[float]]:
    places, wall_mm = _rays(pose)
    scans = [pose.envelope(steady_scatterers(rng), rng, haze) for _ in range(2)]
    guesses = [_guess(wall_mm, rng) for _ in _TRACERS]
    scores = []
    for candidate in _CANDIDATES:
        rays = [
            map_coordinates(decibels(candidate.filtered(s).image), places, order=1) for s in scans
        ]
        traced = np.array(
            [[t.trace(r, guess) for t, guess in zip(_TRACERS, guesses, strict=True)] for r in rays]
        )
        gaps = (np.diff(traced, axis=1), np.diff(traced, axis=0), traced - wall_mm)
        scores.append([float(np.abs(gap).mean()) for gap in gaps])
    return scores


def _run(run: Run) -> Conclusions:
    def trial(seed: int) -> Array:
        rng = np.random.default_rng(seed)
        heart = Heart(rng)
        poses = [heart.pose(phase) for phase in ((0.0,) if run.quick else (0.0, END_SYSTOLE))]
        return np.mean([[_scores(pose, haze, rng) for haze in _HAZE.values()] for pose in poses], 0)

    found = np.array(run.map(trial, run.seeds))  # by seed, quality, candidate and measure
    rows: list[list[Cell]] = [
        [quality, candidate.label, *map(MeanAndSd.of, found[:, q, c].T)]
        for (q, quality), (c, candidate) in product(enumerate(_HAZE), enumerate(_CANDIDATES))
    ]
    claims = []
    for place, (quality, published) in enumerate(_PUBLISHED_MM.items()):
        before, after = (found[:, place, _CANDIDATES.index(each), 0] for each in (NOISY, _PAPERS))
        p = paired_p(before, after)
        claims.append(
            Claim(
                f"Two tracings of a {quality} image agree better after the paper's filter",
                "{:.2f} to {:.2f} mm".format(*published),
                f"{as_text(before.mean())} to {as_text(after.mean())} mm, p {as_text(p)}",
                bool(after.mean() < before.mean() and p < SIGNIFICANCE),
            )
        )
    table = ResultTable("distances", "Mean distance", ["Image", "Method", *_MEASURES], rows)
    return Conclusions(tables=[table], claims=claims)


EXPERIMENT = Experiment(
    name="borders",
    title="The wavelet paper's test of traced borders",
    method="The paper had two cardiologists trace the left ventricle. Here two automatic tracers "
    "do, on the simulated heart at end-diastole and end-systole, along 64 rays. Each starts from a "
    "rough guess of its own, and looks for the edge at its own scale, 0.7 or 1.5 mm. A poor image "
    "has clutter 8 dB under the muscle. Each heart is scanned twice, with different speckle. A "
    "tracer is not an eye, so this tests the idea and not the paper's own figures.",
    seeds=10,
    run=_run,
    rank=45,
)
