import numpy as np
import pytest
from scipy.ndimage import gaussian_filter

from tests.benchmarks.rows import SHARED_DATA
from unspeckle import despeckle
from unspeckle._measure.losses import find_losses
from unspeckle._measure.planted import plant_findings
from unspeckle._readers.opening import open_clip
from unspeckle._readers.options import ImportOptions
from unspeckle._simulate.speckle import Psf, simulate_envelope, simulate_iq

ROWS, COLUMNS = np.indices((256, 256))
SPECKLE = simulate_envelope(np.ones(ROWS.shape), Psf(1.5, 1.5), 0)


def db(envelope):
    return 20 * np.log10(np.maximum(envelope, 1e-9), dtype=np.float32)


def losses(original, result, tissue=None):
    tissue = np.ones(original.shape, bool) if tissue is None else tissue
    return find_losses(db(original), db(result), tissue, is_raw=True)


def spot(gain_db, sigma_px, row=100, column=60):
    shape = np.exp(-0.5 * (np.hypot(ROWS - row, COLUMNS - column) / sigma_px) ** 2)
    return (10 ** (gain_db * shape / 20)).astype(np.float32)


def smoothed(envelope):
    return gaussian_filter(envelope, 8)


def share_ringed(signal):
    planted = plant_findings(signal)
    original = planted.with_points[1]
    result = despeckle(original, method="lpnd", domain="envelope")
    erased = np.transpose(planted.sites)[(db(result) - db(original))[planted.sites] < -3]
    found = np.array([loss[:2] for loss in losses(original, result)])
    assert len(erased) >= 20
    return np.mean([np.abs(found - site).max(axis=1).min() <= 3 for site in erased])


def test_points_that_lpnd_erases_are_ringed():
    rows, columns = np.indices((400, 200))
    layers = 10 ** (4 * np.sin(rows / 11 + columns / 30) / 20)
    assert share_ringed(simulate_iq(layers, Psf(2, 1), 1)) >= 0.8


@pytest.mark.parametrize("name", ["duke_fetal_iq.mat", "MouseLiverRF.mha"])
def test_so_are_those_in_real_tissue(name):
    if not (path := SHARED_DATA / "iq" / name).exists():
        pytest.skip("the real scans are absent")
    with open_clip(path, ImportOptions(third_axis="time")) as clip:
        assert share_ringed(clip.acquisition.read_signal(0)) >= 0.8


@pytest.mark.parametrize("method", ["lpnd", "structure", "lee"])
@pytest.mark.parametrize("psf", [Psf(0, 0), Psf(1, 2), Psf(4, 1)])
def test_pure_speckle_gets_one_ring_at_most(method, psf):
    envelope = simulate_envelope(np.ones(ROWS.shape), psf, 2)
    assert len(losses(envelope, despeckle(envelope, method=method, domain="envelope"))) <= 1
    picture = np.clip(5 * db(envelope) + 140, 0, 255).astype(np.uint8)
    result = despeckle(picture, method=method, domain="display")
    pair = (np.float32(60 / 255) * each for each in (picture, result))
    assert len(find_losses(*pair, np.ones(ROWS.shape, bool), is_raw=False)) <= 1


@pytest.mark.parametrize(("gain_db", "sigma_px"), [(24, 2), (-24, 4)])
def test_a_spot_is_ringed_only_if_it_is_erased_or_added(gain_db, sigma_px):
    mark = spot(gain_db, sigma_px)
    with_spot = np.where(np.abs(db(mark)) > 12, mark, SPECKLE * mark)
    (erased,) = losses(with_spot, smoothed(SPECKLE))
    (added,) = losses(SPECKLE, smoothed(SPECKLE) * mark)
    for loss, is_added in ((erased, False), (added, True)):
        assert (loss.is_added, loss.is_bright) == (is_added, gain_db > 0)
        assert loss[:2] == pytest.approx((100, 60), abs=2)
    assert not losses(with_spot, smoothed(SPECKLE) * mark)
    assert not losses(with_spot, 10 * with_spot)


def test_only_tissue_is_searched():
    original = SPECKLE * spot(30, 2) * spot(30, 2, 150, 200)
    original[20:30, 150:160] = np.nan
    (loss,) = losses(original, smoothed(SPECKLE), COLUMNS > 100)
    assert loss[:2] == pytest.approx((150, 200), abs=2)


@pytest.mark.parametrize("shape", [(1, 1), (2, 50), (40, 40)])
def test_flat_and_tiny_frames_have_no_losses(shape):
    flat = np.ones(shape, np.float32)
    assert not losses(flat, flat)
    assert not losses(flat, flat, np.zeros(shape, bool))
