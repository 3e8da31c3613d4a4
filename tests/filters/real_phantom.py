"""The score of a filter on Duke University's scan of a physical phantom."""

import numpy as np
from scipy.io import loadmat

from unspeckle._evaluate.detail_measures import decibels, measure_wires, residual_speckle_db

UNIFORM = np.s_[170:310, 30:130]
WIRE_ROWS = (462, 477, 521, 535, 560, 582, 583, 592)
WIRE_COLUMNS = (96, 108, 95, 106, 121, 94, 120, 104)


def duke_envelope(shared_data):
    return np.abs(loadmat(shared_data / "iq" / "duke_phantom_iq.mat")["iq"]).astype(np.float64)


def duke_score(envelope):
    level_db = decibels(envelope)
    wires = measure_wires(level_db, zip(WIRE_ROWS, WIRE_COLUMNS, strict=True))
    return residual_speckle_db(level_db[UNIFORM]), wires


def meets_targets(original, filtered):
    (_, before), (speckle_db, after) = duke_score(original), duke_score(filtered)
    widening = max(after.axial_px / before.axial_px, after.lateral_px / before.lateral_px)
    return speckle_db <= 1 and widening <= 1.07 and abs(after.height_db - before.height_db) <= 1
