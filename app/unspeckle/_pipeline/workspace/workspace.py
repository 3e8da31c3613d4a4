"""Everything that a user has set up on one clip, as one frozen value."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from string import ascii_uppercase
from typing import Literal, TypeAlias

from unspeckle._arrays import Domain
from unspeckle._filters.user_method import UserMethod, changed_sentence
from unspeckle._imaging.calibration import Point
from unspeckle._imaging.grey import GreyMap
from unspeckle._imaging.volume import Cut, Plane
from unspeckle._measure.shapes import Line, Roi, Shape
from unspeckle._pipeline.processing.corrections import Corrections
from unspeckle._pipeline.processing.settings import (
    OPTIONS,
    Settings,
    default_settings,
    format_value,
)
from unspeckle._readers.options import ImportOptions

Mode: TypeAlias = Literal["side_by_side", "single", "wipe", "grid", "layers"]

MOST_TILES = 5
WIDEST_PROFILE_PX = 51
ZOOM_RANGE = (0.25, 64.0)
_LAST_FRAME = 10**6


def _require(name: str, value: float, lowest: float, highest: float) -> None:
    if not lowest <= value <= highest:
        raise ValueError(f"{name} must be from {lowest:g} to {highest:g}, not {value:g}")


@dataclass(frozen=True)
class LinkedFile:
    """A file that the work depends on. The checksum is taken when the workspace is first saved."""

    path: Path
    sha256: str | None = None


@dataclass(frozen=True)
class Caliper(Line):
    """A distance or an area on one frame. One from a version 1 workspace is on every frame."""

    frame: int | None = None
    slice: int | None = None  # in a volume
    outline: tuple[Point, ...] = ()  # of an area; `start` and `end` are its first and last points

    def __post_init__(self) -> None:
        _require("frame", self.frame or 0, 0, _LAST_FRAME)
        if 0 < len(self.outline) < 3:
            raise ValueError("an outline needs three points")

    @property
    def points(self) -> tuple[Point, ...]:
        return self.outline or (self.start, self.end)

    @property
    def path(self) -> tuple[Point, ...]:
        """The points to join, in order. An outline is closed."""
        return self.points + self.outline[:1]

    def with_points(self, points: tuple[Point, ...]) -> "Caliper":
        outline = points if len(points) > 2 else ()
        return replace(self, start=points[0], end=points[-1], outline=outline)


@dataclass(frozen=True, kw_only=True)
class PlaneDrawings:
    """What is drawn on a plane of a volume that is not the one shown."""

    plane: Plane
    rois: tuple[Roi, ...] = ()
    calipers: tuple[Caliper, ...] = ()
    line: Line | None = None
    black_boxes: tuple[Shape, ...] = ()


@dataclass(frozen=True, kw_only=True)
class Edges:
    """The Canny edge map. Thresholds are in grey levels a pixel, the same for every pane."""

    shown: Literal["off", "overlay", "alone"] = "off"
    sigma_px: float = 2.0
    low: float = 2.0
    high: float = 5.0

    def __post_init__(self) -> None:
        _require("sigma_px", self.sigma_px, 0.5, 8)
        _require("low", self.low, 0, 255)
        _require("high", self.high, 0, 255)


@dataclass(frozen=True, kw_only=True)
class View:
    """How the frames are shown. A zoom of 1 fits the picture; a grey of None is the clip's own."""

    mode: Mode = "side_by_side"
    wipe: float = 0.5  # the share of the width, from the left, that shows the original
    removed: bool = False
    losses: bool = False
    mask: bool = False
    blind: bool = False
    edges: Edges = field(default_factory=Edges)
    grey: GreyMap | None = None
    scanner_look: bool | None = None  # for I/Q; None is off, but not by the user's choice
    zoom: float = 1.0
    centre: Point | None = None
    cut: Cut = field(default_factory=Cut)  # of a volume

    def __post_init__(self) -> None:
        _require("wipe", self.wipe, 0, 1)
        _require("zoom", self.zoom, *ZOOM_RANGE)


