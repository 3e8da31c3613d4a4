import csv
import hashlib

import numpy as np
import pytest

from tests.benchmarks.rows import SHARED_DATA
from unspeckle._cli.main import main
from unspeckle._locations import SAMPLE_LOOP, SAMPLE_PHANTOM
from unspeckle._version import VERSION

TWO = ["--method", "lpnd", "--method", "gaussian"]


def ranked(tmp_path, *words):
    assert main(["rank", *map(str, words), "-o", str(tmp_path / "out.csv")]) == 0
    with (tmp_path / "out.csv").open(encoding="utf-8-sig", newline="") as file:
        return list(csv.DictReader(file))


def test_each_method_is_listed_at_its_best_preset(tmp_path, capsys):
    rows = ranked(tmp_path, SAMPLE_PHANTOM, *TWO)
    errors = [float(row["error_over_best_blur_db2"]) for row in rows]
    assert len(rows) == 8
    assert errors == sorted(errors)
    listed = [line.split()[:4] for line in capsys.readouterr().out.splitlines() if "±" in line]
    assert len(listed) == 2
    assert listed[0] == ["1", rows[0]["method"], rows[0]["preset"], f"{errors[0]:+.2f}"]


def test_a_method_that_erases_findings_cannot_win(tmp_path, capsys):
    words = ["--method", "gaussian", "--preset", "light", "--set", "sigma=0.3"]
    keeper, eraser = ranked(tmp_path, SAMPLE_PHANTOM, *words)
    assert [(row["preset"], row["erases"]) for row in (keeper, eraser)] == [
        ("custom", "no"),
        ("light", "yes"),
    ]
    assert float(eraser["error_over_best_blur_db2"]) < float(keeper["error_over_best_blur_db2"])
    assert float(eraser["points_kept_18_db"]) < 0.8 <= float(keeper["points_kept_18_db"])
    assert "(Light) has less error, but" in " ".join(capsys.readouterr().out.split())


def test_the_table_says_what_was_ranked(tmp_path, capsys):
    path, iq = tmp_path / "loop.npy", np.load(SAMPLE_PHANTOM)["iq"][:200, :48]
    np.save(path, [iq, iq[::-1]])
    words = ["--axes", "frame,depth,line", "--frame", "2", "--depth-percent", "10", "90"]
    (row,) = ranked(tmp_path, path, *words, "--method", "lee", "--preset", "light")
    assert (row["version"], row["source"], row["frame"]) == (VERSION, "loop.npy", "2")
    assert row["source_sha256"] == hashlib.sha256(path.read_bytes()).hexdigest()
    assert (float(row["depth_from_percent"]), float(row["depth_to_percent"])) == (10, 90)
    assert "axes=frame,depth,line" in row["import_choices"]
    assert row["points_kept_18_db"] == ""
    assert "no room for planted points" in capsys.readouterr().err


def test_a_setting_of_ones_own_is_ranked_beside_the_preset(tmp_path):
    words = ["--method", "gaussian", "--preset", "light", "--set", "sigma=2.5"]
    rows = ranked(tmp_path, SAMPLE_PHANTOM, *words)
    assert [row["settings"] for row in rows] == ["gaussian (sigma=2.5)", "gaussian (sigma=1)"]


@pytest.mark.parametrize(
    ("name", "depths", "expected"),
    [
        ("duke_fetal_iq.mat", (0, 100), {"detail": (0.89, 9), "lpnd": (1.50, 0)}),
        (
            "MouseLiverRF.mha",
            (200 / 15.36, 1400 / 15.36),
            {"detail": (1.66, 17), "lpnd": (2.40, 1)},
        ),
    ],
)
def test_real_scans_give_the_known_figures(tmp_path, name, depths, expected):
    path = SHARED_DATA / "iq" / name
    if not path.exists():
        pytest.skip("the real scans are absent")
    words = ["--method", "detail", "--method", "lpnd", "--preset", "published"]
    rows = ranked(tmp_path, path, "--depth-percent", *depths, *words)
    assert {
        row["method"]: (round(float(row["error_over_best_blur_db2"]), 2), int(row["bright_denied"]))
        for row in rows
    } == expected


@pytest.mark.parametrize(
    ("words", "status", "cause"),
    [
        ([SAMPLE_LOOP], 1, "heart_loop.dcm: it holds no phase"),
        (["envelope.npy"], 1, "envelope.npy: it holds no phase"),
        (["posing.npy"], 1, "same grain in both halves"),
        (["thin.npy", "--axes", "depth,line"], 1, "too few echoes"),
        ([SAMPLE_PHANTOM, "--frame", "2"], 1, "no frame 2"),
        ([SAMPLE_PHANTOM, "--depth-percent", "50", "52"], 1, "too few echoes"),
        ([SAMPLE_PHANTOM, "--depth-percent", "50", "nan"], 2, "must rise"),
        ([SAMPLE_PHANTOM, "--method", "lpdn"], 2, "did you mean lpnd"),
        ([SAMPLE_PHANTOM, "--set", "mae=0.1"], 2, "exactly one --method"),
        ([SAMPLE_PHANTOM, "-o", "out.txt"], 2, "ends in .csv"),
        ([SAMPLE_PHANTOM, "-o", "notes.csv"], 1, "exists"),
    ],
)
def test_a_refusal_is_one_sentence(tmp_path, monkeypatch, capsys, words, status, cause):
    monkeypatch.chdir(tmp_path)
    iq = np.load(SAMPLE_PHANTOM)["iq"]
    np.save("envelope.npy", np.abs(iq))
    np.save("posing.npy", np.abs(iq) * np.complex64(1 + 1j))
    np.save("thin.npy", iq[:, :20])
    (tmp_path / "notes.csv").write_text("mine")
    assert main(["rank", *map(str, words)]) == status
    (sentence,) = capsys.readouterr().err.splitlines()
    assert cause in sentence
    assert (tmp_path / "notes.csv").read_text() == "mine"
