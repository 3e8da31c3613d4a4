import numpy as np
import pytest

from unspeckle._writers.canvas import lay_out, with_square_pixels
from unspeckle._writers.lettering import shipped_font, wrapped


@pytest.mark.parametrize(("aspect", "shape"), [(1, (40, 60)), (1.5, (60, 60)), (0.5, (40, 120))])
def test_the_coarser_axis_is_stretched(aspect, shape):
    assert with_square_pixels(np.zeros((40, 60), np.uint8), aspect).shape == shape


@pytest.mark.parametrize("count", [1, 2, 3, 5, 6])
def test_no_caption_covers_a_pane(count):
    panes = [np.full((30, 50, 3), (200, 10, place), np.uint8) for place in range(count)]
    canvas = lay_out(
        panes, ["A long title that has to wrap, " * 3] * count, "Footer", min(count, 3)
    )
    for pane in panes:
        assert (canvas == pane[0, 0]).all(axis=2).sum() == 30 * 50
    assert (canvas.min(axis=2) > 150).any(), "no text was drawn"


@pytest.mark.parametrize("text", ["a few short words " * 9, "x" * 200, "a " + "W" * 90 + " b"])
def test_wrapped_text_fits_and_loses_nothing(text):
    font = shipped_font(12)
    lines = wrapped(text, font, 100)
    assert max(map(font.getlength, lines)) <= 100
    assert "".join(lines).replace(" ", "") == text.replace(" ", "")
