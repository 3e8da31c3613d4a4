"""A file's patient, series and frame size, from its header alone, for grouping files."""

import re
from collections.abc import Hashable
from contextlib import closing
from dataclasses import dataclass, field
from datetime import date
from functools import lru_cache
from pathlib import Path
from typing import Any

from unspeckle._dicom_values import integer_of, items_of, number_of, numbers_of, text_of
from unspeckle._imaging.calibration import Calibration
from unspeckle._imaging.clip import SourceClip
from unspeckle._readers.formats import stills
from unspeckle._readers.io.failures import printable
from unspeckle._readers.io.files import FileBytes, read_head
from unspeckle._readers.io.limits import MOST_FILES
from unspeckle._readers.io.zips import on_disk
from unspeckle._readers.registry import Reader, reader_for

_TIME = re.compile(r"(\d\d):?(\d\d)?:?(\d\d(?:[.,]\d+)?)?")
_DATE = re.compile(r"(\d{4})[.-]?(\d\d)[.-]?(\d\d)")


@dataclass(frozen=True, kw_only=True, slots=True)
class Identity:
    """Fields that a file does not state are empty. A picture or an array states only its size."""

    is_dicom: bool = False
    is_array: bool = False
    is_complex: bool = False
    has_pixels: bool = False
    companions: tuple[Path, ...] = ()  # such as a header's data file
    patient: tuple[str, str, str] = field(default=("", "", ""), repr=False)  # name, ID, birth date
    study_uid: str = ""
    study_date: date | None = None
    study_time_s: float | None = None
    study_description: str = ""
    series_uid: str = ""
    series_number: int | None = None
    description: str = ""  # of the view, or else of the series
    instance_uid: str = ""
    instance_number: int | None = None
    time_s: float | None = None  # of day
    clocks_s: tuple[float | None, ...] = ()  # when it was taken by each clock, the best first
    frame_time_ms: float | None = None
    still_shape: tuple[int, int] | None = None  # None unless it is a single picture
    is_colour: bool = False
    is_deep: bool = False
    is_lossy: bool = False
    has_overlay: bool = False
    states_grey_levels: bool = False
    calibration: Calibration | None = None

    @property
    def loop_key(self) -> Hashable:
        """What the frames of one loop have in common."""
        series = (self.patient, self.study_uid, self.series_uid)
        return self.is_dicom, series, self.still_shape, self.is_deep, self.is_complex


def identity_of(path: Path) -> Identity:
    try:
        status = on_disk(path).stat()
        return _read(path.absolute(), status.st_mtime_ns, status.st_size)
    except Exception:  # whatever is wrong is reported when the file is opened
        return Identity()


def readable_name(name: str) -> str:
    """A DICOM person name as "Family, Given Middle", in the first script that it has."""
    spelling = next(filter(None, name.split("=")), "")
    family, given, middle, *_ = (part.strip() for part in (*spelling.split("^"), "", ""))
    return ", ".join(filter(None, (family, f"{given} {middle}".strip())))


def patient_line(clip: SourceClip) -> str:
    """Patient, study date and series, from the open clip's header. Empty if it has none."""
    dataset = clip.acquisition.dicom_header
    if dataset is None:
        return ""
    name, patient_id, day, description = (
        text_of(dataset, keyword)
        for keyword in ("PatientName", "PatientID", "StudyDate", "SeriesDescription")
    )
    number = _whole(dataset, "SeriesNumber")
    series = ["" if number is None else f"Series {number}", description]
    parts = [
        readable_name(name) or "No name",
        patient_id and f"ID {patient_id}",
        str(_date(day) or ""),
        ": ".join(filter(None, series)),
    ]
    return printable("  ·  ".join(filter(None, parts)))


@lru_cache(maxsize=MOST_FILES)
def _read(path: Path, *_version: int) -> Identity:
    with closing(FileBytes(path)) as file:
        reader = reader_for(path, read_head(path))
        name = reader.module_name if reader else None
        if name == "dicom":
            return _of_dicom(file)
        if reader and reader.holds_arrays:
            return _of_array(reader, path, file)
        still = stills.describe(path, file) if name == "stills" else None
    if still is None:
        return Identity()
    return Identity(
        has_pixels=True,
        still_shape=still.shape,
        is_colour=still.is_colour,
        is_deep=still.is_deep,
        calibration=still.calibration,
    )


