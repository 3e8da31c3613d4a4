import csv
import hashlib
import shutil
import threading
from dataclasses import replace
from pathlib import Path

import nibabel
import numpy as np
import pytest
from scipy.ndimage import gaussian_filter
from skimage.metrics import peak_signal_noise_ratio, structural_similarity

from tests.pipeline import export_clips as clips
from tests.pipeline.datasets.made_sets import cyst, save, write_busi
from tests.pipeline.export.test_report import Page
from unspeckle._pipeline.datasets import run
from unspeckle._pipeline.workspace.file import save_workspace
from unspeckle._readers.opening import open_clip
from unspeckle._readers.options import ImportOptions
from unspeckle._runtime.threads import thread_count

MEASURE = ("measure", "set", "-o", "out.csv")
BLUR = ("--method", "gaussian:sigma=3")


def written(name="out.csv"):
    with Path(name).open(encoding="utf-8-sig", newline="") as file:
        return list(csv.DictReader(file))


@pytest.fixture
def busi(unspeckle):
    return write_busi(Path("set"))


@pytest.fixture
def measured(monkeypatch):
    """The names of the files that were really measured."""
    names, measure_case = [], run.measure_case
    monkeypatch.setattr(
        run,
        "measure_case",
        lambda case, *rest: names.append(case.name) or measure_case(case, *rest),
    )
    return names


def test_a_folder_becomes_one_table_and_a_report_where_blur_does_not_pass(unspeckle, busi):
    ending = unspeckle(*MEASURE, "--method", "lpnd", *BLUR)
    assert ending.status == 0 and "4 files measured, which count as 4 clips" in ending.out
    rows = [row for row in written() if row["Background"]]
    assert [row["Method"] for row in rows] == ["Original", "LPND", "Gaussian blur"] * 4
    picture, mask = cyst(1)
    assert (rows[0]["File"], int(rows[0]["Pixels"])) == ("benign/benign (1).png", mask.sum())
    assert float(rows[0]["Mean"]) == pytest.approx(picture[mask].mean())
    assert float(rows[0]["Contrast (dB)"]) == pytest.approx(-14, abs=2)
    header, _, blurred, *_ = Page(Path("out.html")).rows
    shown = dict(zip(header, blurred, strict=True))
    assert (shown["Reading"], shown["Clips"]) == ("Higher CNR, but more blur", "4")
    cnr = np.array([float(row["CNR"]) for row in rows]).reshape(4, 3)
    assert float(shown["Δ CNR"].split()[0]) == pytest.approx(
        np.mean(cnr[:, 2] - cnr[:, 0]), abs=0.006
    )


def test_bad_files_are_named_and_the_rest_are_measured(unspeckle, busi):
    (busi / "benign/benign (1).png").write_bytes(b"\x89PNG\r\n\x1a\n cut")
    save(busi / "benign/benign (2)_mask.png", np.ones((5, 7), bool))
    save(busi / "benign/benign (3)_mask.png", np.zeros((96, 120), bool))
    save(busi / "benign/benign (9).png", cyst()[0])
    ending = unspeckle(*MEASURE, *BLUR)
    assert ending.status == 1 and "2 failed" in ending.out
    for words in ("(1).png: ", "is 5 x 7, and its image 96 x 120", "is empty", "no mask"):
        assert words in ending.err and words in Path("out.html").read_text("utf-8")
    assert {row["File"] for row in written()} == {"benign/benign (4).png"}


def test_a_file_that_gives_no_cnr_is_not_dropped_in_silence(unspeckle, busi):
    save(busi / "benign/benign (1)_mask.png", np.ones((96, 120), bool))
    assert "1 file: There is no CNR" in unspeckle(*MEASURE, *BLUR).err


def test_files_are_measured_at_once_on_several_cores(unspeckle, busi, monkeypatch):
    if thread_count() < 2:
        pytest.skip("there is one core")
    meeting, measure_case = threading.Barrier(2, timeout=60), run.measure_case
    monkeypatch.setattr(run, "measure_case", lambda *a: (meeting.wait(), measure_case(*a))[1])
    assert unspeckle(*MEASURE, *BLUR).status == 0


