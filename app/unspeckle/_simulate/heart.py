"""A beating heart in the apical four-chamber view, as a phased array would see it.

It is drawn to look right, and is no model of physiology. Points are (x, y) in millimetres from the
probe, y being depth, with the left ventricle on the right. Outlines are at end-diastole.
"""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from PIL import Image, ImageDraw
from scipy.interpolate import CubicSpline, PchipInterpolator, RBFInterpolator
from scipy.ndimage import distance_transform_edt, gaussian_filter, map_coordinates

from unspeckle._arrays import Array, Floats, Mask
from unspeckle._simulate.speckle import Psf, carried, scatterers, through_psf

DEPTH_MM = 160.0
HALF_ANGLE_RAD = math.radians(40)
END_SYSTOLE = 0.37  # of the cycle

_Points = Sequence[tuple[float, float]]
_GRID = (640, 320)  # depth, line
_RANGE_MM = np.linspace(0, DEPTH_MM, _GRID[0])[:, None]
_ANGLE_RAD = np.linspace(-HALF_ANGLE_RAD, HALF_ANGLE_RAD, _GRID[1])
_SENSITIVITY = 10 ** (-7 * (_ANGLE_RAD / HALF_ANGLE_RAD) ** 4 / 20)
_REVERBERATION = 0.6 * np.exp(-_RANGE_MM / 20)
_PULSE_SAMPLES = 1.7
_BEAM_LINES = 1.5  # far from the probe; nearer, the beam is never narrower than:
_NARROWEST_BEAM_MM = 0.4
_THROUGH_PLANE = 0.4  # the amplitude of the scatterers that come and go, against those that stay
_MAP_STEP_MM = 0.25
_MAP_HALF_WIDTH_MM, _MAP_DEPTH_MM = 115, 175
_BLOOD_DB, _MUSCLE_DB, _VALVE_DB, _NOISE_DB = -29.0, -3.0, 9.0, -29.0

# fmt: off
_LEFT_VENTRICLE = [(5, 25), (15, 29), (25, 43), (32, 61), (35, 80), (33, 96), (28, 104), (14, 107),
                   (1, 103), (-4, 92), (-7, 74), (-7, 54), (-4, 35)]
_RIGHT_VENTRICLE = [(-17, 45), (-17, 58), (-17, 76), (-14, 92), (-13, 100), (-26, 103), (-39, 100),
                    (-42, 87), (-37, 69), (-27, 53)]
_LEFT_ATRIUM = [(14, 100), (28, 104), (33, 116), (31, 131), (22, 141), (9, 142), (1, 134),
                (-2, 119), (1, 105)]
_RIGHT_ATRIUM = [(-25, 96), (-12, 100), (-7, 111), (-6, 124), (-10, 135), (-21, 139), (-34, 134),
                 (-41, 120), (-39, 103)]
_EPICARDIUM = [(4, 17), (19, 21), (33, 38), (42, 59), (45, 81), (42, 100), (38, 111), (36, 131),
               (25, 145), (8, 146), (-5, 141), (-21, 143), (-37, 137), (-45, 121), (-46, 103),
               (-48, 86), (-42, 65), (-30, 46), (-18, 33), (-9, 22)]
_VEINS = [[(25, 133), (34, 140), (42, 142)], [(10, 136), (6, 144), (5, 149)]]
_PAPILLARY_MUSCLE = [(28, 48), (28, 58), (26, 68), (29, 72), (32, 70), (36, 64)]
_MODERATOR_BAND = [(-16, 66), (-23, 63), (-31, 57)]

