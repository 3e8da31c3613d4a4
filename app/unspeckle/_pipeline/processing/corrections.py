"""What a user knows about a clip that its file does not say."""

from collections.abc import Hashable
from dataclasses import dataclass

from unspeckle._arrays import DEFAULT_DYNAMIC_RANGE_DB
from unspeckle._measure.shapes import MaskEdit

_ABOUT_SCALE = ("lengths are in pixels", "against the depth scale")


@dataclass(frozen=True, kw_only=True)
class Corrections:
    """The user's overrides of what was detected or assumed about a clip."""

    mask_edits: tuple[MaskEdit, ...] = ()
    spacing_mm: tuple[float, float] | None = None  # row, column; calibrated by hand
    dynamic_range_db: float = DEFAULT_DYNAMIC_RANGE_DB  # that a picture's grey levels span
    whole_picture: bool = False  # filter every pixel, in place of the tissue mask

    def __post_init__(self) -> None:
        if min(self.spacing_mm or (1,)) <= 0 or not 1 <= self.dynamic_range_db <= 200:
            raise ValueError("spacing must be above 0, and dynamic range from 1 to 200 dB")

    @property
    def mask_key(self) -> Hashable:
        """A key that is equal for corrections under which the same pixels are filtered."""
        return "whole picture" if self.whole_picture else self.mask_edits

    def remaining(self, warnings: tuple[str, ...]) -> tuple[str, ...]:
        """A reader's warnings, without those about a scale that the user has since set by hand."""
        if self.spacing_mm is None:
            return warnings
        return tuple(each for each in warnings if not any(words in each for words in _ABOUT_SCALE))
