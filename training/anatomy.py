"""Random anatomy, as the power that each pixel scatters. Lengths are in cells of speckle."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.random import Generator
from scipy import fft, ndimage

from training.stages import Stage
from unspeckle._arrays import Array

SIDE_PX = 208
_NEPERS_A_DB = math.log(10) / 10  # of a power
_PHANTOM_SHARE = 0.38
_LAYER_WEIGHT = 4.0
_BESIDE_EDGE_CELLS = (1.5, 12.0)
FREQUENCIES = np.fft.fftfreq(SIDE_PX).astype(np.float32)


def between(rng: Generator, low: float, high: float) -> float:
    """As likely in any octave."""
    return math.exp(rng.uniform(math.log(low), math.log(high)))


def power_of(level_db: float | Array) -> Array:
    return np.exp(np.float32(_NEPERS_A_DB) * level_db)


def soft_step(values: Array) -> Array:
    return 0.5 + 0.5 * np.tanh(values)


@dataclass
class Anatomy:
    """`level_db` scatters at random, and `mirror` is the amplitude of what reflects as one.

    `weight` says how much an error matters: more on what is small, and easily smoothed away.
    """

    rng: Generator
    cell_px: tuple[float, float]
    stage: Stage

    def __post_init__(self) -> None:
        pixels = np.indices((SIDE_PX, SIDE_PX), np.float32) - SIDE_PX / 2
        self.down, self.across = pixels[0] / self.cell_px[0], pixels[1] / self.cell_px[1]
        self.level_db = np.zeros((SIDE_PX, SIDE_PX), np.float32)
        self.mirror = np.zeros_like(self.level_db)
        self.weight = np.ones_like(self.level_db)
        self.is_phantom = self.rng.random() < _PHANTOM_SHARE
        if self.is_phantom:
            self._lay_out_phantom()
        else:
            self._lay_out_tissue()

    def field(self, size: float, power: float = 3, stretch: float = 1, angle: float = 0) -> Array:
        """Noise of unit variance, with features up to `size` across. A low `power` is rough."""
        rows = FREQUENCIES[:, None] * self.cell_px[0]
        columns = np.abs(FREQUENCIES[: SIDE_PX // 2 + 1]) * self.cell_px[1]
        normal = rows * math.cos(angle) + columns * math.sin(angle)
        along = columns * math.cos(angle) - rows * math.sin(angle)
        squares = (2 * math.pi * size) ** 2 * (normal**2 + (stretch * along) ** 2)
        gain = np.exp(-power * np.log(1 + squares))
        gain /= gain.ravel()[1:].max()
        gain[0, 0] = 0
        parts = self.rng.standard_normal((*gain.shape, 2), np.float32)
        noise = fft.irfft2(parts.view(np.complex64)[..., 0] * gain)
        return noise / noise.std()

    def _lay_out_phantom(self) -> None:
        rng = self.rng
        self.level_db += self.field(40) * rng.uniform(0, 4) * (rng.random() < 0.6)
        if rng.random() < 0.4:
            self._add_region(
                0.15, between(rng, 8, 40), bend=rng.uniform(0, 8) * (rng.random() < 0.7)
            )
        if rng.random() < 0.5:
            angle, spacing = rng.uniform(0, math.pi), rng.uniform(12, 45)
            for place in range(rng.integers(1, 5)):
                distance = self._distance(angle, 30, rng.uniform(0, 5) * rng.integers(2))
                offset = (place - 1) * spacing + rng.uniform(-8, 8)
                self._add_layer(distance - offset, rng.uniform(0.7, 1.8), between(rng, 4.5, 12))
                angle += rng.normal(0, 1) * (rng.random() < 0.4)
        if rng.random() < 0.5:
            self._add_discs(int(between(rng, 4, 55)), largest=between(rng, 2, 9))

    def _lay_out_tissue(self) -> None:
        rng = self.rng
        angle = rng.normal(0, 0.35) if rng.random() < 0.7 else rng.uniform(0, math.pi)
        self.level_db += self.field(20) * rng.uniform(1, 7)
        self.level_db += self.field(between(rng, 2, 8), 1.5) * between(rng, 0.5, 4)
        for _ in range(rng.integers(1, 3)):
            self._add_texture(angle + rng.normal(0, 0.3))
        for _ in range(rng.integers(0, 3)):
            self._add_region(between(rng, 0.2, 4), between(rng, 4, 20), rng.uniform(5, 25))
        for _ in range(rng.integers(0, 7)):
            distance = self._distance(angle + rng.normal(0, 0.3), 12, between(rng, 1, 12))
            shown = soft_step(self.field(between(rng, 2, 15), 2) * 1.5 + rng.uniform(-1.5, 2))
            contrast_db = between(rng, 5, 26) * (1 if rng.random() < 0.85 else -0.8)
            offset = rng.uniform(-0.4, 0.4) * SIDE_PX / self.cell_px[0]
            self._add_layer(distance - offset, between(rng, 0.5, 3.5), contrast_db * shown)
        if rng.random() < 0.25:
            self._add_discs(int(between(rng, 1, 10)), largest=8)
        if rng.random() < 0.25:  # shadows and enhancement run down the beams
            self.level_db += self.field(between(rng, 1, 6), 1.2, 15, math.pi / 2) * rng.uniform(
                1, 4
            )

    def _add_texture(self, angle: float) -> None:
        """Lobules or fibres, bent, with a bright tail, and stronger in some places."""
        rng = self.rng
        stretch = between(rng, 1, 2) if rng.random() < 0.4 else between(rng, 2, 10)
        texture = self.field(between(rng, 0.5, 4), rng.uniform(0.7, 1.4), stretch, angle)
        rows, columns = np.indices(texture.shape, np.float32)
        rows += self.field(12) * rng.uniform(0, 5) * self.cell_px[0]
        texture = ndimage.map_coordinates(texture, (rows, columns), order=1, mode="grid-wrap")
        texture += rng.uniform(0, 0.4) * (np.hypot(texture, 1) - 1.35)
        where = soft_step(self.field(between(rng, 6, 25)) * 2 + rng.uniform(-1, 2.5))
        self.level_db += texture * where * between(rng, 1.2, 8)

    def _distance(self, angle: float, size: float, bend: float) -> Array:
        """The signed distance from a curve that runs through the middle."""
        height = self.down * math.cos(angle) + self.across * math.sin(angle)
        height = height + bend * self.field(size)
        down, across = np.gradient(height)
        slope = np.sqrt((down * self.cell_px[0]) ** 2 + (across * self.cell_px[1]) ** 2)
        return height / np.maximum(slope, 0.3)

    def _add_layer(self, distance: Array, thickness: float, contrast_db: float | Array) -> None:
        inside = soft_step((thickness / 2 - np.abs(distance)) * 2.5 * min(self.cell_px))
        self.level_db += np.log(1 + inside * (power_of(contrast_db) - 1)) / _NEPERS_A_DB
        if not self.is_phantom and self.rng.random() < 0.2:
            self.mirror += inside * np.clip(contrast_db, 0, 20) / 20 * power_of(self.level_db / 2)
        emphasis = _LAYER_WEIGHT if self.is_phantom else 0.5
        self.weight += emphasis * inside * np.minimum(np.abs(contrast_db) / 5, 1)

    def _add_region(self, softness: float, size: float, bend: float) -> None:
        rng = self.rng
        distance = self._distance(rng.uniform(0, 2 * math.pi), size, bend) + rng.uniform(-15, 15)
        self.level_db -= between(rng, 3, 35) * soft_step(distance / softness)
        if self.is_phantom:
            near, far = _BESIDE_EDGE_CELLS
            self.weight += self.stage.edge_weight * (abs(distance).clip(near, far) == abs(distance))
        elif rng.random() < 0.35:
            self._add_layer(distance + 0.5, between(rng, 0.7, 3), between(rng, 4, 16))

    def _add_discs(self, count: int, largest: float) -> None:
        """Cysts, and a few bright nodules."""
        rng = self.rng
        for _ in range(count):
            radius = between(rng, 1.1, largest)
            stretch = between(rng, 0.7, 1.4)
            radii_px = radius * self.cell_px[0] * stretch, radius * self.cell_px[1] / stretch
            centre = rng.uniform(0, SIDE_PX, 2)
            box = tuple(
                slice(max(int(at - by) - 2, 0), min(int(at + by) + 3, SIDE_PX))
                for at, by in zip(centre, radii_px, strict=True)
            )
            rows, columns = np.ogrid[box]
            reach = np.hypot((rows - centre[0]) / radii_px[0], (columns - centre[1]) / radii_px[1])
            inside = soft_step((1 - reach) * 2.5 * min(radii_px))
            is_cyst = rng.random() < 0.85 or radius < 2
            self.level_db[box] += inside * (
                -between(rng, 7, 35) if is_cyst else between(rng, 3, 12)
            )
            if is_cyst and self.is_phantom:
                self.weight[box] += self.stage.cyst_weight * inside * min(1, (2 / radius) ** 2)
