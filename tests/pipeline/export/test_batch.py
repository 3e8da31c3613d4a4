import threading
import time
from functools import partial

import numpy as np
import pytest
from PIL import Image

from tests.pipeline import export_clips as clips
from tests.readers.dicom import files
from unspeckle._errors import SettingError
from unspeckle._pipeline.export import batch
from unspeckle._pipeline.export.batch_plan import plan_batch
from unspeckle._pipeline.export.clip_request import ClipRequest
from unspeckle._pipeline.export.options import FORMATS, ExportOptions
from unspeckle._pipeline.processing.settings import Settings
from unspeckle._runtime.workers import Worker, WorkerLost
from unspeckle._writers.integrity import is_whole


@pytest.fixture
def inputs(tmp_path):
    for seed, name in enumerate(["a.dcm", "visit/a.dcm"]):
        clips.write_loop(tmp_path / "in" / name, seed)
    return tmp_path / "in"


def run(sources, folder, suffix=".npz", workspace_for=clips.plain_workspace, **job):
    options = ExportOptions(format=FORMATS[suffix])
    return batch.run_batch(
        sources, folder, lambda path: ClipRequest(workspace_for(path)), options, **job
    )


def names(paths, folder):
    return sorted(path.relative_to(folder).as_posix() for path in paths if not path.is_dir())


def test_bad_files_are_listed_and_the_rest_are_done(inputs, tmp_path):
    (inputs / "0 junk.dcm").write_text("not a picture")
    (inputs / "notes.txt").write_text("not meant as one")
    summary = run([tmp_path / "absent.dcm", inputs], tmp_path / "out")
    assert [failure.path.name for failure in summary.failures] == ["absent.dcm", "0 junk.dcm"]
    assert summary.sentence() == "2 written, 2 failed."
    assert names((tmp_path / "out").rglob("*"), tmp_path / "out") == ["in/a.npz", "in/visit/a.npz"]
    with np.load(tmp_path / "out/in/visit/a.npz") as arrays:
        np.testing.assert_array_equal(arrays["original"], clips.screens(seed=1))


def test_no_two_outputs_share_a_name(tmp_path):
    given = ["x/scan.dcm", "y/SCAN.png", "scan-2.dcm", "1.2.840.1", "1.2.840.2", "x/scan.dcm"]
    plan = plan_batch([tmp_path / name for name in given], tmp_path / "out", ".mp4")
    expected = ["scan.mp4", "SCAN-2.mp4", "scan-2-2.mp4", "1.2.840.1.mp4", "1.2.840.2.mp4"]
    assert [path.name for path in plan.outputs.values()] == expected


def test_a_sidecar_is_not_taken_for_a_bad_file(tmp_path):
    header = "NDims = 2\nDimSize = 40 30\nElementType = MET_UCHAR\nElementDataFile = scan.raw\n"
    (tmp_path / "scan.mhd").write_text(f"ObjectType = Image\n{header}")
    (tmp_path / "scan.raw").write_bytes(files.noise(1, shape=(30, 40)).tobytes())
    assert list(plan_batch([tmp_path], tmp_path / "out", ".png").outputs) == [tmp_path / "scan.mhd"]


@pytest.mark.parametrize("suffix", FORMATS)
def test_what_is_done_is_skipped(inputs, tmp_path, suffix):
    [output] = run([inputs / "a.dcm"], tmp_path / "out", suffix).written
    before = output.stat()
    assert run([inputs / "a.dcm"], tmp_path / "out", suffix) == batch.BatchSummary(skipped=[output])
    assert output.stat().st_mtime_ns == before.st_mtime_ns


def test_another_source_or_setting_is_not_mistaken_for_done(inputs, tmp_path):
    def stronger(path):
        return clips.plain_workspace(path).with_settings(Settings.of("lpnd", mae=0.001))

    [output] = run([inputs / "a.dcm"], tmp_path / "out").written
    before = output.read_bytes()
    for source, workspace_for in (("visit/a.dcm", clips.plain_workspace), ("a.dcm", stronger)):
        [failure] = run([inputs / source], tmp_path / "out", workspace_for=workspace_for).failures
        assert "another source or other settings" in failure.cause
    assert output.read_bytes() == before
    run([inputs / "a.dcm"], tmp_path / "out", workspace_for=stronger, overwrite=True)
    assert output.read_bytes() != before


def test_a_cancelled_batch_keeps_whole_files_and_resumes(inputs):
    seen = [0]
    stopped = run(
        [inputs],
        inputs / "out",
        report=lambda done, total: seen.append(done / total),
        is_cancelled=lambda: seen[-1] > 0.6,
    )
    assert stopped.sentence() == "Cancelled: 1 written."
    assert seen == sorted(seen)
    assert names((inputs / "out").rglob("*"), inputs) == ["out/a.npz"]
    assert run([inputs], inputs / "out").sentence() == "1 written, 1 already done."


