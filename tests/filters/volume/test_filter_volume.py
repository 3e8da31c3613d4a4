"""What filtering a volume must do. A method that gains a 3-D form is tested without being named."""

import numpy as np
import pytest
from scipy.ndimage import binary_erosion

from tests.filters.method_runs import run_framed
from unspeckle._errors import Cancelled, SettingError
from unspeckle._evaluate.experiments.volume import error_db2, stripes
from unspeckle._filters.context import Context
from unspeckle._filters.registry import METHODS, preset_values
from unspeckle._filters.volume import slabs
from unspeckle._filters.volume.empty_space import scanned_space
from unspeckle._filters.volume.filtering import filter_volume, filters_in_3d
from unspeckle._simulate.volume import ventricle_phantom

pytestmark = pytest.mark.filterwarnings("error")

IN_3D = [name for name, method in METHODS.items() if filters_in_3d(method)]
EACH = pytest.mark.parametrize("name", IN_3D)
PHANTOM = ventricle_phantom((44, 88, 88), (1, 0.5, 0.5))
ENVELOPE = PHANTOM.envelope(3)
SMALL = ENVELOPE[10:28, 20:44, 30:57]
SMALL.flags.writeable = False


def run(name, volume, spacing_mm=(1, 0.5, 0.5), domain="envelope", values=None, **options):
    method = METHODS[name]
    values = preset_values(method, "medium") | (values or {})
    return filter_volume(
        volume, method, values, spacing_mm=spacing_mm, domain=domain, **options
    ).image


def decibels(envelope):
    return 20 * np.log10(envelope.astype(float))


def test_the_methods_with_a_3d_form():
    assert set(IN_3D) >= {"lpnd", "lpndsf", "srad", "osrad", "gaussian"}
    assert "lee" not in IN_3D


@EACH
def test_has_less_error_than_slice_by_slice_and_no_stripes(name):
    values = {"texture": 0.0} if name in ("crisp", "structure") else {}
    whole, sliced = (run(name, ENVELOPE, values=values, slice_by_slice=on) for on in (False, True))
    assert error_db2(whole, PHANTOM) < 0.8 * error_db2(sliced, PHANTOM)
    assert stripes(whole, PHANTOM) < min(1.5, 0.85 * stripes(sliced, PHANTOM))


@pytest.mark.parametrize("name", [*IN_3D, "lee"])
@pytest.mark.parametrize("domain", ["envelope", "display", "db"])
def test_empty_space_stays_empty_and_does_not_darken_its_border(name, domain):
    scanned = ventricle_phantom((40, 48, 40), pyramid=True).scanned
    speckle = np.random.default_rng(0).rayleigh(size=scanned.shape)
    volume, blank = {
        "envelope": (speckle, 0),
        "display": (np.clip(150 + 4.25 * decibels(speckle), 1, 255).astype(np.uint8), 0),
        "db": (decibels(speckle), -120),
    }[domain]
    filtered = run(name, np.where(scanned, volume, blank), (1, 1, 1), domain)
    assert (filtered[~scanned] == blank).all()
    deep = binary_erosion(scanned, iterations=4)
    border = scanned & ~binary_erosion(scanned, border_value=True)
    to_db = {"envelope": decibels, "display": lambda grey: grey / 4.25, "db": np.array}[domain]
    allowed_db = 0.25 if name in IN_3D else 1
    assert abs(to_db(filtered[border]).mean() - to_db(filtered[deep]).mean()) < allowed_db


def test_black_blood_and_dark_speckle_are_not_empty_space():
    volume = np.full((12, 12, 12), 90, np.uint8)
    volume[4:8, 4:8, 4:8] = volume[0, 3, 3] = volume[5, 0, 1] = volume[7, 7, -1] = 0
    assert scanned_space(volume, "display") is None


@EACH
def test_voxels_outside_the_mask_neither_change_nor_bleed_in(name):
    mask = np.indices(SMALL.shape).sum(axis=0) > 25
    mask[:9] = False
    results = []
    for outside in (SMALL, 1e6, np.nan):
        volume = np.where(mask, SMALL, outside).astype(np.float32)
        filtered = run(name, volume, mask=mask)
        np.testing.assert_array_equal(filtered[~mask], volume[~mask])
        results.append(filtered[mask])
    assert np.mean(results[0] != SMALL[mask]) > 0.9
    np.testing.assert_array_equal(results[1:], [results[0]] * 2)


