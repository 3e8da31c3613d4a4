"""A few frames that stand for a whole clip."""

from contextlib import suppress
from dataclasses import dataclass

import numpy as np

from unspeckle._arrays import Picture
from unspeckle._errors import ReadError
from unspeckle._imaging.clip import Clip
from unspeckle._imaging.tissue.tint import brightness_of

_FRAMES = 6
_FLAT_NOISE = 8  # grey levels
_MOST_REPAINTED_SHARE = 0.05
# Steps of the golden ratio cover a loop evenly without keeping time with a heartbeat.
_GOLDEN_STEP = 0.6180339887


@dataclass(frozen=True, eq=False)
class Samples:
    """One typical frame, its brightness, and each pixel's extremes over the sampled frames."""

    frame: Picture
    grey: Picture
    darkest: Picture
    brightest: Picture


def sample_frames(clip: Clip) -> Samples:
    """Damaged frames are skipped; a clip with no others counts as black."""
    frames = _readable_frames(clip) or [np.zeros((clip.rows, clip.columns), np.uint8)]
    greys = np.stack([brightness_of(frame) for frame in frames])
    coarse = greys[:, ::8, ::8].astype(np.int16)
    oddness = np.abs(coarse - np.median(coarse, axis=0)).mean(axis=(1, 2))
    typical = int(oddness.argmin())
    # Leave out a title, a flash or garbage, which would light up the whole screen.
    is_flat = np.diff(coarse, append=-1) == 0
    repainted = is_flat & is_flat[typical] & (np.abs(coarse - coarse[typical]) > _FLAT_NOISE)
    same_screen = repainted.mean(axis=(1, 2)) <= _MOST_REPAINTED_SHARE
    usual = greys[same_screen & (oddness <= 3 * np.median(oddness) + 2)]
    return Samples(frames[typical], greys[typical].copy(), usual.min(axis=0), usual.max(axis=0))


def _readable_frames(clip: Clip) -> list[Picture]:
    spread = [int(step * _GOLDEN_STEP % 1 * len(clip)) for step in range(4 * _FRAMES)]
    untried = list(dict.fromkeys(spread))
    frames: list[Picture] = []
    while untried and (missing := _FRAMES - len(frames)):
        batch, untried = untried[:missing], untried[missing:]
        for index in sorted(batch):  # video decodes fastest forwards
            with suppress(ReadError):
                frames.append(clip.frame(index))
    return frames
