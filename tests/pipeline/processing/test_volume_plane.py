"""Planes, slabs and the memory of a volume's processor."""

from dataclasses import replace

import numpy as np
import pytest

from tests.readers.signals.files import opened
from tests.readers.volumes.files import SPACING_MM, by_itk, ventricle
from unspeckle import despeckle
from unspeckle._errors import SettingError
from unspeckle._imaging.volume import PLANE_AXES, Cut
from unspeckle._measure.ellipsoids import cross_section, seen_from, voxels_in
from unspeckle._measure.shapes import Roi, Shape
from unspeckle._pipeline.analysis.roi_measurement import measure
from unspeckle._pipeline.processing import voxels
from unspeckle._pipeline.processing.clip_processor import processor_for
from unspeckle._pipeline.processing.settings import Settings
from unspeckle._pipeline.workspace.planes import turned_to
from unspeckle._pipeline.workspace.workspace import LinkedFile, Workspace

BEATS = ventricle(3)
GAUSSIAN = Settings.of("gaussian")
SMOOTH = despeckle(BEATS[1], "gaussian", domain="display", spacing_mm=SPACING_MM)
CROSSHAIR = (8, 22, 13)
ELLIPSOID = Shape("ellipse", ((8.3, 14.1), (19.2, 30.7)), (5.2, 13.9))
FLAT = Shape("ellipse", ELLIPSOID.points)


@pytest.fixture
def processor(tmp_path):
    return processor_for(opened(by_itk(tmp_path / "a.mha", BEATS, (0.8, 0.5, 1.2, 0.05))))


@pytest.mark.parametrize("plane", PLANE_AXES)
def test_every_plane_is_cut_from_the_one_filtered_volume(processor, plane):
    axes = PLANE_AXES[plane]
    processor.result(1, GAUSSIAN)
    shown = processor.showing(Cut(plane=plane, crosshair=CROSSHAIR))
    assert shown.has_result(1, GAUSSIAN)
    assert shown.whole is processor
    result = shown.result(1, GAUSSIAN)
    assert np.array_equal(result.original, BEATS[1].transpose(axes)[CROSSHAIR[axes[0]]])
    assert np.allclose(result.filtered, SMOOTH.transpose(axes)[CROSSHAIR[axes[0]]], atol=0.01)
    assert np.array_equal(result.mask, result.original > 0)
    assert shown.calibration.spacing_mm == (SPACING_MM[axes[1]], SPACING_MM[axes[2]])


@pytest.mark.parametrize("projection", ["mean", "maximum", "minimum"])
def test_a_slab_projects_only_what_was_scanned(processor, projection):
    shown = processor.showing(Cut(plane="B", crosshair=(0, 0, 5), slab_mm=5, projection=projection))
    result, empty = shown.result(1, GAUSSIAN), BEATS[1, :, :, 2:9] == 0
    project = {"mean": np.ma.mean, "maximum": np.ma.max, "minimum": np.ma.min}[projection]
    for found, volume in ((result.original, BEATS[1]), (result.filtered, SMOOTH)):
        expected = project(np.ma.array(volume[:, :, 2:9], mask=empty), axis=2).filled(0).T
        assert np.allclose(found, expected, atol=0.01)
    assert shown.place == f"plane B, slice 6 of 28, {projection} of 7 slices (5.6 mm)"


def test_a_flat_roi_is_measured_on_the_slice_on_show_and_warned_of_a_slab(processor):
    workspace = Workspace(source=LinkedFile(processor.clip.path), rois=(Roi("a", FLAT),))
    for position in (9, 11):
        [row] = measure(processor.showing(processor.plane.cut_at(position)), workspace, 0, {}, None)
        inside = BEATS[0, position][processor.grid.mask_of(FLAT)]
        assert row.values["mean"] == pytest.approx(inside[inside > 0].mean())
    [row] = measure(processor.showing(Cut(slab_mm=5)), workspace, 0, {}, None)
    assert "mean of 5 slices" in row.warning


def test_averaging_over_time_and_blending_work_on_volumes(processor):
    plain, half, averaged = (
        processor.result(1, replace(GAUSSIAN, **changes))
        for changes in ({}, {"blend": 0.5}, {"temporal": 1})
    )
    assert np.allclose(half.filtered, (plain.original + plain.filtered) / 2, atol=0.01)
    mean = np.mean([processor.result(moment, GAUSSIAN).filtered for moment in range(3)], axis=0)
    assert np.abs(averaged.filtered - mean).mean() < 0.8 * np.abs(plain.filtered - mean).mean()


def test_the_speckle_level_comes_from_an_ellipsoid_seen_from_any_plane(processor):
    settings = replace(Settings.of("lee"), uniform_roi=ELLIPSOID)
    automatic = processor.result(0, Settings.of("lee"))
    assert not np.array_equal(processor.result(0, settings).filtered, automatic.filtered)
    assert processor.has_result(0, replace(settings, uniform_roi=seen_from(ELLIPSOID, "C")))
    with pytest.raises(SettingError, match="ellipsoid"):
        processor.result(0, replace(settings, uniform_roi=FLAT))


@pytest.mark.parametrize("plane", PLANE_AXES)
def test_the_outline_on_each_slice_holds_the_voxels_that_are_measured(plane):
    box, inside, _ = voxels_in(seen_from(ELLIPSOID, plane), BEATS.shape[1:])
    mask = np.zeros(BEATS.shape[1:], bool)
    mask[box] = inside
    assert mask.sum() == pytest.approx(np.pi / 6 * 10.9 * 16.6 * 8.7, rel=0.03)
    for position, picture in enumerate(mask.transpose(PLANE_AXES[plane])):
        outline, (y, x) = cross_section(ELLIPSOID, plane, position), np.indices(picture.shape)
        assert np.array_equal(picture, outline.contains(x, y) if outline else picture & False)


def test_flat_rois_wait_on_their_plane_and_keep_apart_from_ellipsoids(processor):
    rois = (Roi("Target 1", FLAT, "Background 1"), Roi("Background 1", FLAT))
    away = turned_to(Workspace(source=LinkedFile(processor.clip.path), rois=rois), "C")
    assert away.rois == ()
    back = turned_to(replace(away, rois=(Roi("Background 1", seen_from(ELLIPSOID, "C")),)), "A")
    assert [(roi.name, roi.background, roi.shape) for roi in back.rois] == [
        ("Target 1", "Background 1′", FLAT),
        ("Background 1′", None, FLAT),
        ("Background 1", None, ELLIPSOID),
    ]
    assert back.shelves == ()


def test_thirty_8_bit_volumes_of_208_cubed_fit_in_the_cache(processor):
    bytes_a_voxel = processor.result(0, GAUSSIAN).output.nbytes / BEATS[0].size
    assert 30 * 208**3 * bytes_a_voxel < 0.9 * voxels._CACHE_BYTES < 1024**3
