"""The order of a blind trial, its tally, and the search for a setting."""

import random
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from scipy.stats import binomtest

from tests.pipeline.export_clips import plain_workspace, write_loop
from unspeckle._errors import ReadError
from unspeckle._filters.registry import METHODS
from unspeckle._measure.shapes import MaskEdit, Shape
from unspeckle._pipeline.processing.corrections import Corrections
from unspeckle._pipeline.processing.settings import Settings, default_settings
from unspeckle._pipeline.trial.contenders import contenders_from
from unspeckle._pipeline.trial.file import load_trial, save_trial
from unspeckle._pipeline.trial.finder import Finder, ladder
from unspeckle._pipeline.trial.pair import Pair
from unspeckle._pipeline.trial.tally import PairTally, choice_rows, tallies, tally_rows
from unspeckle._pipeline.trial.trial import Contender, new_trial
from unspeckle._pipeline.workspace.edits import with_preset
from unspeckle._pipeline.workspace.file import open_processor

LPND, SRAD = Settings.of("lpnd", "medium"), Settings.of("srad", "medium")
THREE = (Contender("Original"), Contender("A", LPND), Contender("B", SRAD))


def trial_of(clips, contenders=THREE):
    paths = [Path("/clips", f"{number}.dcm") for number in range(clips)]
    return new_trial(Path("/clips"), paths, contenders, "Ann", random.Random(1))


def test_each_pair_meets_once_on_each_clip_in_no_order_and_on_either_side():
    rounds = trial_of(100).rounds
    assert len({(each.clip, frozenset((each.left, each.right))) for each in rounds}) == 300
    assert 120 < sum(each.left < each.right for each in rounds) < 180
    assert abs(np.corrcoef([int(each.clip.stem) for each in rounds], range(300))[0, 1]) < 0.2


@pytest.mark.parametrize(("wins", "losses"), [(1, 0), (6, 0), (7, 3), (15, 15), (140, 100)])
def test_the_interval_and_the_sign_test_are_exact(wins, losses):
    tally, judge = PairTally(*THREE[:2], wins, losses, 9), binomtest(wins, wins + losses)
    assert tally.interval == pytest.approx(tuple(judge.proportion_ci()))
    assert tally.p_value == pytest.approx(judge.pvalue)


def test_a_verdict_allows_for_the_number_of_pairs():
    five, six = (PairTally(*THREE[:2], wins, 0, 0) for wins in (5, 6))
    assert (five.preferred(1), six.preferred(1), six.preferred(3)) == (None, THREE[0], None)


def test_a_choice_counts_for_the_contender_and_not_for_the_side():
    trial = trial_of(8)
    for index, each in enumerate(trial.rounds):
        if 2 in (each.left, each.right):
            trial = trial.with_choice(index, "left" if each.left == 2 else "right")
    trial = replace(trial, results_seen=True).with_choice(trial.open_rounds[0], "same")
    counted = [(t.first.name, t.second.name, *t[2:]) for t in tallies(trial)]
    assert counted == [("Original", "A", 0, 0, 1), ("B", "Original", 8, 0, 0), ("B", "A", 8, 0, 0)]
    tied = dict(zip(*tally_rows(trial)[:2], strict=True))
    assert (tied["not_judged"], tied["share_first"], tied["clearly_preferred"]) == (7, None, None)
    assert sorted(row[-1] for row in choice_rows(trial)[1:]) == [0] * 16 + [1]
    assert "dcm" not in str(choice_rows(trial, names_clips=False))


def test_a_trial_is_saved_whole_and_a_spoilt_one_is_refused(tmp_path):
    trial, path = trial_of(2).with_choice(1, "same"), tmp_path / "trial.json"
    save_trial(path, trial)
    assert load_trial(path) == trial
    text = path.read_text()
    for old, new, cause in (
        ('"same"', '"both"', "choice must be"),
        ('"left": 0', '"left": 7', "two different contenders"),
        ('"1.dcm"', '"0.dcm"', "counted twice"),
    ):
        path.write_text(text.replace(old, new))
        with pytest.raises(ReadError, match=cause):
            load_trial(path)


def test_contenders_have_names_of_their_own():
    tuned = [LPND.with_values(blend=share) for share in (0.5, 0.6, 0.7)]
    names = [each.name for each in contenders_from(tuned, {"Original": tuned[2]})]
    own = "LPND, own settings"
    assert names[:4] == ["Original", own, f"{own} 2", "Original (my preset)"]
    assert len(set(names)) == len(names) == 4 + len(METHODS)


@pytest.mark.parametrize("method", ["crisp", "lpnd", "lpndsf"])
def test_a_trials_medium_is_the_windows_medium(method):
    shown = with_preset(default_settings(), method, "medium")
    name = f"{shown.declaration.label}, Medium"
    for on_screen in ([], [shown]):
        offered = {each.name: each.settings for each in contenders_from(on_screen, {})}
        assert (offered[name], len(offered)) == (shown, 1 + len(METHODS))


@pytest.mark.parametrize("method", METHODS)
def test_any_taste_is_found_in_five_choices(method):
    rungs = ladder(Settings.of(method, "medium"))
    for liked in range(len(rungs)):
        finder = Finder.among([Settings.of(method, "medium")])
        assert finder.choices_left <= 5
        for _ in range(finder.choices_left):
            if not finder.found:
                left, right = (abs(rungs.index(side) - liked) for side in finder.sides)
                finder = finder.after(
                    "same" if left == right else "left" if left < right else "right"
                )
        assert finder.found == rungs[liked]


def test_the_method_is_chosen_first_and_comes_on_either_side():
    finders = [Finder.among([LPND, SRAD, LPND]) for _ in range(60)]
    assert {finder.sides for finder in finders} == {(LPND, SRAD), (SRAD, LPND)}
    chosen = finders[0].after("left" if finders[0].sides[0] == SRAD else "right")
    assert set(chosen.sides) < set(ladder(SRAD))


def test_both_sides_show_the_same_sound_frames_at_their_times_under_the_boxes(tmp_path):
    box = Shape("rectangle", ((0, 0), (60, 60)))
    workspace = replace(
        plain_workspace(write_loop(tmp_path / "a", damaged=[1])), black_boxes=(box,)
    )
    processor, pair = open_processor(workspace), Pair()
    pair.fill(processor, workspace, (None, LPND), False, lambda *_steps: None, lambda: False)
    times_ms = processor.clip.frame_times_ms
    assert [pair.frame_at(times_ms[index] + 1) for index in range(4)] == [0, 0, 1, 2]
    for original, filtered in pair.frames:
        assert original.shape == filtered.shape < processor.projection.shape
        assert not original[:20, :20].any() and not filtered[:20, :20].any()
        assert filtered[40:, 50:].std() < original[40:, 50:].std()


def test_a_speck_of_tissue_is_refused_and_a_little_is_shown_with_its_surroundings(tmp_path):
    def first_picture(side_px):
        corners = ((40, 40), (40 + side_px, 40), (40 + side_px, 40 + side_px), (40, 40 + side_px))
        edit = MaskEdit("replace", Shape("polygon", corners))
        workspace = replace(
            plain_workspace(write_loop(tmp_path / "a")), corrections=Corrections(mask_edits=(edit,))
        )
        pair, processor = Pair(), open_processor(workspace)
        pair.fill(processor, workspace, (None, LPND), False, lambda *_steps: None, lambda: False)
        return pair.frames[0][0]

    assert first_picture(40).shape == (60, 80)
    with pytest.raises(ReadError, match="too little"):
        first_picture(20)
