"""Zong, Laine and Geiser's method in the Fourier domain, on the image's mirrored period."""

import numpy as np

_K_HALF = [0.36328125, 0.14453125, 0.03515625, 0.00390625]
_L_HALF = [0.109375, 0.0546875, 0.015625, 0.001953125]
# Table I: the first n, and the impulse response from there.
TABLE = {
    "h": (-2, [0.0625, 0.25, 0.375, 0.25, 0.0625]),
    "g": (-1, [1.0, -1.0]),
    "k": (-3, [-value for value in reversed(_K_HALF)] + _K_HALF),
    "l": (-4, [*reversed(_L_HALF), 0.63671875, *_L_HALF]),
}


def _response(name, omega):
    first, taps = TABLE[name]
    return sum(tap * np.exp(-1j * omega * (first + n)) for n, tap in enumerate(taps))


def gag(v, b=0.08, c=10, t1=0.0, t2=0.05, t3=0.35):
    def sigm(x):
        return 1 / (1 + np.exp(-x))

    a = 1 / (sigm(c * (1 - b)) - sigm(-c * (1 + b)))
    u = np.sign(v) * (np.abs(v) - t2) / (t3 - t2)
    stretched = np.sign(v) * t2 + a * (t3 - t2) * (sigm(c * (u - b)) - sigm(-c * (u + b)))
    return np.select([np.abs(v) < t1, (t2 <= np.abs(v)) & (np.abs(v) <= t3)], [0, stretched], v)


def wavelet(image, factors=(0.4, 0.2), gain=True, smooth_finest=False, levels=4, **gain_settings):
    rows, columns = image.shape
    period = np.pad(np.asarray(image, float), ((0, rows), (0, columns)), mode="symmetric")
    wy, wx = np.meshgrid(*(2 * np.pi * np.fft.fftfreq(n) for n in period.shape), indexing="ij")

    def processed(spectrum, level):
        if smooth_finest and level == 0:
            spectrum = spectrum * (1 + np.cos(wx)) * (1 + np.cos(wy)) / 4
        band = np.fft.ifft2(spectrum).real
        own = band[:rows, :columns]
        if level < len(factors):
            band = np.sign(band) * np.maximum(np.abs(band) - factors[level] * own.std(), 0)
        elif gain:
            band = np.abs(own).max() * gag(band / np.abs(own).max(), **gain_settings)
        return np.fft.fft2(band)

    def restored(spectrum, level):
        if level == levels:
            return spectrum
        x, y = ({name: _response(name, 2**level * w) for name in TABLE} for w in (wx, wy))
        return (
            processed(spectrum * x["g"], level) * x["k"] * y["l"]
            + processed(spectrum * y["g"], level) * x["l"] * y["k"]
            + restored(spectrum * x["h"] * y["h"], level + 1) * np.conj(x["h"] * y["h"])
        )

    return np.fft.ifft2(restored(np.fft.fft2(period), 0)).real[:rows, :columns]
