"""What every registered method must do. A new method is tested here without being named."""

import itertools
from typing import get_args

import numpy as np
import pytest

from tests.filters.method_runs import run_bare, run_framed, scene, uniform_speckle
from tests.reference.window_filters import gaussian
from unspeckle._arrays import DB_PER_NEPER
from unspeckle._errors import Cancelled, SettingError
from unspeckle._filters.context import Context
from unspeckle._filters.declaration import Group
from unspeckle._filters.registry import METHODS, find_parameter, preset_values, resolve

pytestmark = [pytest.mark.parametrize("name", METHODS), pytest.mark.filterwarnings("error")]

SCENE = scene()
SCENE.flags.writeable = False
SPECKLE = uniform_speckle()
# As a scanner shows it: coarser grain, smoothed, and of lower contrast.
SCANNER_SPECKLE = np.exp(0.5 * gaussian(np.log(uniform_speckle(seed=1, grain_px=1.5)), 0.8))
STRENGTHS = ("light", "medium", "strong")


def decibels(envelope):
    return 20 * np.log10(envelope.astype(float))


def assert_alike_db(one_db, other_db):
    """Alike but for rounding, which may tip a threshold at a few pixels."""
    assert np.mean(np.abs(one_db - other_db)) < 0.01


def in_working_domain(name, envelope):
    return np.log(envelope) if METHODS[name].working_domain == "log" else envelope.copy()


def residual(name, envelope, values):
    return np.log(run_framed(name, envelope, values).image).std() / np.log(envelope).std()


@pytest.fixture(params=["raw", "scanner"])
def envelope(request):
    return SPECKLE if request.param == "raw" else SCANNER_SPECKLE


def test_gives_a_new_float_image_and_leaves_its_input_alone(name):
    image = in_working_domain(name, SCENE)
    before = image.copy()
    filtered = run_bare(name, image).image
    assert (filtered.shape, filtered.dtype) == (image.shape, np.float32)
    assert not np.shares_memory(filtered, image)
    np.testing.assert_array_equal(image, before)


def test_pixels_outside_the_mask_neither_change_nor_bleed_in(name):
    rows, columns = np.indices(SCENE.shape)
    mask = np.hypot(rows - 25, columns - 30) < 24
    mask[20:26, 28:36] = False
    results = []
    for outside in (SCENE, 0, 1e6, np.nan):
        image = np.where(mask, SCENE, outside).astype(np.float32)
        filtered = run_framed(name, image, mask=mask).image
        np.testing.assert_array_equal(filtered[~mask], image[~mask])
        results.append(filtered[mask])
    assert np.mean(results[0] != SCENE[mask]) > 0.5
    for other in results[1:]:
        np.testing.assert_array_equal(other, results[0])


def test_the_three_domains_give_the_same_picture(name):
    expected_db = decibels(run_framed(name, SCENE).image)
    assert_alike_db(run_framed(name, decibels(SCENE), domain="db").image, expected_db)
    grey = (decibels(SCENE) + 70) * 255 / 120
    shown = run_framed(name, grey, domain="display", dynamic_range_db=120).image
    assert_alike_db(shown * 120 / 255 - 70, expected_db)


@pytest.mark.parametrize("gain", [1e-12, 3e9])
def test_scaling_the_input_only_scales_the_output(name, gain):
    scaled = run_framed(name, SCENE * np.float32(gain)).image
    assert_alike_db(decibels(scaled / gain), decibels(run_framed(name, SCENE).image))


@pytest.mark.parametrize("domain", ["envelope", "display"])
def test_stays_finite_beside_zeros_and_nan(name, domain):
    image = SCENE * 8
    image[:, :15] = image[30:33] = image[5, 40] = 0
    image[10:14, 30:34] = image[40, 50] = np.nan
    filtered = run_framed(name, image, domain=domain).image
    np.testing.assert_array_equal(np.isfinite(filtered), np.isfinite(image))
    assert np.nanmin(filtered) >= 0
    assert np.nanmax(filtered) < 3 * np.nanmax(image)


def test_one_echo_among_zeros_is_harmless(name):
    image = np.zeros((20, 20), np.uint8)
    image[7, 9] = 255
    assert np.isfinite(run_framed(name, image, domain="display").image).all()


def test_a_constant_survives(name):
    image = in_working_domain(name, np.full((30, 37), 3, np.float32))
    np.testing.assert_allclose(run_bare(name, image).image, image, rtol=1e-5)


