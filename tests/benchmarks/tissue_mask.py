"""The cost of finding the tissue once, and of sparing overlays and repainting in each frame."""

import numpy as np

from tests.benchmarks.rows import SHARED_DATA, Row, best_seconds
from unspeckle._imaging.runs import Runs
from unspeckle._imaging.tissue import find_tissue
from unspeckle._readers.opening import open_clip

LOOP = SHARED_DATA / "dicom" / "toshiba_xario_a4c_colour_jpeg_70f.dcm"


def measure():
    if not LOOP.exists():
        return [Row("Tissue mask", "skipped: the real scanner files are not beside this checkout")]
    with open_clip(LOOP) as clip:
        search_ms = 1000 * best_seconds(lambda: find_tissue(clip))
        tissue, frame = find_tissue(clip), clip.frame(0)
    filtered = tissue.brightness(frame) * np.float32(0.9)

    def one_frame():
        grey = tissue.brightness(frame)
        runs = Runs.of(tissue.mask_for(frame, grey))
        tissue.repaint(frame, grey, runs, runs.packed(filtered, (0, 0)))

    frame_ms = 1000 * best_seconds(one_frame, 50)
    return [
        Row(
            "Find the tissue of an 800 x 600 colour loop",
            f"{search_ms:.0f} ms",
            "150 ms",
            search_ms <= 150,
        ),
        Row(
            "Mask, brightness and repaint of one frame", f"{frame_ms:.1f} ms", "2 ms", frame_ms <= 2
        ),
    ]
