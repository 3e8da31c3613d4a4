from itertools import product
from types import SimpleNamespace

import numpy as np
import pytest

from tests.benchmarks.rows import SHARED_DATA
from tests.pipeline.made_clips import LPND, clip_of, two_tone, workspace_of
from unspeckle._imaging.calibration import Calibration, Region
from unspeckle._measure.shapes import Line, MaskEdit, Shape
from unspeckle._pipeline.analysis.profiles import line_length, line_through, profiles
from unspeckle._pipeline.processing.clip_processor import ClipProcessor
from unspeckle._pipeline.processing.corrections import Corrections
from unspeckle._readers.opening import open_clip
from unspeckle._simulate.speckle import Psf, simulate_envelope

FLOW_IN_TISSUE = (Region(30, 30, 40, 40, "flow", (2, 2)), Region(10, 5, 70, 55, "tissue", (2, 2)))


@pytest.mark.parametrize(
    ("point", "is_row", "length"),
    [((35, 35), True, (120, "mm")), ((35, 35), False, (100, "mm")), ((35, 70), True, (95, "px"))],
)
def test_a_whole_row_or_column_keeps_to_the_calibrated_region(point, is_row, length):
    processor = ClipProcessor(
        clip_of(two_tone().astype("uint8"), calibration=Calibration(FLOW_IN_TISSUE))
    )
    assert line_length(processor, line_through(processor, point, is_row)) == length


def echoes(*peaks):
    """A frame of vertical ridges, each given as its column, amplitude and sigma."""
    columns = np.arange(96)
    row = sum(top * np.exp(-0.5 * ((columns - at) / sigma) ** 2) for at, top, sigma in peaks)
    return np.tile(0.001 + row, (80, 1)).astype(np.float32)


ALONG_A_ROW = workspace_of(line=Line((10, 40), (90, 40)))


def test_a_peak_is_placed_from_the_start_of_the_line_and_not_of_the_tissue():
    tissue = MaskEdit("replace", Shape("polygon", ((30, 0), (95, 0), (95, 79), (30, 79))))
    processor = ClipProcessor(clip_of(echoes((60, 1, 3))[None], spacing_mm=(0.5, 0.5)))
    processor = processor.corrected(Corrections(mask_edits=(tissue,)))
    [trace] = profiles(processor, ALONG_A_ROW, 0, {}).traces
    assert np.mean(trace.peak_span) == pytest.approx(25)
    assert trace.fwhm == pytest.approx(0.5 * 3 * 2.355, rel=0.01)


def test_a_blurred_wire_is_not_given_the_width_of_an_echo_that_is_now_higher():
    processor = ClipProcessor(clip_of(echoes((30, 1, 3), (70, 0.8, 2))[None]))
    blurred = SimpleNamespace(filtered=echoes((30, 0.5, 6), (70, 0.8, 2)))
    original, filtered = profiles(processor, ALONG_A_ROW, 0, {0: blurred}).traces
    assert (original.fwhm, filtered.fwhm) == pytest.approx((3 * 2.355, 6 * 2.355), rel=0.01)


def along_rows(echogenicity, rows, start=20, end=140):
    processor = ClipProcessor(clip_of(simulate_envelope(echogenicity, Psf(1.2, 2.0), 0)[None]))
    results = {0: processor.result(0, LPND)}
    lines = (Line((start, row), (end, row)) for row in rows)
    return [profiles(processor, workspace_of(line=line), 0, results) for line in lines]


RADIUS = np.hypot(*(np.indices((160, 160)) - 80))


def test_a_grain_of_speckle_is_given_no_fwhm():
    for found in along_rows(np.ones((160, 160)), range(40, 120, 2)):
        assert np.isnan([trace.fwhm for trace in found.traces]).all()
        assert found.withheld.startswith("no FWHM: ")


