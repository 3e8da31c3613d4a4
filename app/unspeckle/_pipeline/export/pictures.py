"""The pictures that an export holds, and the words that label them as processed."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from unspeckle._arrays import Array, Mask, Picture
from unspeckle._filters.user_method import renamed
from unspeckle._imaging.clip import DeepFrames
from unspeckle._imaging.grey import GreyMap
from unspeckle._pipeline.analysis.losses import RINGS_KEY
from unspeckle._pipeline.analysis.provenance import as_text, corrections_made, import_choices
from unspeckle._pipeline.analysis.views import Pane, columns_for, covered, shown_panes
from unspeckle._pipeline.export.depth import shown_range, stored_values
from unspeckle._pipeline.export.options import ExportOptions
from unspeckle._pipeline.processing.clip_processor import ClipProcessor
from unspeckle._pipeline.processing.result import Result
from unspeckle._pipeline.workspace.workspace import Workspace
from unspeckle._version import VERSION
from unspeckle._writers.canvas import as_rgb, lay_out, with_band, with_square_pixels

NOTICE = f"Unspeckle {VERSION}: research software, not a certified medical device."
_MARK = "PROCESSED: speckle reduced. Research use."


@dataclass(frozen=True, eq=False)
class Painter:
    """Turns one frame's results, by tile, into what the options ask for."""

    processor: ClipProcessor
    workspace: Workspace
    options: ExportOptions

    @classmethod
    def of(
        cls, processor: ClipProcessor, workspace: Workspace, options: ExportOptions
    ) -> "Painter":
        """The workspace's view is narrowed to what this export shows."""
        view = workspace.view
        if options.format.kind == "report":
            view = replace(view, mode="grid" if view.mode == "grid" else "side_by_side")
        elif not options.comparison:
            edges = replace(view.edges, shown="off")
            view = replace(view, mode="single", removed=False, mask=False, edges=edges)
            view = replace(view, losses=False)
        if options.format.kind == "data":  # data must say how it was made, even in a blind trial
            view = replace(view, blind=False, scanner_look=None)
        if options.black_out or options.deidentify:
            workspace = _with_results_numbered(workspace)
        return cls(processor, replace(workspace, view=view), options)

    @property
    def deep(self) -> DeepFrames | None:
        """The source's frames at full bit depth, if that is over 8 bits and the format keeps it."""
        return self.processor.clip.acquisition.deep if self.options.format.keeps_depth else None

    @property
    def shown_range(self) -> tuple[float, float] | None:
        """The grey window in the values of an export of over 8 bits.

        It is recorded, not applied.
        """
        return shown_range(self.deep, self.workspace.view.grey) if self.deep else None

    def pair(self, results: Mapping[int, Result]) -> tuple[Array, Array]:
        """The original and the filtered frame."""
        result, view = results[self.workspace.main], self.workspace.view
        if not self.deep:
            original = self.processor.original_picture(result.index, view.grey, view.scanner_look)
            return self._blacked_out(original), self.filtered(results)
        original, filtered = map(self._blacked_out, self.processor.precise_pictures(result))
        return stored_values(self.deep, original), stored_values(self.deep, filtered)

    def filtered(self, results: Mapping[int, Result]) -> Array:
        if self.deep:
            return self.pair(results)[1]
        result, view = results[self.workspace.main], self.workspace.view
        return self._blacked_out(self.processor.picture(result, view.grey, view.scanner_look))

    def uncovered(self, mask: Mask) -> Mask:
        """The part of something drawn on the picture that no black box hides."""
        return self._blacked_out(mask)

    def covered_samples(self, values: Array) -> Array:
        """Samples on the acquisition grid, with zeros under the black boxes."""
        for under in self._samples_under_boxes:
            values = np.where(under, values.dtype.type(0), values)
        return values

    @cached_property
    def _samples_under_boxes(self) -> list[Mask]:
        return [self.processor.grid.mask_of(box) for box in self.workspace.black_boxes]

    def panes(self, index: int, results: Mapping[int, Result]) -> list[tuple[str, Picture]]:
        """Each pane's title and picture, as the view shows them."""
        view = self.workspace.view
        panes = [
            (pane.caption, self._drawn(pane))
            for pane in shown_panes(self.processor, self.workspace, index, results)
        ]
        if view.mode == "wipe":
            (before, left), (after, right) = panes
            return [(f"Left: {before}. Right: {after}", _wiped(left, right, view.wipe))]
        return panes[-1:] if view.mode == "single" else panes

    def _drawn(self, pane: Pane) -> Picture:
        if pane.picture is None:  # a layer too coarse for the frame
            return np.zeros(self.processor.projection.shape, np.uint8)
        picture = pane.picture
        if pane.rings is not None:
            from unspeckle._pipeline.analysis.marks import ring_marks
            from unspeckle._writers.marks import with_marks  # slow to import

            marks = ring_marks(self.processor, pane.rings)
            picture = as_rgb(with_marks(picture, marks, self.processor.projection.shape))
        return self._blacked_out(picture)

    def picture(self, index: int, results: Mapping[int, Result]) -> Array:
        """The picture to write: on square pixels if captioned, else exactly the filtered frame."""
        if not self.options.is_captioned:
            picture = self.filtered(results)
            return (
                with_band(picture, _MARK, *self.shown_range or ()) if self.options.mark else picture
            )
        titles, pictures = zip(*self.panes(index, results), strict=True)
        squared = [with_square_pixels(p, self.processor.calibration.pixel_aspect) for p in pictures]
        wanted = self.options.measurements
        if self.options.comparison if wanted is None else wanted:
            from unspeckle._pipeline.analysis.marks import marks_of, readings_of_other_frames
            from unspeckle._writers.marks import with_marks  # slow to import

            marks = list(marks_of(self.processor, self.workspace, index))
            if wanted and self.options.format.holds_loop and self.options.frame is None:
                marks += readings_of_other_frames(self.processor, self.workspace, index)
            squared = [with_marks(each, marks, self.processor.projection.shape) for each in squared]
        facts = [self.processor.place, *map(self.settings_of, self.workspace.shown_tiles)]
        footer = f"{'; '.join(filter(None, facts))}. {NOTICE}"
        if self.workspace.view.losses:
            footer += f" {RINGS_KEY}"
        return lay_out(squared, titles, footer, columns_for(self.workspace, len(squared)))

    def settings_of(self, tile: int) -> str:
        if self.workspace.view.blind:
            return f"{self.workspace.tile_name(tile)} (settings hidden)"
        return self.workspace.tiles[tile].describe()

    @cached_property
    def grey_window(self) -> str:
        """The grey window in words. Empty for a scanner's picture at its own grey levels."""
        grey = self.workspace.view.grey or self.processor.grey
        if self.processor.clip.domain == "envelope":
            look = ", after automatic depth gain and with a grey curve"
            window = f"{grey.black:.4g} to {grey.white:.4g} dB"
            return window + look if self.workspace.view.scanner_look else window
        return "" if grey == GreyMap() else f"levels {grey.black:.4g} to {grey.white:.4g}"

    @property
    def description(self) -> str:
        """The processing, for metadata. It names no file, since a name may be a patient's."""
        parts = [self.settings_of(tile) for tile in self.workspace.shown_tiles]
        parts += [self.processor.place] if self.processor.place else []
        parts += [f"grey window {self.grey_window}"] if self.grey_window and not self.deep else []
        parts += filter(None, map(as_text, self.provenance.values()))
        parts += ["blacked out outside the tissue"] if self.options.black_out else []
        parts += (
            ["with areas uncovered"] if self.options.black_out and self.workspace.uncovered else []
        )
        parts += ["with black boxes"] if self.workspace.black_boxes else []
        return f"Processed by Unspeckle {VERSION} to reduce speckle: {'; '.join(parts)}"

    @property
    def provenance(self) -> dict[str, dict[str, Any]]:
        """What the numbers depend on, besides the method."""
        is_anonymous = self.options.black_out or self.options.deidentify
        clip, options = self.processor.clip, self.workspace.import_options
        return {
            "import_choices": import_choices(clip, options, is_anonymous),
            "corrections": corrections_made(self.processor.corrections),
        }

    def _blacked_out(self, picture: Array) -> Array:
        return covered(self.processor, self.workspace, picture, self.options.black_out)


def _with_results_numbered(workspace: Workspace) -> Workspace:
    """Results made elsewhere are named after their file or folder, which may name the patient."""
    tiles, count = list(workspace.tiles), 0
    for place, tile in enumerate(tiles):
        if tile.user_method and tile.user_method.origin.is_results:
            count += 1
            method = renamed(tile.user_method, f"result_{count}", f"Result {count}")
            tiles[place] = replace(tile, method=method.name, user_method=method)
    return replace(workspace, tiles=tuple(tiles))


def _wiped(left: Picture, right: Picture, share: float) -> Picture:
    if left.ndim != right.ndim:
        left, right = as_rgb(left), as_rgb(right)
    divider = round(share * (left.shape[1] - 1))
    picture = np.hstack([left[:, :divider], right[:, divider:]])
    picture[:, divider] = 255
    return picture
