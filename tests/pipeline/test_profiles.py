import pytest

from tests.pipeline.made_clips import clip_of, two_tone
from unspeckle._imaging.calibration import Calibration, Region
from unspeckle._pipeline.profiles import line_length, line_through
from unspeckle._pipeline.study import Study

FLOW_IN_TISSUE = (Region(30, 30, 40, 40, "flow", (2, 2)), Region(10, 5, 70, 55, "tissue", (2, 2)))


@pytest.mark.parametrize(
    ("point", "is_row", "length"),
    [((35, 35), True, (120, "mm")), ((35, 35), False, (100, "mm")), ((35, 70), True, (95, "px"))],
)
def test_a_whole_row_or_column_keeps_to_the_calibrated_region(point, is_row, length):
    study = Study(clip_of(two_tone().astype("uint8"), calibration=Calibration(FLOW_IN_TISSUE)))
    assert line_length(study, line_through(study, point, is_row)) == length
