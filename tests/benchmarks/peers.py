"""One diffusion step and one SRAD step on 800 x 600, against other projects' steps.

Each runs with its default threads: OpenCV's step and our diffusion use every core. A step's time is
the difference between a long run and a short one, so no one is charged for setting up.
"""

from collections import defaultdict
from functools import partial

import numpy as np

import unspeckle
from tests.benchmarks.frame_speed import SHAPE, step_ns
from tests.benchmarks.peer_environment import PeerUnavailable, run_peer
from tests.benchmarks.rows import Row
from tests.filters.method_runs import run_bare, scene

_TURNS = 3
_OPENCV = "opencv-contrib-python-headless"
_TIMING = """
import importlib.metadata, timeit
nepers, envelope, grey = given["nepers"], given["envelope"], given["grey"]
{definition}
few, many = (min(timeit.repeat(lambda: run(steps), number=1, repeat=7)) for steps in (1, 21))
results["ns"] = (many - few) / 20 / grey.size * 1e9
results["version"] = importlib.metadata.version("{package}")
"""
# What each is called, the packages that it needs, and how it takes a number of steps.
_DIFFUSION_PEERS = [
    (
        "MedPy `anisotropic_diffusion`",
        ["medpy"],
        "from medpy.filter.smoothing import anisotropic_diffusion\n"
        "def run(steps): anisotropic_diffusion(nepers, steps, kappa=1.0, gamma=0.2)",
    ),
    (
        "OpenCV `ximgproc.anisotropicDiffusion` (8-bit; it takes three channels only)",
        [_OPENCV],
        "import cv2\ncolour = numpy.dstack([grey] * 3)\n"
        "def run(steps): cv2.ximgproc.anisotropicDiffusion(colour, 0.1, 0.05, steps)",
    ),
]
_SRAD_PEERS = [
    (
        "PyPI's `srad`",
        ["srad", _OPENCV],
        "import srad\ndef run(steps): srad.SRAD(envelope, steps, 0.05, 1 / 6)",
    )
]


def _despeckle(name, envelope, **values):
    return unspeckle.despeckle(envelope, name, **values)


def _compare(what, two_cores, one_core, peers, target, images):
    """Ours, on two cores and on one, take turns with the peers. The median turn counts."""
    our_ns, peer_ns, unavailable = [], defaultdict(list), {}
    for label, packages, definition in peers * _TURNS:
        our_ns.append((two_cores(), one_core()))
        script = _TIMING.format(definition=definition, package=packages[0])
        try:
            results = run_peer(packages, script, **images)
        except PeerUnavailable as error:
            unavailable[label] = Row(label, f"not measured: {error}")
        else:
            peer_ns[f"{label}, {results['version']}"].append(float(results["ns"]))
    two_ns, one_ns = np.median(our_ns, axis=0)
    rows = [Row(f"{what}, ours", f"{two_ns:.2f} ns a pixel; {one_ns:.2f} on one core")]
    rows += [Row(label, f"{np.median(ns):.1f} ns a pixel") for label, ns in peer_ns.items()]
    if unavailable:
        return [*rows, *unavailable.values()]
    ratio, one_core_ratio = (min(map(np.median, peer_ns.values())) / ns for ns in (two_ns, one_ns))
    verdict = (f"{ratio:.1f} times as fast", f"{target} times", ratio >= target)
    return [
        *rows,
        Row(f"{what}, against the fastest peer", *verdict),
        Row(f"{what}, the same with ours held to one core", f"{one_core_ratio:.1f} times as fast"),
    ]


def measure():
    envelope = scene(SHAPE)
    nepers = np.log(envelope)
    grey = np.clip(128 + 37 * nepers, 0, 255).astype(np.uint8)
    images = {"envelope": envelope, "nepers": nepers, "grey": grey}
    diffusion = (partial(step_ns, "nd", envelope, _despeckle), partial(step_ns, "nd", nepers))
    srad = [partial(step_ns, "srad", envelope, run, q0=0.523) for run in (_despeckle, run_bare)]
    return [
        *_compare("Diffusion step", *diffusion, _DIFFUSION_PEERS, 6, images),
        *_compare("SRAD step", *srad, _SRAD_PEERS, 10, images),
    ]
