"""The tissue mask's kernels in plain NumPy."""

import numpy as np
from scipy import ndimage


def luma(frame):
    return (frame.astype(int) @ [77, 150, 29] + 128) // 256


def ridges(grey, reach):
    padded = np.pad(grey.astype(int), reach, mode="edge")

    def shifted(steps, axis):
        return np.roll(padded, steps, axis)[reach:-reach, reach:-reach]

    def flank(sign, axis):
        drops = [
            np.minimum(grey, shifted(sign * step, axis)) - shifted(sign * (step + 1), axis)
            for step in range(reach)
        ]
        return np.maximum(np.max(drops, axis=0), 0)

    return np.stack([np.minimum(flank(1, axis), flank(-1, axis)) for axis in (0, 1)])


def other_colours(frame, tint, tolerance, watched):
    red_and_blue = np.abs(frame.astype(int) - tint[luma(frame)])[..., ::2]
    return watched & (red_and_blue.max(axis=2) > tolerance)


def clear_around(heights, limits, marks, margin, mask):
    hits = marks | (heights > limits).any(axis=0)
    return mask & ~ndimage.maximum_filter(hits, 2 * margin + 1)


def repaint(frame, brightness, mask, tint):
    old = frame if frame.ndim == 2 else luma(frame)
    new = np.where(mask & ~np.isnan(brightness), brightness, old)
    new = np.rint(np.clip(new, 0, 255)).astype(int)
    return new if frame.ndim == 2 else np.clip(frame + tint[new] - tint[old], 0, 255)