def test_an_interrupted_run_is_taken_up_where_it_stopped(unspeckle, busi, measured, monkeypatch):
    monkeypatch.setenv("UNSPECKLE_THREADS", "1")
    unspeckle("measure", "set", "-o", "whole.csv", *BLUR)
    measured.clear()
    with monkeypatch.context() as patch:
        counting = run.measure_case

        def interrupted(*arguments):
            if len(measured) == 3:
                raise KeyboardInterrupt
            return counting(*arguments)

        patch.setattr(run, "measure_case", interrupted)
        assert unspeckle(*MEASURE, *BLUR).status == 130
    assert not Path("out.csv").exists()
    progress = Path("out.csv.progress")
    progress.write_bytes(progress.read_bytes()[:-40])  # as after a power cut
    measured.clear()
    assert "2 were done already" in unspeckle(*MEASURE, *BLUR).out
    assert measured == ["benign/benign (3).png", "benign/benign (4).png"]
    assert written() == written("whole.csv")


def test_only_what_has_changed_is_measured_again_and_no_edit_is_lost(unspeckle, busi, measured):
    unspeckle(*MEASURE, *BLUR)
    measured.clear()
    save(busi / "benign/benign (2)_mask.png", cyst(2, radius=18)[1])
    assert unspeckle(*MEASURE, *BLUR).status == 0
    assert measured == ["benign/benign (2).png"]
    assert unspeckle(*MEASURE, "--method", "median").refused(1, "out.csv", "--overwrite")
    Path("out.csv").write_text("my notes")
    assert unspeckle(*MEASURE, *BLUR).refused(1, "out.csv", "--overwrite")
    assert unspeckle(*MEASURE, "--method", "gaussian:sigma=2", "--overwrite").status == 0
    assert len(measured) == 5


def test_a_zip_is_measured_as_its_folder_is(unspeckle, busi):
    (busi / "dataset.json").write_text('{"labels": {"cyst": 255}}')
    unspeckle(*MEASURE, *BLUR)
    shutil.make_archive("set", "zip", busi)
    assert unspeckle("measure", "set.zip", "-o", "zipped.csv", *BLUR).status == 0
    assert written("zipped.csv") == written() and written()[0]["ROI"] == "cyst"


def test_a_copy_is_not_another_clip_and_two_masks_are_one_label(unspeckle, busi):
    for ending in (".png", "_mask.png"):
        shutil.copy(busi / f"benign/benign (1){ending}", busi / f"benign/benign (5){ending}")
    second = np.zeros((96, 120), bool)
    second[5:20, 95:115] = True
    save(busi / "benign/benign (1)_mask_1.png", second)
    assert "5 files measured, which count as 4 clips" in unspeckle(*MEASURE, *BLUR).out
    assert int(written()[0]["Pixels"]) == cyst(1)[1].sum() + 300


def test_one_label_can_be_the_background_of_another(unspeckle):
    picture, mask = cyst()
    wall = cyst(radius=36)[1] & ~mask
    save(Path("set/imagesTr/a_0000.png"), picture)
    save(Path("set/labelsTr/a.png"), (mask + 2 * wall).astype(np.uint8))
    Path("set/dataset.json").write_text('{"labels": {"<b>cavity": 1, "wall": 2}}')
    assert unspeckle(*MEASURE, *BLUR, "--background", "2").status == 0
    row = written()[0]
    assert (row["ROI"], row["Background"]) == ("<b>cavity", "wall")
    inside, beside = picture[mask], picture[wall]
    cnr = (beside.mean() - inside.mean()) / np.sqrt(inside.var() + beside.var())
    assert float(row["CNR"]) == pytest.approx(cnr)
    assert "b" not in {tag for tag, _ in Page(Path("out.html")).tags}


def test_many_workspaces_give_the_numbers_of_each_and_count_their_clips(unspeckle):
    for name, seed in (("a", 1), ("b", 2)):
        workspace = clips.measured_workspace(clips.write_loop(Path(f"set/{name}.dcm"), seed))
        save_workspace(Path(f"set/{name}.unspeckle"), workspace)
    save_workspace(Path("set/c.unspeckle"), replace(workspace, frame=3).with_view(blind=True))
    unspeckle("measure", "set/a.unspeckle", "-o", "a.csv", "--all-frames")
    assert "3 files measured, which count as 2 clips" in unspeckle(*MEASURE, "--all-frames").out
    alone, rows = written("a.csv"), written()
    assert {row["Method"] for row in rows} == {"Original", "LPND", ""}
    among = [{key: row[key] for key in alone[0]} for row in rows if row["File"] == "a.unspeckle"]
    assert among == alone
    twice = ("--method", "gaussian:light,gaussian:strong", "--overwrite")
    assert (
        unspeckle("measure", "set/a.unspeckle", "set/b.unspeckle", "-o", "out.csv", *twice).status
        == 0
    )
    assert {"Gaussian blur (light)", "Gaussian blur (strong)"} < {
        row["Method"] for row in written()
    }


