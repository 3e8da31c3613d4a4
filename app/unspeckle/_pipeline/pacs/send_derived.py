"""Filtering clips and storing them in their own studies, as derived series."""

import hashlib
import tempfile
import uuid
from collections.abc import Sequence
from contextlib import AbstractContextManager, nullcontext, suppress
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import Any, Literal, NamedTuple, TypeAlias

from unspeckle._dicom_values import text_of
from unspeckle._errors import FileError, ReadError, SettingError
from unspeckle._network.archive import Archive
from unspeckle._network.connecting import opened
from unspeckle._network.failures import one_line
from unspeckle._network.objects import whole_object
from unspeckle._network.outgoing import OutgoingObject
from unspeckle._network.searching import readable_date, readable_name
from unspeckle._network.sending import SendResult, send_each
from unspeckle._network.server import Server
from unspeckle._pipeline.export.clip_request import ClipRequest, PreparedClip, SharedBoxes
from unspeckle._pipeline.export.export import export
from unspeckle._pipeline.export.options import FORMATS, ExportOptions
from unspeckle._pipeline.processing.clip_processor import ClipProcessor
from unspeckle._pipeline.workspace.autosave import SavedWork
from unspeckle._pipeline.workspace.workspace import LinkedFile, Workspace
from unspeckle._runtime.cancelling import IsCancelled, never
from unspeckle._runtime.each import ProgressCallback, no_progress

Scope: TypeAlias = Literal["clip", "study", "list"]
_STEPS_A_CLIP = 100
_MOST_PATIENTS = 10  # more could not be checked in one confirmation


class ClipOrigin(NamedTuple):
    """A clip's patient, study, series and instance."""

    patient: str
    study_uid: str
    series_uid: str
    uid: str

    @classmethod
    def of(cls, header: Any) -> "ClipOrigin":
        name, number, born = (
            one_line(text_of(header, f"Patient{keyword}"))
            for keyword in ("Name", "ID", "BirthDate")
        )
        details = [f"ID {number}" if number else "no ID"]
        details += [f"born {readable_date(born)}"] if born else []
        uids = (text_of(header, f"{level}InstanceUID") for level in ("Study", "Series", "SOP"))
        return cls(
            f"{readable_name(name) or 'A patient with no name'} ({', '.join(details)})", *uids
        )


@dataclass(frozen=True)
class SendPlan:
    """The clip on screen, as it was when Send was pressed, and those that go with it."""

    processor: ClipProcessor
    workspace: Workspace
    clips: dict[Path, ClipOrigin]
    left_out: int
    saved: SavedWork
    shared_boxes: SharedBoxes | None

    def opened(self, path: Path) -> AbstractContextManager[PreparedClip]:
        """Open a clip. Those not on screen get only the method and their own saved work."""
        shown = self.workspace
        if path == shown.source.path:
            return nullcontext(PreparedClip(self.processor, shown, [], []))
        settings = replace(shown.settings, uniform_roi=None)
        other = Workspace(source=LinkedFile(path), tiles=(settings,))
        other = other.with_view(scanner_look=shown.view.scanner_look)
        return ClipRequest(other, self.saved.of(other), self.shared_boxes).opened()

    def question(self, server: Server) -> str:
        patients = [origin.patient for origin in self.clips.values()]
        lines = [f"{each}: {_clips(patients.count(each))}" for each in dict.fromkeys(patients)]
        place = f"{server.name} ({server.address})" if server.name else server.address
        note = "They are filtered, and join their studies as new series."
        if len(patients) == 1:
            note = "It is filtered, and joins its study as a new series."
        if self.left_out:
            note += f" Left out as processed already, damaged or not DICOM: {self.left_out}."
        listing = "\n".join(lines)
        return f"Send to {place}?\n\n{listing}\n\n{note} Unspeckle cannot take anything back."


def _clips(count: int) -> str:
    return f"{count} clip{'s' * (count != 1)}"