# Landmarks (x, y), and how far each has moved (dx, dy) by end-systole.
_MOTION = np.array([
    (5, 25, 0, 2), (4, 17, 0, 0.5), (25, 43, -6.5, -1), (33, 38, -2.5, -1), (33, 66, -9, -6),
    (43, 64, -4, -6), (34, 90, -7, -10), (44, 90, -3, -10), (28, 104, -2, -13), (1, 103, 1, -11),
    (-5, 88, 4.5, -9), (-15, 88, 1, -9), (-7, 64, 6, -5), (-17, 64, 2, -5), (-5, 40, 4, -1),
    (-17, 45, 1.5, -1), (-36, 68, 6, -6), (-42, 87, 6, -12), (-39, 101, 3, -16), (-13, 100, 1, -11),
    (33, 120, 2, -7), (-41, 120, -1, -8), (-4, 120, -1, -6), (15, 142, 0, -1), (-21, 139, 0, -1.5),
    *[(x, y, 0, 0) for x, y in [(0, 0), (0, 10), (-20, 12), (22, 10), (-48, 45), (52, 40),
                                (-72, 85), (68, 85), (-68, 130), (62, 130), (-30, 165), (30, 165),
                                (0, 165), (-105, 125), (105, 125)]],
])

# Hinge, length, and the heading from straight across the valve when shut and when open (degrees).
_LEAFLETS = [((0, 103), 19, 1, 10, 72), ((29, 104), 11, -1, 18, 66),
             ((-12, 99), 12, -1, 12, 62), ((-40, 101), 16, 1, 15, 62)]

# Over one cycle from the R wave: systole, early filling, a pause, then the atrial kick.
_CONTRACTION = PchipInterpolator([0, 0.05, 0.2, 0.37, 0.44, 0.6, 0.8, 0.95, 1],
                                 [0, 0.03, 0.62, 1, 0.97, 0.33, 0.22, 0.01, 0])
_OPENING = PchipInterpolator([0, 0.43, 0.53, 0.6, 0.72, 0.79, 0.88, 0.98, 1],
                             [0, 0, 1, 0.9, 0.38, 0.38, 0.8, 0.03, 0])
# fmt: on


def _amplitude(level_db: Array | float) -> Array:
    return np.power(10.0, np.divide(level_db, 20))


def _curve(points: _Points | Array, closed: bool) -> Array:
    knots = np.array([*points, points[0]] if closed else points, float)
    spline = CubicSpline(range(len(knots)), knots, bc_type="periodic" if closed else "natural")
    return spline(np.linspace(0, len(knots) - 1, 200))


def _drawn(points: _Points | Array, width_mm: float | None = None) -> Array:
    """A smooth curve through the points on the fine map: filled, or a stroke of that width."""
    curve = np.add(_curve(points, closed=width_mm is None), (_MAP_HALF_WIDTH_MM, 0)) / _MAP_STEP_MM
    size = round(2 * _MAP_HALF_WIDTH_MM / _MAP_STEP_MM), round(_MAP_DEPTH_MM / _MAP_STEP_MM)
    canvas = Image.new("1", size)
    pen = ImageDraw.Draw(canvas)
    if width_mm is None:
        pen.polygon(curve.ravel().tolist(), fill=1)
    else:
        pen.line(curve.ravel().tolist(), 1, round(width_mm / _MAP_STEP_MM), joint="curve")
    return np.asarray(canvas)


def _sampled(fine_map: Array, x: Array, y: Array) -> Array:
    places = [y / _MAP_STEP_MM, (x + _MAP_HALF_WIDTH_MM) / _MAP_STEP_MM]
    return map_coordinates(fine_map, places, np.float32, order=1, mode="nearest")


def _outside_mm(area: Array) -> Array:
    """The distance from an area's outline: negative inside it."""
    return (distance_transform_edt(~area) - distance_transform_edt(area)) * _MAP_STEP_MM


def _bump(distance: Array, width: float) -> Array:
    return np.exp(-0.5 * (distance / width) ** 2)


