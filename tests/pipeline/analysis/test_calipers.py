import math

import numpy as np
import pytest

from tests.pipeline.export_clips import write_loop
from tests.readers.dicom.files import region
from unspeckle._imaging.calibration import Calibration
from unspeckle._measure.shapes import Line
from unspeckle._pipeline.analysis.calipers import reading_of
from unspeckle._pipeline.workspace.workspace import Caliper
from unspeckle._readers.opening import open_clip

TRACE = (0, 0, 160, 28)


def calibration_with(tmp_path, trace, **attributes):
    for keyword, value in attributes.items():
        setattr(trace, keyword, value)
    with open_clip(write_loop(tmp_path / "loop.dcm", other_regions=[trace])) as clip:
        return clip.acquisition.calibration


@pytest.mark.parametrize("sign", [1, -1])
@pytest.mark.parametrize(
    ("line", "words"),
    [
        (Line((10, 4), (50, 24)), "200 ms, 100.0 to 0.0 cm/s, slope 500 cm/s²"),
        (Line((10, 4), (81, 4)), "355 ms, 100.0 cm/s"),
        (Line((10, 24), (10, 10)), "0.0 to 70.0 cm/s"),
        (Line((10, 20), (10, 27)), "20.0 to 15.0 cm/s across the baseline"),
    ],
)
def test_a_spectrum_reads_time_velocity_and_slope(tmp_path, sign, line, words):
    spectrum = region((0, 2, 160, 28), cm=(0.005, sign * 5.0), form=3, data=3, units=(4, 7))
    calibration = calibration_with(tmp_path, spectrum, ReferencePixelY0=22)
    assert str(reading_of(calibration, line)) == words


@pytest.mark.parametrize(
    "attributes",
    [{}, {"ReferencePixelY0": 400}, {"ReferencePixelY0": 9, "ReferencePixelPhysicalValueY": 30.0}],
)
def test_a_spectrum_with_no_sure_baseline_reads_only_the_change(tmp_path, attributes):
    spectrum = region(TRACE, cm=(0.005, 5.0), form=3, data=3, units=(4, 7))
    calibration = calibration_with(tmp_path, spectrum, **attributes)
    assert str(reading_of(calibration, Line((10, 4), (10, 14)))) == "Δ 50.0 cm/s"


def test_an_m_mode_reads_time_along_it_and_depth_down_it(tmp_path):
    calibration = calibration_with(tmp_path, region(TRACE, cm=(0.004, 0.05), form=2, units=(4, 3)))
    assert str(reading_of(calibration, Line((10, 9), (110, 9)))) == "400 ms"
    assert str(reading_of(calibration, Line((10, 4), (10, 24)))) == "10.0 mm in depth"
    slanted = reading_of(calibration, Line((10, 4), (110, 24)))
    assert (slanted.duration_ms, slanted.length, slanted.slope_per_s) == pytest.approx(
        (400, 10, 25)
    )


def test_an_ecg_reads_time_alone_and_a_made_up_time_scale_reads_pixels(tmp_path):
    for seconds, words in ((0.01, "1000 ms"), (1.0, "100.0 px")):
        ecg = region(TRACE, cm=(seconds, 0), form=4, data=10, units=(4, 0))
        line = Line((0, 5), (100, 5))
        assert reading_of(calibration_with(tmp_path, ecg), line).parts[0] == words


@pytest.mark.parametrize("turns", [1, -1, 1.1])
def test_an_outline_reads_its_area_whichever_way_and_however_far_it_is_traced(turns):
    angles = np.linspace(0, 2 * np.pi * turns, 400, endpoint=False)
    points = tuple(zip(100 + 80 * np.cos(angles), 100 + 40 * np.sin(angles), strict=True))
    outline = Caliper((0, 0), (0, 0)).with_points(points)
    reading = reading_of(Calibration.uniform((200, 200), (0.5, 0.25)), outline)
    assert reading.area == pytest.approx(math.pi * 20**2, rel=1e-3)
    if abs(turns) == 1:
        assert str(reading) == "12.57 cm², perimeter 125.7 mm"


def test_an_outline_that_crosses_itself_counts_both_parts():
    bow = Caliper((0, 0), (0, 0)).with_points(((0, 0), (20, 10), (20, 0), (0, 10)))
    assert reading_of(Calibration(), bow).parts[0] == "100.0 px²"
