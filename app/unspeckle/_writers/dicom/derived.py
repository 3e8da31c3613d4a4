"""A derived ultrasound object, built afresh and written a frame at a time."""

import io
import itertools
import re
import zlib
from collections.abc import Callable, Iterable, Iterator, Sequence
from pathlib import Path

import numpy as np
import pydicom
from pydicom import uid
from pydicom.dataset import Dataset, FileMetaDataset

from unspeckle._arrays import Mask, Picture
from unspeckle._dicom_values import (
    IMPLEMENTATION_UID,
    RATE_ASSUMED_NOTE,
    integer_of,
    numbers_of,
    text_of,
    values_of,
)
from unspeckle._errors import WriteError
from unspeckle._imaging.calibration import Calibration
from unspeckle._imaging.clip import SourceClip
from unspeckle._runtime.quiet import quiet
from unspeckle._version import VERSION
from unspeckle._writers.dicom import pixels
from unspeckle._writers.dicom.anatomy import add_anatomy
from unspeckle._writers.dicom.deidentified import add_pseudonyms
from unspeckle._writers.dicom.inherited import add_patient_and_study, choose_character_set
from unspeckle._writers.dicom.overlays import add_overlays
from unspeckle._writers.dicom.regions import add_calibration
from unspeckle._writers.dicom.standard_terms import LOSSY_METHODS
from unspeckle._writers.dicom.values import code, is_uid, valid_text
from unspeckle._writers.pseudonyms import Pseudonyms

_FRAME_TIME, _FRAME_TIME_VECTOR = 0x00181063, 0x00181065
_EVEN_WITHIN_MS = 1e-3
_DERIVED_SERIES_OFFSET = 9000
_LONGEST_DESCRIPTION = 1024
_LONGEST_LABEL_BYTES = 21  # what a series description's 64 leave
_MOST_FRAMES_REFERRED_TO = 8000  # their numbers must fit in one value of 64 kB


def write_dicom(
    path: Path,
    clip: SourceClip,
    pictures: Iterable[Picture],
    *,
    frame_times_ms: Sequence[float],
    calibration: Calibration,
    description: str,
    sharpened: bool,
    frames: Sequence[int] | None = None,
    compression: pixels.Compression = "none",
    overlay_of: Callable[[int], Mask] | None = None,
    pseudonyms: Pseudonyms | None = None,
    ending: str = "",
    label: tuple[str, str] = ("", ""),
) -> list[str]:
    """Write a picture for each of `frame_times_ms` into the source's study, and return warnings.

    `frames` are their indices in the clip. With `pseudonyms` the object is de-identified. `ending`
    is the part of the description that is this object's alone, and is never cut. `label` is the
    method and its preset, for the series description.
    """
    remaining = iter(pictures)
    first = next(remaining, None)
    if first is None:
        raise WriteError(path, "there is no frame to write")
    if max(first.shape) > pixels.MOST_PIXELS_A_SIDE:
        raise WriteError(path, f"DICOM holds at most {pixels.MOST_PIXELS_A_SIDE:,} pixels a side")
    count, warnings = len(frame_times_ms), []
    frames, size_bytes = frames or range(count), count * first.nbytes
    if compression == "none" and size_bytes > pixels.MOST_NATIVE_BYTES:
        compression = "lossless"
        warnings.append("Uncompressed DICOM cannot hold 4 GiB, so it is compressed without loss.")
    source, dataset = clip.acquisition.dicom_header or Dataset(), Dataset()
    with quiet("pydicom"):
        _add_identity(dataset, source, count)
        _name_series(dataset, source, label, f"{description} {compression == 'jpeg'}")
        add_anatomy(dataset, source, deidentify=pseudonyms is not None)
        _add_derivation(dataset, clip, description, ending, sharpened, compression == "jpeg")
        _add_source_references(dataset, clip, frames)
        _add_lossy_history(dataset, source, clip, compression == "jpeg", pseudonyms is not None)
        pixels.describe_pixels(dataset, first, compression)
        _add_timing(dataset, frame_times_ms)
        add_calibration(dataset, clip, calibration)
        if pseudonyms:
            add_pseudonyms(dataset, source, pseudonyms, f"{description} {compression}")
            if overlay_of:
                warnings.append("Its overlay planes were left out, since they may hold a name.")
        else:
            warnings += add_patient_and_study(dataset, source)
            if overlay_of:
                add_overlays(dataset, source, frames, overlay_of)
        choose_character_set(dataset, source)
        dataset.file_meta = _file_meta(compression)
    checked = _checked(path, itertools.chain([first], remaining), first.shape, count)
    with path.open("wb") as file:
        file.write(_encoded(dataset))
        stored_bytes = pixels.write_pixels(file, checked, count, size_bytes, compression)
        if compression == "jpeg":  # only now is the ratio known; its text has a fixed length
            earlier = values_of(dataset, "LossyImageCompressionRatio")[:-1]
            dataset.LossyImageCompressionRatio = [*earlier, _ratio(size_bytes / stored_bytes)]
            file.seek(0)
            file.write(_encoded(dataset))
    return warnings


