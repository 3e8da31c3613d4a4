"""A 2,000-frame 1024 x 768 colour loop in the window: the first picture, and memory."""

import json
import sys
import tempfile
import time
from pathlib import Path

import numpy as np

from tests.benchmarks.real_window import Watched, in_own_process, memory_mb
from tests.benchmarks.rows import Row

FRAMES, ROWS, COLUMNS = 2000, 768, 1024
DISTINCT_FRAMES = 8
PLAY_S = 30


def measure():
    with tempfile.TemporaryDirectory() as folder:
        short, long = (_write_loop(Path(folder, str(count)), count) for count in (4, FRAMES))
        first_s, peak_mb = in_own_process(__name__, short, long)
    what = f"{FRAMES:,}-frame {COLUMNS} x {ROWS} colour JPEG loop without an offset table"
    yield Row(f"{what}: first filtered frame", f"{first_s:.2f} s", "within 1 s", first_s < 1)
    if peak_mb:
        yield Row(f"{what}: peak memory", f"{peak_mb:.0f} MiB", "under 1 GiB", peak_mb < 1024)


def _write_loop(path, count):
    import imagecodecs
    from pydicom import uid
    from pydicom.encaps import encapsulate

    from tests.readers.dicom.files import region, write

    encoded = [imagecodecs.jpeg8_encode(_screen(seed), 85) for seed in range(DISTINCT_FRAMES)]
    fragments = [encoded[index % DISTINCT_FRAMES] for index in range(count)]
    return write(
        path,
        _screen(0)[None],
        syntax=uid.JPEGBaseline8Bit,
        NumberOfFrames=count,
        PhotometricInterpretation="YBR_FULL_422",
        SequenceOfUltrasoundRegions=[region((60, 60, COLUMNS - 60, ROWS - 40))],
        PixelData=encapsulate(fragments, has_bot=False),
    )


def _screen(seed):
    """A speckled sector with a dark chamber and a patch of colour flow."""
    from scipy.ndimage import gaussian_filter

    real, imaginary = gaussian_filter(
        np.random.default_rng(seed).normal(size=(2, ROWS, COLUMNS)), (0, 1.2, 2.5)
    )
    envelope = np.hypot(real, imaginary)
    down, across = np.mgrid[-60 : ROWS - 60, -COLUMNS // 2 : COLUMNS // 2]
    in_chamber = np.hypot(down - 380, across) < 130
    level_db = 20 * np.log10(envelope / envelope.mean()) - 25 * in_chamber
    in_sector = (np.hypot(down, across) < 640) & (np.abs(across) < 0.9 * down)
    grey = (130 + 255 / 60 * level_db).clip(0, 255) * in_sector
    screen = np.repeat(grey.astype(np.uint8)[..., None], 3, axis=2)
    screen[np.hypot(down - 380, across - 4 * seed) < 50] = (220, 60, 20)
    return screen


def _play(short, long):
    watched = Watched(short)  # so that all is imported and compiled
    watched.settle()
    before, start_s = watched.session.processor, time.perf_counter()
    watched.window.opening.open(Path(long))
    watched.run(until=lambda: watched.session.processor is not before, tick_ms=1)
    watched.painted.clear()
    watched.settle()
    first_s = watched.painted[-1].at_s - start_s
    watched.run(PLAY_S)
    watched.window.shutdown()
    return first_s, memory_mb("VmHWM") if sys.platform == "linux" else None


if __name__ == "__main__":
    print(json.dumps(_play(*sys.argv[1:])))