@dataclass(frozen=True, kw_only=True)
class Workspace:
    """All that is set up on one clip.

    `tiles` are the grid's methods; `main` is beside the original.
    """

    source: LinkedFile
    import_options: ImportOptions = field(default_factory=ImportOptions)
    corrections: Corrections = field(default_factory=Corrections)
    reference: LinkedFile | None = None
    tiles: tuple[Settings, ...] = field(default_factory=lambda: (default_settings(),))
    main: int = 0
    frame: int = 0
    trim: tuple[int, int] | None = None  # the first and last frame to play and export
    black_boxes: tuple[Shape, ...] = ()  # hide part of every frame; they change no number
    uncovered: tuple[Shape, ...] = ()  # boxes that stay visible when patient details are hidden
    rois: tuple[Roi, ...] = ()
    calipers: tuple[Caliper, ...] = ()
    line: Line | None = None
    line_width_px: int = 1
    shelves: tuple[PlaneDrawings, ...] = ()
    domain: Domain | None = None  # of measurements; None is dB for I/Q, grey levels for a picture
    view: View = field(default_factory=View)

    def __post_init__(self) -> None:
        _require("the number of tiles", len(self.tiles), 1, MOST_TILES)
        _require("main", self.main, 0, len(self.tiles) - 1)
        _require("frame", self.frame, 0, _LAST_FRAME)
        if self.trim:
            _require("the trim's first frame", self.trim[0], 0, _LAST_FRAME)
            _require("the trim's last frame", self.trim[1], self.trim[0], _LAST_FRAME)
        _require("line_width_px", self.line_width_px, 1, WIDEST_PROFILE_PX)
        names = {roi.name for roi in self.rois}
        if len(names) < len(self.rois):
            raise ValueError("two ROIs have the same name")
        for roi in self.rois:
            if not roi.name.strip():
                raise ValueError("an ROI has no name")
            if roi.background is not None and roi.background not in names - {roi.name}:
                raise ValueError(f"the background of {roi.name!r} is not another ROI")

    @property
    def settings(self) -> Settings:
        return self.tiles[self.main]

    @property
    def shown_tiles(self) -> tuple[int, ...]:
        """The tiles that are on screen, and so are filtered and measured."""
        return tuple(range(len(self.tiles))) if self.view.mode == "grid" else (self.main,)

    def kept_frames(self, count: int) -> range:
        """The frames that the trim leaves of a clip of `count`; never none."""
        first, last = self.trim or (0, count - 1)
        return range(min(first, count - 1), min(last, count - 1) + 1)

    def calipers_on(self, frame: int) -> dict[int, Caliper]:
        """A frame's calipers, by their indices in `calipers`."""
        at = self.view.cut.position
        return {
            number: each
            for number, each in enumerate(self.calipers)
            if each.frame in (frame, None) and (at is None or each.slice in (at, None))
        }

    def with_settings(self, settings: Settings) -> "Workspace":
        tiles = (*self.tiles[: self.main], settings, *self.tiles[self.main + 1 :])
        return replace(self, tiles=tiles)

    def using(self, loaded: Sequence[UserMethod] = ()) -> "Workspace":
        """This workspace with the user's methods as they are now loaded or installed."""
        tiles = tuple(tile.using(loaded) for tile in self.tiles)
        return self if tiles == self.tiles else replace(self, tiles=tiles)

    def with_saved_values(self, settings: Settings) -> tuple[Settings, str | None]:
        """Give a user's method, named without values, the values that this workspace saved for it.

        With it comes a warning, if the method has changed since the workspace was saved.
        """
        method = settings.user_method
        if method and settings == Settings.of(method):
            for tile in (self.settings, *self.tiles):
                if (found := tile.using([method])).user_method is method:
                    return found, changed_sentence(tile.user_method, method)
        return settings, None

    def with_whole_picture(self, is_asked_for: bool) -> "Workspace":
        """Turn on `whole_picture` if asked; otherwise keep the workspace's own choice."""
        whole = is_asked_for or self.corrections.whole_picture
        return replace(self, corrections=replace(self.corrections, whole_picture=whole))

    def with_view(self, **changes: object) -> "Workspace":
        return replace(self, view=replace(self.view, **changes))  # type: ignore[arg-type]

    def tile_name(self, tile: int) -> str:
        """A name that no other tile has, and that gives nothing away in blind mode."""
        if self.view.blind:
            return f"Method {ascii_uppercase[tile]}"
        settings = self.tiles[tile]
        twins = [i for i, other in enumerate(self.tiles) if other.method == settings.method]
        label = settings.declaration.label
        return f"{label} {twins.index(tile) + 1}" if len(twins) > 1 else label

    def tile_title(self, tile: int) -> str:
        """As `tile_name`, but shown tiles of one method are distinguished by their settings."""
        settings = self.tiles[tile]
        others = [self.tiles[other] for other in self.shown_tiles if other != tile]
        twins = [other for other in others if other.method == settings.method]
        if self.view.blind or settings in twins:
            return self.tile_name(tile)
        return ", ".join([settings.declaration.label, *_differences(settings, twins)])


def _differences(settings: Settings, twins: list[Settings]) -> Iterator[str]:
    if settings.preset and any(twin.items != settings.items for twin in twins):
        yield settings.preset.title()
    else:
        for parameter in settings.declaration.parameters:
            value = settings.values[parameter.name]
            if any(twin.values[parameter.name] != value for twin in twins):
                yield f"{parameter.label} {format_value(value)}"
    for option in OPTIONS:
        value = getattr(settings, option.name)
        if any(getattr(twin, option.name) != value for twin in twins):
            state = ("on" if value else "off") if option.kind == "switch" else format_value(value)
            yield f"{option.label} {state}"
    if settings.uniform_roi and any(twin.uniform_roi != settings.uniform_roi for twin in twins):
        yield "speckle from an ROI"
