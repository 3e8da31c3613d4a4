"""Shrinkage of the fine levels of a dyadic wavelet transform, with gain on the coarse ones."""

from typing import NamedTuple

import numpy as np

from unspeckle._arrays import Array, Floats
from unspeckle._errors import SettingError
from unspeckle._filters import citations
from unspeckle._filters.context import Context, Filtered
from unspeckle._filters.declaration import Method, Parameter
from unspeckle._filters.kernels.separable import IDENTITY, Taps, correlate
from unspeckle._filters.window.speckle_level import LEAST_LEVEL, measured_values
from unspeckle._filters.window.windows import mirror_padded

# Table I of the paper, reversed to turn convolution into correlation.
_H = Taps.of(np.array([1, 4, 6, 4, 1]) / 16)
_G = Taps.of([-1, 1], first_offset=0)
_K = Taps.of(np.array([1, 9, 37, 93, -93, -37, -9, -1]) / 256, first_offset=-4)
_L = Taps.of(np.array([1, 8, 28, 56, 326, 56, 28, 8, 1]) / 512)
_SPIKE_SMOOTHING = Taps.of([0.25, 0.5, 0.25])


class Details(NamedTuple):
    """One level's coefficients: the differences down the rows and across the columns."""

    down: Floats
    across: Floats


def reach_px(levels: int) -> int:
    """How far a pixel's influence spreads, through analysis and synthesis."""
    return 2 ** (levels + 2) - 3


def analyse(image: Floats, levels: int) -> tuple[list[Details], Floats]:
    """The details, finest first, and the coarse image, all of the image's size."""
    details = []
    for level in range(levels):
        g, h = _G.dilated(2**level), _H.dilated(2**level)
        details.append(Details(correlate(image, g, IDENTITY), correlate(image, IDENTITY, g)))
        image = correlate(image, h, h)
    return details, image


def synthesise(details: list[Details], coarse: Floats) -> Floats:
    """The inverse of `analyse`, exact further than `reach_px` from the border."""
    image = coarse
    for level, (down, across) in reversed(list(enumerate(details))):
        h, k, smoothing = (taps.dilated(2**level) for taps in (_H, _K, _L))
        image = correlate(image, h, h)
        image += correlate(down, k, smoothing)
        image += correlate(across, smoothing, k)
    return image


def adaptive_gain(
    relative: Floats, *, slope: float, offset: float, cut: float, start: float, end: float
) -> Floats:
    """Equations 17-19, on coefficients divided by the largest. Odd, so only magnitudes matter."""

    def s_curve(u: Array) -> Array:
        # A difference of two logistic functions, in a form that cannot overflow.
        return np.tanh(slope / 2 * (u - offset)) + np.tanh(slope / 2 * (u + offset))

    size = np.abs(relative)
    stretch = np.float32(end - start) / s_curve(np.ones(1, np.float32))
    stretched = start + stretch * s_curve((size - start) / (end - start))
    size = np.where((size >= start) & (size <= end), stretched, size * (size >= cut))
    return np.copysign(size, relative)


def _run(
    image: Floats,
    context: Context,
    *,
    threshold: float,
    gain: bool,
    levels: int,
    shrunk_levels: int,
    threshold_decrease: float,
    threshold_floor: float,
    smooth_finest: bool,
    gain_slope: float,
    gain_offset: float,
    gain_cut: float,
    gain_start: float,
    gain_end: float,
) -> Filtered:
    if gain and not gain_cut <= gain_start < gain_end:
        raise SettingError("gain_start must be at least gain_cut and less than gain_end.")
    if not gain:
        levels = min(levels, shrunk_levels)  # the others would come back as they went in
    margin = reach_px(levels)
    inside = np.s_[margin:-margin, margin:-margin]

    def shrunk(band: Floats, level: int) -> Floats:
        if smooth_finest and level == 0:
            band = correlate(band, _SPIKE_SMOOTHING, _SPIKE_SMOOTHING)
        factor = max(threshold - threshold_decrease * level, threshold_floor)
        limit = factor * float(measured_values(band[inside], context).std())
        return band - np.clip(band, -limit, limit)

    def amplified(band: Floats) -> Floats:
        largest = max(float(np.abs(measured_values(band[inside], context)).max()), LEAST_LEVEL)
        return largest * adaptive_gain(
            band / largest,
            slope=gain_slope,
            offset=gain_offset,
            cut=gain_cut,
            start=gain_start,
            end=gain_end,
        )

    details, coarse = analyse(mirror_padded(image, margin), levels)
    for level, bands in enumerate(details):
        context.check()
        details[level] = Details(
            *(shrunk(band, level) if level < shrunk_levels else amplified(band) for band in bands)
        )
    return Filtered(synthesise(details, coarse)[inside].copy())


