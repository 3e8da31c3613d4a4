"""Filtering in three dimensions against slice by slice, on a ventricle with curved walls."""

import numpy as np
from scipy.ndimage import binary_erosion, minimum_filter

from unspeckle._arrays import DB_PER_NEPER, Array, Floats
from unspeckle._evaluate.experiment import Claim, Conclusions, Experiment, Run
from unspeckle._evaluate.figures import gallery
from unspeckle._evaluate.tables import Cell, MeanAndSd, ResultTable
from unspeckle._filters.declaration import Method
from unspeckle._filters.registry import METHODS, preset_values
from unspeckle._filters.volume.filtering import filter_volume, filters_in_3d
from unspeckle._simulate.volume import VolumePhantom, ventricle_phantom

_SHAPE, _QUICK_SHAPE, _SPACING_MM = (64, 128, 128), (32, 64, 64), (1.0, 0.5, 0.5)
_LARGEST_RATIO, _MOST_STRIPES, _LARGEST_DARKENING_DB = 0.8, 1.5, 0.25
_CLEARANCE_MM = 3.0  # from any wall, past the blur of the point spread function and the filter


def _error_db(envelope: Array, phantom: VolumePhantom) -> Array:
    ratio = np.divide(envelope, phantom.truth, np.ones_like(envelope), where=phantom.scanned)
    return np.log(ratio) * np.float32(DB_PER_NEPER)


def error_db2(envelope: Array, phantom: VolumePhantom) -> float:
    return float(np.mean(_error_db(envelope, phantom)[phantom.scanned] ** 2))


def stripes(envelope: Array, phantom: VolumePhantom) -> float:
    """How much rougher uniform tissue is along its roughest axis than along its smoothest.

    Roughness is the rms difference over one length: the longest side of a voxel.
    """
    lags = [round(max(phantom.spacing_mm) / side) for side in phantom.spacing_mm]
    reach = [2 * round(_CLEARANCE_MM / side) + 1 for side in phantom.spacing_mm]
    uniform = minimum_filter(phantom.regions["background"], reach, mode="constant")
    error_db = _error_db(envelope, phantom)
    roughness = [
        (np.roll(error_db, lag, axis) - error_db)[uniform].std() for axis, lag in enumerate(lags)
    ]
    return float(max(roughness) / min(roughness))


def _filtered(
    envelope: Floats, method: Method, preset: str, slice_by_slice: bool = False
) -> Floats:
    return filter_volume(
        envelope,
        method,
        preset_values(method, preset),
        spacing_mm=_SPACING_MM,
        domain="envelope",
        slice_by_slice=slice_by_slice,
    ).image


def _run(run: Run) -> Conclusions:
    shape = _QUICK_SHAPE if run.quick else _SHAPE
    phantom = ventricle_phantom(shape, _SPACING_MM)
    pyramid = ventricle_phantom(shape, _SPACING_MM, pyramid=True).scanned
    rim = pyramid & ~binary_erosion(pyramid, border_value=True) & phantom.regions["background"]
    methods = [method for method in METHODS.values() if filters_in_3d(method)]
    cases = [(m, p) for p in ("published", "medium")[: 1 if run.quick else 2] for m in methods]
    through_slices, images = np.s_[:, round(0.55 * shape[1])], {}

    def trial(seed: int) -> list[list[float]]:
        envelope, scores = phantom.envelope(seed), []
        shown = {"Truth": phantom.truth, "Noisy": envelope}
        for method, preset in cases:
            sliced, whole = (_filtered(envelope, method, preset, each) for each in (True, False))
            errors = [error_db2(each, phantom) for each in (sliced, whole)]
            cropped = _filtered(envelope * pyramid, method, preset)
            rim_db = DB_PER_NEPER * float(np.log(cropped[rim] / whole[rim]).mean())
            roughness = [stripes(each, phantom) for each in (sliced, whole)]
            scores.append([*errors, errors[1] / errors[0], *roughness, rim_db])
            if preset == "published":
                shown |= {f"{method.label}, by slices": sliced, f"{method.label}, 3-D": whole}
        if seed == run.seeds[0]:
            images.update({name: each[through_slices].repeat(2, 0) for name, each in shown.items()})
        return scores

    found = np.array(run.map(trial, run.seeds))  # by seed, case and measure
    rows: list[list[Cell]] = [
        [method.label, preset.title(), *map(MeanAndSd.of, found[:, place].T)]
        for place, (method, preset) in enumerate(cases)
    ]
    header = ["Method", "Preset", "Error by slices, dB²", "Error in 3-D, dB²", "Ratio"]
    header += ["Stripes by slices", "Stripes in 3-D", "Rim, dB"]
    at_defaults = found.mean(axis=0)[: len(methods)]  # at Medium, a method may keep grain by design
    ratio, striped = at_defaults[:, [2, 4]].max(axis=0)
    darkening_db = -at_defaults[:, 5].min()
    limits = (
        ("The error in 3-D, over that slice by slice", ratio, _LARGEST_RATIO),
        ("Stripes in 3-D", striped, _MOST_STRIPES),
        ("The darkening of a pyramid's rim, in dB", darkening_db, _LARGEST_DARKENING_DB),
    )
    claims = [
        Claim(f"{what}: at most {limit}", "", f"at most {value:.2f}", bool(value <= limit))
        for what, value, limit in limits
    ]
    return Conclusions(
        tables=[ResultTable("errors", "Against the truth", header, rows)],
        claims=claims,
        figures={"planes": gallery(images)},
    )


EXPERIMENT = Experiment(
    name="volume",
    title="Filtering in 3-D against slice by slice",
    method="A ventricle, a bent vessel and two spheres, in 64 x 128 x 128 voxels of 1 x 0.5 x 0.5 "
    "mm. Error is the mean squared difference in dB from the anatomy, so it includes the blur of "
    "the scan itself, which no filter removes. Stripes is the roughness of uniform tissue over 1 "
    "mm along its roughest axis, over that along its smoothest. Rim is the change in the outermost "
    "voxels of a pyramid when all round it is emptied. The claims and the figure, which "
    "cuts through the slices, are of the Published presets.",
    seeds=3,
    run=_run,
    rank=85,
)
