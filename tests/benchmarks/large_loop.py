"""A 2,000-frame 1024 x 768 colour loop: time to the first filtered frame, and memory in play."""

import json
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np

from tests.benchmarks.rows import Row

FRAMES, ROWS, COLUMNS = 2000, 768, 1024
DISTINCT_FRAMES = 8


def measure():
    with tempfile.TemporaryDirectory() as folder:
        short, long = (_write_loop(Path(folder, str(count)), count) for count in (4, FRAMES))
        # A process of its own, so that the peak is this loop's and no other benchmark's.
        played = subprocess.run(
            [sys.executable, "-m", __name__, short, long], check=True, stdout=subprocess.PIPE
        )
    opening, first, whole, peak_mb = json.loads(played.stdout)
    what = f"{FRAMES:,}-frame {COLUMNS} x {ROWS} colour JPEG loop without an offset table"
    return [
        Row(f"{what}: opening", f"{1000 * opening:.0f} ms"),
        Row(f"{what}: first filtered frame", f"{first:.2f} s", "within 1 s", first < 1),
        Row(f"{what}: one pass, filtered", f"{FRAMES / whole:.0f} frames/s"),
        Row(f"{what}: peak memory", f"{peak_mb:.0f} MB", "under 1 GB", peak_mb < 1000),
    ]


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
    import resource

    from unspeckle._pipeline.processing.clip_processor import ClipProcessor
    from unspeckle._pipeline.processing.settings import default_settings
    from unspeckle._readers.opening import open_clip

    settings = default_settings()
    warm = ClipProcessor(
        open_clip(short)
    )  # as in a window that is already open: imported and compiled
    warm.picture(warm.result(0, settings))
    del warm

    start = time.perf_counter()
    clip = open_clip(long)
    opening = time.perf_counter() - start
    processor = ClipProcessor(clip)
    processor.picture(processor.result(0, settings, parallel=True))
    first = time.perf_counter() - start
    for result in processor.results(settings, range(len(clip))):
        processor.picture(result)
    whole = time.perf_counter() - start
    return opening, first, whole, _peak_bytes(resource.getrusage(resource.RUSAGE_SELF)) / 1e6


def _peak_bytes(usage):
    status = Path("/proc/self/status")
    if status.exists():  # on Linux, ru_maxrss starts from the parent's peak
        return 1024 * int(status.read_text().partition("VmHWM:")[2].split()[0])
    return usage.ru_maxrss


if __name__ == "__main__":
    print(json.dumps(_play(*sys.argv[1:])))