def _anatomy(rng: np.random.Generator) -> tuple[Array, Array]:
    """The tissue's echogenicity on the fine map, and the share of each point that is blood."""
    heart = _drawn(_EPICARDIUM)
    rows, columns = np.indices(heart.shape) * _MAP_STEP_MM
    x, y = columns - _MAP_HALF_WIDTH_MM, rows
    depth = np.hypot(x, y) + _MAP_STEP_MM

    def texture(*size_mm: float) -> Array:
        rough = gaussian_filter(rng.normal(size=heart.shape), np.divide(size_mm, _MAP_STEP_MM))
        return rough / rough.std()

    def facing(distance_mm: Array) -> Array:
        """How squarely a surface faces the probe: it echoes most when it does."""
        down, across = np.gradient(gaussian_filter(distance_mm, 4), _MAP_STEP_MM)
        return ((across * x + down * y) / depth) ** 2

    chambers = (_LEFT_VENTRICLE, _RIGHT_VENTRICLE, _LEFT_ATRIUM, _RIGHT_ATRIUM)
    pools = [_drawn(outline) for outline in chambers] + [_drawn(vein, 7) for vein in _VEINS]
    cavity = (
        np.logical_or.reduce(pools) & ~_drawn(_PAPILLARY_MUSCLE) & ~_drawn(_MODERATOR_BAND, 1.5)
    )
    trabeculae = np.interp(y, [30, 70, 100], [0.7, 0.45, 0.2]) * texture(2, 1.6)
    from_blood, from_heart = _outside_mm(cavity) + trabeculae, _outside_mm(heart)

    muscle_db = _MUSCLE_DB + 1.6 * texture(3, 1.5) + 8 * _bump(x + 10, 4) * _bump(y - 78, 30)
    muscle_db += 8 * _bump(y - 102, 5) + np.interp(y, [95, 125], [0, 3])
    beyond_db = np.interp(from_heart, [0, 5, 14, 35], [1, -3, -11, -19]) + 2.6 * texture(1.3, 3.5)
    chest_db = 1 + 4 * texture(0.5, 6)
    beyond_db += (chest_db - beyond_db) * np.interp(depth, [14, 30], [1, 0])
    tissue = _amplitude(np.where(heart, muscle_db, beyond_db))
    tissue += _bump(from_blood - 0.8, 0.7) * (0.2 + 1.1 * facing(from_blood))
    pericardium = (1.3 + 5 * facing(from_heart)) * np.interp(y, [20, 110], [0.2, 1])
    tissue += _bump(from_heart - 0.5, 1.1) * pericardium * _amplitude(2.5 * texture(4, 4))
    return tissue, np.clip(0.5 - from_blood / 3, 0, 1)


def _valves(phase: float, landmarks: Array) -> Array:
    """The four leaflets on the fine map. Each bows towards the ventricle, and more when open."""
    carry = RBFInterpolator(_MOTION[:, :2], landmarks)
    opening = float(_OPENING(phase))
    along = np.linspace(0, 1, 8)
    strokes = []
    for hinge, span_mm, side, shut_deg, open_deg in _LEAFLETS:
        length_mm = span_mm * (1 - 0.1 * float(_CONTRACTION(phase)) + 0.2 * opening)
        heading_deg = shut_deg + (open_deg - shut_deg) * opening
        heading = np.radians(heading_deg + 50 * (along[1:] - 0.5) * (1 - 0.5 * opening))
        steps = np.c_[side * np.cos(heading), -np.sin(heading)] * length_mm * along[1]
        points = np.cumsum(np.r_[carry([hinge]), steps], axis=0)
        strokes += [_drawn(points, 1), _drawn(points[-3:], 1.5)]
    return gaussian_filter(np.logical_or.reduce(strokes).astype(np.float32), 1.2)


def grid_coordinates(x: Array, y: Array) -> list[Array]:
    """Where points lie on the acquisition grid, as (row, column)."""
    across = (np.arctan2(x, y) / HALF_ANGLE_RAD + 1) / 2
    return [np.hypot(x, y) / DEPTH_MM * (_GRID[0] - 1), across * (_GRID[1] - 1)]


def _envelope(field: Array, depth_mm: Array) -> Floats:
    line_pitch_mm = np.maximum(depth_mm, 3) * 2 * HALF_ANGLE_RAD / _GRID[1]
    beams = np.hypot(_BEAM_LINES, _NARROWEST_BEAM_MM / line_pitch_mm)
    rows = [through_psf(row[None], Psf(0, beam)) for row, beam in zip(field, beams, strict=True)]
    return np.abs(through_psf(np.vstack(rows), Psf(_PULSE_SAMPLES, 0))).astype(np.float32)


