from itertools import combinations

from tests.pipeline.datasets.made_sets import cyst, save
from unspeckle._gui.canvas.roi_labels import roi_labels
from unspeckle._measure.shapes import Shape
from unspeckle._pipeline.workspace.workspace import Roi


def test_the_names_of_crowded_rois_are_all_shown_whole_and_apart(user, tmp_path):
    user.open(save(tmp_path / "a.png", cyst()[0]))
    corners = [(0, 0), (2, 1), (40, 40), (41, 40), (44, 41), (48, 40)]
    rois = tuple(
        Roi(f"Lesion number {number}", Shape("ellipse", ((x, y), (x + 8, y + 8))))
        for number, (x, y) in enumerate(corners)
    )
    user.session.edit(rois=rois)
    user.settle()
    viewport = user.canvas.slots()[0].viewport
    labels = roi_labels(user.workspace, viewport, user.canvas.fontMetrics())
    assert [label.text for label in labels] == [roi.name for roi in rois]
    assert all(viewport.area.adjusted(-1, -1, 1, 1).contains(label.box) for label in labels)
    assert not any(one.box.intersects(other.box) for one, other in combinations(labels, 2))
