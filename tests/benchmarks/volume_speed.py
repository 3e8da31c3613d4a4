"""Filtering in 3-D: a step against MedPy's and SimpleITK's, and LPND against its 2-D self.

A step's time is the difference between a long run and a short one, so no one is charged for setting
up. SimpleITK and our step use every core; MedPy has only one to use.
"""

from functools import partial

import numpy as np

from tests.benchmarks.frame_speed import SHAPE
from tests.benchmarks.peer_environment import PeerUnavailable, run_peer
from tests.benchmarks.rows import Row, best_seconds, side_by_side
from unspeckle._filters.preprocessing.frame import filter_frame
from unspeckle._filters.registry import METHODS, preset_values
from unspeckle._filters.volume.context import VolumeContext
from unspeckle._filters.volume.filtering import filter_volume, filters_in_3d
from unspeckle._filters.volume.lpnd import Diffusion
from unspeckle._filters.volume.voxel_grid import VoxelGrid
from unspeckle._runtime.heap import own_the_heap
from unspeckle._simulate.volume import ventricle_phantom

_CUBES = (0.5, 0.5, 0.5)
_TIMING = """
import importlib.metadata, timeit
nepers = given["nepers"]
{definition}
few, many = (min(timeit.repeat(lambda: run(steps), number=1, repeat=2)) for steps in (1, 4))
results["ns"] = (many - few) / 3 / nepers.size * 1e9
results["version"] = importlib.metadata.version("{package}")
"""
_PEERS = {
    "MedPy": "from medpy.filter.smoothing import anisotropic_diffusion\n"
    "def run(steps): anisotropic_diffusion(nepers, steps, kappa=1.0, gamma=0.15)",
    "SimpleITK": "import SimpleITK as sitk\nimage = sitk.GetImageFromArray(nepers)\n"
    "def run(steps): sitk.GradientAnisotropicDiffusion(image, 0.0625, 1.0, 1000, steps)",
}


def _step_ns(nepers, parallel):
    lattice = VoxelGrid(nepers.shape, (1.0, 1.0, 1.0))
    layer = Diffusion(lattice.plane_of(nepers), lattice, VolumeContext(parallel=parallel), 0, False)
    return best_seconds(lambda: [layer.diffuse() for _ in range(5)], 3) / 5 / nepers.size * 1e9


def _against_peers(nepers):
    rows, theirs, ours = [], [], []
    for name, definition in _PEERS.items():
        ours.append([_step_ns(nepers, parallel) for parallel in (True, False)])
        script = _TIMING.format(definition=definition, package=name)
        try:
            # MedPy depends on SimpleITK, so one environment holds both.
            results = run_peer(["medpy", "SimpleITK"], script, nepers=nepers)
        except PeerUnavailable as error:
            return [Row(name, f"not measured: {error}")]
        theirs.append(float(results["ns"]))
        rows.append(Row(f"{name} {results['version']}, a step", f"{theirs[-1]:.1f} ns a voxel"))
    every_ns, one_ns = np.mean(ours, axis=0)
    ratio = min(theirs) / every_ns
    return [
        Row("Our step, 128³", f"{every_ns:.2f} ns a voxel; {one_ns:.2f} on one core"),
        *rows,
        Row("Against the faster peer", f"{ratio:.1f} times as fast", "10 times", ratio >= 10),
        Row("The same with ours held to one core", f"{min(theirs) / one_ns:.1f} times as fast"),
    ]


def _run(name, volume, preset="published", parallel=True):
    method = METHODS[name]
    run = filter_frame if volume.ndim == 2 else partial(filter_volume, spacing_mm=_CUBES)
    return run(volume, method, preset_values(method, preset), domain="envelope", parallel=parallel)


def _against_2d(envelope, parallel):
    mosaic = np.block([[envelope[60 + 40 * i + 10 * j] for j in range(4)] for i in range(3)])
    frame = mosaic[: SHAPE[0], : SHAPE[1]].copy()
    whole, flat = (partial(_run, "lpnd", each, parallel=parallel) for each in (envelope, frame))
    voxel_ns, pixel_ns = np.divide(
        side_by_side((whole, 1), (flat, 8), rounds=2), (envelope.size / 1e9, frame.size / 1e9)
    )
    ratio = voxel_ns / pixel_ns
    return Row(
        f"LPND, a voxel of 256³ over a pixel of 800 x 600, {'every' if parallel else 'one'} core",
        f"{ratio:.2f} times ({voxel_ns:.1f} ns against {pixel_ns:.1f})",
        "2 times",
        ratio <= 2,
    )


def measure():
    own_the_heap()
    envelope = ventricle_phantom((256, 256, 256), _CUBES, psf_mm=(0.6, 0.6, 0.6)).envelope(0)
    eighth = envelope[:128, :128, :128].copy()
    small = envelope[80:176, 80:176, 80:176].copy()
    rows = [*_against_peers(np.log(eighth)), *(_against_2d(envelope, on) for on in (True, False))]
    for name in (name for name, method in METHODS.items() if filters_in_3d(method)):
        seconds = best_seconds(partial(_run, name, small, "medium"), 1)
        rows.append(Row(f"{name} at Medium, 96³", f"{seconds / small.size * 1e9:.0f} ns a voxel"))
    return rows
