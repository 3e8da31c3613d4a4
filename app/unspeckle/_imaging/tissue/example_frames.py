"""A few frames that stand for a whole clip."""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from itertools import compress

import numpy as np

from unspeckle._arrays import Array, Picture
from unspeckle._errors import ReadError
from unspeckle._imaging.clip import SourceClip
from unspeckle._imaging.tissue.dither import dither_step, undithered, with_level_panels
from unspeckle._imaging.tissue.tint import brightness_of

_FRAMES = 6
_FLAT_NOISE = 8  # grey levels
_MOST_REPAINTED_SHARE = 0.05
_LEAST_SCREEN_SHARE = 0.15
_NEARLY_ALL = 0.75
# Steps of the golden ratio cover a loop evenly without falling in step with a heartbeat.
_GOLDEN_STEP = 0.6180339887


@dataclass(frozen=True, eq=False)
class ExampleFrames:
    """One typical frame, its brightness, and each pixel's extremes over the sampled frames.

    Any dither is evened out, except in the typical frame as `stored`.
    """

    frame: Picture
    grey: Picture
    darkest: Picture
    brightest: Picture
    frames: tuple[Picture, ...]
    indices: tuple[int, ...]
    stored: Picture
    dither_step: int


def sample_frames(clip: SourceClip, read: Callable[[int], Picture] | None = None) -> ExampleFrames:
    """Sample a clip's frames, skipping damaged ones. A clip with no others counts as black."""
    readable = _readable_frames(len(clip), read or clip.frame)
    frames = stored = list(readable.values()) or [np.zeros((clip.rows, clip.columns), np.uint8)]
    if step := dither_step(stored[len(stored) // 2]):
        frames = [with_level_panels(undithered(frame, step), step) for frame in stored]
    greys = np.stack([brightness_of(frame) for frame in frames])
    coarse = greys[:, ::8, ::8].astype(np.int16)
    typical = int(np.abs(coarse - np.median(coarse, axis=0)).mean(axis=(1, 2)).argmin())
    is_usual = [_is_same_screen(coarse[typical], other) for other in coarse]
    extremes = greys[is_usual].min(axis=0), greys[is_usual].max(axis=0)
    usual = tuple(compress(frames, is_usual))
    return ExampleFrames(
        frames[typical],
        greys[typical].copy(),
        *extremes,
        usual,
        tuple(readable),
        stored[typical],
        step,
    )


def _is_same_screen(typical: Array, other: Array) -> bool:
    """Whether a frame is like the typical one, and not a flash, garbage or blank."""
    was_flat, is_flat = (np.diff(grey, append=-1) == 0 for grey in (typical, other))
    changed = np.abs(other - typical) > _FLAT_NOISE
    if np.mean(changed & was_flat & is_flat) > _MOST_REPAINTED_SHARE:
        return False
    is_swamped = was_flat.mean() > _LEAST_SCREEN_SHARE and changed[was_flat].mean() > _NEARLY_ALL
    is_blank = np.count_nonzero(~is_flat) < (1 - _NEARLY_ALL) * np.count_nonzero(~was_flat)
    return not (is_swamped or is_blank)


def _readable_frames(count: int, read: Callable[[int], Picture]) -> dict[int, Picture]:
    spread = [int(step * _GOLDEN_STEP % 1 * count) for step in range(4 * _FRAMES)]
    untried = list(dict.fromkeys(spread))
    frames: dict[int, Picture] = {}
    while untried and (missing := _FRAMES - len(frames)):
        batch, untried = untried[:missing], untried[missing:]
        for index in sorted(batch):  # video decodes fastest forwards
            with suppress(ReadError):
                frames[index] = read(index)
    return frames
