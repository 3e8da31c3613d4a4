import csv
import hashlib
import re
import shutil
import sys
from pathlib import Path

import numpy as np
import pytest
from PIL import Image
from scipy.io import savemat
from scipy.ndimage import gaussian_filter

import unspeckle as library
from tests.own_methods import MINE, installed_package, write_mine, write_model
from tests.pipeline.datasets.made_sets import cyst, save
from unspeckle._locations import SAMPLE_LOOP
from unspeckle._pipeline.datasets.own_methods import load_typed

PHANTOM = SAMPLE_LOOP.with_name("phantom_iq.npz")
MEASURE = ("measure", "set", "-o", "out.csv")


@pytest.fixture
def mine(unspeckle, monkeypatch):
    monkeypatch.setattr(sys, "path", list(sys.path))
    return write_mine(Path())


@pytest.fixture
def pictures(unspeckle):
    made = {f"case{number}": cyst(number) for number in (1, 2, 10)}
    for name, (picture, mask) in made.items():
        save(Path(f"set/{name}.png"), picture)
        save(Path(f"set/{name}_mask.png"), mask)
    return {name: picture for name, (picture, _) in made.items()}


def rows(method):
    with Path("out.csv").open(encoding="utf-8-sig", newline="") as file:
        return [row for row in csv.DictReader(file) if row["Method"] == method]


def filtered_envelope():
    with np.load("out.npz") as arrays:
        return arrays["envelope"][0], arrays["filtered_envelope"][0], str(arrays["metadata"])


@pytest.mark.parametrize("typed", ["mine.py:dim", "my_lab.Mine:dim"])
def test_filter_runs_a_function_and_records_it(unspeckle, mine, typed):
    Path("my_lab").mkdir()
    shutil.copy(mine, "my_lab/Mine.py")
    ending = unspeckle("filter", PHANTOM, "-o", "out.npz", "--method", typed)
    sys.modules.pop("my_lab", None), sys.modules.pop("my_lab.Mine", None)
    assert ending.status == 0, ending.err
    before, after, metadata = filtered_envelope()
    assert np.array_equal(after, before / 2)
    assert f"dim ({typed}, sha256={hashlib.sha256(mine.read_bytes()).hexdigest()})" in metadata


@pytest.mark.parametrize(
    ("typed", "status", "words"),
    [
        ("mine.py:broken", 1, "broken failed (ZeroDivisionError: division by zero, at line 17"),
        ("mine.py:Dim", 1, "no function Dim; it has dim, smooth, broken"),
        ("mine.py:GAIN", 1, "is not a function"),
        ("absent.py:dim", 1, "absent.py: it cannot be read"),
        ("bad.py:dim", 1, "bad.py: it cannot be loaded (SyntaxError"),
        ("no.such:dim", 1, "No module named 'no'"),
        ("absent.onnx", 1, "absent.onnx"),
        ("mine.py:smooth:sigma=9", 2, "from 0.5 to 6"),
        ("lpdn:medium", 2, "did you mean lpnd?"),
    ],
)
def test_a_method_that_cannot_be_used_gets_one_sentence(unspeckle, mine, typed, status, words):
    write_mine(Path(), "def dim(:", "bad.py")
    ending = unspeckle("filter", "loop.dcm", "-o", "out.png", "--method", typed)
    assert ending.refused(status, words), ending
    assert not Path("out.png").exists()


def test_a_model_takes_its_scale_from_the_command_line(unspeckle):
    write_model(Path("Net.onnx"))
    command = ("filter", PHANTOM, "-o", "out.npz", "--method")
    assert unspeckle(*command, "Net.onnx").refused(1, "Net.onnx:domain=display:range=0,1")
    assert unspeckle(*command, "Net.onnx:domain=envelope:range=0,1").status == 0
    before, after, _ = filtered_envelope()
    assert after == pytest.approx(before**2 / before.max(), rel=1e-4)


def test_a_workspace_waits_for_its_method_and_keeps_its_values(unspeckle, mine):
    with library.open(PHANTOM) as clip:
        result = clip.despeckle(load_typed("mine.py")[0], sigma=3.5).with_line((9, 9), (90, 90))
        result.save("work.unspeckle")
    Path("mine.py.ran").unlink()
    command = ("filter", "work.unspeckle", "-o", "out.npz")
    assert unspeckle(*command).refused(1, "My blur needs", "mine.py:smooth")
    assert not Path("mine.py.ran").exists()
    assert unspeckle(*command, "--method", "mine.py:smooth").status == 0
    before, after, _ = filtered_envelope()
    assert np.array_equal(after, gaussian_filter(before, 3.5))
    assert unspeckle("measure", "work.unspeckle", "-o", "out.csv", "--method", mine).status == 0
    assert "sigma=3.5" in rows("My blur")[0]["Settings"]