def test_one_mask_is_not_laid_on_a_moving_loop_unasked(unspeckle):
    clips.write_loop(Path("set/a.dcm"))
    mask = np.zeros(clips.SHAPE, bool)
    mask[55:85, 40:70] = True
    save(Path("set/a_mask.png"), mask)
    assert unspeckle(*MEASURE, *BLUR).refused(1, "a.dcm", "4 frames", "--frame")
    assert unspeckle(*MEASURE, *BLUR, "--frame", "3").status == 0
    row = written()[0]
    assert (row["Frame"], row["Width unit"], float(row["Area"])) == ("3", "mm", pytest.approx(36))


@pytest.mark.parametrize(
    ("flags", "status", "words"),
    [
        ("--method lpdn", 2, "did you mean lpnd"),
        ("--method lpnd:a:b", 2, "one preset"),
        ("--group (", 2, "regular expression"),
        ("--group cat", 2, "matches no file"),
        ("--report out.pdf", 2, ".html"),
        ("--latex out.txt", 2, ".tex"),
        ("--class cat", 2, "matches no file"),
        ("--truth nowhere", 1, "nowhere"),
        ("--profile", 2, "one workspace"),
        ("--masks nowhere", 1, "nowhere"),
        ("--background 7", 1, "Label 7"),
        ("--report gone/out.html", 1, "folder does not exist"),
    ],
)
def test_a_mistake_is_one_sentence(unspeckle, busi, flags, status, words):
    assert unspeckle(*MEASURE, *flags.split()).refused(status, words)
    assert not Path("out.csv").exists()


def write_nifti(path, values, spacing_mm):
    """`values` and `spacing_mm` run slice, row, column."""
    path.parent.mkdir(parents=True, exist_ok=True)
    image = nibabel.Nifti1Image(values.T, np.diag([*spacing_mm[::-1], 1]))
    image.header.set_xyzt_units("mm")
    nibabel.save(image, path)


@pytest.mark.parametrize("kind", [np.uint8, np.int16, np.float32])
def test_camus_is_measured_frame_by_frame_and_counted_by_patient(unspeckle, kind):
    pictures, masks = map(np.array, zip(*(cyst(4 * n) for n in range(3)), strict=True))
    for patient in (1, 2):
        stem = f"set/patient000{patient}/patient000{patient}_4CH"
        for name, frames in (("half_sequence", slice(None)), ("ED", 0)):
            image, labels = pictures[frames] // patient, masks[frames] * patient
            write_nifti(Path(f"{stem}_{name}.nii.gz"), image.astype(np.float32), (1, 0.3, 0.3))
            write_nifti(Path(f"{stem}_{name}_gt.nii.gz"), labels.astype(kind), (1, 0.3, 0.3))
    assert "4 files measured, which count as 2 clips" in unspeckle(*MEASURE, *BLUR).out
    rows = [row for row in written() if row["Background"] and row["Method"] == "Original"]
    assert [(row["Frame"], row["ROI"][-1]) for row in rows] == list(
        zip("1123" * 2, "11112222", strict=True)
    )
    assert float(rows[3]["Mean"]) == pytest.approx(pictures[2][masks[2]].mean())
    assert float(rows[3]["Area"]) == pytest.approx(masks[2].sum() * 0.09)


def test_a_volume_is_measured_on_its_voxels(unspeckle):
    z, y, x = np.indices((24, 48, 56))
    ball = np.hypot(np.hypot(2 * (z - 12), y - 24), x - 26) < 13
    noise = np.random.default_rng(0).normal(0, 12, ball.shape)
    voxels = (150 - 60 * gaussian_filter(1.0 * ball, (0.5, 1, 1)) + noise).astype(np.uint8)
    write_nifti(Path("set/imagesTr/a_0000.nii.gz"), voxels, (0.8, 0.4, 0.4))
    write_nifti(Path("set/labelsTr/a.nii.gz"), ball.astype(np.uint8), (0.8, 0.4, 0.4))
    assert unspeckle(*MEASURE, *BLUR, "--third-axis", "space").status == 0
    original, blurred, *_ = written()
    assert float(original["Mean"]) == pytest.approx(voxels[ball].mean())
    assert float(original["Area"]) == pytest.approx(ball.sum() * 0.8 * 0.4 * 0.4)
    assert (original["Area unit"], original["Width unit"]) == ("mm³", "mm")
    assert float(original["Border width"]) == pytest.approx(2.563 * 0.4, rel=0.25)
    assert float(blurred["Border width"]) > 2 * float(original["Border width"])


