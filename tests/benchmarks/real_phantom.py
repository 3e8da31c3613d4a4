"""Our own methods on a real phantom, beside LPND, BM3D and non-local means."""

from functools import partial

import numpy as np

import unspeckle
from tests.benchmarks.peer_environment import PeerUnavailable, run_peer
from tests.benchmarks.rows import SHARED_DATA, Row, best_seconds
from tests.filters.real_phantom import duke_envelope, duke_score, meets_targets

_TIMED = """
import time
run()
started = time.perf_counter()
results["nepers"] = run()
results["seconds"] = time.perf_counter() - started
"""
_PEERS = [
    (
        "BM3D, sigma 1.2 Np",
        "bm3d",
        "import bm3d\ndef run(): return bm3d.bm3d(given['nepers'], 1.2)",
    ),
    (
        "scikit-image non-local means, h 0.7",
        "scikit-image",
        "from skimage.restoration import denoise_nl_means\n"
        "def run(): return denoise_nl_means(given['nepers'], h=0.7)",
    ),
]


def _described(envelope, seconds=None):
    speckle_db, wires = duke_score(envelope)
    text = f"speckle {speckle_db:.2f} dB; wires {wires.axial_px:.2f} x {wires.lateral_px:.2f} px"
    text += f", {wires.height_db:.1f} dB high"
    return text if seconds is None else f"{text}; {1000 * seconds:.0f} ms"


def measure():
    if not SHARED_DATA.exists():
        yield Row("The phantom", "skipped: the real scanner files are not beside this checkout")
        return
    envelope = duke_envelope(SHARED_DATA)
    yield Row("Original", _described(envelope))
    for name in ("crisp", "structure", "detail", "lpnd", "lpndsf"):
        filtered = unspeckle.despeckle(envelope, name)
        seconds = best_seconds(partial(unspeckle.despeckle, envelope, name))
        target = ("1.0 dB; +7 %; ±1 dB", meets_targets(envelope, filtered))
        yield Row(
            name,
            _described(filtered, seconds),
            *(target if name in ("crisp", "structure", "detail") else ()),
        )
    for label, package, definition in _PEERS:
        try:
            results = run_peer([package], definition + _TIMED, nepers=np.log(envelope))
        except PeerUnavailable as error:
            yield Row(label, f"not measured: {error}")
        else:
            yield Row(label, _described(np.exp(results["nepers"]), results["seconds"]))
