import numpy as np
import pytest
import scipy.io
from numpy.testing import assert_allclose, assert_array_equal
from PIL import Image

from tests.readers.dicom.files import noise, region, write
from tests.readers.signals.files import speckle
from unspeckle._errors import ReadError
from unspeckle._readers.folder import list_clips, loop_of
from unspeckle._readers.legacy_options import as_released
from unspeckle._readers.opening import companions_of, open_clip
from unspeckle._readers.options import ImportOptions, in_words

AS_LOOP = ImportOptions(as_loop=True)
FRAMES = noise(12)


def pictures(folder, pattern="frame{}.png", frames=FRAMES, numbers=None):
    numbers = numbers or range(1, len(frames) + 1)
    paths = [folder / pattern.format(number) for number in numbers]
    for path, frame in zip(paths, frames, strict=False):
        Image.fromarray(frame).save(path)
    return paths


def series(folder, prefix="IM", frames=FRAMES[:4], each=lambda place: {}, **attributes):
    """Named against their order."""
    common = {"FrameTime": None, "NumberOfFrames": None, "SeriesInstanceUID": "1.2.9"} | attributes
    return [
        write(
            folder / f"{prefix}{len(frames) - place}",
            frame[None],
            **{"InstanceNumber": place + 8, "SOPInstanceUID": f"1.2.9.{place}"}
            | common
            | each(place),
        )
        for place, frame in enumerate(frames)
    ]


@pytest.mark.parametrize("pattern", ["frame{}.png", "{:03}.bmp", "case2_{}_v1.tif"])
def test_numbered_pictures_play_in_natural_order(tmp_path, pattern):
    paths = pictures(tmp_path, pattern)
    Image.fromarray(FRAMES[0]).save(tmp_path / "overview.png")
    for given in (tmp_path, paths[5]):
        clip = open_clip(given, AS_LOOP)
        assert_array_equal(list(clip), FRAMES)
        assert (clip.path, clip.acquisition.rate_is_assumed) == (paths[0], True)
    assert companions_of(paths[0], AS_LOOP) == paths[1:]


def test_pictures_of_other_cases_or_sizes_are_other_loops(tmp_path):
    firsts = [
        pictures(tmp_path, pattern, frames)[0]
        for pattern, frames in {
            "case1_{}.png": FRAMES[:3],
            "case2_{}.png": FRAMES[3:5],
            "mask{}.png": FRAMES[:2, :9],
        }.items()
    ]
    assert list_clips(tmp_path, as_loop=True) == firsts
    assert_array_equal(list(open_clip(firsts[1], AS_LOOP)), FRAMES[3:5])
    with pytest.raises(ReadError, match="3 separate loops"):
        open_clip(tmp_path, AS_LOOP)


@pytest.mark.parametrize(("numbers", "missing"), [((0, 1, 4, 5), 2), ((10, 20, 30, 40), 0)])
def test_gaps_in_the_numbering_are_reported(tmp_path, numbers, missing):
    pictures(tmp_path, numbers=numbers)
    gaps = [w for w in open_clip(tmp_path, AS_LOOP).warnings if "gaps" in w]
    assert gaps == [f"The numbering of the files skips {missing}, so the loop has gaps."][:missing]


def test_a_damaged_file_is_one_damaged_frame(tmp_path):
    first = pictures(tmp_path, frames=FRAMES[:3])[0]
    first.write_bytes(first.read_bytes()[:200])
    clip = open_clip(tmp_path, AS_LOOP)
    assert_array_equal(clip.frame(2), FRAMES[2])
    with pytest.raises(ReadError, match=r"frame1\.png: frame 1 is damaged"):
        clip.frame(0)


def test_grey_and_colour_files_make_a_colour_loop(tmp_path):
    pictures(tmp_path, frames=[FRAMES[0], noise(1, 3)[0]])
    clip = open_clip(tmp_path, AS_LOOP)
    assert_array_equal(list(clip), [np.dstack([FRAMES[0]] * 3), noise(1, 3)[0]])