@EACH
def test_domain_gain_and_the_unit_of_length_change_nothing(name):
    expected_db = decibels(run(name, SMALL))
    for found_db in (
        run(name, decibels(SMALL), domain="db"),
        decibels(run(name, SMALL.astype(float) * 1e60)) - 1200,
        decibels(run(name, np.asfortranarray(SMALL), (0.004, 0.002, 0.002))),
    ):
        assert np.abs(found_db - expected_db).mean() < 0.01


@pytest.mark.parametrize("name", ["lpnd", "lpndsf", "srad", "osrad", "gaussian"])
def test_no_axis_is_special(name):
    volume = SMALL[:, :, :24]
    turned = run(name, volume.transpose(2, 0, 1), (0.5, 1, 0.5)).transpose(1, 2, 0)
    assert np.abs(decibels(turned / run(name, volume))).mean() < 0.02


@EACH
@pytest.mark.parametrize("spacing", [(0.05, 1, 1), (1, 1, 1), (1e6, 1, 1), (1, 0.2, 3)])
def test_is_stable_on_any_voxels(name, spacing):
    noise = np.exp(np.random.default_rng(0).normal(0, 2, (10, 11, 12)))
    filtered = run(name, noise, spacing, values=preset_values(METHODS[name], "strong"))
    assert noise.min() / 2 < filtered.min() <= filtered.max() < 2 * noise.max()
    assert np.log(filtered).std() < np.log(noise).std()


@EACH
@pytest.mark.parametrize("shape", [(1, 1, 1), (2, 1, 1), (2, 2, 2), (1, 9, 9), (9, 9, 1)])
def test_takes_any_size(name, shape):
    filtered = run(name, SMALL[tuple(map(slice, shape))])
    assert filtered.shape == shape
    assert np.isfinite(filtered).all()


@pytest.mark.parametrize("value", [0, 7, np.nan])
def test_a_constant_survives(value):
    volume = np.full((5, 6, 7), value, np.float32)
    np.testing.assert_array_equal(run("lpnd", volume), volume)


@pytest.mark.parametrize("name", [*IN_3D, "lee"])
def test_reports_progress_stops_when_cancelled_and_is_the_same_on_any_cores(name, monkeypatch):
    monkeypatch.setattr(slabs, "_LEAST_VOXELS", 1)
    volume, shares = ENVELOPE[:32, :32, :32], []
    parallel = run(name, volume, progress=shares.append, parallel=True)
    np.testing.assert_array_equal(parallel, run(name, volume))
    assert shares == sorted(shares)
    assert 0 < shares[0] <= shares[-1] == 1
    with pytest.raises(Cancelled):
        run(name, volume, is_cancelled=lambda: True)


def test_stops_part_of_the_way_through():
    shares = []
    with pytest.raises(Cancelled):
        run("lpnd", SMALL, progress=shares.append, is_cancelled=lambda: len(shares) == 3)
    assert shares[-1] < 0.9


def test_another_method_gives_each_slice_as_a_frame():
    expected = [
        run_framed("lee", each, preset_values(METHODS["lee"], "medium")).image for each in SMALL
    ]
    np.testing.assert_array_equal(run("lee", SMALL), expected)


@pytest.mark.parametrize("spacing", [(1, 1), (1, 0, 1), (1, np.nan, 1), "abc", None, (1, -1, 1)])
def test_a_wrong_spacing_is_refused(spacing):
    with pytest.raises(SettingError, match="spacing_mm must be three numbers"):
        run("lpnd", SMALL, spacing)


@pytest.mark.parametrize("name", ["srad", "osrad"])
def test_the_sum_of_an_envelope_is_kept(name):
    assert run(name, SMALL).sum() == pytest.approx(SMALL.sum(), rel=1e-4)


@pytest.mark.parametrize("seed", range(4))
def test_osrad_puts_no_dark_speck_beside_a_bright_line_at_any_angle(seed):
    rng = np.random.default_rng(seed)
    y, x = np.indices((40, 40)) - 20
    angle = rng.uniform(0, np.pi)
    frame = rng.uniform(1, 1.2, y.shape) * np.where(
        abs(x * np.cos(angle) + y * np.sin(angle)) < 2, 1000, 1
    )
    method = METHODS["osrad"]
    filtered = method.run(frame.astype(np.float32), Context(), **preset_values(method, "strong"))
    assert filtered.image.min() >= 0.999
