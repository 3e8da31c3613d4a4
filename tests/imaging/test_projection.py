import math
from dataclasses import replace

import numpy as np
import pytest

from tests.reference.scan_conversion import bilinear
from unspeckle._imaging.geometry import ScanGeometry
from unspeckle._imaging.projection import LONGEST_SIDE_PX, project

SHAPE = (300, 101)
LINEAR = ScanGeometry(depth_start_mm=5, depth_step_mm=0.2, line_start=-20, line_step=0.4)
SECTOR = replace(LINEAR, line_start=-0.6, line_step=0.012, radius_mm=0)
GEOMETRIES = {
    "linear": LINEAR,
    "steered": replace(LINEAR, steering_rad=0.3),
    "mirrored": replace(LINEAR, line_start=20, line_step=-0.4),
    "sector": SECTOR,
    "tilted sector": replace(SECTOR, line_start=-0.2),
    "curved": replace(SECTOR, radius_mm=40),
    "steered curved": replace(SECTOR, radius_mm=40, steering_rad=-0.25),
    "wider than a half turn": replace(SECTOR, line_start=-1.8, line_step=0.036, radius_mm=10),
}
every_geometry = pytest.mark.parametrize("geometry", GEOMETRIES.values(), ids=GEOMETRIES)


def true_position_mm(geometry, row, column):
    depth = geometry.depth_start_mm + row * geometry.depth_step_mm
    line = geometry.line_start + column * geometry.line_step
    if geometry.radius_mm is None:
        point = 1j * line + depth * np.exp(1j * geometry.steering_rad)
    else:
        beam = geometry.radius_mm + depth * np.exp(1j * geometry.steering_rad)
        point = beam * np.exp(1j * line) - geometry.radius_mm
    return point.imag, point.real


def wire_in_picture(projection, row, column):
    rows, columns = np.ogrid[: SHAPE[0], : SHAPE[1]]
    wire = np.exp(-(((rows - row) / 2) ** 2) - (columns - column) ** 2).astype(np.float32)
    picture = projection.to_picture(wire)
    y, x = np.indices(picture.shape)
    return np.average(x, weights=picture), np.average(y, weights=picture)


@every_geometry
def test_wires_land_where_they_are_and_as_far_apart(geometry):
    projection = project(SHAPE, geometry)
    pixel_mm, other_mm = projection.calibration.spacing_mm
    assert pixel_mm == other_mm
    wires = [(60, 10), (280, 85)]
    found = [wire_in_picture(projection, *wire) for wire in wires]
    expected = [true_position_mm(geometry, *wire) for wire in wires]
    found_mm = (np.array(found) - projection.origin_px) * pixel_mm
    np.testing.assert_allclose(found_mm, expected, atol=0.04)
    assert projection.calibration.length_mm(*found) == pytest.approx(math.dist(*expected), abs=0.04)


@every_geometry
def test_coordinates_invert_and_areas_add_up(geometry):
    projection = project(SHAPE, geometry)
    row, column = np.random.default_rng(0).uniform(0, [[299], [100]], (2, 50))
    back = projection.grid_coordinates(*projection.picture_coordinates(row, column))
    np.testing.assert_allclose(back, (row, column), atol=1e-8)
    assert projection.sample_areas_px().sum() == pytest.approx(projection.inside.sum(), rel=0.01)


@every_geometry
def test_kernel_matches_plain_numpy_for_both_types(geometry):
    projection = project(SHAPE, geometry)
    grey = np.random.default_rng(1).integers(0, 256, SHAPE, np.uint8)
    y, x = np.indices(projection.shape)
    expected = bilinear(grey.astype(float), *projection.grid_coordinates(x, y))
    floats, greys = projection.to_picture(grey.astype(np.float32)), projection.to_picture(grey)
    assert (floats.dtype, greys.dtype) == (np.float32, np.uint8)
    np.testing.assert_allclose(floats, expected, atol=1e-3)
    assert np.abs(greys - expected).max() < 0.501


def test_white_stays_white_inside_and_black_outside():
    projection = project(SHAPE, SECTOR)
    picture = projection.to_picture(np.full(SHAPE, 255, np.uint8))
    assert np.array_equal(picture, 255 * projection.inside)
    assert 0.3 < projection.inside.mean() < 0.8


def test_a_mask_goes_to_its_nearest_pixels():
    projection = project(SHAPE, SECTOR)
    mask = np.zeros(SHAPE, bool)
    mask[100:200, 20:50] = True
    y, x = np.nonzero(projection.mask_to_picture(mask))
    row, column = projection.grid_coordinates(x, y)
    bounds = [row.min(), row.max(), column.min(), column.max()]
    np.testing.assert_allclose(bounds, [99.5, 199.5, 19.5, 49.5], atol=0.05)
    assert np.array_equal(projection.mask_to_picture(np.ones(SHAPE, bool)), projection.inside)


def test_axial_resolution_is_kept_where_it_fits():
    projection = project(SHAPE, LINEAR)
    assert projection.calibration.spacing_mm == (0.2, 0.2)
    assert projection.shape == (300, 201)


def test_no_wire_is_lost_when_the_grid_is_finer_than_the_picture():
    shape = (4000, 20)
    projection = project(shape, replace(LINEAR, depth_step_mm=0.01))
    assert max(projection.shape) == LONGEST_SIDE_PX
    totals = []
    for row in range(2000, 2006):
        grid = np.zeros(shape, np.float32)
        grid[row] = 1
        totals.append(projection.to_picture(grid)[:, 5].sum())
    np.testing.assert_allclose(totals, 899 / 3999, rtol=0.2)


def test_a_square_grid_is_not_resampled():
    projection = project(SHAPE, replace(LINEAR, line_step=0.2))
    grid = np.ones(SHAPE, np.float32)
    assert projection.is_identity
    assert projection.to_picture(grid) is grid
    assert projection.origin_px == (100, -25)


def test_proportions_alone_give_no_millimetres():
    assert not project(SHAPE, replace(SECTOR, calibrated=False)).calibration.has_millimetres


def test_a_grid_of_another_shape_is_refused():
    with pytest.raises(ValueError, match="expected a grid"):
        project(SHAPE, SECTOR).to_picture(np.zeros((10, 10), np.float32))
