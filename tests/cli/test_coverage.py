import csv
from pathlib import Path

import numpy as np
import pytest
from PIL import Image

from tests.imaging.tissue.screens import FIELDS, box, painted, scene, writing
from tests.pipeline.datasets.made_sets import save

FILTER = ("filter", "a.png", "-o", "out.png", "--method", "gaussian", "--overwrite")
WORDS = writing("A page of text\nand no tissue", (40, 40))


@pytest.mark.parametrize(
    ("frame", "words"),
    [
        (painted(np.zeros(WORDS.shape), WORDS, 255), "nothing was filtered"),
        (scene(box(220, 100, 330, 200)).frames[0], "% of the picture"),
        (
            painted(scene(FIELDS["linear"]).frames[0], box(140, 90, 420, 330) / 3, (250, 0, 0)),
            "was filtered",
        ),
    ],
)
def test_filtering_little_is_said_and_the_whole_picture_can_be_asked_for(unspeckle, frame, words):
    save(Path("a.png"), frame)
    said = unspeckle(*FILTER).err
    assert words in said and "--whole-picture" in said
    assert np.array_equal(np.array(Image.open("out.png"))[:90, :120], frame[:90, :120])
    assert "filtered" not in unspeckle(*FILTER, "--whole-picture").err
    with Image.open("out.png") as whole:
        assert "whole_picture=True" in whole.info["Description"]
        assert np.array(whole)[:90, :120].std() < 0.9 * frame[:90, :120].std()


def test_a_usual_screen_gets_no_warning_and_hides_as_much_when_filtered_whole(unspeckle):
    screen = scene(FIELDS["sector"])
    save(Path("a.png"), screen.frames[0])
    assert "whole-picture" not in unspeckle(*FILTER).err
    unspeckle(*FILTER, "--whole-picture", "--black-out")
    assert not np.array(Image.open("out.png"))[:27].any()


def test_a_label_outside_the_tissue_is_measured_in_the_whole_picture(unspeckle):
    save(Path("set/a.png"), scene(FIELDS["linear"]).frames[0])
    save(Path("set/a_mask.png"), box(100, 100, 159, 149))
    unspeckle("measure", "set", "-o", "out.csv", "--method", "gaussian", "--whole-picture")
    row = next(csv.DictReader(Path("out.csv").read_text("utf-8-sig").splitlines()))
    assert (row["Pixels"], row["Corrections"]) == ("3000", "whole_picture=True")


def test_a_dithered_gif_is_not_called_interlaced(unspeckle):
    frames = [
        Image.fromarray(each).convert("1") for each in scene(FIELDS["linear"], frames=2).frames
    ]
    frames[0].save("a.gif", save_all=True, append_images=frames[1:], interlace=True)
    ending = unspeckle("filter", "a.gif", "-o", "out.png", "--method", "gaussian")
    assert ending.status == 0 and "interlaced" not in ending.err
