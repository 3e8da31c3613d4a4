import numpy as np
import pytest

from unspeckle._filters.preprocessing.frame import filter_frame
from unspeckle._filters.registry import METHODS, preset_values
from unspeckle._pipeline.processing.settings import Settings, default_settings
from unspeckle._simulate.speckle import Psf, simulate_envelope


def filtered(envelope, name, preset, **options):
    method = METHODS[name]
    values = preset_values(method, preset)
    return filter_frame(envelope, method, values, domain="envelope", **options).image


def grain_left(envelope, *settings, **options):
    return np.log(filtered(envelope, *settings, **options)).std() / np.log(envelope).std()


@pytest.mark.parametrize("name", ["lpnd", "lpndsf"])
@pytest.mark.parametrize("preset", ["light", "medium", "strong"])
def test_a_preset_leaves_about_as_much_grain_at_any_zoom_and_contrast(name, preset):
    usual = grain_left(simulate_envelope(np.ones((160, 160)), Psf(1.2, 1.5), 0), name, preset)
    zoomed = simulate_envelope(np.ones((400, 400)), Psf(4, 6), 1)
    assert grain_left(zoomed, name, preset) > usual + 0.3
    for envelope in (zoomed, zoomed**0.5):
        assert grain_left(envelope, name, preset, fit_scale=True) == pytest.approx(usual, abs=0.12)


@pytest.mark.parametrize("name", METHODS)
def test_every_method_can_be_fitted_and_spares_what_is_not_tissue(name):
    envelope = simulate_envelope(np.ones((90, 110)), Psf(2.5, 3), 2)
    mask = np.tri(90, 110, 40, dtype=bool)
    result = filtered(envelope, name, "medium", fit_scale=True, mask=mask)
    np.testing.assert_array_equal(result[~mask], envelope[~mask])
    assert np.log(result[mask]).std() < np.log(envelope[mask]).std()


def test_an_edge_stays_where_it_was():
    truth = np.ones((400, 300))
    truth[:, 150:] = 3
    envelope = simulate_envelope(truth, Psf(3, 4), 3)
    plain, fitted = (
        np.log(image).mean(axis=0)
        for image in (envelope, filtered(envelope, "lpnd", "medium", fit_scale=True))
    )
    middles = [np.count_nonzero(p < (p[:100].mean() + p[200:].mean()) / 2) for p in (plain, fitted)]
    assert abs(middles[0] - middles[1]) <= 1


def test_it_is_on_for_new_work_alone():
    assert default_settings().with_method("lpnd", "light").is_fitted
    assert not Settings.of("lpnd", "light").is_fitted
    assert "fit_scale" in Settings.of("lpnd", fit_scale=True).describe()
