"""Canny's detector in plain NumPy and SciPy."""

import math

import numpy as np
from scipy import ndimage


def canny(grey, sigma_px, low, high, mask):
    def blur(image):
        radius = math.ceil(3 * sigma_px)
        return ndimage.gaussian_filter(image, sigma_px, mode="constant", radius=radius)

    smooth = blur(grey * mask.astype(float)) / np.maximum(blur(mask.astype(float)), 1e-6)
    dy, dx = ndimage.sobel(smooth, 0) / 8, ndimage.sobel(smooth, 1) / 8
    slope = np.hypot(dy, dx)
    step = np.array([dy, dx]) / np.maximum(np.maximum(abs(dy), abs(dx)), 1e-12)
    ahead = ndimage.map_coordinates(slope, np.indices(grey.shape) + step, order=1)
    behind = ndimage.map_coordinates(slope, np.indices(grey.shape) - step, order=1)
    clear = ndimage.binary_erosion(mask, np.ones((3, 3)))
    clear &= np.pad(np.ones(np.subtract(grey.shape, 4), bool), 2)
    weak = clear & (slope > ahead) & (slope >= behind) & (slope >= low)
    return ndimage.binary_propagation(weak & (slope >= high), np.ones((3, 3)), weak)
