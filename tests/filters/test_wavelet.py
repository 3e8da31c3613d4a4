import numpy as np
import pytest

from tests.filters.method_runs import run_bare, scene
from tests.reference import wavelet as reference
from unspeckle._errors import SettingError

NEPERS = np.log(scene())


@pytest.mark.parametrize("levels", [1, 2, 4, 5])
@pytest.mark.parametrize("shape", [(53, 61), (1, 7), (4, 3)])
def test_reconstruction_is_exact(shape, levels):
    image = np.log(scene(shape))
    untouched = run_bare("wavelet", image, threshold=0, levels=levels, shrunk_levels=levels)
    np.testing.assert_allclose(untouched.image, image, atol=5e-6)


@pytest.mark.parametrize(
    ("values", "papers_terms"),
    [
        ({}, {}),
        ({"gain": False}, {"gain": False}),
        ({"smooth_finest": True}, {"smooth_finest": True}),
        (
            {"threshold": 1, "threshold_decrease": 0.4, "threshold_floor": 0.3, "shrunk_levels": 3},
            {"factors": (1, 0.6, 0.3)},
        ),
        (
            {"gain_offset": 0.086, "gain_slope": 7, "gain_cut": 0.02, "gain_start": 0.04},
            {"b": 0.086, "c": 7, "t1": 0.02, "t2": 0.04},
        ),
    ],
)
def test_matches_the_reference(values, papers_terms):
    filtered = run_bare("wavelet", NEPERS, **values).image
    np.testing.assert_allclose(filtered, reference.wavelet(NEPERS, **papers_terms), atol=1e-4)


def test_the_gain_raises_the_contrast_of_a_faint_wall():
    image = np.zeros((40, 160), np.float32)
    image[:, 30:38], image[:, 110:118] = 3, 0.5
    plain, enhanced = (run_bare("wavelet", image, gain=on).image[20] for on in (False, True))
    assert enhanced[114] - enhanced[140] > 1.3 * (plain[114] - plain[140])


def test_a_gain_window_that_is_out_of_order_is_refused():
    with pytest.raises(SettingError, match="gain_start must be"):
        run_bare("wavelet", NEPERS, gain_start=0.5, gain_end=0.4)
