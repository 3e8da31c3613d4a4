"""A clip with its settings: filtered frames, their measurements, and files of either."""

import dataclasses
import warnings
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Any, get_args

import numpy as np

from unspeckle._arrays import Array, Domain, Floats, Picture
from unspeckle._errors import ReadError, SettingError, WriteError, as_keyword, spelled
from unspeckle._library.regions import Rois, label_set
from unspeckle._library.showing import as_png
from unspeckle._measure.shapes import Line, Shape
from unspeckle._pipeline.analysis.label_set import LabelSet, frame_rows
from unspeckle._pipeline.analysis.table import COLUMNS, TEXT_COLUMNS, Row, Tabulator, as_cells
from unspeckle._pipeline.analysis.views import covered
from unspeckle._pipeline.export.destination import OutputExists, check_destination, sources_of
from unspeckle._pipeline.export.export import export
from unspeckle._pipeline.export.options import (
    COMPRESSIONS,
    FORMATS,
    VIEWS,
    ExportOptions,
    Format,
    format_of,
)
from unspeckle._pipeline.processing.clip_processor import ClipProcessor
from unspeckle._pipeline.processing.coverage import coverage_warnings
from unspeckle._pipeline.processing.result import Result
from unspeckle._pipeline.processing.volume_plane import PlaneOutput
from unspeckle._pipeline.workspace.file import WORKSPACE_SUFFIX, save_workspace, with_checksums
from unspeckle._pipeline.workspace.workspace import Workspace
from unspeckle._runtime.threads import in_place_of_a_worker
from unspeckle._writers.table import write_csv

if TYPE_CHECKING:
    from unspeckle._library.clip import Clip

_OWN_CHOICES = ("format", "comparison", "frame")