@pytest.mark.parametrize("shape", [(1, 1), (1, 2), (2, 1), (2, 2), (3, 5), (1, 40), (40, 1)])
def test_takes_any_size(name, shape):
    envelope = SPECKLE[: shape[0], : shape[1]].copy()
    filtered = run_bare(name, in_working_domain(name, envelope)).image
    assert filtered.shape == shape
    assert np.isfinite(filtered).all()
    moved = decibels(run_framed(name, envelope).image) - decibels(envelope)
    assert np.abs(moved).max() <= np.ptp(decibels(envelope)) + 1e-3


def test_statistics_leave_out_black(name):
    """A large black area must not make the speckle look weaker, and so stop the smoothing."""
    grey = np.clip(150 + decibels(SPECKLE) * 255 / 60, 1, 255)
    alone = run_framed(name, grey, domain="display").image
    beside_black = run_framed(name, np.pad(grey, ((0, 0), (0, 192))), domain="display").image
    far_from_it = np.s_[:, :48]
    assert beside_black[far_from_it].std() < 1.3 * alone[far_from_it].std()


def test_stops_when_cancelled(name):
    with pytest.raises(Cancelled):
        run_bare(name, in_working_domain(name, SCENE), Context(is_cancelled=lambda: True))


def test_threads_do_not_change_the_result(name):
    serial, parallel = (run_framed(name, SCENE, parallel=on).image for on in (False, True))
    np.testing.assert_array_equal(serial, parallel)


def test_presets_smooth_more_and_more(name, envelope):
    method = METHODS[name]
    light, medium, strong = (residual(name, envelope, preset_values(method, p)) for p in STRENGTHS)
    assert 1 > light > medium > strong


def test_the_slider_only_ever_smooths_more(name, envelope):
    method = METHODS[name]
    control = find_parameter(method, method.control)
    spaced = np.geomspace if control.logarithmic else np.linspace
    positions = spaced(*(control.slider_range or (control.minimum, control.maximum)), 6)
    if control.kind != "number":
        positions = positions.round().astype(int) | (control.kind == "odd")
    if method.smoother == "lower":
        positions = positions[::-1]
    left = [residual(name, envelope, {control.name: position}) for position in positions]
    assert all(after <= before + 0.005 for before, after in itertools.pairwise(left)), left
    assert left[-1] < left[0] - 0.1


def test_keeps_the_level_of_uniform_speckle(name):
    """Between the mean logarithm and the logarithm of the mean, 1.45 dB apart."""
    filtered = run_framed(name, SPECKLE, preset_values(METHODS[name], "medium")).image
    level_db = np.log(filtered).mean() * DB_PER_NEPER
    assert decibels(SPECKLE).mean() - 0.3 < level_db < decibels(SPECKLE.mean()) + 0.3


def _extremes(parameter):
    if parameter.kind == "switch":
        return [not parameter.default]
    if parameter.kind == "choice":
        return parameter.choices
    if parameter.kind == "per_layer":
        return [(end,) * len(parameter.default) for end in (parameter.minimum, parameter.maximum)]
    longest_run = 300 if parameter.name == "iterations" else np.inf
    return [parameter.minimum, min(parameter.maximum, longest_run)]


def test_every_allowed_value_gives_a_sane_picture_or_a_reason(name):
    image = scene((14, 17))
    for parameter in METHODS[name].parameters:
        for value in _extremes(parameter):
            try:
                filtered = run_framed(name, image, {parameter.name: value}).image
            except SettingError as error:
                assert parameter.name in str(error)
            else:
                assert np.abs(decibels(filtered / image)).max() < 60, (parameter.name, value)


def test_the_declaration_is_sound(name):
    method = METHODS[name]
    assert method.group in get_args(Group)
    assert all((method.label, method.citation))
    for line in (method.good_for, method.cost):
        assert line.endswith(".")
        assert len(line) <= 110
    names = [parameter.name for parameter in method.parameters]
    assert len(set(names)) == len(names)
    assert not {"image", "method", "domain", "mask", "dynamic_range_db"} & set(names)
    defaults = resolve(method, {})
    assert resolve(method, defaults) == defaults
    for parameter in method.parameters:
        assert parameter.label
        assert parameter.help.endswith(".")
        low, high = parameter.slider_range or (parameter.minimum, parameter.maximum)
        assert parameter.minimum <= low < high <= parameter.maximum
        assert low > 0 or not parameter.logarithmic


def test_presets_lie_in_order_on_the_slider(name):
    method = METHODS[name]
    control = find_parameter(method, method.control)
    low, high = control.slider_range or (control.minimum, control.maximum)
    positions = [method.presets[preset][control.name] for preset in STRENGTHS]
    assert positions == sorted(set(positions), reverse=method.smoother == "lower")
    assert all(low <= position <= high for position in [*positions, control.default])
