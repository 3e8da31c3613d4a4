"""An opened file, as users of the library see it. The pipeline is imported only once it is used."""

import dataclasses
import operator
import warnings
from collections.abc import Iterable, Iterator
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Any, Literal

import numpy as np
from numpy.typing import ArrayLike

from unspeckle._arrays import Array, Mask, Picture
from unspeckle._errors import ReadError, SettingError, as_keyword, in_keywords, spelled
from unspeckle._imaging.clip import SourceClip
from unspeckle._library.handle import ClipHandle, as_npy_file
from unspeckle._readers.opening import open_clip
from unspeckle._readers.options import ImportOptions

if TYPE_CHECKING:
    from unspeckle._filters.registry import MethodLike
    from unspeckle._library.despeckled import Despeckled
    from unspeckle._pipeline.processing.clip_processor import ClipProcessor
    from unspeckle._pipeline.workspace.workspace import Workspace


class Clip:
    """An open still, loop or volume, from `unspeckle.open`. `len(clip)` is its number of frames.

    Frames and the tissue mask are on the data's own grid. Pictures and millimetres are as the
    window shows them, which for I/Q is after scan conversion. A clip can be pickled, and used after
    a fork: each process opens the file for itself.

    Attributes
    ----------
    path : pathlib.Path
    domain : {"display", "envelope"}
        What `frame` returns: grey levels or linear amplitude.
    rows, columns : int
        The size of a frame.
    slices : int
        1, unless each frame is a volume.
    frame_times_ms : tuple of float
        When each frame starts, the first at 0.
    warnings : tuple of str
        What was assumed or found wrong when the file was opened.

    Examples
    --------
    >>> with unspeckle.open("sample_data/phantom_iq.npz") as clip:
    ...     clip.domain
    'envelope'
    """

    def __init__(self, source: SourceClip, options: ImportOptions | None = None) -> None:
        self._handle = ClipHandle(source, options or ImportOptions())
        self.path: Path = source.path
        self.domain: Literal["display", "envelope"] = source.domain
        self.rows: int = source.rows
        self.columns: int = source.columns
        self.slices: int = source.acquisition.volume.shape[0] if source.acquisition.volume else 1
        self.frame_times_ms: tuple[float, ...] = source.frame_times_ms
        self.warnings: tuple[str, ...] = tuple(spelled(w, as_keyword) for w in source.warnings)

    def __repr__(self) -> str:
        return repr(self._source).removeprefix("Source")

    def _repr_png_(self) -> bytes:
        from unspeckle._library.showing import as_png

        index = self._first_shown
        return as_png(self._processor, {"Original": self.picture(index)}, index)

    def __len__(self) -> int:
        return len(self._source)

    def __iter__(self) -> Iterator[Array]:
        return iter(self._source)

    def __enter__(self) -> "Clip":
        return self

    def __exit__(self, *_exception: object) -> None:
        self.close()

    def frame(self, index: int) -> Array:
        """Decode one frame, or a volume's middle slice.

        Parameters
        ----------
        index : int
            The frame, counted from 0.

        Returns
        -------
        numpy.ndarray
            In the "display" domain, uint8 of (rows, columns) or (rows, columns, 3). In the
            "envelope" domain, float32 of (depth, line).

        Raises
        ------
        ReadError
            If the frame is damaged.

        Examples
        --------
        >>> with unspeckle.open("sample_data/phantom_iq.npz") as clip:
        ...     clip.frame(0).shape == (clip.rows, clip.columns)
        True
        """
        return self._source.frame(index)

    def iq(self, index: int = 0, *, beamformed: bool = True) -> Array:
        """The complex I/Q of a frame or volume. RF is demodulated.

        Parameters
        ----------
        index : int
            The frame, counted from 0.
        beamformed : bool
            False gives a channel-data file's I/Q before beamforming, at its own sampling rate.

        Returns
        -------
        numpy.ndarray
            complex64, with the shape of `frame` or `volume`, which is its magnitude. Before
            beamforming, the axes are (transmit, time, element).

        Raises
        ------
        ReadError
            If the file holds no such data.

        Examples
        --------
        >>> with unspeckle.open("sample_data/phantom_iq.npz") as clip:
        ...     phase = np.angle(clip.iq())
        """
        found = self._source.acquisition
        if found.read_iq is None:
            raise ReadError(self.path, "it holds no phase, as only RF, I/Q and channel data do")
        read = found.read_iq if beamformed else found.read_channels
        if read is None:
            raise ReadError(self.path, "it was beamformed already, and holds no channel data")
        return read(self._index(index))

    def volume(self, index: int = 0) -> Array:
        """Read the voxels of one frame of a 3-D or 4-D clip.

        Parameters
        ----------
        index : int
            The frame, counted from 0.

        Returns
        -------
        numpy.ndarray
            (slice, row, column), in the clip's domain and at full bit depth.

        Raises
        ------
        SettingError
            If the clip is not a volume.

        Examples
        --------
        >>> voxels = np.random.default_rng(0).rayleigh(size=(16, 24, 32))
        >>> clip = unspeckle.open(voxels, signal="envelope", third_axis="space")
        >>> clip.volume().shape
        (16, 24, 32)
        """
        volume = self._source.acquisition.volume
        if volume is None:
            raise SettingError(f'{self.path} is not a volume; see third_axis="space".')
        return np.array(volume.coding.decoded(volume.read(self._index(index))))

    def picture(self, index: int = 0, *, scanner_look: bool | None = None) -> Picture:
        """Render a frame as the window shows it.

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
        ...     clip.picture().dtype
        dtype('uint8')
        """
        from unspeckle._pipeline.analysis.views import covered

        processor, workspace = self._processor, self._workspace
        look = workspace.view.scanner_look if scanner_look is None else scanner_look
        shown = processor.original_picture(self._index(index), workspace.view.grey, look)
        return np.array(covered(processor, workspace, shown))

    def tissue_mask(self, index: int = 0) -> Mask:
        """Find the pixels that are filtered: not text, traces, flow or empty space.

        Parameters
        ----------
        index : int
            The frame, counted from 0.

        Returns
        -------
        numpy.ndarray
            bool, with the rows and columns of `frame`, or the shape of `volume`.

        Examples
        --------
        >>> with unspeckle.open("sample_data/phantom_iq.npz") as clip:
        ...     mean = clip.frame(0)[clip.tissue_mask(0)].mean()
        """
        processor, index = self._processor, self._index(index)
        if processor.plane:
            return np.array(processor.plane.voxels.moment(index).scanned())
        return processor.source(index).mask.copy()

    def scan_convert(self, values: ArrayLike) -> Array:
        """Resample values from a frame's grid to the picture's.

        Parameters
        ----------
        values : array_like
            A mask or real numbers, with the shape of a frame. Numbers are interpolated as they are
            given, so convert an envelope to dB first for a picture like the window's.

        Returns
        -------
        numpy.ndarray
            bool for a mask. Otherwise float32, and NaN where nothing was scanned.

        Examples
        --------
        >>> with unspeckle.open("sample_data/phantom_iq.npz") as clip:
        ...     clip.scan_convert(clip.frame(0)).shape == clip.picture().shape
        True
        """
        grid, projection = np.asarray(values), self._processor.projection
        if grid.dtype.kind not in "buif" or grid.shape != self._processor.grid.shape:
            raise SettingError(
                f"values must be real, of shape {self._processor.grid.shape}, "
                f"not {grid.dtype} of shape {grid.shape}."
            )
        if grid.dtype == bool:
            return np.array(projection.mask_to_picture(grid))
        from unspeckle._pipeline.processing.frame_adapters import projected

        grid = np.where(np.isfinite(grid), grid, np.nan).astype(np.float32)
        picture = projected(self._processor.grid, grid, grid, np.nan)
        return np.where(projection.inside, picture, np.float32(np.nan))

    @property
    def spacing_mm(self) -> tuple[float, ...] | None:
        """The spacing of the picture's rows and columns, or a volume's slices, rows and columns.

        Returns
        -------
        tuple of float or None
            None if the file has no scale, or no one scale holds for all of it.

        Examples
        --------
        >>> with unspeckle.open("sample_data/phantom_iq.npz") as clip:
        ...     row_mm, column_mm = clip.spacing_mm
        """
        if volume := self._source.acquisition.volume:
            steps = tuple(step for step in volume.spacing_mm if step)
            return steps if len(steps) == 3 else None
        from unspeckle._imaging.calibration import TRACES

        calibration = self._processor.calibration
        has_traces = any(region.kind in TRACES for region in calibration.regions)
        return None if has_traces else calibration.spacing_mm

    def coordinates_mm(self) -> tuple[Array, ...]:
        """Give the positions of the picture's pixels, or of the voxels.

        For I/Q they are depth and lateral position from the middle of the probe's face; otherwise
        they start at the first pixel.

        Returns
        -------
        tuple of numpy.ndarray
            One for each axis, shaped to broadcast like those of `numpy.ogrid`.

        Raises
        ------
        ReadError
            If `spacing_mm` is None.

        Examples
        --------
        >>> with unspeckle.open("sample_data/phantom_iq.npz") as clip:
        ...     depth, lateral = clip.coordinates_mm()
        >>> disc = np.hypot(depth - 60, lateral + 20) < 5
        """
        spacing, volume = self.spacing_mm, self._source.acquisition.volume
        if spacing is None:
            raise ReadError(self.path, "it has no one scale in millimetres")
        shape = volume.shape if volume else self._processor.projection.shape
        origin = (0.0, 0.0, 0.0) if volume else self._processor.projection.origin_px[::-1]
        axes = zip(np.indices(shape, sparse=True), origin, spacing, strict=True)
        return tuple((places - zero) * step for places, zero, step in axes)

    def despeckle(
        self,
        method: "MethodLike | None" = None,
        preset: str | None = None,
        *,
        whole_picture: bool = False,
        **parameters: Any,
    ) -> "Despeckled":
        """Filter the tissue, as `unspeckle filter` does. Frames are filtered when asked for.

        Parameters
        ----------
        method : str or function, optional
            As for `unspeckle.despeckle`. With no method or preset it is LPND as published, or a
            workspace's own settings. A workspace never loads the function that it was saved with:
            pass that, and it gets the saved values.
        preset : str, optional
            "light", "medium", "strong", "published", or the name of one that you have saved.
        whole_picture : bool
            Filter every pixel, text and colour included, in place of `tissue_mask`.
        **parameters
            The method's own, and `temporal`, `follow_motion`, `blend` and `fit_scale`.

        Returns
        -------
        Despeckled

        Examples
        --------
        >>> with unspeckle.open("sample_data/phantom_iq.npz") as clip:
        ...     picture = clip.despeckle("lpnd", "medium").picture()
        """
        from unspeckle._filters.registry import find_method
        from unspeckle._filters.user_method import UserMethod, changed_sentence
        from unspeckle._library.despeckled import Despeckled
        from unspeckle._pipeline.workspace.presets import settings_for

        workspace = self._workspace.with_whole_picture(bool(whole_picture))
        found, saved = None if method in (None, "") else find_method(method), workspace.settings
        if isinstance(found, UserMethod):
            workspace = workspace.using([found])
            if sentence := changed_sentence(saved.user_method, workspace.settings.user_method):
                warnings.warn(sentence, stacklevel=2)
        is_as_saved = (
            self._handle.saved and not preset and (not found or workspace.settings != saved)
        )
        settings = workspace.settings if is_as_saved else settings_for(found, preset)
        return Despeckled(self, workspace.with_settings(settings.with_values(**parameters)))

    def rank(
        self,
        methods: "Iterable[MethodLike] | None" = None,
        presets: Iterable[str] | None = None,
        *,
        frame: int = 0,
        depth_percent: tuple[float, float] = (0, 100),
    ) -> dict[str, Array]:
        """Rank methods on one frame of RF or I/Q data, as `unspeckle rank` does.

        Parameters
        ----------
        methods : iterable of str or function, optional
            The default is all of `METHODS`.
        presets : iterable of str, optional
            Those to try of each method. The default is all four.
        frame : int
            Counted from 0.
        depth_percent : (float, float)
            The part of the depth to use, so as to leave out gel, water or noise.

        Returns
        -------
        dict of numpy.ndarray
            The columns of the command's CSV, for `pandas.DataFrame`, with the best row first.

        Raises
        ------
        ReadError
            If the clip holds no phase, or too few echoes.

        Examples
        --------
        >>> with unspeckle.open("sample_data/phantom_iq.npz") as clip:
        ...     ranking = clip.rank(["lpnd", "gaussian"], ["medium"])
        >>> sorted(ranking["method"].tolist())
        ['gaussian', 'lpnd']
        """
        from unspeckle._library.ranking import ranked

        return ranked(
            self._source, self._handle.options, self._index(frame), depth_percent, methods, presets
        )

    def close(self) -> None:
        """Close the file and free the cached frames, as the end of a `with` block does.

        Examples
        --------
        >>> clip = unspeckle.open("sample_data/phantom_iq.npz")
        >>> clip.close()
        """
        self._handle.close()

    @property
    def _source(self) -> SourceClip:
        return self._handle.source

    @property
    def _processor(self) -> "ClipProcessor":
        return self._handle.processor

    @property
    def _workspace(self) -> "Workspace":
        from unspeckle._pipeline.workspace.workspace import LinkedFile, Workspace

        source, options = LinkedFile(self._source.path), self._handle.options
        return self._handle.saved or Workspace(source=source, import_options=options)

    @property
    def _first_shown(self) -> int:
        return max(self._workspace.frame, self._processor.first_good_frame)

    def _index(self, index: int) -> int:
        if not -len(self) <= operator.index(index) < len(self):
            raise IndexError(f"frame {index} is outside a clip of {len(self)} frames")
        return operator.index(index) % len(self)


