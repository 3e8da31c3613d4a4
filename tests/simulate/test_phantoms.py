import math

import numpy as np
import pytest

from unspeckle import metrics
from unspeckle._simulate.moving import moving_phantom
from unspeckle._simulate.phantoms import carotid_phantom, contrast_detail_phantom, thesis_phantom
from unspeckle._simulate.speckle import Psf, simulate_envelope, simulate_iq


def test_speckle_is_rayleigh_with_the_mean_asked_for_up_to_the_borders():
    envelope = simulate_envelope(np.full((120, 3000), 7.0), Psf(1.2, 1.5), 0)
    assert envelope.dtype == np.float32
    assert envelope.mean() == pytest.approx(7, 0.01)
    assert envelope[[0, -1]].mean() == pytest.approx(7, 0.04)
    assert metrics.speckle_snr(envelope) == pytest.approx(1.913, 0.015)


def test_speckle_is_correlated_as_the_psf_of_each_axis_says():
    field = simulate_iq(np.ones((500, 500)), Psf(1.0, 3.0), 1).real
    for axis, sigma_px in enumerate((1.0, 3.0)):
        found = metrics.frame_correlation(field, np.roll(field, 2, axis))
        assert found == pytest.approx(math.exp(-1 / sigma_px**2), abs=0.02)


def test_a_seed_gives_the_same_speckle_and_another_does_not():
    phantom = carotid_phantom()
    assert np.array_equal(phantom.envelope(3), phantom.envelope(3))
    assert not np.allclose(phantom.envelope(3), phantom.envelope(4))


@pytest.mark.parametrize("layout", range(6))
def test_every_thesis_layout_has_the_published_levels_and_fair_rois(layout):
    phantom = thesis_phantom(layout)
    assert set(np.unique(phantom.truth)) == {1.5, 2, 2.5, 3, 3.5, 10, 18, 20, 25, 40}
    assert (sum(phantom.regions.values()) == 1).all()
    assert len(phantom.roi_pairs) == 6
    for name, (target, background) in phantom.roi_pairs.items():
        assert target.sum() == background.sum() > 300
        assert phantom.regions[name][target].all()
        assert (phantom.truth[background] == 10).all()
    assert not np.array_equal(phantom.truth, thesis_phantom(layout + 1).truth)


def test_the_carotid_test_areas_are_uniform():
    phantom = carotid_phantom(wall=15)
    levels = {name: set(phantom.truth[area]) for name, area in phantom.regions.items()}
    assert levels == {"lumen": {1}, "tissue": {5}, "wall": {15}}


def test_contrast_detail_discs_have_the_contrast_in_their_names():
    phantom = contrast_detail_phantom()
    assert len(phantom.regions) == 8
    for name, disc in phantom.regions.items():
        found = metrics.contrast_db(phantom.truth[disc], phantom.truth[0])
        assert found == pytest.approx(float(name.split()[0]), abs=1e-4)


def test_tissue_keeps_its_speckle_while_blood_and_valve_change():
    loop = moving_phantom()
    first, second = loop.envelope[1], loop.envelope[2]
    assert metrics.frame_correlation(first[:15], second[:15]) > 0.9
    assert abs(metrics.frame_correlation(first[55:72, 60:100], second[55:72, 60:100])) < 0.3
    assert (loop.valve[15] & loop.valve[17]).sum() < 0.3 * loop.valve[15].sum()
    assert loop.envelope[loop.valve].mean() > 10 * np.median(loop.envelope[:, 100:105, 75:85])
