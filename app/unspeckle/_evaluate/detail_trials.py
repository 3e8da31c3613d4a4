"""The simulated trials of our own methods, each for one seed."""

import math

import numpy as np
from scipy.ndimage import binary_erosion, label, map_coordinates

from unspeckle._arrays import Array, Mask
from unspeckle._evaluate import detail_measures as measures
from unspeckle._evaluate.detail_measures import decibels
from unspeckle._evaluate.trials import Candidate, fidelity
from unspeckle._simulate.moving import moving_phantom
from unspeckle._simulate.phantoms import THESIS_PSF, edge_phantom, thesis_phantom
from unspeckle._simulate.speckle import Psf, simulate_envelope, simulate_iq

# The methods' constants were fitted on seeds and layouts below this, so no trial uses those.
FIRST_UNSEEN = 1000
CYST_RADII_PX = (2, 3, 4, 6)
WIRE_DB = 20.0

_SIDE_PX = 256
_CYST_PITCH_PX, _CYST_ECHOGENICITY = 32, 0.15
_WIRE_PLACES = [(row, column) for row in (64, 128, 192) for column in (64, 128, 192)]
_THIN_REGIONS = ("artery wall", "cysts", "points")
_RIM_PX = 3
_LAYER_SIDE_PX, _LAYER_THICKNESS_PX, _LAYER_ECHOGENICITY = 192, 3.0, 2.0
_LAYER_REACH_PX, _BESIDE_LAYER_PX, _SEEN_DB = 70, 7, 1.5
_RAMP_DB, _RAMP_LAG_PX = 24.0, 8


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
        "Of them dark": measures.false_spots(np.minimum(level_db, np.median(level_db))),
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


def layer_trial(candidate: Candidate, seed: int, angle_deg: float) -> dict[str, float]:
    """A straight layer, 6 dB bright and as thick as a point's echo is wide."""
    sine, cosine = math.sin(math.radians(angle_deg)), math.cos(math.radians(angle_deg))
    middle = (_LAYER_SIDE_PX - 1) / 2
    rows, columns = np.indices((_LAYER_SIDE_PX, _LAYER_SIDE_PX)) - middle
    inside = np.clip((_LAYER_THICKNESS_PX + 1) / 2 - np.abs(rows * cosine + columns * sine), 0, 1)
    own_seed = (FIRST_UNSEEN + seed) * 360 + round(angle_deg)
    noisy = simulate_envelope(1 + (_LAYER_ECHOGENICITY - 1) * inside, THESIS_PSF, own_seed)
    level_db = decibels(candidate.filtered(noisy).image)
    along = np.arange(-_LAYER_REACH_PX, _LAYER_REACH_PX + 1)

    def line(offset_px: float) -> Array:
        places = offset_px * cosine - along * sine, offset_px * sine + along * cosine
        return map_coordinates(level_db, np.add(places, middle), order=1)

    contrast_db = line(0) - (line(_BESIDE_LAYER_PX) + line(-_BESIDE_LAYER_PX)) / 2
    return {
        "Contrast, dB": float(contrast_db.mean()),
        "Length seen, %": 100 * float(np.mean(contrast_db > _SEEN_DB)),
        "Breaks": label(contrast_db <= _SEEN_DB)[1],
    }


def ramp_trial(candidate: Candidate, seed: int) -> dict[str, float]:
    """Tissue that brightens evenly. Terraces would show as uneven slopes."""
    truth_db = np.tile(np.linspace(0, _RAMP_DB, _SIDE_PX), (_SIDE_PX, 1))
    noisy = simulate_envelope(10 ** (truth_db / 20), THESIS_PSF, FIRST_UNSEEN + seed)
    error_db = decibels(candidate.filtered(noisy).image) - truth_db
    rises_db = error_db[:, _RAMP_LAG_PX:] - error_db[:, :-_RAMP_LAG_PX]
    return {
        "Error about the ramp, dB": float(error_db.std()),
        "Error of a rise over 8 px, dB": float(rises_db.std()),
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
