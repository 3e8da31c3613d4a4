"""One method with all its values: a frozen value that is also a cache key."""

from collections.abc import Iterable
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cache
from typing import Any

from unspeckle._errors import SettingError
from unspeckle._filters.declaration import Method, Parameter, Value
from unspeckle._filters.registry import (
    METHODS,
    MethodLike,
    find_method,
    find_parameter,
    fit_to_layers,
    installed,
    preset_values,
    resolve,
)
from unspeckle._filters.user_method import MethodError, UserMethod, missing_sentence, successor
from unspeckle._measure.shapes import Shape

TEMPORAL = Parameter(
    name="temporal",
    label="Average over time",
    help="Averages each frame with its neighbours where the tissue is still. 0 is off.",
    default=0.0,
)
BLEND = Parameter(
    name="blend",
    label="Blend",
    help="The share of the filtered frame in the picture: 0 is the original, 1 fully filtered.",
    default=1.0,
)
FIT_SCALE = Parameter(
    name="fit_scale",
    label="Fit to the speckle",
    help="Scales the method to the speckle, so that a preset means the same on any file.",
    default=False,
    kind="switch",
)
FOLLOW_MOTION = Parameter(
    name="follow_motion",
    label="Follow motion",
    help="Lines the frames up before averaging over time, so that moving tissue gains too. Slower.",
    default=False,
    kind="switch",
)
# What any method takes, beside its own values.
OPTIONS = (TEMPORAL, BLEND, FIT_SCALE, FOLLOW_MOTION)


@dataclass(frozen=True)
class Settings:
    """A method and its values; build one with `Settings.of`. `uniform_roi` marks pure speckle.

    `method` is a name. A method that is not built in comes along as `user_method`.
    """

    method: str
    items: tuple[tuple[str, Value], ...]
    temporal: float = 0.0
    blend: float = 1.0
    uniform_roi: Shape | None = None
    fit_scale: bool = False
    follow_motion: bool = False
    user_method: UserMethod | None = None

    def __post_init__(self) -> None:
        for option in OPTIONS:
            object.__setattr__(self, option.name, option._checked(getattr(self, option.name)))

    @classmethod
    def of(
        cls, /, method: MethodLike = "lpnd", preset: str | None = None, **values: Any
    ) -> "Settings":
        found = find_method(method)
        start = tuple(preset_values(found, preset or "published").items())
        own = found if isinstance(found, UserMethod) else None
        return cls(found.name, start, user_method=own).with_values(**values)

    @property
    def single_frame(self) -> "Settings":
        """These settings without temporal averaging and the blend, which follow the method."""
        return replace(self, temporal=0.0, blend=1.0, follow_motion=False)

    @property
    def declaration(self) -> Method:
        return self.user_method or METHODS[self.method]

    @property
    def values(self) -> dict[str, Value]:
        return dict(self.items)

    @property
    def control(self) -> Parameter:
        """The parameter that the Smoothing slider drives: the blend, if the method has none."""
        name = self.declaration.control
        return find_parameter(self.declaration, name) if name else BLEND

    @property
    def smoothing(self) -> Value:
        """The value of `control`."""
        return self.values.get(self.declaration.control, self.blend)

    @property
    def has_paper(self) -> bool:
        """Whether the defaults are those of a published paper."""
        return not (self.user_method or self.declaration.citation.startswith("Unspeckle"))

    @property
    def is_fitted(self) -> bool:
        """Whether `fit_scale` is on and matters: some methods always fit themselves."""
        return self.fit_scale and not self.declaration.fits_itself

    @property
    def preset(self) -> str | None:
        """The built-in preset that these values equal, if any."""
        return _preset_names(self.declaration).get(self.items)

    def with_values(self, /, **changes: Any) -> "Settings":
        """Change the method's values, or the OPTIONS. Raises SettingError."""
        options = {o.name: changes.pop(o.name) for o in OPTIONS if o.name in changes}
        if not changes:
            return replace(self, **options)
        if self.user_method and self.user_method.is_missing:
            raise MethodError(missing_sentence(self.user_method.origin))
        values: dict[str, Any] = self.values
        if "layers" in changes:
            layers = find_parameter(self.declaration, "layers")._checked(changes["layers"])
            for parameter in self.declaration.parameters:
                if parameter.kind == "per_layer" and isinstance(layers, int):
                    values[parameter.name] = fit_to_layers(values[parameter.name], layers)
        resolved = resolve(self.declaration, values | changes)
        return replace(self, items=tuple(resolved.items()), **options)

    def with_method(self, method: MethodLike, preset: str) -> "Settings":
        """Another method or preset, keeping the options that apply to any method."""
        fresh = Settings.of(method, preset, **{o.name: getattr(self, o.name) for o in OPTIONS})
        takes_roi = fresh.declaration.takes_uniform_roi
        return replace(fresh, uniform_roi=self.uniform_roi if takes_roi else None)

    def using(self, loaded: Iterable[UserMethod] = ()) -> "Settings":
        """These settings with the user's method as now loaded, and the values that still fit.

        A value that was left at its default follows an edit to that default.
        """
        if (old := self.user_method) is None:
            return self
        if old.origin.package:
            if not old.is_missing:
                return self
            new = next(iter(installed(self.method)[0]), None)
        else:
            new = successor(old, loaded)
        if new is None or new is old:
            return self
        settings, defaults = self.with_method(new, "published"), resolve(old, {})
        for name, value in self.items:
            if name not in defaults or value != defaults[name]:
                with suppress(SettingError):
                    settings = settings.with_values(**{name: value})
        return settings

    def with_smoothing(self, value: float) -> "Settings":
        """Set the main control. A fixed count of steps would override it, so that is cleared."""
        changes: dict[str, Value] = {self.control.name: value}
        if self.control.name == "mae" and self.values.get("iterations") is not None:
            changes["iterations"] = find_parameter(self.declaration, "iterations").default
        return self.with_values(**changes)

    def describe(self) -> str:
        """Everything needed to repeat the result, on one line."""
        parts = [f"{name}={format_value(value)}" for name, value in self.items]
        if self.user_method:
            parts = [
                part for part, item in zip(parts, self.items, strict=True) if item[1] is not None
            ]
            parts += self.user_method.origin.facts()
        if self.uniform_roi:
            parts.append("speckle level from an ROI")
        if self.is_fitted:
            parts.append("fit_scale=true")
        if self.temporal:
            parts.append(f"temporal={self.temporal:g}")
        if self.temporal and self.follow_motion:
            parts.append("follow_motion=true")
        if self.blend != 1:
            parts.append(f"blend={self.blend:g}")
        return f"{self.method} ({', '.join(parts)})"


def _preset_names(method: Method) -> dict[tuple[tuple[str, Value], ...], str]:
    """Preset names by their values. Of two equal presets, the first gives its name."""
    names = reversed(dict.fromkeys([*method.presets, "published"]))
    return {tuple(preset_values(method, name).items()): name for name in names}


def distinct_presets(method: MethodLike) -> set[str]:
    return set(_preset_names(find_method(method)).values())


def format_value(value: Value) -> str:
    """A value as it would be typed after --set."""
    if isinstance(value, tuple):
        return ",".join(map(format_value, value))
    if isinstance(value, float):
        return f"{value:g}"
    if isinstance(value, str):
        return value
    return "auto" if value is None else str(value).lower()


@cache
def default_settings() -> Settings:
    """What the window opens with. The library and the command line start from LPND."""
    return Settings.of("crisp", "medium", fit_scale=True)
