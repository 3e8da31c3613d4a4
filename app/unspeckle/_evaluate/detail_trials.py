"""One seed of each simulated trial that the `detail` method is held to."""

import math

import numpy as np
from scipy.ndimage import binary_erosion

from unspeckle._arrays import Array, Mask
from unspeckle._evaluate import detail_measures as measures
from unspeckle._evaluate.detail_measures import decibels
from unspeckle._evaluate.trials import Candidate, fidelity
from unspeckle._simulate.moving import moving_phantom
from unspeckle._simulate.phantoms import THESIS_PSF, edge_phantom, thesis_phantom
from unspeckle._simulate.speckle import Psf, simulate_envelope, simulate_iq

# The method's constants were fitted on seeds and layouts below this, so no trial uses those.
FIRST_UNSEEN = 1000
CYST_RADII_PX = (2, 3, 4, 6)
WIRE_DB = 20.0

_SIDE_PX = 256
_CYST_PITCH_PX, _CYST_ECHOGENICITY = 32, 0.15
_WIRE_PLACES = [(row, column) for row in (64, 128, 192) for column in (64, 128, 192)]
_THIN_REGIONS = ("artery wall", "cysts", "points")
_RIM_PX = 3


def _mean_db(envelope: Array, region: Mask) -> float:
    return 20 * math.log10(envelope[region].mean())


def phantom_trial(candidate: Candidate, seed: int) -> dict[str, float]:
    """The thesis phantom, laid out afresh."""
    phantom = thesis_phantom(FIRST_UNSEEN + seed)
    regions, noisy = phantom.regions, phantom.envelope(FIRST_UNSEEN + seed)
    filtered = candidate.filtered(noisy).image
    scores, level_db = fidelity(filtered, phantom.truth), decibels(filtered)

    def drift_db(region: Mask) -> float:
        return _mean_db(filtered, region) - _mean_db(noisy, region)

    broad = [area for name, area in regions.items() if name not in _THIN_REGIONS]
    drifts_db = [drift_db(binary_erosion(area, iterations=_RIM_PX)) for area in broad]
    cysts_db = level_db[regions["background"]].mean() - level_db[regions["cysts"]].mean()
    return {
        "MSE": scores["MSE"],
        "beta": scores["beta"],
        "Cyst contrast, dB": float(cysts_db),
        "Worst region mean, dB": max(map(abs, drifts_db)),
        "Artery wall mean, dB": drift_db(regions["artery wall"]),
    }


def cyst_trial(candidate: Candidate, seed: int) -> dict[str, float]:
    """The contrast left to sixteen cysts of each radius."""
    cell, within = np.divmod(np.indices((_SIDE_PX, _SIDE_PX)), _CYST_PITCH_PX)
    distance_px = np.hypot(*(within - _CYST_PITCH_PX // 2))
    radius_px = np.take(CYST_RADII_PX, cell.sum(axis=0), mode="wrap")
    is_cyst = distance_px <= radius_px
    noisy = simulate_envelope(
        np.where(is_cyst, _CYST_ECHOGENICITY, 1), THESIS_PSF, FIRST_UNSEEN + seed
    )
    level_db = decibels(candidate.filtered(noisy).image)
    contrast_db = level_db[~is_cyst].mean() - level_db
    return {
        f"Radius {radius} px": float(contrast_db[is_cyst & (radius_px == radius)].mean())
        for radius in CYST_RADII_PX
    }


def speckle_trial(candidate: Candidate, seed: int, psf: Psf) -> dict[str, float]:
    """Pure speckle, in which anything found is false."""
    noisy = simulate_envelope(np.ones((_SIDE_PX, _SIDE_PX)), psf, FIRST_UNSEEN + seed)
    level_db = decibels(candidate.filtered(noisy).image)
    return {
        "Speckle left, dB": measures.residual_speckle_db(level_db),
        "False spots": measures.false_spots(level_db),
        "False edge pixels": measures.false_edge_pixels(level_db),
    }


def wire_trial(candidate: Candidate, seed: int, psf: Psf) -> dict[str, float]:
    """Nine wires in speckle, against the same wires unfiltered."""
    rows, columns = np.indices((_SIDE_PX, _SIDE_PX))
    iq = simulate_iq(np.ones(rows.shape), psf, FIRST_UNSEEN + seed)
    for row, column in _WIRE_PLACES:
        sigmas = np.hypot((rows - row) / psf.axial_px, (columns - column) / psf.lateral_px)
        iq = iq + 10 ** (WIRE_DB / 20) * np.exp(-0.5 * sigmas**2)
    noisy = np.abs(iq).astype(np.float32)
    before, after = (
        measures.measure_wires(decibels(envelope), _WIRE_PLACES)
        for envelope in (noisy, candidate.filtered(noisy).image)
    )
    widening = np.max([after.axial_px / before.axial_px, after.lateral_px / before.lateral_px])
    return {
        "Wires wider by, %": 100 * float(widening - 1),
        "Wires higher by, dB": after.height_db - before.height_db,
    }


def step_profile_db(candidate: Candidate, seed: int, contrast_db: float) -> Array:
    """The mean profile across a straight edge."""
    noisy = edge_phantom(contrast_db).envelope(FIRST_UNSEEN + seed)
    return decibels(candidate.filtered(noisy).image).mean(axis=0)


def flicker_trial(candidate: Candidate, seed: int, frames: int) -> dict[str, float]:
    """One beat of the moving phantom."""
    phantom = moving_phantom(frames, FIRST_UNSEEN + seed)
    loop_db = decibels(np.array([candidate.filtered(frame).image for frame in phantom.envelope]))
    return {
        "Flicker, dB": measures.flicker(loop_db),
        "Flicker where the truth is steady, dB": measures.flicker(
            loop_db, np.ptp(phantom.truth, axis=0) == 0
        ),
    }