METHOD = Method(
    name="wavelet",
    label="Wavelet shrinkage",
    group="Multiscale",
    good_for="Removing fine speckle and raising the contrast of heart walls.",
    cost="The gain changes brightness and can draw halos; turn it off before measuring.",
    citation=citations.ZONG_1998,
    working_domain="log",
    parameters=(
        Parameter(
            name="threshold",
            label="Threshold",
            help="How much is taken off the finest details, in standard deviations of those "
            "details. Higher smooths more.",
            default=0.4,
            maximum=10.0,
            slider_range=(0.2, 4.0),
            logarithmic=True,
            advanced=False,
        ),
        Parameter(
            name="gain",
            label="Enhance contrast",
            help="Amplify mid-sized features, such as walls, after the speckle is removed.",
            default=True,
            kind="switch",
            advanced=False,
        ),
        Parameter(
            name="levels",
            label="Levels",
            help="How many scales the image is split into, each twice as coarse as the last.",
            default=4,
            kind="integer",
            minimum=1,
            maximum=5,
        ),
        Parameter(
            name="shrunk_levels",
            label="Levels smoothed",
            help="How many of the finest scales are smoothed. The others get the gain.",
            default=2,
            kind="integer",
            minimum=1,
            maximum=5,
        ),
        Parameter(
            name="threshold_decrease",
            label="Threshold step",
            help="How much lower the threshold is at each coarser scale.",
            default=0.2,
            maximum=5.0,
            slider_range=(0.0, 1.0),
        ),
        Parameter(
            name="threshold_floor",
            label="Least threshold",
            help="The threshold does not fall below this at any smoothed scale.",
            default=0.0,
            maximum=10.0,
            slider_range=(0.0, 2.0),
        ),
        Parameter(
            name="smooth_finest",
            label="Soften spikes",
            help="Average the finest details over 3 × 3 pixels before the threshold.",
            default=False,
            kind="switch",
        ),
        Parameter(
            name="gain_slope",
            label="Gain",
            help="How strongly the chosen features are amplified.",
            default=10.0,
            minimum=0.1,
            maximum=50.0,
            slider_range=(1.0, 20.0),
        ),
        Parameter(
            name="gain_offset",
            label="Gain offset",
            help="Where the gain is steepest, as a share of the range that is amplified.",
            default=0.08,
        ),
        Parameter(
            name="gain_cut",
            label="Remove below",
            help="Mid-sized features weaker than this share of the strongest are removed.",
            default=0.0,
        ),
        Parameter(
            name="gain_start",
            label="Amplify from",
            help="The weakest feature that is amplified, as a share of the strongest.",
            default=0.05,
        ),
        Parameter(
            name="gain_end",
            label="Amplify up to",
            help="The strongest feature that is amplified, as a share of the strongest.",
            default=0.35,
        ),
    ),
    control="threshold",
    smoother="higher",
    presets={
        name: {"threshold": threshold, "gain": False, "smooth_finest": True}
        for name, threshold in (("light", 0.3), ("medium", 0.8), ("strong", 1.7))
    },
    run=_run,
    sharpens=True,
)