def test_deep_pictures_share_one_grey_scale(tmp_path):
    frames = FRAMES[:3] * np.array([4, 16, 1], np.uint16)[:, None, None]
    pictures(tmp_path, frames=frames)
    clip = open_clip(tmp_path, AS_LOOP)
    expected = frames / frames.max() * 255
    assert_allclose([clip.precise_frame(index) for index in range(3)], expected, atol=0.01)
    assert_allclose(list(clip), expected, atol=0.51)


@pytest.mark.parametrize(
    ("keyword", "values"),
    [
        ("ContentTime", ["120000", "120000.04", "120000.1", "120000.14"]),
        ("AcquisitionTime", ["235959.9", "235959.94", "000000", "000000.04"]),
        ("AcquisitionDateTime", [f"20240101120000.{ms:03}+0100" for ms in (0, 40, 100, 140)]),
        ("TriggerTime", [10, 50, 110, 150]),
    ],
)
def test_a_series_plays_by_instance_number_with_its_times(tmp_path, keyword, values):
    regions = [region()]
    series(tmp_path, each=lambda n: {keyword: values[n]}, SequenceOfUltrasoundRegions=regions)
    clip = open_clip(tmp_path, AS_LOOP)
    assert_array_equal(list(clip), FRAMES[:4])
    assert clip.frame_times_ms == pytest.approx((0, 40, 100, 140))
    assert (clip.acquisition.calibration.spacing_mm, clip.warnings) == ((0.2, 0.2), ())
    assert clip.acquisition.origin_of(2)[0].InstanceNumber == 10


@pytest.mark.parametrize("frame_time_ms", [None, 25])
def test_a_clock_that_stands_still_is_not_used(tmp_path, frame_time_ms):
    series(tmp_path, ContentTime="120000", FrameTime=frame_time_ms)
    clip = open_clip(tmp_path, AS_LOOP)
    assert clip.frame_times_ms[1] == pytest.approx(frame_time_ms or 1000 / 30)
    assert clip.acquisition.rate_is_assumed == (frame_time_ms is None)


@pytest.mark.parametrize(
    "other",
    [
        {"PatientName": "Other^Name"},
        {"PatientID": "2"},
        {"StudyInstanceUID": "1.2.7"},
        {"SeriesInstanceUID": "1.2.8"},
    ],
    ids=lambda other: next(iter(other)),
)
def test_patients_and_series_are_never_mixed(tmp_path, other):
    ours, theirs = series(tmp_path), series(tmp_path, "X", FRAMES[4:7], **other)
    assert_array_equal(list(open_clip(ours[1], AS_LOOP)), FRAMES[:4])
    assert_array_equal(list(open_clip(theirs[1], AS_LOOP)), FRAMES[4:7])
    with pytest.raises(ReadError, match="2 separate loops"):
        open_clip(tmp_path, AS_LOOP)


def test_copies_and_whole_loops_are_not_frames(tmp_path):
    paths = series(tmp_path)
    (tmp_path / "copy").write_bytes(paths[1].read_bytes())
    whole = write(tmp_path / "whole", SeriesInstanceUID="1.2.9", InstanceNumber=1)
    assert_array_equal(list(open_clip(tmp_path, AS_LOOP)), FRAMES[:4])
    assert_array_equal(list(open_clip(whole, AS_LOOP)), noise())


def test_frames_at_different_depths_have_no_millimetres(tmp_path):
    depths = lambda n: {"SequenceOfUltrasoundRegions": [region(cm=(0.02 + n / 100,) * 2)]}  # noqa: E731
    first = series(tmp_path, each=depths)[0]
    clip = open_clip(first, AS_LOOP)
    assert not clip.acquisition.calibration.has_millimetres
    assert any("differ in their calibration" in warning for warning in clip.warnings)
    assert not loop_of(first).is_likely