def _encoded(dataset: Dataset) -> bytes:
    """Encode in memory, since pydicom would strip a disk error of its cause."""
    with quiet("pydicom"), io.BytesIO() as header:
        pydicom.dcmwrite(header, dataset, enforce_file_format=True)
        return header.getvalue()


def _file_meta(compression: pixels.Compression) -> FileMetaDataset:
    meta = FileMetaDataset()
    meta.TransferSyntaxUID = pixels.SYNTAXES[compression]
    meta.ImplementationClassUID = uid.UID(IMPLEMENTATION_UID)
    meta.ImplementationVersionName = f"UNSPECKLE {VERSION}"[:16]
    return meta


def _add_identity(dataset: Dataset, source: Dataset, frames: int) -> None:
    dataset.SOPClassUID = (
        uid.UltrasoundMultiFrameImageStorage if frames > 1 else uid.UltrasoundImageStorage
    )
    dataset.SOPInstanceUID = uid.generate_uid(prefix=None)
    dataset.SeriesInstanceUID = uid.generate_uid(prefix=None)
    dataset.Modality = "US"
    dataset.InstanceNumber = integer_of(source, "InstanceNumber", 1) % 100_000
    dataset.PatientOrientation = ""
    dataset.Manufacturer = dataset.ManufacturerModelName = "Unspeckle"
    dataset.SoftwareVersions = VERSION
    if text_of(source, "BurnedInAnnotation") == "YES":  # never NO: the pixels were not checked
        dataset.BurnedInAnnotation = "YES"


def _name_series(
    dataset: Dataset, source: Dataset, label: tuple[str, str], processing: str
) -> None:
    """Set the series number and description from the processing, since archives list by them."""
    digits = 1000 + zlib.crc32(processing.replace(VERSION, "").encode()) % 9000
    number = _DERIVED_SERIES_OFFSET + integer_of(source, "SeriesNumber") % 1000
    dataset.SeriesNumber = 10_000 * digits + number
    method, preset = label
    room = _LONGEST_LABEL_BYTES - len(preset) - 1
    method = re.sub(r"[^ -\[\]-~]", "", method)[:room].strip()  # ASCII, and no backslash
    name = " ".join(filter(None, [method, preset, f"#{digits}"]))
    dataset.SeriesDescription = f"Processed: {name}; despeckled, research use"


def _add_derivation(
    dataset: Dataset, clip: SourceClip, description: str, ending: str, sharpened: bool, lossy: bool
) -> None:
    dataset.ImageType = ["DERIVED", "SECONDARY"]
    notes = [] if VERSION in description else [f"Unspeckle {VERSION}"]
    notes += [RATE_ASSUMED_NOTE] if clip.acquisition.rate_is_assumed else []
    notes += ["compressed with loss (JPEG)"] if lossy else []
    ending = "".join(f"; {note}" for note in (*notes, ending) if note)
    room = _LONGEST_DESCRIPTION - len(ending)
    opening = " ".join(description.split()).encode()[:room].decode(errors="ignore")
    dataset.DerivationDescription = opening + ending
    dataset.DerivationCodeSequence = [code("113087", "Smoothing")]
    if sharpened:
        dataset.DerivationCodeSequence.append(code("113086", "Edge enhancement"))
    if lossy:
        dataset.DerivationCodeSequence.append(code("113040", "Lossy Compression"))


