"""How far gCNR is from the truth in small regions, beside the usual estimate from 256 bins."""

from itertools import product

import numpy as np

from tests.benchmarks.rows import Row
from unspeckle._simulate.speckle import Psf, simulate_envelope
from unspeckle.metrics import gcnr

PAIRS = 300
SPECKLE = {"independent": Psf(0, 0), "correlated": Psf(1.2, 1.5)}
TRUTH_AT_DB = {0: 0.0, -10: 0.1 ** (1 / 9) - 0.1 ** (10 / 9)}


def from_256_bins(target, background):
    edges = np.histogram_bin_edges([target, background], 256)
    shares = [np.histogram(region, edges)[0] / region.size for region in (target, background)]
    return 1 - np.minimum(*shares).sum()


def measure():
    rng, rows = np.random.default_rng(0), []
    for side, (kind, psf) in product((10, 20, 50), SPECKLE.items()):
        uniform = np.ones((side, side))
        pairs = [[simulate_envelope(uniform, psf, rng) for _ in range(2)] for _ in range(PAIRS)]
        for contrast_db, truth in TRUTH_AT_DB.items():
            ours, usual = (
                np.mean([estimate(10 ** (contrast_db / 20) * a, b) for a, b in pairs])
                for estimate in (gcnr, from_256_bins)
            )
            what = f"gCNR at {contrast_db} dB, {side**2:,} {kind} pixels"
            rows.append(Row(what, f"{ours:.2f} (256 bins: {usual:.2f})", f"{truth:.2f}"))
    return rows
