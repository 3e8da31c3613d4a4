"""Work that is finished stays finished: after an upgrade, and beside another run."""

import dataclasses
import shutil
import subprocess
import sys
import threading
from pathlib import Path

import pytest

from tests.cli.conftest import unspeckle as unspeckle
from tests.pipeline import export_clips as clips
from unspeckle._errors import Cancelled
from unspeckle._pipeline.datasets import run as data_sets
from unspeckle._pipeline.export import batch, recipe_0_2
from unspeckle._pipeline.export.clip_request import ClipRequest
from unspeckle._pipeline.export.options import FORMATS, ExportOptions
from unspeckle._pipeline.export.recipe import canonical_text
from unspeckle._pipeline.processing.settings import Settings
from unspeckle._readers.options import ImportOptions
from unspeckle._writers.locks import locked

RELEASED = Path(__file__).parents[1] / "version_2" / "release_634323e"
MEASURE = ("measure", "data_set", "-o", "data_set.csv", "--method", "gaussian", "--method", "lpnd")
# 0.2.0 hashed the name of its Path class, and the fixtures were made on Linux.
posix_only = pytest.mark.skipif(sys.platform == "win32", reason="the recipes are of PosixPath")


@pytest.fixture
def released(unspeckle, tmp_path):
    return shutil.copytree(RELEASED, tmp_path, dirs_exist_ok=True, copy_function=shutil.copyfile)


def contents(folder, pattern="*"):
    return {path.name: path.read_bytes() for path in folder.glob(pattern) if path.is_file()}


@posix_only
@pytest.mark.parametrize("kind", ["dcm", "mp4", "png", "tif", "pdf", "html", "nii.gz", "mha"])
def test_a_batch_finished_by_0_2_0_is_done(unspeckle, released, kind):
    command = ("filter", "scans/loop.dcm", "scans/still é.png", "-o", "batch", "--format", kind)
    assert unspeckle(*command) == (0, "batch: 0 written, 2 already done.\n", "")
    assert "2 failed" in unspeckle(*command, "--frame-rate-hz", "9").out
    assert contents(released / "batch") == contents(RELEASED / "batch")


@posix_only
def test_a_data_set_finished_by_0_2_0_is_kept_until_it_changes(unspeckle, released):
    ending = unspeckle(*MEASURE)
    assert ending.status == 0 and "2 were done already" in ending.out and "0.2.0" in ending.err
    assert contents(released, "data_set.*") == contents(RELEASED, "data_set.*")
    assert unspeckle(*MEASURE[:-2]).refused(1, "data_set.csv", "--overwrite")
    for ending in (".png", "_mask.png"):
        shutil.copy(f"data_set/case0{ending}", f"data_set/case2{ending}")
    ending = unspeckle(*MEASURE)
    assert ending.out.startswith("Wrote") and "3 files" in ending.out
    assert "already" not in ending.out


def test_a_later_release_keeps_a_finished_data_set(unspeckle, released, monkeypatch):
    assert unspeckle(*MEASURE, "--overwrite").out.startswith("Wrote")
    monkeypatch.setattr(data_sets, "VERSION", "99.0")
    assert unspeckle(*MEASURE).out.startswith("Kept")
    assert "already" not in unspeckle(*MEASURE, "--overwrite").out


@pytest.mark.parametrize("text_of", [canonical_text, recipe_0_2.text_of])
def test_a_new_option_changes_no_recipe_until_it_is_set(text_of):
    later = dataclasses.make_dataclass(
        "ImportOptions",
        [("gain", float | None, None)],
        bases=(ImportOptions,),
        frozen=True,
        namespace={"__post_init__": lambda _self: None},
    )
    assert text_of(later(signal="rf")) == text_of(ImportOptions(signal="rf"))
    assert text_of(later(signal="rf", gain=2.0)) != text_of(ImportOptions(signal="rf"))


def test_a_second_batch_waits_and_mixes_nothing_in(tmp_path):
    sources = [clips.write_loop(tmp_path / f"{seed}.dcm", seed) for seed in range(2)]
    options, is_waiting, summaries = ExportOptions(format=FORMATS[".png"]), threading.Event(), {}

    def run(window, **job):
        def request(path):
            settings = Settings.of("median", window=window)
            return ClipRequest(clips.plain_workspace(path).with_settings(settings))

        summaries[window] = batch.run_batch(sources, tmp_path / "out", request, options, **job)

    second = threading.Thread(target=run, args=(5,), kwargs={"on_waiting": is_waiting.set})

    def start_second(_done, _total):
        if not is_waiting.is_set():
            second.start()
            assert is_waiting.wait(60)

    run(3, report=start_second)
    second.join()
    assert [summaries[n].sentence() for n in (3, 5)] == ["2 written.", "0 written, 2 failed."]
    assert [b"window=3" in each for each in contents(tmp_path / "out").values()] == [True, True]


def test_a_second_measure_to_one_table_is_refused(unspeckle, released):
    with locked(released / "data_set.csv", pytest.fail):
        assert unspeckle(*MEASURE, "--overwrite").refused(1, "data_set.csv", "another run")
    assert contents(released, "*data_set.*") == contents(RELEASED, "*data_set.*")


@pytest.mark.parametrize("name", ["", "table.csv"])
def test_a_killed_process_holds_no_lock(tmp_path, name):
    def give_up():
        raise Cancelled

    script = (
        "import sys, pathlib; from unspeckle._writers.locks import locked\n"
        "with locked(pathlib.Path(sys.argv[1]), exit): print(flush=True); input()"
    )
    command = [sys.executable, "-c", script, tmp_path / name]
    with subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE) as holder:
        holder.stdout.readline()
        with pytest.raises(Cancelled), locked(tmp_path / name, give_up):
            pass
        holder.kill()
    with locked(tmp_path / name, lambda: None):
        pass
    assert not list(tmp_path.iterdir())
