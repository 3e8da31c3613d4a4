import numpy as np
import pytest
from scipy import stats

from unspeckle._pipeline.datasets.comparing import DRAWN, DifferenceAccumulator, reading


def tally_of(clips):
    """Each clip is a list of frames: the original's and the method's (CNR, border width)."""
    tally = DifferenceAccumulator()
    for number, frames in enumerate(clips):
        rows = [
            {"Frame": frame, "Subject": "ROI", "ROI": "t", "Background": "b", "Method": method}
            | {"Settings": "", "CNR": cnr, "Border width": width}
            for frame, both in enumerate(frames)
            for method, (cnr, width) in zip(("Original", "M"), both, strict=True)
        ]
        tally.add(f"clip {number}", rows, by_label=False)
    return tally.differences(DRAWN, "M", "Original")


def test_the_interval_is_the_paired_t_of_the_clips_however_many_frames_they_have():
    before, after = np.random.default_rng(0).uniform(1, 3, (2, 6))
    lengths = [1, 200, 3, 1, 50, 2]
    found = tally_of(
        [[((b, b), (a, a))] * n for b, a, n in zip(before, after, lengths, strict=True)]
    )
    assert (found["CNR"].low, found["CNR"].high) == pytest.approx(
        tuple(stats.ttest_rel(after, before).confidence_interval())
    )
    ratio = stats.ttest_rel(np.log(after), np.log(before)).confidence_interval()
    assert found["Border width"].high == pytest.approx(100 * (np.exp(ratio.high) - 1))


def test_one_long_loop_proves_nothing():
    found = tally_of([[((1, 2), (2 + n / 100, 2)) for n in range(100)]])
    assert np.isnan(found["CNR"].low)
    assert reading(found) == "Too few clips to judge CNR; blur not measured"


@pytest.mark.parametrize(
    ("widths", "words"),
    [
        ((3.0, 3.1, 3.2), "Higher CNR, but more blur"),
        ((1.0, 1.1, 1.2), "Higher CNR, and sharper"),
        ((2.0, 2.01, 1.99), "Higher CNR, with edges at most 5 % wider"),
        ((1.5, 2.0, 2.9), "Higher CNR; blur not ruled out"),
        ((1.0, 1.01, None), "Higher CNR, but some edges were lost"),
    ],
)
def test_a_gain_in_cnr_is_never_stated_without_its_cost(widths, words):
    clips = [[((1, 2.0), (2 + n / 10, width))] for n, width in enumerate(widths)]
    assert reading(tally_of(clips)) == words
