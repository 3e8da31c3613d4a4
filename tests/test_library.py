import subprocess
import sys

import numpy as np
import pytest

import unspeckle
from tests.pipeline.made_clips import two_tone
from unspeckle._locations import SAMPLE_LOOP, SAMPLE_PHANTOM


def test_a_stack_is_its_frames_filtered_one_by_one():
    stack = two_tone(3)
    before = stack.copy()
    filtered = unspeckle.despeckle(stack)
    assert np.array_equal(stack, before)
    assert np.array_equal(filtered, [unspeckle.despeckle(frame) for frame in stack])
    assert filtered[:, :, 60:].std() < 0.5 * stack[:, :, 60:].std()


def test_complex_input_is_iq():
    envelope = two_tone()[0]
    iq = envelope * np.exp(1j * np.random.default_rng(0).uniform(0, 6, envelope.shape))
    assert np.allclose(unspeckle.despeckle(iq), unspeckle.despeckle(envelope), rtol=1e-3)


@pytest.mark.parametrize("dtype", [np.uint8, np.int64, np.float32, np.float64])
def test_pixels_outside_the_mask_come_back_exactly(dtype):
    image = (two_tone(2) * (20 + 1e-9 * np.float64(1))).clip(0, 255).astype(dtype)
    mask = np.zeros(image.shape, bool)
    mask[0, 10:60, 20:70] = mask[1, 30:, :40] = True
    filtered = unspeckle.despeckle(image, domain="display", mask=mask)
    assert filtered.dtype.kind == "f"
    assert np.array_equal(filtered[~mask], image[~mask])
    assert not np.array_equal(filtered[mask], image[mask])


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ({"method": "lpdn"}, "did you mean lpnd"),
        ({"domain": "log"}, "domain must be"),
        ({"mea": 0.1}, "not a parameter of lpnd"),
        ({"mae": -1}, "mae must be a number"),
        ({"mask": np.ones((3, 3))}, "mask has shape"),
        ({"dynamic_range_db": 0}, "dynamic_range_db"),
        ({"uniform_roi": np.ones((8, 8))}, "takes no uniform_roi"),
        ({"image": np.ones(8)}, "2-D"),
        ({"image": np.ones((0, 8))}, "2-D"),
        ({"image": [["a"]]}, "numbers"),
        ({"image": np.ones((8, 8), complex), "domain": "db"}, "I/Q"),
    ],
)
def test_a_wrong_argument_is_a_value_error_that_says_why(arguments, words):
    with pytest.raises(ValueError, match=words):
        unspeckle.despeckle(**{"image": np.ones((8, 8))} | arguments)


def test_open_reads_loops_and_iq():
    with unspeckle.open(str(SAMPLE_LOOP)) as loop:
        assert (loop.domain, loop.frame(-1).dtype) == ("display", np.uint8)
        assert len(loop) == len(loop.frame_times_ms) > 1
    phantom = unspeckle.open(SAMPLE_PHANTOM)
    assert np.allclose(phantom.frame(0), np.abs(np.load(SAMPLE_PHANTOM)["iq"]), rtol=1e-5)


def test_open_names_the_file_or_the_wrong_choice(tmp_path):
    with pytest.raises(unspeckle.ReadError, match=r"gone\.dcm"):
        unspeckle.open(tmp_path / "gone.dcm")
    with pytest.raises(unspeckle.SettingError, match="'varible' is not an import choice"):
        unspeckle.open(SAMPLE_PHANTOM, varible="iq")


def test_the_library_imports_no_qt():
    program = (
        "import sys, unspeckle, unspeckle.metrics\n"
        "unspeckle.open(sys.argv[1]).frame(0)\n"
        "print([name for name in sys.modules if name.startswith(('PySide', 'pyqtgraph'))])"
    )
    assert subprocess.check_output([sys.executable, "-c", program, SAMPLE_LOOP]).strip() == b"[]"
