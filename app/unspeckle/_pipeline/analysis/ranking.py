"""Ranks the methods on one frame of RF or I/Q data, by their error and by what they keep."""

from __future__ import annotations

import threading
from collections.abc import Iterable, Sequence
from contextlib import suppress
from dataclasses import dataclass
from functools import partial
from typing import TYPE_CHECKING, NamedTuple

from unspeckle._arrays import Array, Floats, Mask
from unspeckle._errors import Cancelled, ReadError, SettingError
from unspeckle._filters.declaration import PRESET_NAMES
from unspeckle._filters.preprocessing.frame import filter_frame
from unspeckle._filters.registry import METHODS, MethodLike, installed, with_unique_names
from unspeckle._filters.user_method import MethodError
from unspeckle._imaging.clip import SourceClip
from unspeckle._pipeline.processing.settings import Settings
from unspeckle._pipeline.workspace.file import with_checksums
from unspeckle._pipeline.workspace.workspace import LinkedFile, Workspace
from unspeckle._readers.options import ImportOptions
from unspeckle._runtime.cancelling import IsCancelled, never
from unspeckle._runtime.each import ProgressCallback, no_progress
from unspeckle._runtime.threads import run_all
from unspeckle._version import VERSION
from unspeckle._writers.table import Cell

if TYPE_CHECKING:
    from unspeckle._measure.planted import FindingsKept, PlantedFindings
    from unspeckle._measure.split_band import SplitBandLooks, SplitBandScore

WHOLE_DEPTH = (0.0, 100.0)
CAVEAT = (
    "The looks have half the resolution in depth, and squared error favours smooth results, so "
    "judge by eye as well."
)
_DOUBTFUL_LIKENESS, _USELESS_LIKENESS = 0.15, 0.6
_LEAST_POINTS, _LEAST_CYST_CONTRAST = 0.8, 0.5
ERASING = (
    f"under {100 * _LEAST_POINTS:g} % of the 18 dB points, or under "
    f"{100 * _LEAST_CYST_CONTRAST:g} % of a cyst's contrast"
)


class RankingFrame(NamedTuple):
    """A frame prepared for the two-look and planted-findings tests. `provenance` ends each row."""

    looks: SplitBandLooks
    planted: PlantedFindings | None  # None if there is no room for them
    provenance: dict[str, Cell]


class RankingEntry(NamedTuple):
    settings: Settings
    verdict: SplitBandScore
    findings: FindingsKept | None

    @property
    def erases(self) -> bool:
        kept = self.findings
        return kept is not None and not (
            kept.points_18_db >= _LEAST_POINTS and kept.cyst_contrast >= _LEAST_CYST_CONTRAST
        )

    @property
    def percentages_kept(self) -> list[str]:
        return (
            [f"{round(100 * share)} %" for share in self.findings] if self.findings else ["-"] * 3
        )

    @property
    def preset(self) -> str:
        name = self.settings.preset or "custom"
        return "Defaults" if name == "published" and not self.settings.has_paper else name.title()

    @property
    def label(self) -> str:
        return f"{self.settings.declaration.label} ({self.preset})"


@dataclass(frozen=True)
class Ranking:
    """Methods in order of error, with those that erase findings after all the others.

    `blur` is the best Gaussian blur's score. `failures` are of users' methods, which are left out.
    """

    entries: tuple[RankingEntry, ...]
    blur: SplitBandScore
    frame: RankingFrame
    failures: tuple[MethodError, ...] = ()

    @property
    def best_of_each_method(self) -> list[RankingEntry]:
        best: dict[str, RankingEntry] = {}
        for entry in self.entries:
            best.setdefault(entry.settings.method, entry)
        return list(best.values())

    def summary(self) -> str:
        """Text naming the best method, and any other with less error or fewer false specks."""
        first, allowed = self.entries[0], self.blur.specks.denied
        error_db2 = first.verdict.over_best_blur_db2
        found = f"{first.label}, {abs(error_db2):.2f} dB² {'under' if error_db2 < 0 else 'over'}"
        if first.erases:
            return f"No winner: each keeps {ERASING}. Least error: {found} the best blur."
        among = " of those that keep the findings" if first.findings else ""
        text = f"Least error{among}: {found} the best blur."
        least = min(self.entries, key=lambda entry: entry.verdict.over_best_blur_db2)
        if least.erases:
            _, points, cysts = least.percentages_kept
            text += (
                f" {least.label} has less error, but keeps {points} of the 18 dB points and "
                f"{cysts} of a cyst's contrast."
            )
        clean = next((e for e in self.entries if e.verdict.specks.denied <= allowed), first)
        if clean is not first and not clean.erases:
            text += f" With no more denied specks than that blur ({allowed}): {clean.label}."
        return text

    def warnings(self) -> list[str]:
        found, likeness = [], self.frame.looks.likeness
        if likeness >= _DOUBTFUL_LIKENESS:
            found.append(
                f"The two looks share some of their grain (correlation {likeness:.2f}), "
                "which flatters the methods that smooth least."
            )
        if self.frame.planted is None:
            found.append(
                "The frame has no room for planted points and cysts, so a method that erases "
                "findings may rank first."
            )
        return found

    def csv_rows(self, withholds_name: bool = False) -> list[Sequence[Cell]]:
        """The table. Programs read columns by name and by position, so new ones go at the end."""
        looks, _, provenance = self.frame
        shared: dict[str, Cell] = dict(
            zip(("blur_sigma_down_px", "blur_sigma_across_px"), looks.best_sigmas_px, strict=True)
        )
        shared |= provenance | ({"source": None} if withholds_name else {})
        header = ["method", "preset", "error_over_best_blur_db2", "standard_error_db2"]
        header += ["bright_specks", "bright_denied", "dark_specks", "dark_denied", "settings"]
        header += ["points_kept_15_db", "points_kept_18_db", "cyst_contrast_kept", "erases"]
        rows: list[Sequence[Cell]] = [[*header, *shared]]
        for entry in self.entries:
            settings, verdict, kept = entry
            row: list[Cell] = [settings.method, settings.preset or "custom", *verdict[:2]]
            row += [*verdict.specks, settings.describe()]
            row += [*kept, "yes" if entry.erases else "no"] if kept else [None] * 4
            rows.append([*row, *shared.values()])
        return rows