def _of_array(reader: Reader, path: Path, file: FileBytes) -> Identity:
    from unspeckle._readers.formats.arrays.reading import single_frame

    companions: list[Path] = []
    is_numbered = any(character.isdigit() for character in path.name)  # or it is in no loop
    frame = single_frame(reader.module, path, file, companions) if is_numbered else None
    if frame is None:
        return Identity()
    dtype, rate_hz = frame.dtype, frame.frame_rate_hz or 0
    return Identity(
        is_array=True,
        has_pixels=True,
        companions=tuple(companions),
        still_shape=frame.shape,
        is_complex=dtype is not None and dtype.kind == "c",
        is_deep=dtype is not None and dtype.itemsize > 1,
        frame_time_ms=1000 / rate_hz if 1e-3 < rate_hz < 1e6 else None,
    )


def _of_dicom(file: FileBytes) -> Identity:
    from unspeckle._readers.formats.dicom import grey_levels, overlays, syntaxes
    from unspeckle._readers.formats.dicom.header import read_header
    from unspeckle._readers.formats.dicom.regions import calibration_of

    header = read_header(file)
    dataset = header.dataset

    def text(keyword: str) -> str:
        return text_of(dataset, keyword)

    shape = integer_of(dataset, "Rows"), integer_of(dataset, "Columns")
    is_still = header.pixels is not None and integer_of(dataset, "NumberOfFrames") <= 1
    is_colour = text("PhotometricInterpretation").startswith(("RGB", "YBR", "PALETTE"))
    stamp = text("AcquisitionDateTime")
    moments = [
        (stamp[:8], stamp[8:]),
        (text("AcquisitionDate"), text("AcquisitionTime")),
        (text("ContentDate"), text("ContentTime")),
    ]
    triggers_s = [time_ms / 1000 for time_ms in numbers_of(dataset, "TriggerTime")]
    rate_hz = number_of(dataset, "CineRate") or number_of(dataset, "RecommendedDisplayFrameRate")
    frame_time_ms = number_of(dataset, "FrameTime") or (1000 / rate_hz if rate_hz else 0)
    views = [text_of(code, "CodeMeaning") for code in items_of(dataset, "ViewCodeSequence")]
    times_s = (_seconds(time) for _, time in moments)
    return Identity(
        is_dicom=True,
        has_pixels=header.pixels is not None,
        patient=(text("PatientName").rstrip("^ "), text("PatientID"), text("PatientBirthDate")),
        study_uid=text("StudyInstanceUID"),
        study_date=_date(text("StudyDate")),
        study_time_s=_seconds(text("StudyTime")),
        study_description=text("StudyDescription"),
        series_uid=text("SeriesInstanceUID"),
        series_number=_whole(dataset, "SeriesNumber"),
        description=next(filter(None, [*views, text("ViewName"), text("SeriesDescription")]), ""),
        instance_uid=text("SOPInstanceUID"),
        instance_number=_whole(dataset, "InstanceNumber"),
        time_s=next((time_s for time_s in times_s if time_s is not None), None),
        clocks_s=(next(iter(triggers_s), None), *(_moment_s(*moment) for moment in moments)),
        frame_time_ms=frame_time_ms if frame_time_ms > 0 else None,
        still_shape=shape if is_still and not syntaxes.is_video(header.syntax) else None,
        is_colour=is_colour,
        is_deep=not is_colour and integer_of(dataset, "BitsAllocated") > 8,
        is_lossy=syntaxes.is_lossy(header.syntax) or text("LossyImageCompression") == "01",
        has_overlay=overlays.has_overlay(dataset),
        states_grey_levels=grey_levels.are_stated(dataset),
        calibration=calibration_of(dataset, *shape)[0] if is_still else None,
    )


def _whole(dataset: Any, keyword: str) -> int | None:
    return next((int(number) for number in numbers_of(dataset, keyword)), None)


def _date(text: str) -> date | None:
    found = _DATE.match(text)
    try:
        return date(*map(int, found.groups())) if found else None
    except ValueError:
        return None


def _seconds(time: str) -> float | None:
    if found := _TIME.match(time):
        hours, minutes, seconds = (
            float((part or "0").replace(",", ".")) for part in found.groups()
        )
        return 3600 * hours + 60 * minutes + seconds
    return None


def _moment_s(day: str, time: str) -> float | None:
    seconds, known = _seconds(time), _date(day)
    if seconds is None or known is None:
        return seconds
    return seconds + 86_400 * (known - date(2000, 1, 1)).days