def test_the_table_records_the_masks_and_what_was_assumed_of_them(unspeckle, busi):
    path = save(busi / "benign/benign (1)_mask.png", ~cyst(1)[1])
    assert "taken as the background" in unspeckle(*MEASURE, *BLUR).err
    row = written()[0]
    assert (row["Mask"], int(row["Pixels"])) == (path.name, cyst(1)[1].sum())
    assert row["Mask SHA-256"] == hashlib.sha256(path.read_bytes()).hexdigest()
    assert "taken as the background" in row["Warning"] and not written()[-1]["Warning"]
    assert "independent" not in Path("out.html").read_text("utf-8")


def test_means_are_given_by_class_and_as_latex(unspeckle, busi):
    for number in (5, 6):
        picture, mask = cyst(number, radius=16)
        save(busi / f"malignant/{number}.png", picture)
        save(busi / f"malignant/{number}_mask.png", mask)
    (busi / "dataset.json").write_text('{"labels": {"50% cyst_a": 255}}')
    assert unspeckle(*MEASURE, *BLUR, "--latex", "out.tex").status == 0
    rows = [row for row in written() if row["Background"] and row["Method"] != "Original"]
    assert [row["Class"] for row in rows] == ["benign"] * 4 + ["malignant"] * 2
    cnr = np.array([float(row["CNR"]) for row in rows])
    shown, latex = Page(Path("out.html")).rows, Path("out.tex").read_text("utf-8")
    for names, each in ([], cnr), (["benign"], cnr[:4]), (["malignant"], cnr[4:]):
        cells = [
            *names,
            "Gaussian blur",
            str(each.size),
            f"{each.mean():.2f} ± {each.std(ddof=1):.2f}",
        ]
        assert cells in [list(row[: len(cells)]) for row in shown]
        assert " & ".join(cells).replace("±", r"$\pm$") in latex
    assert r"\caption{50\% cyst\_a. Mean" in latex
    assert unspeckle(*MEASURE, *BLUR, "--latex", "out.tex", "--class", r"\((1)\)").status == 0
    assert {row["Class"] for row in written()} == {"1", ""}
    Path("paper.tex").write_text("my paper")
    assert unspeckle(*MEASURE, *BLUR, "--latex", "paper.tex").refused(1, "--overwrite")


def test_ssim_and_psnr_against_a_folder_of_truths(unspeckle, measured):
    picture, mask = cyst(1)
    truth = np.where(mask, 90, 150).astype(np.uint8)
    for name in "abc":
        save(Path(f"set/{name}.png"), picture + (name == "b"))
    save(Path("set/clean/a_clean.png"), truth)
    save(Path("set/clean/b_clean.png"), truth[1:])
    ending = unspeckle(*MEASURE, *BLUR, "--truth", "set/clean")
    assert ending.status == 1 and "left out: c.png." in ending.err and "95 x 120" in ending.err
    original, blurred = written()
    assert float(original["PSNR (dB)"]) == pytest.approx(peak_signal_noise_ratio(truth, picture))
    wanted = structural_similarity(
        truth, picture, gaussian_weights=True, use_sample_covariance=False
    )
    assert (
        float(original["SSIM"]) == pytest.approx(wanted) and original["Reference"] == "a_clean.png"
    )
    assert float(blurred["PSNR (dB)"]) > float(original["PSNR (dB)"]) + 3
    assert f"{wanted:.3f}" in Path("out.html").read_text("utf-8")
    save(Path("set/clean/a_clean.png"), truth + 9)
    unspeckle(*MEASURE, *BLUR, "--truth", "set/clean")
    assert measured.count("a.png") == 2


@pytest.mark.parametrize("kind", [np.uint8, np.uint16])
def test_a_volumes_truth_is_compared_on_one_scale(unspeckle, kind):
    truth = np.full((6, 30, 40), 100, kind) * kind(1 if kind == np.uint8 else 9)
    noisy = truth + np.random.default_rng(0).integers(0, 100, truth.shape).astype(kind)
    write_nifti(Path("set/a.nii"), noisy, (0.5, 0.5, 0.5))
    write_nifti(Path("clean/a.nii"), truth, (0.5, 0.5, 0.5))
    flags = "--truth clean --third-axis space --signal display"
    assert unspeckle(*MEASURE, *BLUR, *flags.split()).status == 0
    row = written()[0]
    with open_clip("set/a.nii", ImportOptions(third_axis="space", signal="display")) as clip:
        coding = clip.acquisition.volume.coding
    wanted = peak_signal_noise_ratio(truth, noisy, data_range=coding.white - coding.black)
    assert float(row["PSNR (dB)"]) == pytest.approx(wanted, abs=0.01)
    assert row["Import choices"] == "third_axis=space signal=display"
