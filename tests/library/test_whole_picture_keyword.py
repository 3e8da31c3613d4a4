import json

import numpy as np
import pytest

import unspeckle
from tests.imaging.tissue.screens import box, scene
from tests.pipeline.datasets.made_sets import save


def test_filtering_little_warns_once_and_the_whole_picture_is_a_keyword(tmp_path):
    frame = scene(box(220, 100, 330, 200)).frames[0]
    with unspeckle.open(save(tmp_path / "a.png", frame)) as clip:
        usual, whole = clip.despeckle("gaussian"), clip.despeckle("gaussian", whole_picture=True)
        with pytest.warns(UserWarning, match="% of the picture .* whole_picture=True"):
            usual.picture()
        assert whole.picture()[:27].std() < frame[:27].std() == usual.picture()[:27].std()
        whole.save(tmp_path / "a.unspeckle")
        with unspeckle.open(tmp_path / "a.unspeckle") as again:
            assert np.array_equal(again.despeckle().picture(), whole.picture())


def test_tables_and_arrays_record_the_import_choices(tmp_path):
    np.save(tmp_path / "a.npy", np.random.default_rng(0).rayleigh(size=(60, 70)))
    with unspeckle.open(
        tmp_path / "a.npy", signal="envelope", flip="depth", spacing_mm=(1, 1)
    ) as clip:
        result = clip.despeckle("gaussian").with_rois({"all": np.ones((60, 70))})
        assert set(result.table()["Import choices"]) == {
            "signal=envelope flip=depth spacing_mm=1,1"
        }
        for name in ("out.npz", "out.nrrd"):
            result.save(tmp_path / name)
    with np.load(tmp_path / "out.npz") as arrays:
        choices = json.loads(arrays["metadata"].item())["import_choices"]
    assert (choices["signal"], choices["flip"]) == ("envelope", "depth")
    assert b"flip=depth" in (tmp_path / "out.nrrd").read_bytes()
