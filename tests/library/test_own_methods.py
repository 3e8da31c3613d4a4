import functools
import hashlib
import json
import pickle
import sys
import threading
import time
from pathlib import Path

import numpy as np
import pytest
from scipy.ndimage import gaussian_filter

import unspeckle
from tests.own_methods import MINE, installed_package, write_mine, write_model
from unspeckle import SettingError, despeckle
from unspeckle._filters.plugins.code_files import method_in_file
from unspeckle._locations import SAMPLE_LOOP
from unspeckle._pipeline.processing.settings import Settings
from unspeckle._pipeline.workspace import presets, stored

PHANTOM = SAMPLE_LOOP.with_name("phantom_iq.npz")
ENVELOPE = (5 * np.random.default_rng(0).rayleigh(size=(45, 59))).astype(np.float32)
GREY = np.random.default_rng(1).integers(1, 256, (45, 59), np.uint8)


def recorder(seen):
    return lambda frame: seen.append(frame.copy()) or frame


@pytest.mark.parametrize(("image", "domain"), [(ENVELOPE, "envelope"), (GREY, "display")])
def test_a_plain_function_gets_the_frame_as_it_is(image, domain):
    seen = []
    assert np.array_equal(despeckle(image, recorder(seen), domain), image)
    assert seen[0].dtype == np.float32 and np.array_equal(seen[0], image)


def test_a_function_cannot_change_the_input_or_what_is_masked():
    def spoil(frame):
        frame[:] = frame.max()
        return frame

    image, mask = ENVELOPE.copy(), np.ones(ENVELOPE.shape, bool)
    image[:9], mask[:9] = 1e6, False
    result = despeckle(image, spoil, mask=mask)
    assert np.all(result[:9] == 1e6) and np.all(result[9:] == ENVELOPE[9:].max())
    assert np.array_equal(image[9:], ENVELOPE[9:])


@pytest.mark.parametrize("data", ["envelope", "db", "display"])
@pytest.mark.parametrize(
    ("declared", "expected"),
    [
        ({"domain": "db", "value_range": (-1, 1)}, [-1 / 3, 1 / 3, 1]),
        ({"domain": "display"}, [85, 170, 255]),
        ({"domain": "display", "value_range": (0, 1)}, [1 / 3, 2 / 3, 1]),
        ({"domain": "envelope", "value_range": (0, 2)}, [0.02, 0.2, 2]),
    ],
)
def test_a_declared_scale_is_converted_both_ways(data, declared, expected):
    levels = {"envelope": [0.07, 0.7, 7], "db": [-30, -10, 10], "display": [85, 170, 255]}[data]
    image, seen = np.tile(np.float32(levels), (5, 2)), []
    result = despeckle(image, unspeckle.method(**declared)(recorder(seen)), data)
    assert seen[0][0, :3] == pytest.approx(expected, rel=1e-4)
    assert result == pytest.approx(image, rel=1e-4)


def test_sliders_give_presets_and_other_arguments_pass_through():
    @unspeckle.method(sliders={"sigma": (1, 6.0)})
    def blur(frame, sigma=2, mode="reflect"):
        return gaussian_filter(frame, sigma, mode=mode)

    for preset, sigma in {"light": 1.5, "medium": 2, "strong": 4}.items():
        assert np.array_equal(despeckle(ENVELOPE, blur, preset=preset), blur(ENVELOPE, sigma))
    assert np.array_equal(despeckle(ENVELOPE, blur, mode="wrap"), blur(ENVELOPE, 2, "wrap"))
    for result in (
        despeckle(ENVELOPE, gaussian_filter, sigma=3),
        despeckle(ENVELOPE, functools.partial(gaussian_filter, sigma=3)),
    ):
        assert np.array_equal(result, blur(ENVELOPE, 3))
    with pytest.raises(SettingError, match="from 1 to 6"):
        despeckle(ENVELOPE, blur, sigma=7)


@pytest.mark.parametrize(
    "declared",
    [
        {"domain": "log"},
        {"value_range": (1, 0)},
        {"sliders": {"absent": (0, 1)}},
        {"sliders": {"size": (4, 9)}},
        {"sliders": {"size": 5}},
        {"sliders": {"blend": (0, 1)}},
    ],
)
def test_a_wrong_declaration_fails_at_once(declared):
    with pytest.raises(SettingError):
        unspeckle.method(**declared)(lambda frame, size=3, blend=1: frame)


@pytest.mark.parametrize(
    ("act", "words"),
    [
        (lambda frame: {}["weights"], r"failed \(KeyError: 'weights', at line \d+ of test_own"),
        (lambda frame: sys.exit(3), "failed .SystemExit"),
        (lambda frame: None, "returned None"),
        (lambda frame: frame[1:], r"returned the shape \(44, 59\) for a frame of \(45, 59\)"),
        (lambda frame: frame * 1j, "returned values of type complex"),
        (lambda frame: np.where(frame > 10, np.nan, frame), "returned NaN"),
    ],
)
def test_a_failure_is_one_sentence_that_names_the_method(act, words):
    with pytest.raises(SettingError, match=f"^The method Faulty {words}[^\n]*\\.$"):
        despeckle(ENVELOPE, unspeckle.method("Faulty")(act))


