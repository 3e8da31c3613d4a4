"""Delay-and-sum beside PyMUST and ultraspy's CPU path, from RF to an envelope.

All three make the same grid from the same samples, at f-number 1.5 with linear interpolation.
Times are CPU time summed over threads, so that none gains from more cores, and leave out compiling.
Ours include reading the file, where the peers are given their arrays.
"""

import tempfile
import time
from functools import partial
from pathlib import Path

import numpy as np
import scipy.io

import unspeckle
from tests.beamforming.scenes import Scene, from_first_firing
from tests.benchmarks.peer_environment import PeerUnavailable, run_peer
from tests.benchmarks.rows import Row, best_seconds

_FRAMES, _START_S = 32, 9.95e-6
_POINTS = np.random.default_rng(0).uniform((-0.0125, 0.01), (0.0125, 0.035), (200, 2))
# The acquisition of MUST's rotating disk: one plane wave, sampled at 4/3 of its frequency.
_DISK = Scene(tuple(map(tuple, _POINTS)), 128, 0.298e-3, None, 5e6, 20e6 / 3, 1480.0, 50.1e-6, 0.15)
_PEERS = """
import time, pymust, ultraspy.cpu
from ultraspy.beamformers.das import DelayAndSum
from ultraspy.probes.factory import build_probe
from ultraspy.scan import GridScan

rf, x, z = given["rf"], given["x"], given["z"]
fs, fc, c, pitch, t0 = given["settings"].tolist()

def timed(work, repeats):
    times = []
    for _ in range(repeats):
        start = time.process_time()
        result = work()
        times.append(time.process_time() - start)
    return min(times), result

param = pymust.utils.Param()
param.update(fs=fs, fc=fc, c=c, pitch=pitch, Nelements=128, bandwidth=15, fnumber=1.5)
param.update(t0=numpy.array([t0]), TXdelay=numpy.zeros((1, 128)))
grid = numpy.meshgrid(x, z)
results["PyMUST set-up"], matrix = timed(
    lambda: pymust.dasmtx(1j * numpy.array(rf.shape[:2]), *grid, param).tocsr(), 1
)
seconds, images = timed(
    lambda: abs(matrix @ pymust.rf2iq(rf, param).reshape(-1, rf.shape[2], order="F")), 3
)
results["PyMUST frame"] = seconds / rf.shape[2]
results["PyMUST image"] = images[:, 0].reshape(grid[0].shape, order="F")

def prepare():
    das, everyone = DelayAndSum(is_iq=True, on_gpu=False), numpy.arange(128)[None]
    info = dict(sampling_freq=fs, t0=t0, prf=None, signal_duration=None, sound_speed=c)
    info.update(delays=numpy.zeros((1, 128)))
    info.update(sequence_elements=dict(emitted=everyone, received=everyone))
    das.automatic_setup(info, build_probe("linear", 128, pitch, fc, bandwidth=15))
    das.update_setup("f_number", 1.5)
    return das, GridScan(x, z, on_gpu=False)

results["ultraspy set-up"], (das, scan) = timed(prepare, 1)
first = numpy.ascontiguousarray(rf[:, :, 0].T[None], numpy.float32)
results["ultraspy frame"], image = timed(
    lambda: abs(das.beamform(ultraspy.cpu.rf2iq(first, fc, fs, t0, bandwidth=15), scan)), 4
)
results["ultraspy image"] = image.T
"""


def _cpu_seconds(work, repeats):
    times = []
    for _ in range(repeats):
        start = time.process_time()
        result = work()
        times.append(time.process_time() - start)
    return min(times), result


def _saved(path, scene, rf, delays, start_s):
    param = {"fs": scene.fs, "fc": scene.fc, "c": scene.c, "pitch": scene.pitch, "t0": start_s}
    scipy.io.savemat(path, {"RF": rf, "param": param | {"TXdelay": delays}})
    return path


def _beside_peers(path, rf):
    def read(count):
        field = {"width_mm": 25, "depth_start_mm": 10, "depth_end_mm": 35, "spacing_mm": "0.1,0.1"}
        with unspeckle.open(path, f_number=1.5, **field) as clip:
            return [clip.frame(index) for index in range(count)]

    (one_s, _), (all_s, images) = (_cpu_seconds(partial(read, n), 5) for n in (1, _FRAMES))
    frame_s = (all_s - one_s) / (_FRAMES - 1)
    times = {"Unspeckle": (one_s - frame_s, frame_s)}
    settings = np.array([_DISK.fs, _DISK.fc, _DISK.c, _DISK.pitch, _START_S])
    axes = {"x": np.linspace(-0.0125, 0.0125, 251), "z": np.linspace(0.01, 0.035, 251)}
    try:
        found = run_peer(["pymust", "ultraspy"], _PEERS, rf=rf * 1.0, settings=settings, **axes)
    except PeerUnavailable as error:
        yield Row("PyMUST and ultraspy", f"not run: {error}")
        return
    peers = ("PyMUST", "ultraspy")
    times |= {name: (found[f"{name} set-up"], found[f"{name} frame"]) for name in peers}
    for name, (first_s, frame_s) in times.items():
        measured = f"{1000 * first_s:,.0f} ms to set up, {1000 * frame_s:.1f} ms a frame"
        yield Row(f"{name}, 128 channels to 251 x 251", measured)
    for name in peers:
        likeness = np.corrcoef(images[0].ravel(), found[f"{name} image"].ravel())[0, 1]
        yield Row(f"Correlation of our envelope with {name}'s", f"{likeness:.3f}")
    clips_s = {name: first_s + _FRAMES * frame_s for name, (first_s, frame_s) in times.items()}
    ratio = min(clips_s[name] for name in peers) / clips_s["Unspeckle"]
    what = f"Against the faster peer, for {_FRAMES} frames"
    yield Row(what, f"{ratio:.1f} times", "3 times", ratio >= 3)
    ratio = min(times[name][1] for name in peers) / times["Unspeckle"][1]
    yield Row("The same, leaving out the set-up", f"{ratio:.1f} times")


def _from_file(what, path, target_ms=None):
    def read_all():
        with unspeckle.open(path) as clip:
            return [frame.shape for frame in clip]

    shapes = read_all()
    frame_ms = 1000 * best_seconds(read_all, 1) / len(shapes)
    what = "{}, to {} x {}, opening included".format(what, *shapes[0])
    measured = f"{frame_ms:,.0f} ms a frame by the clock"
    return (
        Row(what, measured, f"{target_ms} ms", frame_ms <= target_ms)
        if target_ms
        else Row(what, measured)
    )


def measure():
    frame = _DISK.rf(np.zeros(128), _START_S)[0]
    rf = np.dstack([np.int16(frame / np.abs(frame).max() * 8000)] * _FRAMES)
    wide = _DISK.but(fs=20.8e6, fc=5.2e6, c=1540.0)
    delays = from_first_firing(np.array([wide.plane(a) for a in np.linspace(-16, 16, 75)]))
    noise = np.random.default_rng(0).integers(-999, 999, (1536, 128, 75), np.int16)
    with tempfile.TemporaryDirectory() as folder:
        disk = _saved(Path(folder, "disk.mat"), _DISK, rf, np.zeros(128), _START_S)
        yield from _beside_peers(disk, rf)
        yield _from_file("32 single waves", disk, 33)
        compounded = _saved(Path(folder, "waves.mat"), wide, noise, delays, 0.0)
        yield _from_file("75 waves compounded", compounded)