def test_an_edited_method_is_not_done_already(unspeckle, mine, pictures):
    batch = ("filter", "set", "-o", "out", "--format", "png", "--method", "mine.py:dim")
    measure = (*MEASURE, "--method", "mine.py:dim", "--overwrite")
    for command in (batch, measure):
        assert unspeckle(*command).status == 0
        assert "already" in unspeckle(*command).out
    mean = float(rows("dim")[0]["Mean"])
    write_mine(Path(), MINE.replace("GAIN = 0.5", "GAIN = 0.1"))
    assert "already" not in unspeckle(*batch).out
    assert "already" not in unspeckle(*measure).out
    assert float(rows("dim")[0]["Mean"]) == pytest.approx(mean / 5, rel=1e-3)


def test_rank_takes_functions_of_the_same_name(unspeckle, mine):
    write_mine(Path(), name="other.py")
    methods = ("--method", "mine.py:smooth", "--method", "other.py:smooth", "--preset", "light")
    ending = unspeckle("rank", PHANTOM, *methods, "--depth-percent", 20, 60)
    assert ending.status == 0 and "my_blur " in ending.out and "my_blur_2 " in ending.out


def test_the_list_has_installed_methods_and_names_the_broken(unspeckle, tmp_path):
    with installed_package(tmp_path / "site", "dim = lab_methods:dim\nlost = absent:run", MINE):
        ending = unspeckle("methods")
    assert "Your methods\n  dim " in ending.out and ending.refused(0, "lost of lab 1.2")


def blurred(picture):
    return gaussian_filter(picture.astype(float), 2)


@pytest.mark.parametrize(
    ("write", "stated"),
    [
        (lambda name, values: savemat(f"{name}_bm3d.mat", {"out": values}), ""),
        (lambda name, values: np.save(f"{name}.npy", values.T / 127.5 - 1), ":range=-1,1"),
        (lambda name, values: Image.fromarray(np.float32(values)).save(f"{name}.tif"), ""),
        (
            lambda name, values: savemat(f"{name}.mat", {"noisy": values * 0, "out": values}),
            ":variable=out",
        ),
    ],
)
def test_results_are_measured_like_the_function_that_made_them(unspeckle, pictures, write, stated):
    Path("Matlab").mkdir()
    for name, picture in pictures.items():
        write(f"Matlab/{name}", blurred(picture))
    methods = ("--method", f"Matlab{stated}", "--method", "scipy.ndimage:gaussian_filter:sigma=2")
    if stated:
        ending = unspeckle(*MEASURE, "--method", "Matlab")
        assert ending.status == 1 and f"{stated.split('=')[0]}=" in ending.err
    ending = unspeckle(*MEASURE, *methods)
    assert ending.status == 0, ending.err
    theirs, ours = rows("Matlab"), rows("gaussian_filter")
    assert len(theirs) == len(ours) >= 3
    for column in ("Mean", "SD", "CNR", "Pixels"):
        found, expected = ([float(row[column] or 0) for row in each] for each in (theirs, ours))
        assert found == pytest.approx(expected, rel=1e-3)


