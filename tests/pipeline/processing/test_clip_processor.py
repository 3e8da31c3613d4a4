from dataclasses import replace

import numpy as np
import pytest

import unspeckle
from tests.pipeline.made_clips import LPND, TARGET, clip_of, two_tone
from unspeckle._errors import Cancelled, ReadError
from unspeckle._imaging.calibration import Calibration, Region
from unspeckle._locations import SAMPLE_LOOP
from unspeckle._measure.shapes import MaskEdit, Shape
from unspeckle._pipeline.processing.clip_processor import ClipProcessor
from unspeckle._pipeline.processing.corrections import Corrections
from unspeckle._pipeline.processing.settings import Settings
from unspeckle._readers.opening import open_clip


def test_the_pipeline_gives_the_librarys_pixels():
    frames = two_tone(2)
    result = ClipProcessor(clip_of(frames)).result(1, Settings.of("lpndsf", mae=0.01))
    assert np.array_equal(result.original, frames[1])
    assert np.array_equal(result.filtered, unspeckle.despeckle(frames[1], "lpndsf", mae=0.01))


def test_only_tissue_changes_on_a_scanners_screen():
    processor = ClipProcessor(open_clip(SAMPLE_LOOP))
    result = processor.result(3, LPND)
    before, after = processor.original_picture(3), processor.picture(result)
    assert np.array_equal(before[~result.mask], after[~result.mask])
    assert before[~result.mask].max() > 150
    assert (before[result.mask] != after[result.mask]).mean() > 0.5


def test_mask_edits_apply_in_order_and_leave_the_first_study_alone():
    processor = ClipProcessor(clip_of(two_tone()))
    hole = Shape("rectangle", ((9.5, 19.5), (19.5, 29.5)))
    edits = (MaskEdit("replace", TARGET.shape), MaskEdit("remove", hole))
    result = processor.corrected(Corrections(mask_edits=edits)).result(0, LPND)
    assert result.mask.sum() == 30 * 60 - 100
    assert np.array_equal(result.filtered[~result.mask], result.original[~result.mask])
    assert processor.result(0, LPND).mask.all()


def test_blend_runs_from_the_original_to_the_filtered_frame_in_decibels():
    processor = ClipProcessor(clip_of(two_tone()))
    full = processor.result(0, LPND)
    assert np.allclose(processor.result(0, replace(LPND, blend=0)).filtered, full.original)
    half = processor.result(0, replace(LPND, blend=0.5)).filtered
    assert np.allclose(half, np.sqrt(full.original * full.filtered), rtol=1e-5)


def test_averaging_over_time_lowers_flicker_and_steps_over_a_damaged_frame():
    processor = ClipProcessor(clip_of(two_tone(6), damaged={4}))

    def flicker(settings):
        return np.log(
            processor.result(2, settings).filtered / processor.result(3, settings).filtered
        ).std()

    assert flicker(replace(LPND, temporal=1)) < 0.8 * flicker(LPND)


def test_results_come_in_order_with_errors_for_damaged_frames_in_bounded_memory():
    processor = ClipProcessor(clip_of(two_tone(12), damaged={0, 5}), cache_bytes=200_000)
    outcomes = list(processor.results(LPND, range(12)))
    assert [isinstance(o, ReadError) or o.index for o in outcomes] == [
        True if index in (0, 5) else index for index in range(12)
    ]
    assert processor.first_good_frame == 1
    assert 0 < processor.cache.held_bytes <= 200_000


def test_a_clip_with_no_good_frame_is_refused():
    with pytest.raises(ReadError, match="damaged"):
        ClipProcessor(clip_of(two_tone(2), damaged={0, 1}))


def test_cancelled_work_leaves_nothing_in_the_cache():
    processor = ClipProcessor(clip_of(two_tone()))
    with pytest.raises(Cancelled):
        processor.result(0, LPND, is_cancelled=lambda: True)
    assert not processor.has_result(0, LPND)


def test_calibrating_by_hand_gives_no_millimetres_on_a_spectrum():
    spectrum = Calibration((Region(0, 50, 95, 79, "spectrum"),))
    processor = ClipProcessor(clip_of(two_tone(), calibration=spectrum))
    calibration = processor.corrected(Corrections(spacing_mm=(0.5, 0.25))).calibration
    assert calibration.length_mm((0, 0), (12, 8)) == pytest.approx(5)
    assert calibration.length_mm((0, 0), (12, 60)) is None


@pytest.mark.parametrize("fits", [True, False])
def test_a_pass_is_cached_only_if_all_of_it_fits(fits):
    frames = two_tone(40)
    processor = ClipProcessor(clip_of(frames), frames.nbytes * (4 if fits else 2))
    results = list(processor.results(LPND, range(40)))
    assert [result.index for result in results] == list(range(40))
    assert processor.has_result(30, LPND) == fits
    assert processor.has_result(39, LPND)