@pytest.mark.parametrize(("radius", "level"), [(12, 0.03), (12, 4.0), (30, 0.2)])
def test_a_dark_or_bright_area_has_its_own_width_in_every_pane(radius, level):
    echogenicity = np.where(radius > RADIUS, level, 1.0)
    for found in along_rows(echogenicity, [79, 81], 76 - 2 * radius, 84 + 2 * radius):
        assert [trace.fwhm for trace in found.traces] == pytest.approx([2 * radius] * 2, rel=0.17)


@pytest.mark.parametrize("radius", [5, 8, 12])
def test_a_cyst_is_never_given_the_width_of_a_bright_echo_beside_it(radius):
    echogenicity = np.where(radius > RADIUS, 0.03, 1.0)
    echogenicity[80, 86 + radius] = 120
    [found] = along_rows(echogenicity, [80], 72 - 2 * radius, 88 + 2 * radius)
    for start, end in (trace.peak_span for trace in found.traces):
        assert np.isnan(start) or start < found.distance[-1] / 2 < end


def across(x, y, length, degrees):
    right, down = length / 2 * np.cos(np.radians(degrees)), length / 2 * np.sin(np.radians(degrees))
    return workspace_of(line=Line((x - right, y - down), (x + right, y + down)))


def widths_px(processor, frame, x, y, size_px):
    """Of the original and of LPND, on lines of several lengths and directions."""
    results = {0: processor.result(frame, LPND)}
    for times, degrees in product((1.5, 2.5, 3.5), (0, 45, 90, 135)):
        found = profiles(processor, across(x, y, times * size_px, degrees), frame, results)
        yield [trace.fwhm * times * size_px / found.distance[-1] for trace in found.traces]


DEPTH = np.arange(160)[:, None] - 80


@pytest.mark.parametrize(
    "tissue",
    [10 ** (DEPTH / 160), np.where(abs(DEPTH) < 30, 1, 0.03) + 6.0 * (abs(DEPTH + 28) < 2)],
    ids=["on a slope of gain", "in a layer under a wall"],
)
def test_a_small_cyst_has_its_width_from_every_direction(tissue):
    echogenicity = np.where(RADIUS < 11, 0.2, 1.0) * tissue
    processor = ClipProcessor(clip_of(simulate_envelope(echogenicity, Psf(1.2, 2.0), 0)[None]))
    assert list(widths_px(processor, 0, 80, 80, 22)) == pytest.approx(np.full((12, 2), 22), rel=0.3)


@pytest.mark.parametrize(
    ("name", "x", "y", "size_px"),
    [
        ("iq/picmus_expe_contrast.hdf5", 126, 232, 25),
        ("iq/clarius_carotid_env.raw", 470, 305, 28),
        ("pictures/mindray_phantom.png", 416, 628, 64),
    ],
)
def test_a_real_cyst_has_its_own_width(name, x, y, size_px):
    if not (SHARED_DATA / name).exists():
        pytest.skip("needs the real scans")
    processor = ClipProcessor(open_clip(SHARED_DATA / name))
    widths = np.array(list(widths_px(processor, 0, x, y, size_px)))
    assert np.isfinite(widths).mean() > 0.8
    assert widths[np.isfinite(widths)] == pytest.approx(size_px, rel=0.3)


def test_a_wire_in_speckle_keeps_its_fwhm():
    echogenicity = np.ones((160, 160))
    echogenicity[80, 80] = 150
    [found] = along_rows(echogenicity, [80], 70, 90)
    assert found.traces[0].fwhm == pytest.approx(2.355 * 2.0, rel=0.2)


def test_what_a_filter_leaves_of_speckle_is_seldom_taken_for_an_edge():
    def edges(echogenicity):
        found = along_rows(echogenicity, range(10, 150, 3), 60, 100)
        return np.isfinite([each.traces[1].edge_width for each in found]).mean()

    assert edges(np.ones((160, 160))) < 0.07
    assert edges(np.where(np.arange(160) < 80, 4.0, 1.0) * np.ones((160, 1))) > 0.7