def test_no_input_is_overwritten(inputs):
    with pytest.raises(SettingError, match="is an input"):
        run([inputs], inputs, ".dcm", overwrite=True)
    before = (inputs / "a.dcm").read_bytes()
    summary = run([inputs / "visit/a.dcm", inputs / "a.dcm"], inputs, ".dcm", overwrite=True)
    assert [failure.cause for failure in summary.failures] == [
        "it is a source file, which is never overwritten"
    ]
    assert (inputs / "a.dcm").read_bytes() == before


def test_an_unforeseen_fault_ends_one_file_only(inputs, tmp_path):
    def faulty(path):
        if path.parent == inputs:
            raise ZeroDivisionError("odd")
        return clips.plain_workspace(path)

    summary = run([inputs], tmp_path / "out", workspace_for=faulty)
    assert [failure.path for failure in summary.failures] == [inputs / "a.dcm"]
    assert len(summary.written) == 1


def test_the_cache_does_not_grow_with_the_loop(tmp_path, monkeypatch):
    monkeypatch.setenv("UNSPECKLE_THREADS", "2")
    frames = clips.screens(count=100)
    workspace = clips.plain_workspace(files.write(tmp_path / "long.dcm", frames))
    with batch.streaming_processor(workspace) as processor:
        for index in range(len(frames)):
            processor.source(index)
        assert processor.cache.held_bytes < 2 * frames.nbytes
        assert ("frame", 0) not in processor.cache


@pytest.mark.parametrize(
    ("suffix", "compress"), [*((suffix, "none") for suffix in FORMATS), (".dcm", "lossless")]
)
def test_an_output_that_was_cut_short_is_not_taken_for_done(inputs, tmp_path, suffix, compress):
    options = ExportOptions(format=FORMATS[suffix], compress=compress)
    resume = partial(batch.run_batch, [inputs / "a.dcm"], tmp_path, clips.plain_request, options)
    [output] = resume().written
    whole = output.read_bytes()
    assert is_whole(output, suffix)
    for length in (len(whole) - 3, len(whole) - 30, len(whole) - 300, 100, len(whole) // 2):
        output.write_bytes(whole[:length])
        assert not is_whole(output, suffix), length
    summary = resume()
    if suffix == ".pdf":  # whose metadata went with its end, so it might be anyone's
        assert "cut short" in summary.failures[0].cause
    else:
        assert summary.written == [output]
        assert is_whole(output, suffix)


@pytest.fixture
def many(tmp_path, monkeypatch):
    """Small pictures, enough for a worker; one is damaged."""
    monkeypatch.setenv("UNSPECKLE_THREADS", "2")
    monkeypatch.setattr(batch, "_FILES_WORTH_A_WORKER", 2)
    (tmp_path / "in").mkdir()
    for seed in range(6):
        Image.fromarray(clips.screens(seed, 1)[0]).save(tmp_path / "in" / f"{seed}.png")
    (tmp_path / "in" / "1.png").write_bytes((tmp_path / "in" / "1.png").read_bytes()[:200])
    return tmp_path / "in"


def test_a_worker_writes_what_this_process_would(many, tmp_path, monkeypatch):
    def wait_for_the_worker(_done, _total):
        deadline = time.monotonic() + 180
        while len(list((tmp_path / "shared").glob("*.png"))) < 4:
            assert time.monotonic() < deadline
            time.sleep(0.02)

    shared = run([many], tmp_path / "shared", ".png", report=wait_for_the_worker)
    assert not [each for each in threading.enumerate() if each.name == "unspeckle"]
    monkeypatch.setenv("UNSPECKLE_THREADS", "1")
    alone = run([many], tmp_path / "alone", ".png")
    assert shared.sentence() == alone.sentence() == "5 written, 1 failed."
    assert shared.warnings == alone.warnings
    assert list(map(str, shared.failures)) == list(map(str, alone.failures))
    for ours, theirs in zip(alone.written, shared.written, strict=True):
        assert ours.read_bytes() == theirs.read_bytes()


def test_a_file_whose_worker_dies_is_done_here(many, tmp_path, monkeypatch):
    died = threading.Event()

    def die(_worker, function, *_arguments):
        if function is batch.export_one:
            died.set()
            raise WorkerLost

    def hold_this_thread(*_):  # the worker's thread reports too, and must go on
        if threading.current_thread() is threading.main_thread():
            died.wait(60)

    monkeypatch.setattr(Worker, "call", die)
    summary = run([many], tmp_path / "out", ".png", report=hold_this_thread)
    assert died.is_set()
    assert summary.sentence() == "5 written, 1 failed."
