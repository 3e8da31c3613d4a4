"""Limits that a header must meet before anything is allocated for it."""

from pathlib import Path

from unspeckle._errors import ReadError

MOST_SAMPLES_A_SIDE = 65_536
MOST_PIXELS_A_FRAME = 64 * 1024**2
MOST_FRAMES = 100_000
MOST_FILES = 50_000  # in a folder or a zip
MOST_UNPACKED_BYTES = 4 * 1024**3  # for data that has to be held whole, not read frame by frame


def check_frames(path: Path, frames: int, rows: int, columns: int) -> None:
    if min(frames, rows, columns) < 1:
        raise ReadError(path, f"it holds no image ({frames} frames of {rows} x {columns})")
    if max(rows, columns) > MOST_SAMPLES_A_SIDE or rows * columns > MOST_PIXELS_A_FRAME:
        raise ReadError(
            path,
            f"its frames of {rows} x {columns} exceed the limit of {MOST_SAMPLES_A_SIDE:,} a side "
            f"and {MOST_PIXELS_A_FRAME:,} pixels",
        )
    if frames > MOST_FRAMES:
        raise ReadError(path, f"its {frames:,} frames exceed the limit of {MOST_FRAMES:,}")


def check_unpacked(path: Path, size_bytes: int) -> None:
    if size_bytes > MOST_UNPACKED_BYTES:
        raise ReadError(
            path,
            f"it would unpack to {size_bytes / 1024**3:,.1f} GiB, over the limit of "
            f"{MOST_UNPACKED_BYTES // 1024**3} GiB",
        )