def plan_send(
    processor: ClipProcessor,
    workspace: Workspace,
    listed: Sequence[Path],
    scope: Scope,
    saved: SavedWork | None = None,
    shares_boxes: bool = False,
) -> SendPlan:
    """List the clips to send, from their headers. Raises SettingError if there is no study."""
    header = processor.clip.acquisition.dicom_header
    if header is None or not (shown := ClipOrigin.of(header)).study_uid:
        raise SettingError("This clip is not part of a DICOM study, so an archive cannot file it.")
    clips, left_out = {workspace.source.path: shown}, 0
    origin_of = processor.clip.acquisition.origin_of if scope != "clip" else None
    frames = map(origin_of, range(len(processor.clip))) if origin_of else ()
    in_shown_loop = {text_of(source, "SOPInstanceUID") for source, _number in frames}
    for path in () if scope == "clip" else (p for p in listed if p != workspace.source.path):
        origin, is_original = None, False
        with suppress(ReadError), whole_object(path) as other:
            origin = ClipOrigin.of(other.dataset)
            is_original = "Unspeckle" not in text_of(other.dataset, "DerivationDescription")
        if origin and origin.uid in in_shown_loop:
            continue
        if scope == "list" or origin is None or origin.study_uid == shown.study_uid:
            if origin and origin.study_uid and is_original:
                clips[path] = origin
            else:
                left_out += 1
    if len({origin.patient for origin in clips.values()}) > _MOST_PATIENTS:
        raise SettingError(f"The list holds over {_MOST_PATIENTS} patients; open a smaller folder.")
    shared = SharedBoxes.of(processor, workspace) if shares_boxes else None
    return SendPlan(processor, workspace, clips, left_out, saved or SavedWork(), shared)


def send_back(
    server: Server,
    plan: SendPlan,
    report: ProgressCallback = no_progress,
    is_cancelled: IsCancelled = never,
) -> SendResult:
    """Filter and send the clips, one at a time through a private temporary folder."""
    warnings: list[FileError] = []

    def send_one(path: Path, report: ProgressCallback) -> str:
        progress = _ClipProgress(report)
        with tempfile.TemporaryDirectory(prefix="unspeckle-") as folder, plan.opened(path) as clip:
            file, options = Path(folder, "derived.dcm"), ExportOptions(format=FORMATS[".dcm"])
            exported = export(
                clip.processor,
                clip.workspace,
                file,
                options,
                report=progress.filtered,
                is_cancelled=is_cancelled,
            )
            moved = partial(progress.uploaded, file.stat().st_size)
            # So no connection idles while we filter.
            with opened(server, is_cancelled, moved) as archive:
                warning = _store(archive, file, plan.clips[path])
        warnings.extend(FileError(path, each) for each in (*clip.warnings, *exported.warnings))
        return warning

    sent = send_each(server, list(plan.clips), send_one, report)
    sent.warnings += warnings
    return sent


class _ClipProgress:
    """One clip's progress: the first half is filtering, and the second the upload."""

    def __init__(self, report: ProgressCallback) -> None:
        self._report, self._uploaded_bytes = report, 0

    def filtered(self, done: int, total: int) -> None:
        self._reach(done / total / 2)

    def uploaded(self, total_bytes: int, size_bytes: int) -> None:
        self._uploaded_bytes += size_bytes
        self._reach((1 + self._uploaded_bytes / total_bytes) / 2)

    def _reach(self, share: float) -> None:
        self._report(min(int(share * _STEPS_A_CLIP), _STEPS_A_CLIP - 1), _STEPS_A_CLIP)


def _store(archive: Archive, file: Path, origin: ClipOrigin) -> str:
    """Store a file with UIDs derived from its source and content, so resending adds no copy."""
    with whole_object(file) as header:
        assert header.pixels
        if text_of(header.dataset, "StudyInstanceUID") != origin.study_uid:
            raise ReadError(file, "its study's UID is not valid, so it would not join that study")
        recipe = text_of(header.dataset, "DerivationDescription")
        series_uid = _uid_for(origin.study_uid, origin.series_uid, recipe)
        described = _scale_and_timing(header.dataset)
    with file.open("rb") as pixels:
        pixels.seek(header.pixels.offset)
        content = hashlib.file_digest(pixels, "sha256").hexdigest()
    uid = _uid_for(series_uid, origin.uid, described, content)
    return archive.store(OutgoingObject.of(file, SeriesInstanceUID=series_uid, SOPInstanceUID=uid))


def _scale_and_timing(dataset: Any) -> str:
    """Calibration and timing as text for the UID, so that a corrected scale makes a new object."""
    keywords = ("SequenceOfUltrasoundRegions", "PixelSpacing", "FrameTime", "FrameTimeVector")
    return repr([text_of(dataset, keyword) for keyword in keywords])


def _uid_for(*parts: str) -> str:
    return f"2.25.{uuid.uuid5(uuid.NAMESPACE_OID, repr(parts)).int}"
