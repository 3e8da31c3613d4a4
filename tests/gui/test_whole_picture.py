import numpy as np

from tests.imaging.tissue.screens import FIELDS, box, scene
from tests.pipeline.datasets.made_sets import save


def test_a_small_mask_is_said_and_the_switch_stays_with_its_clip(user, tmp_path):
    small = save(tmp_path / "small.png", scene(box(220, 100, 330, 200)).frames[0])
    user.open(small)
    user.wait(lambda: "% of the picture was filtered" in user.news)
    user.click("Filter the whole picture")
    assert user.settle().results[0].source.mask.all()
    assert user.window.commands["whole_picture"].isChecked() and "% of" not in user.news
    user.open(save(tmp_path / "usual.png", scene(FIELDS["sector"]).frames[0]))
    assert np.mean(user.settle().results[0].source.mask) < 0.5
    assert not user.window.commands["whole_picture"].isChecked()
    user.open(small)
    assert user.settle().results[0].source.mask.all()
    user.window.commands["whole_picture"].trigger()
    assert np.mean(user.settle().results[0].source.mask) < 0.1