def test_a_function_is_never_entered_twice_at_once():
    inside, most = [], []

    def slow(frame):
        inside.append(1)
        time.sleep(0.005)
        most.append(len(inside))
        inside.pop()
        return frame

    despeckle(np.stack([ENVELOPE] * 6), slow)
    assert most == [1] * 6


def test_text_never_loads_code(tmp_path):
    path = write_mine(tmp_path)
    with pytest.raises(SettingError, match="is not a method"):
        despeckle(ENVELOPE, f"{path}:dim")
    assert not Path(f"{path}.ran").exists()


def test_a_preset_is_the_start_for_parameters():
    light = unspeckle.METHODS["gaussian"].presets["light"]
    expected = despeckle(ENVELOPE, "gaussian", **light)
    assert np.array_equal(despeckle(ENVELOPE, "gaussian", preset="Light"), expected)
    assert np.array_equal(despeckle(ENVELOPE, "gaussian", preset="strong", **light), expected)
    with pytest.raises(SettingError, match="not a preset"):
        despeckle(ENVELOPE, preset="heavy")


def test_a_clip_gives_whole_frames_keeps_its_text_and_caches_nothing_stale():
    gain, seen = [0.5], []

    def gaussian(frame):
        seen.append(frame.shape)
        return frame * gain[0]

    with unspeckle.open(SAMPLE_LOOP) as clip:
        tissue, first = clip.tissue_mask(0), clip.despeckle(gaussian)
        half = first.frame(0)
        gain[0] = 1
        whole = clip.despeckle(gaussian).frame(0)
    assert seen == [(clip.rows, clip.columns)] * 2
    assert np.array_equal(half, np.where(tissue, whole / 2, whole))
    sha256 = hashlib.sha256(Path(__file__).read_bytes()).hexdigest()
    assert first.settings.startswith("my_gaussian (") and sha256 in first.settings


def test_a_result_is_pickled_with_its_function():
    with unspeckle.open(PHANTOM) as clip:
        result = clip.despeckle(functools.partial(gaussian_filter, sigma=1.5))
        copy = pickle.loads(pickle.dumps(result))
        with copy.clip:
            assert copy.settings == result.settings and "sigma=1.5" in copy.settings
            assert np.array_equal(copy.frame(), result.frame())


def test_the_ranking_takes_functions():
    blur = unspeckle.method(domain="db")(lambda frame: gaussian_filter(frame, 1.5))
    with unspeckle.open(PHANTOM) as clip:
        table = clip.rank([lambda frame: frame, blur], "medium", depth_percent=(20, 60))
    errors = dict(zip(table["method"], table["error_over_best_blur_db2"], strict=True))
    assert errors["lambda_2"] < errors["lambda"] - 5


def test_a_workspace_names_its_function_and_never_runs_it(tmp_path):
    path, saved = write_mine(tmp_path), tmp_path / "work.unspeckle"
    method = method_in_file(path, "smooth")
    with unspeckle.open(PHANTOM) as clip:
        result = clip.despeckle(method, sigma=3.5)
        result.save(saved)
        expected = result.frame()
    Path(f"{path}.ran").unlink()
    with unspeckle.open(saved) as clip:
        with pytest.raises(SettingError, match=r"My blur needs .*mine\.py:smooth"):
            clip.despeckle().frame()
        clip.despeckle().save(tmp_path / "again.unspeckle")
        assert not Path(f"{path}.ran").exists()
        assert (tmp_path / "again.unspeckle").read_text() == saved.read_text()
        assert np.array_equal(clip.despeckle(method.run).frame(), expected)
        write_mine(tmp_path, MINE + "# edited")
        with pytest.warns(UserWarning, match="My blur has changed"):
            clip.despeckle(method_in_file(path, "smooth"))


def test_a_preset_whose_method_is_missing_spoils_no_other(tmp_path):
    method = method_in_file(write_mine(tmp_path), "smooth")
    presets.save_preset("Mine", Settings.of(method, sigma=3.5))
    file = stored.user_folder() / "presets.json"
    before = json.loads(file.read_text())["presets"]["Mine"]
    presets.save_preset("Theirs", Settings.of("median"))
    assert json.loads(file.read_text())["presets"]["Mine"] == before
    assert presets.settings_for(None, "Theirs") == Settings.of("median")
    assert presets.settings_for(method, "Mine") == Settings.of(method, sigma=3.5)


