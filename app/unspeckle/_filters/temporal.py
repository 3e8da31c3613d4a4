"""Motion-adaptive temporal compounding: average a frame with its neighbours where nothing moved.

Each neighbour is weighted pixel by pixel by how well it agrees with the frame there. The weight
is exactly zero beyond a tolerance, so a structure that has moved leaves no trace. Neighbours come
from both sides, so the picture does not lag and does not depend on the order of playing.

To follow motion, each neighbour's tissue is first warped to where it is in the frame. It is then
weighted in the same way, so what could not be followed is still left out.
"""

from collections.abc import Sequence

import numpy as np

from unspeckle._arrays import DB_PER_NEPER, DEFAULT_DYNAMIC_RANGE_DB, Domain, Floats, Mask
from unspeckle._filters.motion import Motion, Tracker
from unspeckle._filters.preprocessing.domains import nepers_per_unit
from unspeckle._runtime.jit import kernel

REACH_FRAMES: int = 2

# The tolerance follows the noise that the loop really has, up to a difference that must never
# be taken for noise, however much of the picture is moving.
_TOLERANCE_IN_DEVIATIONS = 3.0
_LARGEST_TOLERANCE_DB = 6.0
_SAMPLE_STEP_PX = 5
_LEAST_MOTION_PX = 0.5
_MEDIAN_PER_DEVIATION = 0.6745


def compound(
    frame: Floats,
    neighbours: Sequence[Floats],
    *,
    domain: Domain,
    strength: float,
    dynamic_range_db: float = DEFAULT_DYNAMIC_RANGE_DB,
    mask: Mask | None = None,
    follow_motion: bool = False,
) -> Floats:
    """The frame, averaged with its neighbours where they agree with it.

    `strength` (0 to 1) is the weight of a neighbour that agrees perfectly, the frame's own being
    1. A neighbour's NaN pixels are ignored. Pixels outside `mask` come back unchanged.
    """
    if strength <= 0 or len(neighbours) == 0:
        return frame
    own = _decibels(frame, domain, dynamic_range_db)
    if mask is not None:
        own = np.ascontiguousarray(np.where(mask, own, np.float32(np.nan)))
    shifts, weights = np.zeros(own.shape, np.float32), np.ones(own.shape, np.float32)
    tracker = Tracker(own) if follow_motion and own.size else None
    for neighbour in neighbours:
        other = _decibels(neighbour, domain, dynamic_range_db)
        motion = tracker.motion_to(other) if tracker else None
        with np.errstate(invalid="ignore"):
            difference = motion.mismatch(own, other) if motion else other - own
        tolerance_db = _tolerance_db(difference[::_SAMPLE_STEP_PX, ::_SAMPLE_STEP_PX])
        if motion:  # speckle changes faster in tissue that moves than in the chest wall
            tolerance_db = max(tolerance_db, _tolerance_db(_where_moving(difference, motion)))
        if tolerance_db > 0:
            padded = np.ascontiguousarray(np.pad(difference, 1, mode="edge"))
            _add_neighbour(padded, np.float32(tolerance_db), np.float32(strength), shifts, weights)
    shift_db = shifts / weights
    if domain == "envelope":
        return (frame * np.exp(shift_db / np.float32(DB_PER_NEPER))).astype(np.float32, copy=False)
    return (frame + shift_db / _db_per_unit(domain, dynamic_range_db)).astype(
        np.float32, copy=False
    )


def _db_per_unit(domain: Domain, dynamic_range_db: float) -> np.float32:
    return np.float32(DB_PER_NEPER * nepers_per_unit(domain, dynamic_range_db))


def _decibels(frame: Floats, domain: Domain, dynamic_range_db: float) -> Floats:
    """The frame in dB. An envelope of zero is not finite there, and so is left out."""
    frame = np.ascontiguousarray(frame, np.float32)
    if domain == "envelope":
        with np.errstate(divide="ignore", invalid="ignore"):
            return np.log(frame) * np.float32(DB_PER_NEPER)
    return frame * _db_per_unit(domain, dynamic_range_db)


def _where_moving(image: Floats, motion: Motion) -> Floats:
    is_moving = motion.down[::2, ::2] ** 2 + motion.across[::2, ::2] ** 2 > _LEAST_MOTION_PX**2
    return image[:: 2 * motion.cell_px, :: 2 * motion.cell_px][is_moving]


def _tolerance_db(differences_db: Floats) -> float:
    sample = np.abs(differences_db)
    sample = sample[np.isfinite(sample) & (sample > 0)]  # black in both frames says nothing
    if sample.size == 0:
        return 0.0
    deviation_db = float(np.median(sample)) / _MEDIAN_PER_DEVIATION
    return min(_TOLERANCE_IN_DEVIATIONS * deviation_db, _LARGEST_TOLERANCE_DB)


@kernel
def _add_neighbour(
    padded: Floats, tolerance: np.float32, strength: np.float32, shifts: Floats, weights: Floats
) -> None:
    """Add one neighbour's weighted difference, given with a border of one pixel.

    The mismatch is the mean squared difference over 3 x 3 pixels, or half the pixel's own if that
    is more, so that a structure one pixel thick is not outvoted by its surroundings.
    """
    rows, columns = shifts.shape
    zero, one, infinity = np.float32(0), np.float32(1), np.float32(np.inf)
    scale = one / (tolerance * tolerance)
    for row in range(rows):
        for column in range(columns):
            total = zero
            for down in range(3):
                for across in range(3):
                    near = padded[row + down, column + across]
                    total += near * near if abs(near) < infinity else zero
            own = padded[row + 1, column + 1]
            known = abs(own) < infinity
            own = own if known else zero
            mismatch = max(total * np.float32(1 / 9), own * own * np.float32(0.5)) * scale
            agreement = max(one - mismatch * mismatch, zero) if known else zero
            weight = strength * agreement * agreement
            shifts[row, column] += weight * own
            weights[row, column] += weight
