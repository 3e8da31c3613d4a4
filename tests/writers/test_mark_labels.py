import numpy as np
from PIL import ImageDraw

from unspeckle._writers.marks import Mark, with_marks


def test_the_names_of_crowded_rois_are_drawn_apart(monkeypatch):
    boxes = []
    monkeypatch.setattr(
        ImageDraw.ImageDraw,
        "text",
        lambda pen, at, text, _colour, font, **_: boxes.append(pen.textbbox(at, text, font)),
    )
    square = np.array([(0, 0), (9, 0), (9, 9), (0, 9), (0, 0)])
    marks = [Mark("target", f"Lesion {n}", square + 100 + 2 * n) for n in range(5)]
    with_marks(np.zeros((300, 300), np.uint8), marks, (300, 300))
    covered = np.zeros((300, 300), int)
    for left, top, right, bottom in np.rint(boxes).astype(int):
        covered[top:bottom, left:right] += 1
    assert len(boxes) == 5 and covered.max() == 1