def test_a_reload_sees_quick_edits_to_the_file_and_to_its_imports(tmp_path):
    path = write_mine(tmp_path, "from my_gain import GAIN\ndef dim(frame): return frame * GAIN")
    loaded = []
    for gain in (2, 3):
        write_mine(tmp_path, f"GAIN = {gain}", "my_gain.py")
        loaded.append(method_in_file(path, None))
        assert np.array_equal(despeckle(ENVELOPE, loaded[-1]), ENVELOPE * gain)
    assert pickle.loads(pickle.dumps(loaded[1])).origin == loaded[1].origin
    with pytest.raises(SettingError, match="has changed"):  # as a worker process would find
        pickle.loads(pickle.dumps(loaded[0]))


def test_an_edited_default_is_followed_and_a_moved_slider_is_kept(tmp_path):
    old = method_in_file(write_mine(tmp_path), "smooth")
    new = method_in_file(write_mine(tmp_path, MINE.replace("sigma=2.0", "sigma=5.0")), "smooth")
    assert Settings.of(old).using([new]) == Settings.of(new, sigma=5)
    assert Settings.of(old, sigma=3).using([new]) == Settings.of(new, sigma=3)
    (tmp_path / "other").mkdir()
    namesake = method_in_file(write_mine(tmp_path / "other"), "smooth")
    assert Settings.of(old).using([namesake]).user_method is old


def test_an_installed_package_adds_methods_and_a_broken_one_is_reported(tmp_path):
    entries = "dim = lab_methods:dim\nlost = lab_absent:run\nlpnd = lab_methods:dim"
    code = "import unspeckle\nunspeckle.METHODS.get('dim')\n" + MINE
    with installed_package(tmp_path, entries, code):
        assert unspeckle.METHODS["lpnd"].label == "LPND" and "lab_methods" not in sys.modules
        with pytest.warns(UserWarning, match=r"(lost|lpnd) of lab 1\.2 cannot be loaded") as told:
            names = list(unspeckle.METHODS)
        assert len(told) == 2 and names[-1] == "dim" and "lost" not in names
        assert np.array_equal(despeckle(ENVELOPE, "dim"), ENVELOPE / 2)
        with pytest.raises(SettingError, match="No module named 'lab_absent'"):
            despeckle(ENVELOPE, "lost")
        with unspeckle.open(PHANTOM) as clip:
            clip.despeckle("dim").save(tmp_path / "work.unspeckle")
        with unspeckle.open(tmp_path / "work.unspeckle") as clip:
            assert np.array_equal(clip.despeckle().frame(), clip.frame(0) / 2)
    with (
        unspeckle.open(tmp_path / "work.unspeckle") as clip,
        pytest.raises(SettingError, match=r"needs the package lab 1\.2"),
    ):
        clip.despeckle().frame()


@pytest.mark.parametrize(
    "layout",
    [
        {},
        {"shape": ("h", "w")},
        {"shape": (1, "h", "w", 1)},
        {"shape": (1, 3, "h", "w")},
        {"shape": (2, 1, 64, 64)},
        {"halves": True},
    ],
)
def test_a_model_of_any_usual_layout(tmp_path, layout):
    model = write_model(tmp_path / "net.onnx", **layout, domain="display", range="[0, 1]")
    result = despeckle(GREY, unspeckle.onnx_method(model), "display")
    assert result == pytest.approx(255 * (GREY / 255) ** 2, abs=1e-3)


def test_a_model_that_cannot_be_used_says_why(tmp_path, monkeypatch):
    model = write_model(tmp_path / "net.onnx", shape=(1, 1, 32, 32))
    with pytest.raises(SettingError, match="state its domain"):
        unspeckle.onnx_method(model)
    with pytest.raises(SettingError, match=r"net failed.*at most 32 x 32"):
        despeckle(ENVELOPE, unspeckle.onnx_method(model, domain="db"))
    with pytest.raises(SettingError, match=r"mine\.py: it cannot be loaded as an ONNX model"):
        unspeckle.onnx_method(write_mine(tmp_path))
    monkeypatch.setitem(sys.modules, "onnxruntime", None)
    with pytest.raises(SettingError, match=r'pip install "unspeckle\[onnx\]"'):
        unspeckle.onnx_method(model)


def test_masked_pixels_of_a_result_are_not_taken_for_values():
    def hides_half(frame):
        return np.ma.masked_array(frame, np.tri(*frame.shape, dtype=bool))

    with pytest.raises(unspeckle.SettingError, match="hides_half returned NaN"):
        unspeckle.despeckle(np.ones((40, 40)), hides_half)


def test_an_8_bit_array_opened_as_an_envelope_is_warned_of():
    picture = np.random.default_rng(0).integers(0, 256, (40, 40), np.uint8)
    for values, count in ((picture, 1), (picture / 1, 0)):
        with unspeckle.open(values, signal="envelope") as clip:
            assert sum("8-bit" in each for each in clip.warnings) == count


def test_a_volume_is_filtered_on_the_thread_that_ctrl_c_reaches():
    threads = set()

    def note_thread(frame):
        threads.add(threading.current_thread())
        return frame

    volume = np.random.default_rng(0).rayleigh(size=(60, 40, 40))
    unspeckle.despeckle(volume, note_thread, spacing_mm=(1, 1, 1))
    assert threads == {threading.current_thread()}