def candidates(methods: Iterable[MethodLike] = (), presets: Iterable[str] = ()) -> list[Settings]:
    """Each method at each preset, of those given or else of all that are installed."""
    names = list(presets) or PRESET_NAMES
    found = with_unique_names(methods) or [*METHODS.values(), *installed()[0]]
    every = (Settings.of(method, preset) for method in found for preset in names)
    return list(dict.fromkeys(every))


def why_not_rankable(clip: SourceClip) -> str | None:
    if clip.acquisition.volume and clip.domain == "envelope":
        return "it is open as a volume, and the two-look test takes RF or I/Q played as a loop"
    if clip.acquisition.volume or clip.acquisition.read_signal is None:
        return "it holds no phase: the two-look test needs RF or I/Q, not an envelope or a picture"
    return None


def frame_to_rank(
    clip: SourceClip, index: int, depth_percent: Sequence[float], import_options: ImportOptions
) -> RankingFrame:
    """Prepare one frame, cropped to a range of depths in per cent. Raises ReadError."""
    from unspeckle._measure.planted import plant_findings  # SciPy is slow to import
    from unspeckle._measure.split_band import LEAST_SIDE_PX, split_band

    top, bottom = depth_percent
    if not 0 <= top < bottom <= 100:
        raise SettingError(f"The depths must rise, within 0 to 100 %, not {top:g} to {bottom:g}.")
    if cause := why_not_rankable(clip):
        raise ReadError(clip.path, cause)
    assert clip.acquisition.read_signal
    if index >= len(clip):
        raise ReadError(clip.path, f"it has no frame {index + 1}, only {len(clip)}")
    signal = clip.acquisition.read_signal(index)
    signal = signal[round(top / 100 * len(signal)) : round(bottom / 100 * len(signal))]
    looks = split_band(signal) if min(signal.shape) >= LEAST_SIDE_PX else None
    if looks is None or not looks.is_large_enough:
        raise ReadError(
            clip.path,
            "it has too few echoes for the two-look test, which needs a patch of "
            f"{LEAST_SIDE_PX} lines, and as many samples at half the bandwidth",
        )
    if looks.likeness > _USELESS_LIKENESS:
        raise ReadError(
            clip.path,
            "it shows the same grain in both halves of its band, so it holds no speckle with a "
            "true phase, and the two-look test would mean nothing",
        )
    checksum = None
    with suppress(ReadError):  # the file has gone since it was opened
        linked = Workspace(source=LinkedFile(clip.path), import_options=import_options)
        checksum = with_checksums(linked).source.sha256
    provenance: dict[str, Cell] = {
        "version": VERSION,
        "source": clip.path.name,
        "source_sha256": checksum,
        "frame": index + 1,
        "depth_from_percent": top,
        "depth_to_percent": bottom,
        "import_choices": "; ".join(f"{k}={v}" for k, v in import_options.given().items()),
        "import_warnings": " ".join(clip.warnings),
    }
    return RankingFrame(looks, plant_findings(signal), provenance)


def rank(
    frame: RankingFrame,
    tried: Sequence[Settings],
    report: ProgressCallback = no_progress,
    is_cancelled: IsCancelled = never,
) -> Ranking:
    """Score and rank the settings, on every core."""
    looks, planted = frame.looks, frame.planted
    blur = looks.judge(looks.best_blurred)
    lock, done = threading.Lock(), 0

    def judged(settings: Settings) -> RankingEntry | MethodError:
        nonlocal done
        if is_cancelled():
            raise Cancelled
        run = partial(despeckled, settings, is_cancelled=is_cancelled)
        try:
            verdict = looks.judge(partial(run, looks.scanned))
            findings = planted.kept_by(partial(run, planted.scanned)) if planted else None
        except MethodError as error:
            return error
        with lock:
            done += 1
            report(done, len(tried))
        return RankingEntry(settings, verdict, findings)

    outcomes = run_all([partial(judged, settings) for settings in tried])
    entries = [each for each in outcomes if isinstance(each, RankingEntry)]
    failures = {str(each): each for each in outcomes if isinstance(each, MethodError)}
    if not entries:
        raise next(iter(failures.values()))
    entries.sort(key=lambda entry: (entry.erases, entry.verdict.over_best_blur_db2))
    return Ranking(tuple(entries), blur, frame, tuple(failures.values()))


def despeckled(
    settings: Settings, scanned: Mask, envelope: Floats, is_cancelled: IsCancelled = never
) -> Array:
    return filter_frame(
        envelope,
        settings.declaration,
        settings.values,
        domain="envelope",
        mask=None if scanned.all() else scanned,
        fit_scale=settings.fit_scale,
        is_cancelled=is_cancelled,
    ).image