@dataclass(frozen=True, eq=False)
class Pose:
    """The heart at one moment, on the acquisition grid (depth, line), with its muscle at about 1.

    `blood` is each sample's share of blood, and `at_rest` the row and column that its tissue had
    at end-diastole. `ventricle_mm` is the left ventricle's outline, as points (x, y).
    """

    tissue: Array
    valves: Array
    blood: Array
    is_muscle: Mask
    at_rest: list[Array]
    ventricle_mm: Array

    def envelope(self, steady: Array, rng: np.random.Generator, haze: float = 0.0) -> Floats:
        """Simulate a frame from `steady_scatterers`.

        `haze` is clutter, as in a poor acoustic window.
        """
        in_tissue, in_valves, in_chest = steady
        field = self.tissue * carried(in_tissue, *self.at_rest)
        field += self.valves * (0.1 + 0.9 * in_valves)  # a leaflet is partly a mirror
        field = (field + _REVERBERATION * in_chest) * _SENSITIVITY
        field += np.hypot(self._unsteady, haze) * scatterers(_GRID, rng)
        return _envelope(field, _RANGE_MM[:, 0])

    @cached_property
    def _unsteady(self) -> Array:
        side_lobes = 0.13 * gaussian_filter(self.tissue + self.valves, (5, 14))
        echoes = np.hypot(_amplitude(_BLOOD_DB) * self.blood, side_lobes) * _SENSITIVITY
        return np.hypot(echoes, _amplitude(_NOISE_DB + 5 * _RANGE_MM / DEPTH_MM))


class Heart:
    """One person's anatomy."""

    def __init__(self, rng: np.random.Generator) -> None:
        self._tissue_map, self._blood_map = _anatomy(rng)
        self._outline_map = _drawn(_EPICARDIUM).astype(np.float32)

    def pose(self, phase: float) -> Pose:
        """The heart at a share of the cycle from the R wave; end-systole is at END_SYSTOLE."""
        x, y = _RANGE_MM * np.sin(_ANGLE_RAD), _RANGE_MM * np.cos(_ANGLE_RAD)
        landmarks = _MOTION[:, :2] + _CONTRACTION(phase) * _MOTION[:, 2:]
        at_rest = RBFInterpolator(landmarks, _MOTION[:, :2])(np.c_[x.ravel(), y.ravel()])
        rest_x, rest_y = at_rest.T.reshape(2, *_GRID)
        blood = _sampled(self._blood_map, rest_x, rest_y)
        return Pose(
            tissue=_sampled(self._tissue_map, rest_x, rest_y) * (1 - blood) ** 2,
            valves=_amplitude(_VALVE_DB) * _sampled(_valves(phase, landmarks), x, y),
            blood=blood,
            is_muscle=(_sampled(self._outline_map, rest_x, rest_y) > 0.5) & (blood < 0.5),
            at_rest=grid_coordinates(rest_x, rest_y),
            ventricle_mm=RBFInterpolator(_MOTION[:, :2], landmarks)(_curve(_LEFT_VENTRICLE, True)),
        )


def steady_scatterers(rng: np.random.Generator) -> Array:
    """The scatterers that last from frame to frame: of the tissue, valves and chest wall."""
    return scatterers((3, *_GRID), rng)


def heart_cycle(frames: int, seed: int = 0) -> Iterator[Floats]:
    """The envelope (depth, line) of each frame of one beat, with heart muscle at about 1."""
    rng = np.random.default_rng(seed)
    heart = Heart(rng)
    steady, passing = steady_scatterers(rng), steady_scatterers(rng)
    for phase in np.arange(frames) / frames:
        # Each beat also rocks the chest and the heart through the plane, which changes the speckle.
        rocking = _THROUGH_PLANE * np.exp(2j * math.pi * phase) * passing
        yield heart.pose(phase).envelope((steady + rocking) / math.hypot(1, _THROUGH_PLANE), rng)


def ecg(phase: Array) -> Array:
    """A lead-II trace over the same cycle, with the R wave, of height 1, at phase 0."""
    waves = [(-0.17, 0.025, 0.14), (-0.026, 0.008, -0.14), (0, 0.01, 1), (0.028, 0.009, -0.26)]
    waves.append((0.3, 0.045, 0.27))
    return np.sum(
        [height * _bump((phase - at + 0.5) % 1 - 0.5, width) for at, width, height in waves], axis=0
    )
