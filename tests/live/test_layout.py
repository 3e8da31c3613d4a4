import numpy as np
import pytest

from tests.live.scanner import buffered, field, screen
from unspeckle._pipeline.live.layout_tracker import CHECK_INTERVAL_S, LayoutTracker, layout_starts
from unspeckle._readers.opening import open_clip

FRAMES_A_CHECK = 4


def followed(pictures):
    """The layout after each check."""
    frames, tracker, layouts = buffered(pictures), LayoutTracker(), []
    for start in range(0, len(frames), FRAMES_A_CHECK):
        tracker.check([f for f in frames[start : start + FRAMES_A_CHECK] if not f.is_repeat])
        layouts.append(tracker.layout)
    return layouts


@pytest.mark.parametrize("change", [{"tick_px": 14}, {"width": 90}, {"width": 190}], ids=str)
@pytest.mark.parametrize("at", [6, 43])
def test_a_change_is_found_within_a_second_and_dated_to_its_frame(change, at):
    checks = int(1 / CHECK_INTERVAL_S) - 2  # the rest of the second is for finding the tissue
    count = at + checks * FRAMES_A_CHECK
    layout = followed(screen(n, **(change if n >= at else {})) for n in range(count))[-1]
    assert layout.start == at
    assert np.mean(layout.area != field(change.get("width", 140))) < 0.03


def test_a_depth_knob_that_is_turned_through_several_steps_is_noticed():
    ticks = [20] * 20 + [19, 19, 18, 18, 17, 17, 16, 16, 15, 15] * 2 + [13] * 16
    assert layout_starts(buffered(screen(n, tick_px=t) for n, t in enumerate(ticks)))[-1] == 40


def swept(n):
    picture, column = screen(n, shape=(300, 240)), 5 * n % 240
    picture[170:] = 0
    for lap, columns in ((5 * n // 240 - 1, np.s_[column:]), (5 * n // 240, np.s_[:column])):
        spectrum = np.random.default_rng(lap + 1).integers(0, 2, (20, 80)).repeat(6, 0).repeat(3, 1)
        picture[180:, columns] = 200 * spectrum[:, columns]
    return picture


@pytest.mark.parametrize(
    "picture",
    [
        screen,
        lambda n: screen(n, gain=0.0 if 20 < n < 45 else 1.0),
        lambda n: screen(n, gain=0.5 if n > 30 else 1.0),
        lambda n: screen(min(n, 30)),
        swept,
    ],
    ids=["clock", "lifted probe", "gain", "frozen scanner", "sweep"],
)
def test_ordinary_scanning_is_no_change(picture):
    assert {layout.start for layout in followed(map(picture, range(64)))} == {0}


def test_the_tissue_is_found_when_the_probe_first_touches():
    layouts = followed(screen(n, gain=np.clip((n - 40) / 30, 0, 1)) for n in range(100))
    assert np.mean(layouts[-1].area != field()) < 0.03


@pytest.mark.parametrize(
    "name", ["toshiba_xario_a4c_colour_jpeg_70f", "hp_psax_nonsquare_jpeg_36f"]
)
def test_a_real_heart_is_no_change(shared_data, name):
    with open_clip(shared_data / "dicom" / f"{name}.dcm") as clip:
        assert layout_starts(buffered(clip)) == [0]