def test_a_clip_without_a_result_fails_and_a_changed_result_is_measured_again(unspeckle, pictures):
    for name in ("case2", "case10"):
        save(Path(f"Matlab/{name}.png"), pictures[name] // 2)
    command = (*MEASURE, "--method", "Matlab", "--overwrite")
    ending = unspeckle(*command)
    assert ending.status == 1 and re.search("case1.png: .*no result for this clip", ending.err)
    mean = float(rows("Matlab")[0]["Mean"])
    save(Path("Matlab/case2.png"), pictures["case2"])
    unspeckle(*command)
    assert float(rows("Matlab")[0]["Mean"]) == pytest.approx(2 * mean, abs=2)


def test_one_result_belongs_to_one_clip_and_must_fit_it(unspeckle):
    with library.open(PHANTOM) as clip:
        envelope = np.stack(list(clip))
        np.save("mine.npy", 20 * np.log10(envelope / 2 / envelope.max((1, 2), keepdims=True)))
        np.save("small.npy", envelope[:, 1:])
        command = ("filter", PHANTOM, "-o", "out.npz", "--method")
        assert unspeckle(*command, "mine.npy").refused(1, "mine.npy", "state their domain")
        assert unspeckle(*command, "small.npy").refused(1, "small.npy", "samples, and its clip")
        assert unspeckle(*command, "mine.npy:domain=db").status == 0
        assert filtered_envelope()[1] == pytest.approx(envelope[0] / 2, rel=1e-4)
    shutil.copy(PHANTOM, "another.npz")
    method, _ = load_typed("mine.npy:domain=db", [PHANTOM])
    with (
        library.open("another.npz") as clip,
        pytest.raises(ValueError, match="no result for this"),
    ):
        clip.despeckle(method).frame()


def test_a_volume_takes_a_function_and_a_result(unspeckle, mine):
    volume = np.stack([cyst(seed)[0] for seed in range(6)])
    np.save("volume.npy", volume), np.save("half.npy", volume / 2)
    for typed in ("mine.py:dim", "half.npy"):
        with library.open("volume.npy", signal="display", spacing_mm=(1, 1, 1)) as clip:
            result = clip.despeckle(load_typed(typed, [clip.path])[0])
            assert np.array_equal(result.volume(), volume / 2)


def test_a_data_sets_report_records_and_cites_its_methods(unspeckle, mine, pictures):
    for name, picture in pictures.items():
        save(Path(f"set/results/{name}.png"), picture // 2)
    methods = ("--method", "mine.py:smooth,gaussian", "--method", "set/results")
    ending = unspeckle(*MEASURE, *methods)
    assert ending.status == 0 and "left out" not in ending.err and "3 files measured" in ending.out
    page = Path("out.html").read_text("utf-8")
    assert hashlib.sha256(mine.read_bytes()).hexdigest() in page
    assert "note = {A. Author, A blur, 2020}" in page and "@article{perona1990" in page


def test_a_method_that_fails_does_not_end_the_ranking(unspeckle, mine):
    methods = ("--method", "mine.py:broken", "--method", "gaussian", "--preset", "light")
    ending = unspeckle("rank", PHANTOM, *methods, "--depth-percent", 20, 60)
    assert ending.refused(1, "broken failed") and "1  gaussian" in ending.out


@pytest.mark.parametrize("turn", [np.flipud, np.fliplr, np.rot90, np.transpose])
def test_a_result_that_lies_another_way_is_refused(unspeckle, turn):
    picture = cyst()[0][:90, :90]
    save(Path("a.png"), picture)
    np.save("turned.npy", turn(blurred(picture)))
    np.save("right.npy", blurred(picture))
    command = ("filter", "a.png", "-o", "out.png", "--method")
    assert unspeckle(*command, "turned.npy").refused(1, "turned.npy", "flipped or turned")
    assert unspeckle(*command, "right.npy").status == 0


@pytest.mark.parametrize("suffix", ["dcm", "png", "tif", "npz", "html"])
def test_the_name_of_a_result_is_not_in_a_deidentified_export(unspeckle, suffix):
    save(Path("a.png"), cyst()[0])
    save(Path("Quigley Ann/a.png"), cyst()[0] // 2)

    def written(name, *flags):
        path = Path(f"{name}.{suffix}")
        assert (
            unspeckle("filter", "a.png", "-o", path, "--method", "Quigley Ann", *flags).status == 0
        )
        if suffix != "npz":
            return path.read_bytes().replace(b"\0", b"").lower()  # TIFF holds UTF-16
        with np.load(path) as arrays:
            return str(arrays["metadata"]).lower().encode()

    assert b"quigley" in written("plain")
    hidden = written("hidden", "--deidentify")
    assert b"quigley" not in hidden and b"result_1 (made elsewhere" in hidden


def test_a_workspace_with_a_function_gives_its_profile_after_its_clip_has_moved(unspeckle, mine):
    with library.open(save(Path("a.png"), cyst()[0])) as clip:
        result = clip.despeckle(load_typed("mine.py:dim")[0]).with_line((40, 10), (40, 90))
        result.save("work.unspeckle")
    Path("a.png").rename("b.png")
    command = ("measure", "work.unspeckle", "-o", "out.csv", "--profile", "--source", "b.png")
    assert unspeckle(*command).refused(1, "is not loaded")
    assert unspeckle(*command, "--method", "lee").refused(2, "only loads")
    mine.write_text(MINE + "# edited")
    ending = unspeckle(*command, "--method", "mine.py:dim")
    assert ending.status == 0 and "dim has changed" in ending.err
    with Path("out.csv").open(encoding="utf-8-sig", newline="") as file:
        row = next(csv.DictReader(file))
    before, after = (next(float(v) for k, v in row.items() if n in k) for n in ("Original", "dim"))
    assert after == pytest.approx(before / 2)
