"""`unspeckle filter` as a whole process: a loop, a tiny file, a batch, and their memory."""

import os
import shutil
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
from PIL import Image

import unspeckle
from tests.benchmarks.release import RELEASE, environment_of
from tests.benchmarks.rows import ECHO_LOOP, Row
from tests.pipeline.export_clips import screens
from tests.readers.dicom import files
from unspeckle._locations import SAMPLE_LOOP

_FILTER = ("-m", "unspeckle", "filter", "--overwrite")
_PYDICOM = (
    "import sys, pydicom; d = pydicom.dcmread(sys.argv[1]); d.decompress(); d.save_as(sys.argv[2])"
)
_OTHER_OUTPUTS = (".dcm --compress lossless", ".dcm --compress jpeg", ".mp4", ".npz")
_SMALL_PICTURES = 1000
# The child reads its own peak, since the one that wait4 gives starts from its parent's.
_PEAK_SCRIPT = """import sys
from unspeckle._cli.main import main
assert main(sys.argv[1:]) == 0
print(open("/proc/self/status").read().split("VmHWM:")[1].split()[0])"""


def _run(environment, *words):
    """Seconds by the clock, and on the cores, of a process and its children."""
    before, start = os.times(), time.perf_counter()
    subprocess.run([sys.executable, *words], env=environment, check=True, capture_output=True)
    seconds, after = time.perf_counter() - start, os.times()
    return seconds, sum(after[2:4]) - sum(before[2:4])


def _run_in_stages(*runs, rounds=7):
    """The best of each, so the first round may compile."""
    return np.min([[_run(*run) for run in runs] for _ in range(rounds)], axis=0)


def _times(seconds, cpu_seconds):
    return f"{seconds:.2f} s ({cpu_seconds:.2f} s of CPU)"


def loop_rows(folder, ours):
    lpndsf = (ours, *_FILTER, ECHO_LOOP, "--method", "lpndsf", "-o")
    theirs, plain = _run_in_stages(
        (ours, "-c", _PYDICOM, ECHO_LOOP, folder / "theirs.dcm"), (*lpndsf, folder / "out.dcm")
    )
    yield Row(f"pydicom decodes and saves {ECHO_LOOP.name}", _times(*theirs))
    ratio = plain[0] / theirs[0]
    yield Row("LPNDSF to .dcm", f"{_times(*plain)}: {ratio:.2f} of that", "1.25", ratio <= 1.25)
    for output in _OTHER_OUTPUTS:
        suffix, *flags = output.split()
        taken = _run(*lpndsf, path := folder / f"other{suffix}", *flags)
        size = f"{path.stat().st_size / 1e6:.1f} MB"
        yield Row(f"LPNDSF to {output}", f"{_times(*taken)}: {taken[0] / theirs[0]:.2f}; {size}")


def tiny_rows(folder, ours):
    released = environment_of(release=True)
    Image.fromarray(screens()[0]).save(folder / "tiny.png")
    cases = {"`info` on the loop": ("-m", "unspeckle", "info", ECHO_LOOP)}
    for tiny in (files.write(folder / "tiny.dcm", screens(count=1)), folder / "tiny.png"):
        cases[f"A tiny {tiny.suffix} file"] = (*_FILTER, tiny, "-o", folder / f"out{tiny.suffix}")
    for what, words in cases.items():
        old, new = _run_in_stages((released, *words), (ours, *words))
        ratio = old[0] / new[0]
        measured = f"{_times(*new)} against {_times(*old)}: {ratio:.1f} times as quick"
        yield Row(f"{what}, against {RELEASE}", measured)


def batch_rows(folder, ours):
    (folder / "small").mkdir()
    for number, picture in enumerate(screens(count=_SMALL_PICTURES)):
        Image.fromarray(picture).save(folder / "small" / f"{number}.png", compress_level=1)
    taken = _run(ours, *_FILTER, folder / "small", "-o", folder / "many", "--format", "png")
    cores = taken[1] / taken[0]
    measured = f"{_times(*taken)}: {cores:.1f} cores busy"
    yield Row(f"{_SMALL_PICTURES} pictures of 161 x 121", measured, "1.7 of 2", cores >= 1.7)


def _peak_mb(*words):
    command = [sys.executable, "-c", _PEAK_SCRIPT, "filter", "--preset", "light", *words]
    return int(subprocess.check_output(command, stderr=subprocess.DEVNULL).split()[-1]) / 1024


def memory_rows(folder, _ours):
    with unspeckle.open(SAMPLE_LOOP) as clip:
        frames = np.array(list(clip))
    short = files.write(folder / "short.dcm", np.resize(frames, (40, *frames.shape[1:])))
    long = files.write(folder / "long.dcm", np.resize(frames, (600, *frames.shape[1:])))
    copies = [shutil.copy(short, folder / f"copy{number}.dcm") for number in range(10)]
    base = _peak_mb(short, "-o", folder / "short.npz")
    yield Row("Peak memory, 40 frames to .npz", f"{base:.0f} MB")
    for what, words in (
        ("600 frames", (long, "-o", folder / "long.npz")),
        ("a batch of 10 x 40 frames", (*copies, "-o", folder / "batch", "--format", "npz")),
    ):
        peak = _peak_mb(*words)
        yield Row(f"Peak memory, {what}", f"{peak:.0f} MB", "within 20 % of it", peak < 1.2 * base)


def measure():
    ours = environment_of()
    for rows in (loop_rows, tiny_rows, batch_rows, *[memory_rows] * (sys.platform == "linux")):
        with tempfile.TemporaryDirectory() as folder:
            yield from rows(Path(folder), ours)