@pytest.mark.parametrize(("time", "is_likely"), [("120000.{}", True), ("120{}00", False)])
def test_stills_taken_by_hand_are_no_likely_loop(tmp_path, time, is_likely):
    first = series(tmp_path, each=lambda place: {"ContentTime": time.format(place)})[0]
    assert loop_of(first).is_likely == is_likely


def test_files_that_make_no_loop(tmp_path):
    alone = series(tmp_path, SeriesInstanceUID=None)[0]
    assert "has no effect" in open_clip(alone, AS_LOOP).warnings[-1]
    with pytest.raises(ReadError, match="no numbered pictures"):
        open_clip(tmp_path, AS_LOOP)


def arrays(folder, frames, suffix=".npy", **beside):
    paths = [folder / f"frame{number + 8}{suffix}" for number in range(len(frames))]
    for path, frame in zip(paths, frames, strict=True):
        if suffix == ".npy":
            np.save(path, frame)
        else:
            scipy.io.savemat(path, {"iq": frame, **beside})
    return paths


@pytest.mark.parametrize("suffix", [".npy", ".mat"])
def test_numbered_arrays_are_one_loop(tmp_path, suffix):
    # As small as Field II's, so that each file alone would get a gain of its own.
    iq = speckle(4).astype(complex) * np.array([1e-22, 1e-21, 1e-22, 1e-23])[:, None, None]
    paths = arrays(tmp_path, iq, suffix)
    clip = open_clip(tmp_path, ImportOptions(as_loop=True, frame_rate_hz=50, spacing_mm="0.2,0.3"))
    assert (clip.frame_times_ms[1], clip.acquisition.geometry.depth_step_mm) == pytest.approx(
        (20, 0.2)
    )
    np.testing.assert_allclose(list(clip), abs(iq) * clip.acquisition.gain, rtol=1e-5)
    np.testing.assert_allclose(
        clip.acquisition.read_iq(1), iq[1] * clip.acquisition.gain, rtol=1e-5
    )
    assert list_clips(tmp_path, as_loop=True) == paths[:1]
    assert as_released(paths[0], AS_LOOP, format_version=2) == ImportOptions()


def test_arrays_of_a_loop_share_one_guess_and_one_grey_scale(tmp_path):
    arrays(tmp_path, [FRAMES[0] * 1.0, FRAMES[0] * 2.0, FRAMES[0] * 1.0])
    clip = open_clip(tmp_path, AS_LOOP)
    assert clip.domain == "display"
    np.testing.assert_allclose(clip.precise_frame(1), 2 * clip.precise_frame(0), atol=1e-3)


def test_an_array_of_another_geometry_is_not_shown_at_the_loops_scale(tmp_path):
    paths = arrays(tmp_path, speckle(3), ".mat", dz_mm=0.2, dx_mm=0.3)
    scipy.io.savemat(paths[1], {"iq": speckle(), "dz_mm": 0.4, "dx_mm": 0.3})
    with pytest.raises(ReadError, match=r"frame 2 .*geometry"):
        open_clip(tmp_path, AS_LOOP).frame(1)


@pytest.mark.parametrize("kind", ["pictures", "arrays", "dicom"])
@pytest.mark.parametrize("kept_bytes", [0, 20, 200])
def test_a_last_frame_that_is_cut_short_is_named(tmp_path, kind, kept_bytes):
    if kind == "dicom":
        paths = [
            write(tmp_path / f"IM{n}", FRAMES[n : n + 1], InstanceNumber=n, SeriesInstanceUID="1.2")
            for n in range(3)
        ]
    else:
        paths = pictures(tmp_path) if kind == "pictures" else arrays(tmp_path, FRAMES)
    paths[-1].write_bytes(paths[-1].read_bytes()[:kept_bytes])
    clip = open_clip(tmp_path, AS_LOOP)
    assert clip.warnings[0].endswith(f": {paths[-1].name}.")
    assert in_words(clip.warnings[0]).endswith(": 1 of its files.")
