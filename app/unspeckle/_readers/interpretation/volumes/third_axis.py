"""Guess whether a stack of pictures is a volume or a loop, since headers are often wrong."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Literal, NamedTuple

import numpy as np

from unspeckle._arrays import Array
from unspeckle._errors import Note, Option, assumed

AS_VOLUME = Option("third_axis", "space", "Show as a volume")
AS_LOOP = Option("third_axis", "time", "Play as a loop")

_SURE = 5.0
_FEW = 12
_SLICES_SAMPLED = 7
_BLOCKS_A_SIDE = 12
_MOST_SAMPLES_A_SIDE = 256


class ThirdAxisHint(NamedTuple):
    weight: float  # above 0 for space, and below it for time
    reason: str


@dataclass(frozen=True)
class ThirdAxisGuess:
    hints: tuple[ThirdAxisHint, ...]

    @property
    def score(self) -> float:
        return sum(hint.weight for hint in self.hints)

    @property
    def axis(self) -> Literal["time", "space"]:
        return "space" if self.score > 0 else "time"

    @property
    def warnings(self) -> tuple[Note, ...]:
        """A guess of time contradicts the header, so it always gets a warning."""
        if self.score >= _SURE:
            return ()
        sign = 1 if self.axis == "space" else -1
        best = sorted(self.hints, key=lambda hint: -sign * hint.weight)[:2]
        reasons = " and ".join(hint.reason for hint in best if sign * hint.weight > 0)
        because = f", since {reasons}" if reasons else ""
        other = AS_LOOP if self.axis == "space" else AS_VOLUME
        return (assumed(f"The third axis is guessed to be {self.axis}{because}.", other),)


def header_hints(
    shape: tuple[int, int, int], steps_mm: tuple[float | None, ...], is_called_list: bool
) -> Iterator[ThirdAxisHint]:
    """Hints on whether the third axis is space. `steps_mm` are None where the header has none."""
    count, rows, columns = shape
    through, down, across = steps_mm
    if is_called_list:
        yield ThirdAxisHint(-1, "the header calls it a list")
    if count < _FEW:
        yield ThirdAxisHint(-3 if count <= 5 else -1, f"it is only {count} long")
    elif count >= 16:
        yield ThirdAxisHint(0.5, f"it is {count} long")
    if not (through and down and across):
        yield ThirdAxisHint(-4, "it has no spacing")
        return
    ratio = through / max(down, across)
    if through == 1 and ratio > 2.5:
        yield ThirdAxisHint(-2, "its step of 1 looks like a placeholder")
    elif ratio > 4.5:
        yield ThirdAxisHint(-1, "its step is far longer than a pixel")
    else:
        is_like = any(abs(through / step - 1) < 0.01 for step in (down, across))
        yield ThirdAxisHint(3 if is_like else 2, f"the header gives it a step of {through:.3g} mm")
    if count * through < 0.1 * min(rows * down, columns * across):
        yield ThirdAxisHint(-1, "it would be very thin as a volume")


def picture_hints(count: int, read: Callable[[int], Array]) -> Iterator[ThirdAxisHint]:
    """A loop shows much the same scene in one outline. A volume's slices change by degrees."""

    def picture(index: int) -> Array:
        values = read(index)
        rows, columns = (-(-length // _MOST_SAMPLES_A_SIDE) for length in values.shape)
        values = values[::rows, ::columns]
        values = np.abs(values) if values.dtype.kind == "c" else values
        values = np.nan_to_num(values.astype(float), posinf=0, neginf=0)
        is_rf = values.min() < 0 and abs(values.mean()) < 0.3 * values.std()
        return np.abs(values) if is_rf else values  # whose scene is in its amplitude

    middle = count // 2
    spread = np.linspace(0, count - 1, _SLICES_SAMPLED).round().astype(int).tolist()
    pictures = {index: picture(index) for index in sorted({*spread, middle, middle - 1})}
    blank = min(each.min() for each in pictures.values())
    areas = np.array([_scanned_share(each > blank) for each in pictures.values()])
    # One black frame is a dropout, but a pyramid tapers to nothing at both ends.
    areas = areas if areas[0] == areas[-1] == 0 else areas[areas > 0]
    if not areas.any():
        return
    if areas.min() < 0.7 * areas.max():
        yield ThirdAxisHint(4, "the scanned area changes along it")
    elif areas.max() < 0.95 and areas.min() > 0.95 * areas.max():
        yield ThirdAxisHint(-2, "the scanned area never changes")

    coarse = {index: _block_means(each) for index, each in pictures.items()}
    inside = _block_means((pictures[middle] > blank).astype(float)) > 0.5
    similarity = min(_correlation(coarse[middle][inside], each[inside]) for each in coarse.values())
    has_echo = (pictures[middle] > blank) & (pictures[middle - 1] > blank)
    is_smooth = _correlation(pictures[middle][has_echo], pictures[middle - 1][has_echo]) > 0.3
    if similarity > 0.7:
        yield ThirdAxisHint(-2, "the scene stays the same along it")
    elif similarity < 0.4 and count >= _FEW and is_smooth:
        yield ThirdAxisHint(3, "the scene changes steadily along it")


def _scanned_share(has_echo: Array) -> float:
    """The share of a picture between each row's first and last echo."""
    from_left = np.logical_or.accumulate(has_echo, axis=1)
    return float((from_left & np.logical_or.accumulate(has_echo[:, ::-1], axis=1)[:, ::-1]).mean())


def _block_means(picture: Array) -> Array:
    high, wide = (max(length // _BLOCKS_A_SIDE, 1) for length in picture.shape)
    rows, columns = picture.shape[0] // high, picture.shape[1] // wide
    return picture[: rows * high, : columns * wide].reshape(rows, high, columns, wide).mean((1, 3))


def _correlation(one: Array, other: Array) -> float:
    if one.size < 8 or not (one.std() > 0 and other.std() > 0):
        return 0.0
    return float(np.mean((one - one.mean()) * (other - other.mean())) / (one.std() * other.std()))