def open(path: str | PathLike[str] | ArrayLike, **import_choices: Any) -> Clip:
    """Open a still, a loop or a volume. Frames are decoded when asked for.

    Parameters
    ----------
    path : str, path or array
        A file, which is recognised by its content, or a saved workspace. An array is copied, and
        opens as its .npy file would.
    **import_choices
        What the file does not state, such as `variable`, `signal` or `spacing_mm`. They are the
        command line's import flags.

    Returns
    -------
    Clip

    Raises
    ------
    ReadError
        Naming the file and the cause.

    Examples
    --------
    >>> envelope = np.random.default_rng(0).rayleigh(size=(200, 150))
    >>> unspeckle.open(envelope, signal="envelope", spacing_mm=(0.2, 0.2)).spacing_mm
    (0.2, 0.2)
    """
    known = [field.name for field in dataclasses.fields(ImportOptions)]
    for name in import_choices.keys() - set(known):
        raise SettingError(f"{name!r} is not an import choice; choose from {', '.join(known)}.")
    with in_keywords():
        options = ImportOptions(**import_choices)
        if not isinstance(path, str | PathLike):
            file = as_npy_file(path)
            return Clip(open_clip(file.path, options), options)
        if Path(path).suffix.lower() == ".unspeckle":
            return _open_workspace(Path(path), options)
        return Clip(open_clip(Path(path), options), options)


def _open_workspace(path: Path, changes: ImportOptions) -> Clip:
    from unspeckle._pipeline.workspace.file import load_workspace, open_processor

    workspace = load_workspace(path)
    options = dataclasses.replace(workspace.import_options, **changes.given())
    workspace = dataclasses.replace(workspace, import_options=options)
    processor = open_processor(workspace)
    clip = Clip(processor.clip, options)
    clip._handle.use_workspace(workspace, processor)
    return clip