class Despeckled:
    """A filtered clip, from `Clip.despeckle`. It is immutable.

    Iterating gives each `frame`, filtered on every core.

    Attributes
    ----------
    clip : Clip
        The source, which must stay open.
    settings : str
        The method and its parameters, in one line.

    Examples
    --------
    >>> with unspeckle.open("sample_data/phantom_iq.npz") as clip:
    ...     frames = list(clip.despeckle("gaussian"))
    """

    def __init__(self, clip: "Clip", workspace: Workspace, labels: LabelSet | None = None) -> None:
        self.clip = clip
        self.settings: str = workspace.settings.describe()
        self._workspace, self._labels = workspace, labels
        self._is_coverage_checked = False

    def __repr__(self) -> str:
        return f"Despeckled({self.clip.path.name!r}, {self.settings})"

    def _repr_png_(self) -> bytes:
        index, name = self.clip._first_shown, self._workspace.settings.declaration.label
        both = {"Original": self.clip.picture(index), f"{name} (processed)": self.picture(index)}
        return as_png(self._processor, both, index, self.settings)

    def __len__(self) -> int:
        return len(self.clip)

    def __iter__(self) -> Iterator[Floats]:
        for result in self._processor.results(self._workspace.settings, range(len(self))):
            if isinstance(result, ReadError):
                raise result
            self._warn_of_coverage(result.index)
            yield result.filtered

    def frame(self, index: int = 0) -> Floats:
        """Filter one frame, and return the values that ROIs measure.

        Parameters
        ----------
        index : int
            The frame, counted from 0.

        Returns
        -------
        numpy.ndarray
            The envelope or the brightness, as float32 on the data's own grid.

        Examples
        --------
        >>> with unspeckle.open("sample_data/phantom_iq.npz") as clip:
        ...     bool(clip.despeckle("gaussian").frame().std() < clip.frame(0).std())
        True
        """
        return self._result(index).filtered

    def volume(self, index: int = 0) -> Floats:
        """Filter the voxels of one frame of a 3-D or 4-D clip.

        Parameters
        ----------
        index : int
            The frame, counted from 0.

        Returns
        -------
        numpy.ndarray
            float32, with the shape and domain of `Clip.volume`.

        Raises
        ------
        SettingError
            If the clip is not a volume.

        Examples
        --------
        >>> voxels = np.random.default_rng(0).rayleigh(size=(16, 24, 32))
        >>> clip = unspeckle.open(voxels, signal="envelope", third_axis="space")
        >>> clip.despeckle("gaussian").volume().shape
        (16, 24, 32)
        """
        if not isinstance(output := self._result(index).output, PlaneOutput):
            raise SettingError(f"{self.clip.path} is not a volume.")
        return np.array(output.filtered.values(), np.float32)

    def picture(self, index: int = 0, *, scanner_look: bool | None = None) -> Picture:
        """Render a filtered frame as the window shows it, with its text, traces and colour.

        Parameters
        ----------
        index : int
            The frame, counted from 0.
        scanner_look : bool, optional
            Give I/Q depth gain and a grey curve. It is off, unless a workspace has it.

        Returns
        -------
        numpy.ndarray
            uint8, in grey or colour.

        Examples
        --------
        >>> with unspeckle.open("sample_data/phantom_iq.npz") as clip:
        ...     clip.despeckle("gaussian").picture().dtype
        dtype('uint8')
        """
        view = self._workspace.view
        look = view.scanner_look if scanner_look is None else scanner_look
        shown = self._processor.picture(self._result(index), view.grey, look)
        return np.array(covered(self._processor, self._workspace, shown))

    def with_rois(self, rois: Rois, background: str | int | None = None) -> "Despeckled":
        """Return a copy with regions of interest, for `table` and `save`.

        Parameters
        ----------
        rois : dict of masks, array_like or path
            Masks by name, a label image, or a file of one. A mask has the picture's, the frame's or
            the volume's shape, with a first axis of frames if it moves.
        background : str or int, optional
            The ROI that the others are compared with. The default is a ring around each.

        Returns
        -------
        Despeckled

        Examples
        --------
        >>> with unspeckle.open("sample_data/phantom_iq.npz") as clip:
        ...     depth, lateral = clip.coordinates_mm()
        ...     disc = np.hypot(depth - 60, lateral + 20) < 5
        ...     table = clip.despeckle("gaussian").with_rois({"disc": disc}).table(0)
        """
        return Despeckled(self.clip, self._workspace, label_set(self._processor, rois, background))

    def with_line(
        self, start: Sequence[float], end: Sequence[float], width_px: int = 1
    ) -> "Despeckled":
        """Return a copy with a profile line, for `table` and `save`.

        Parameters
        ----------
        start, end : (float, float)
            The line's ends, as (row, column) of the picture.
        width_px : int
            The width that the profile is averaged over.

        Returns
        -------
        Despeckled

        Examples
        --------
        >>> with unspeckle.open("sample_data/phantom_iq.npz") as clip:
        ...     table = clip.despeckle("gaussian").with_line((200, 150), (200, 250)).table(0)
        """
        try:
            (y0, x0), (y1, x1) = np.asarray_chkfinite([start, end], float).tolist()
            line = Line((x0, y0), (x1, y1))
            workspace = replace(self._workspace, line=line, line_width_px=int(width_px))
        except (TypeError, ValueError) as error:
            raise SettingError(
                f"a line needs two (row, column) points and a width: {error}."
            ) from error
        return Despeckled(self.clip, workspace, self._labels)

    def table(
        self, frames: int | Iterable[int] | None = None, *, domain: Domain | None = None
    ) -> dict[str, Array]:
        """Measure the ROIs and the profile line, before and after filtering.

        Parameters
        ----------
        frames : int or iterable of int, optional
            Counted from 0. The default is all.
        domain : {"envelope", "db", "display"}, optional
            The domain of the mean, SD and CNR.

        Returns
        -------
        dict of numpy.ndarray
            The columns of the CSV, for `pandas.DataFrame`. What does not apply is NaN, or empty
            text.

        Raises
        ------
        SettingError
            If there is nothing to measure.

        Examples
        --------
        >>> with unspeckle.open("sample_data/phantom_iq.npz") as clip:
        ...     left = clip.tissue_mask() & (np.arange(clip.columns) < 30)
        ...     cnr = clip.despeckle("gaussian").with_rois({"left": left}).table(0)["CNR"]
        """
        rows = self._rows(frames, domain)
        return {
            column: np.array([row.get(column) or "" for row in rows], str)
            if column in TEXT_COLUMNS
            else np.array([row.get(column) for row in rows], float)
            for column in COLUMNS
        }

    def save(
        self,
        path: str | PathLike[str],
        *,
        frame: int | None = None,
        view: str | None = None,
        trim: tuple[int, int] | None = None,
        black_boxes: Iterable[Sequence[float]] = (),
        scanner_look: bool | None = None,
        overwrite: bool = False,
        **options: Any,
    ) -> None:
        """Write the filtered clip, its table or its workspace.

        Parameters
        ----------
        path : path
            Its suffix chooses what is written: any export format, .csv or .unspeckle.
        frame : int, optional
            Write only this frame, counted from 0.
        view : str, optional
            Write a comparison with the original, as `unspeckle filter --view` does.
        trim : (int, int), optional
            The first and last frame to write, counted from 0.
        black_boxes : iterable of (left, top, right, bottom)
            Rectangles of the picture to black out.
        scanner_look : bool, optional
            Give I/Q depth gain and a grey curve. It is off, unless a workspace has it.
        overwrite : bool
            Replace the file if it exists.
        **options
            The other export flags of `unspeckle filter`, such as `compress`.

        Raises
        ------
        WriteError, SettingError

        Examples
        --------
        >>> with unspeckle.open("sample_data/phantom_iq.npz") as clip:
        ...     clip.despeckle("gaussian").save("filtered.png", frame=0)
        """
        path, index = Path(path), None if frame is None else self.clip._index(frame)
        workspace = self._for_saving(index, view, trim, black_boxes)
        if scanner_look is not None:
            workspace = workspace.with_view(scanner_look=bool(scanner_look))
        suffix, form = path.suffix.lower(), format_of(path)
        known = [f.name for f in dataclasses.fields(ExportOptions) if f.name not in _OWN_CHOICES]
        if form is None and suffix not in (".csv", WORKSPACE_SUFFIX):
            formats = " ".join([*FORMATS, ".csv", WORKSPACE_SUFFIX])
            raise SettingError(f"{path}: its suffix is none of {formats}.")
        if suffix == WORKSPACE_SUFFIX and self.clip._handle.memory_file:
            raise WriteError(path, "a workspace names its source file, so save the array first")
        for name in options.keys() - set(known if form else ()):
            raise SettingError(f"{name!r} is not a choice for {suffix} files.")
        if options.get("compress", "none") not in COMPRESSIONS:
            raise SettingError(f"compress must be one of {', '.join(COMPRESSIONS)}.")
        with _naming_the_overwrite_keyword(path):
            check_destination(path, sources_of(workspace), overwrite)
        shows_rois = suffix == WORKSPACE_SUFFIX or (form and (view or form.kind == "report"))
        if self._labels and shows_rois:
            workspace = self._with_labels(self._labels, workspace, form)
        if form:
            choices = ExportOptions(format=form, comparison=bool(view), frame=index, **options)
            exported = export(self._processor, workspace, path, choices, overwrite=overwrite)
            for warning in exported.warnings:
                warnings.warn(spelled(warning, as_keyword), stacklevel=2)
        elif suffix == ".csv":
            frames = workspace.kept_frames(len(self)) if index is None else index
            write_csv(path, as_cells(self._rows(frames, None)), overwrite)
        else:
            save_workspace(path, with_checksums(workspace))

    def save_figure(
        self,
        path: str | PathLike[str],
        *others: "Despeckled",
        frame: int | None = None,
        width_mm: float = 180.0,
        dpi: int = 300,
        inset: str | Sequence[float] | None = None,
        overwrite: bool = False,
    ) -> None:
        """Write a figure for a paper: the original, this result and any others, in a row.

        It has this result's ROIs, and its profile if it has a line. It is cropped to the tissue.

        Parameters
        ----------
        path : path
            Its suffix is .svg, .pdf or .png.
        *others : Despeckled
            More results of the same clip.
        frame : int, optional
            Counted from 0. The default is the first, or a workspace's own.
        width_mm, dpi : number
            The figure's width, and the resolution of its pictures.
        inset : str or (left, top, right, bottom), optional
            What to enlarge in a second row: an ROI's name, or a box in the units of the axes.
        overwrite : bool
            Replace the file if it exists.

        Raises
        ------
        WriteError, SettingError

        Examples
        --------
        >>> with unspeckle.open("sample_data/phantom_iq.npz") as clip:
        ...     lpnd, srad = clip.despeckle("lpnd"), clip.despeckle("srad")
        ...     lpnd.save_figure("figure.pdf", srad, inset=(-35, 45, -10, 70))
        """
        from unspeckle._pipeline.export.figure import FigureOptions, export_figure

        if not all(isinstance(each, Despeckled) and each.clip is self.clip for each in others):
            raise SettingError("the other results must be from this same clip's despeckle().")
        index = self.clip._first_shown if frame is None else self.clip._index(frame)
        workspace = replace(self._workspace, frame=index)
        if self._labels:
            workspace = self._with_labels(self._labels, workspace, FORMATS[".png"])
        methods = [workspace.tiles[tile] for tile in workspace.shown_tiles]
        methods += [each._workspace.settings for each in others]
        options = FigureOptions(width_mm=width_mm, dpi=dpi, inset=inset)
        with _naming_the_overwrite_keyword(path), in_place_of_a_worker():
            found = export_figure(
                self._processor, workspace, methods, Path(path), options, overwrite=overwrite
            )
        for warning in found:
            warnings.warn(warning, stacklevel=2)

    @property
    def _processor(self) -> ClipProcessor:
        return self.clip._processor.corrected(self._workspace.corrections)

    def _warn_of_coverage(self, index: int) -> None:
        """Warn about the tissue mask, once, with the first frame that is filtered."""
        if not self._is_coverage_checked:
            self._is_coverage_checked = True
            for warning in coverage_warnings(self._processor, index):
                warnings.warn(f"{self.clip.path}: {spelled(warning, as_keyword)}", stacklevel=3)

    def _result(self, index: int) -> Result:
        with in_place_of_a_worker():
            index = self.clip._index(index)
            self._warn_of_coverage(index)
            return self._processor.result(index, self._workspace.settings, parallel=True)

    def _rows(self, frames: int | Iterable[int] | None, domain: Domain | None) -> list[Row]:
        if domain not in (None, *get_args(Domain)):
            raise SettingError(f"domain must be envelope, db or display, not {domain!r}.")
        processor, workspace = self._processor, self._workspace
        drawn = workspace.rois or workspace.line or workspace.calipers
        if not (self._labels or drawn or processor.reference):
            raise SettingError("there is nothing to measure; use with_rois or with_line first.")
        source = replace(workspace.source, sha256=Tabulator(processor, workspace).checksum)
        workspace = replace(workspace, source=source, domain=domain or workspace.domain)
        wanted = range(len(self)) if frames is None else frames
        indices = list(map(self.clip._index, wanted if isinstance(wanted, Iterable) else [wanted]))
        methods = [(workspace.tile_name(t), workspace.tiles[t]) for t in workspace.shown_tiles]
        table, rows = Tabulator(processor, workspace), []
        # The results come ahead on every core, and wait in the cache.
        for index, result in zip(
            indices, processor.results(workspace.settings, indices), strict=True
        ):
            if isinstance(result, ReadError):
                rows.append(table.damaged(index, result))
            else:
                self._warn_of_coverage(index)
                rows += frame_rows(processor, workspace, index, methods, self._labels)
        return [*rows, *table.calipers()]

    def _for_saving(
        self,
        index: int | None,
        view: str | None,
        trim: tuple[int, int] | None,
        black_boxes: Iterable[Sequence[float]],
    ) -> Workspace:
        workspace = self._workspace
        if view is not None and view not in VIEWS:
            raise SettingError(f"view must be one of {', '.join(VIEWS)}, not {view!r}.")
        try:
            corners = [(float(a), float(b), float(c), float(d)) for a, b, c, d in black_boxes]
            first, last = map(self.clip._index, trim or workspace.trim or (0, -1))
            workspace = replace(
                workspace.with_view(**VIEWS.get(view or "", {})),
                frame=workspace.frame if index is None else index,
                trim=(first, last) if trim else workspace.trim,
                black_boxes=(
                    *workspace.black_boxes,
                    *(Shape("rectangle", (box[:2], box[2:])) for box in corners),
                ),
            )
        except (TypeError, ValueError) as error:
            wanted = "trim is (first, last), and a black box (left, top, right, bottom)"
            raise SettingError(f"{wanted}: {error}.") from error
        return workspace

    def _with_labels(
        self, labels: LabelSet, workspace: Workspace, form: Format | None
    ) -> Workspace:
        if self._processor.clip.acquisition.volume:
            warnings.warn("A volume's masks are measured in table() and .csv only.", stacklevel=3)
            return workspace
        if (form is None or form.holds_loop) and any(len(m.values) > 1 for m, _ in labels.masks):
            still = f"The ROIs are those of frame {workspace.frame}, and do not follow the motion."
            warnings.warn(still, stacklevel=3)
        return labels.drawn_on(self._processor, workspace, workspace.frame)


@contextmanager
def _naming_the_overwrite_keyword(path: str | PathLike[str]) -> Iterator[None]:
    try:
        yield
    except OutputExists:
        raise WriteError(path, "it exists already; pass overwrite=True to replace it") from None