def _add_source_references(dataset: Dataset, clip: SourceClip, frames: Sequence[int]) -> None:
    """Reference each source object, with the frames used unless they are all of them."""
    header, origin_of = clip.acquisition.dicom_header, clip.acquisition.origin_of
    if header is None:
        return
    sources: dict[str, tuple[Dataset, list[int]]] = {}
    for source, number in (origin_of(i) if origin_of else (header, i + 1) for i in frames):
        sources.setdefault(text_of(source, "SOPInstanceUID"), (source, []))[1].append(number)
    # A volume's picture may be cut from any of its frames.
    numbers_hold = clip.acquisition.volume is None
    references = []
    for instance, (source, numbers) in sources.items():
        if is_uid(instance) and is_uid(kind := text_of(source, "SOPClassUID")):
            reference = Dataset()
            reference.ReferencedSOPClassUID, reference.ReferencedSOPInstanceUID = kind, instance
            if numbers_hold and _is_part_of(source, numbers):
                reference.ReferencedFrameNumber = numbers
            reference.PurposeOfReferenceCodeSequence = [
                code("121322", "Source image for image processing operation")
            ]
            references.append(reference)
    if references:
        dataset.SourceImageSequence = references


def _is_part_of(source: Dataset, numbers: list[int]) -> bool:
    kind = uid.UID(text_of(source, "SOPClassUID"))
    held = max(integer_of(source, "NumberOfFrames", 1), *numbers)  # a header may understate it
    is_part = len(numbers) < min(held, _MOST_FRAMES_REFERRED_TO)
    # Validators refuse a frame number for any other class, even a retired one that has frames.
    return (
        is_part and not kind.is_retired and ("Multi-frame" in kind.name or "Enhanced" in kind.name)
    )


def _add_lossy_history(
    dataset: Dataset, source: Dataset, clip: SourceClip, lossy: bool, deidentify: bool
) -> None:
    """Record each lossy step's method and ratio, oldest first (PS3.3 C.7.6.1.1.5)."""
    if not (lossy or clip.acquisition.is_lossy):
        if text_of(source, "LossyImageCompression") == "00":
            dataset.LossyImageCompression = "00"
        return
    dataset.LossyImageCompression = "01"
    keyword = "LossyImageCompressionMethod"
    methods = [valid_text(keyword, value) for value in values_of(source, keyword)]
    ratios = [f"{r:.6g}" for r in numbers_of(source, "LossyImageCompressionRatio") if r > 0]
    is_free_text = deidentify and not set(methods) <= set(LOSSY_METHODS)
    if len(methods) != len(ratios) or not all(methods) or is_free_text:
        methods, ratios = [], []
    if lossy:
        methods, ratios = [*methods, "ISO_10918_1"], [*ratios, _ratio(1)]
    if methods:
        dataset.LossyImageCompressionMethod, dataset.LossyImageCompressionRatio = methods, ratios


def _ratio(value: float) -> str:
    return f"{value:.6f}"[:6]


def _add_timing(dataset: Dataset, frame_times_ms: Sequence[float]) -> None:
    if len(frame_times_ms) < 2:
        return
    intervals = np.diff(frame_times_ms)
    dataset.NumberOfFrames = len(frame_times_ms)
    if np.ptp(intervals) <= _EVEN_WITHIN_MS:
        dataset.FrameIncrementPointer = _FRAME_TIME
        dataset.FrameTime = f"{intervals.mean():.10g}"
    else:
        dataset.FrameIncrementPointer = _FRAME_TIME_VECTOR
        dataset.FrameTimeVector = [f"{interval:.8g}" for interval in (0, *intervals)]
    if intervals.mean() > 0:  # for viewers that look at nothing else
        rate = max(1, round(1000 / intervals.mean()))
        dataset.CineRate = dataset.RecommendedDisplayFrameRate = rate


def _checked(
    path: Path, pictures: Iterable[Picture], shape: tuple[int, ...], frames: int
) -> Iterator[Picture]:
    """Check each picture against the header, which is already written."""
    count = 0
    for count, picture in enumerate(pictures, start=1):
        if picture.shape != shape or picture.dtype != np.uint8:
            raise WriteError(path, f"frame {count} is not an 8-bit picture of the first one's size")
        yield picture
    if count != frames:
        raise WriteError(path, f"{count} frames were given for {frames} frame times")
