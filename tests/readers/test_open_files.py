"""What may be done to a file while its clip is open, which Windows forbids unless asked."""

import h5py
import numpy as np
import pytest
from numpy.testing import assert_array_equal

from unspeckle._readers.opening import open_clip
from unspeckle._writers.atomic import replacing

FRAMES = np.random.default_rng(0).integers(0, 256, (9, 40, 50), np.uint8)


@pytest.fixture(params=["écho.npy", "écho.h5"])
def path(request, tmp_path):
    path = tmp_path / request.param
    if path.suffix == ".npy":
        np.save(path, FRAMES)
    else:
        with h5py.File(path, "w") as file:
            file["image"] = FRAMES
    return path


def test_it_can_be_moved_and_deleted(path):
    with open_clip(path) as clip:
        path.rename(path.with_name("moved")).unlink()
        assert_array_equal(list(clip), FRAMES)


def test_it_can_be_replaced_and_the_clip_keeps_its_frames(path):
    with open_clip(path) as clip:
        with replacing(path) as temporary:
            temporary.write_bytes(b"new")
        assert path.read_bytes() == b"new"
        assert_array_equal(list(clip), FRAMES)
    assert list(path.parent.iterdir()) == [path]
