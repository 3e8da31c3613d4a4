import numpy as np
import pytest
import tifffile
from numpy.testing import assert_array_equal

from tests.imaging.tissue.screens import speckle, widened
from tests.readers.dicom.files import write
from unspeckle._pipeline.processing.clip_processor import ClipProcessor
from unspeckle._pipeline.processing.settings import Settings
from unspeckle._readers.opening import open_clip

ROW, COLUMN = np.indices((160, 200))
HOLES = {
    "disc": np.hypot(ROW - 80, COLUMN - 90) < 25,
    "corners": abs(COLUMN - 100) > 20 + ROW,
    "dead lines": (COLUMN % 60 == 30) | (ROW == 100),
}


def as_tiff(path, values):
    tifffile.imwrite(path, values)
    return path


def as_dicom(path, values):
    return write(path, values[None], PixelData=None, FloatPixelData=values.tobytes())


@pytest.mark.parametrize("save", [as_tiff, as_dicom])
@pytest.mark.parametrize("hole", HOLES)
def test_holes_stay_holes_and_their_borders_are_filtered_undarkened(tmp_path, hole, save):
    holes, values = HOLES[hole], speckle(1, ROW.shape, level=150).astype(np.float32)
    study = ClipProcessor(
        open_clip(save(tmp_path / "a", np.where(holes, np.float32("nan"), values)))
    )
    result = study.result(0, Settings.of("gaussian", "medium"))
    _, filtered = study.precise_pictures(result)
    assert_array_equal(np.isnan(filtered), holes)
    assert not study.picture(result)[holes].any()
    border = widened(holes, 2) & ~holes
    assert result.mask[border].mean() > 0.98
    assert filtered[border].mean() == pytest.approx(values[border].mean(), abs=2)
