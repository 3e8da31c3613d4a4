import numpy as np
import pytest

from unspeckle._writers.canvas import lay_out, with_square_pixels


@pytest.mark.parametrize(("aspect", "shape"), [(1, (40, 60)), (1.5, (60, 60)), (0.5, (40, 120))])
def test_the_coarser_axis_is_stretched(aspect, shape):
    assert with_square_pixels(np.zeros((40, 60), np.uint8), aspect).shape == shape


@pytest.mark.parametrize("count", [1, 2, 3, 5, 6])
def test_no_caption_covers_a_pane(count):
    panes = [np.full((30, 50, 3), (200, 10, place), np.uint8) for place in range(count)]
    canvas = lay_out(panes, ["A long title that has to wrap, " * 3] * count, "Footer")
    for pane in panes:
        assert (canvas == pane[0, 0]).all(axis=2).sum() == 30 * 50
    assert (canvas.min(axis=2) > 150).any(), "no text was drawn"


def test_a_lone_pane_without_text_is_unchanged():
    pane = np.arange(12, dtype=np.uint8).reshape(3, 4)
    np.testing.assert_array_equal(lay_out([pane]), pane, strict=True)
