"""The declaration of a method. Sliders, options and validation all derive from it."""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from numbers import Real
from typing import Any, Literal, TypeAlias

import numpy as np

from unspeckle._errors import SettingError
from unspeckle._filters.context import Filtered

Value: TypeAlias = float | int | bool | str | tuple[float, ...] | None
Group: TypeAlias = Literal[
    "Your methods", "Recommended", "Diffusion", "Multiscale", "Window filters", "Baselines"
]

PRESET_NAMES = ("light", "medium", "strong", "published")
_SWITCH_WORDS = {"true": True, "yes": True, "on": True, "1": True}
_SWITCH_WORDS |= {"false": False, "no": False, "off": False, "0": False}


@dataclass(frozen=True, kw_only=True)
class Parameter:
    """One setting of a method.

    `per_layer` holds one number a band-pass layer, finest first. A parameter whose default is None
    is optional, and None means automatic. `slider_range` is the part of the valid range that is
    worth dragging through.
    """

    name: str
    label: str
    help: str
    default: Value
    kind: Literal["number", "integer", "odd", "switch", "choice", "per_layer"] = "number"
    minimum: float = 0.0
    maximum: float = 1.0
    slider_range: tuple[float, float] | None = None
    logarithmic: bool = False
    unit: str = ""
    choices: tuple[str, ...] = ()
    advanced: bool = True

    def _checked(self, value: Any) -> Value:
        """The value in its proper type; text, as typed on a command line, is parsed."""
        word = value.strip().lower() if isinstance(value, str) else None
        if self.default is None and (value is None or word in ("auto", "none")):
            return None
        if self.kind == "switch":
            if word in _SWITCH_WORDS:
                return _SWITCH_WORDS[word]
            if isinstance(value, bool | np.bool_ | int) and value in (0, 1):
                return bool(value)
            raise SettingError(f"{self.name} must be true or false, not {value!r}.")
        if self.kind == "choice":
            if word in self.choices:
                return word
            raise SettingError(f"{self.name} must be {' or '.join(self.choices)}, not {value!r}.")
        if self.kind == "per_layer":
            items = value if word is None else word.strip("()[]").replace(",", " ").split()
            if not isinstance(items, list | tuple | np.ndarray) or np.ndim(items) != 1:
                raise SettingError(f"{self.name} must be one number a layer, not {value!r}.")
            return tuple(self._number(item) for item in items)
        number = self._number(value)
        if self.kind == "number":
            return number
        if not number.is_integer() or (self.kind == "odd" and number % 2 == 0):
            wanted = "an odd" if self.kind == "odd" else "a whole"
            raise SettingError(f"{self.name} must be {wanted} number, not {value!r}.")
        return int(number)

    def _number(self, value: Any) -> float:
        readable = isinstance(value, str | Real) and not isinstance(value, bool)
        try:
            number = float(value) if readable else math.nan
        except (ValueError, OverflowError):
            number = math.nan
        if not self.minimum <= number <= self.maximum:
            raise SettingError(
                f"{self.name} must be a number from {self.minimum:g} to {self.maximum:g}, "
                f"not {value!r}."
            )
        return number


@dataclass(frozen=True, kw_only=True)
class Method:
    """A despeckling method.

    `control` names the parameter that the Smoothing slider drives, and `smoother` the way it goes.
    `presets` gives light, medium and strong as changes to the defaults, which are the paper's.

    The fields that the repr leaves out are internal, and may change between releases.
    `run(image, context, **values)` takes a finite, contiguous float32 frame in `working_domain`
    (log is nepers), which it may overwrite. `run_volume` is the 3-D form, if there is one: it
    takes a volume, a VolumeContext and the same values, and may return a view of a larger array.
    """

    name: str
    label: str
    group: Group
    good_for: str
    cost: str
    citation: str
    working_domain: Literal["log", "envelope", "db", "display", "data"]  # the last three: users'
    parameters: tuple[Parameter, ...]
    control: str
    smoother: Literal["higher", "lower"]
    presets: Mapping[str, Mapping[str, Value]]
    run: Callable[..., Filtered] = field(repr=False)
    run_volume: Callable[..., Filtered] | None = field(default=None, repr=False)
    rank: int = field(default=50, repr=False)  # place within the group, lowest first
    reach_frames: int = field(default=0, repr=False)  # neighbours wanted on each side
    fits_itself: bool = field(default=False, repr=False)  # measures the speckle: no fit_scale
    sharpens: bool = field(default=False, repr=False)
    takes_uniform_roi: bool = field(default=False, repr=False)
