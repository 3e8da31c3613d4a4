"""What can be exported, and the choices that go with it."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any, Literal

from unspeckle._errors import SettingError

BLACK_OUT_LIMITS = (
    "Blacking out is not anonymisation: writing that is taken for tissue stays, and so does the "
    "file's name. Look at the result before you share it."
)
PIXELS_NEED_A_LOOK = (
    "The pixels still need a look: a name may have escaped the black boxes. Check every frame "
    "before you share it."
)
COMPRESSIONS = {
    "none": "None",
    "lossless": "Lossless (JPEG-LS)",
    "jpeg": "JPEG: smallest, with loss",
}
# Each comparison, as changes to the workspace's view.
VIEWS: dict[str, dict[str, Any]] = {
    "side-by-side": {"mode": "side_by_side", "removed": False, "losses": False},
    "wipe": {"mode": "wipe", "removed": False, "losses": False},
    "removed": {"mode": "side_by_side", "removed": True, "losses": False},
    "losses": {"mode": "side_by_side", "removed": False, "losses": True},
    "layers": {"mode": "layers", "losses": False},
    "saved": {},
}


@dataclass(frozen=True)
class Format:
    """An export format. "data" holds exact pixels; a "picture" may be a captioned comparison."""

    suffix: str
    label: str
    purpose: str
    kind: Literal["data", "picture", "report"]
    holds_loop: bool
    keeps_patient: bool = False
    holds_volume: bool = False

    @property
    def keeps_depth(self) -> bool:
        return self.kind == "data" and self.suffix != ".dcm"  # ultrasound DICOM has 8 bits

    @property
    def is_looked_at(self) -> bool:
        return self.kind != "data" or self.suffix in (".dcm", ".tif")


_OVERLAYS = "Every voxel, in place for 3D Slicer and ITK."
FORMATS = {
    each.suffix: each
    for each in (
        Format(".mp4", "Video (MP4)", "Plays anywhere, at the true rate.", "picture", True),
        Format(".png", "Picture (PNG)", "One frame, without loss.", "picture", False),
        Format(
            ".dcm",
            "DICOM",
            "A new series for a PACS, with timing and scale.",
            "data",
            True,
            keeps_patient=True,
        ),
        Format(".tif", "TIFF stack", "Exact pixels, with the scale for ImageJ.", "data", True),
        Format(".npz", "NumPy arrays", "Original and filtered frames, exactly.", "data", True),
        Format(".pdf", "Report (PDF)", "Pictures, profile, table and settings.", "report", False),
        Format(".html", "Report (HTML)", "Pictures, profile, table and settings.", "report", False),
        *(
            Format(suffix, label, purpose, "data", True, holds_volume=True)
            for suffix, label, purpose in (
                (".nii.gz", "NIfTI", _OVERLAYS),
                (".nii", "NIfTI (uncompressed)", _OVERLAYS),
                (".nrrd", "NRRD", _OVERLAYS),
                (".seq.nrrd", "NRRD sequence", "Plays in 3D Slicer, over its source."),
                (".mha", "MetaImage", _OVERLAYS),
            )
        ),
    )
}
_OTHER_SPELLINGS = {".tiff": ".tif", ".dicom": ".dcm", ".htm": ".html"}


def format_of(path: Path) -> Format | None:
    suffix, both = path.suffix.lower(), "".join(path.suffixes[-2:]).lower()
    suffix = both if both in FORMATS else suffix
    return FORMATS.get(_OTHER_SPELLINGS.get(suffix, suffix))


@dataclass(frozen=True, kw_only=True)
class ExportOptions:
    """The choices for one export. `comparison` writes the workspace's view, not the frames alone.

    With no `frame`, a format that holds a loop gets every frame, and the others the workspace's.
    `caption` labels a PNG visibly; video, comparisons and reports always are labelled. `mark` puts
    the word "processed" below any other picture. `deidentify` blacks out too, cleans a DICOM
    header, and gives a batch's outputs names that say nothing.
    """

    format: Format
    comparison: bool = False
    frame: int | None = None
    caption: bool = False
    black_out: bool = False
    deidentify: bool = False
    mark: bool = False
    measurements: bool | None = None  # drawn on a picture or video; None is on comparisons only
    names_patient: bool = False  # in a report, unless it is blacked out or has a black box
    sweep: bool = False  # through the slices of one volume
    compress: Literal["none", "lossless", "jpeg"] = "none"

    def __post_init__(self) -> None:
        if self.deidentify:
            object.__setattr__(self, "black_out", True)
        if self.compress != "none" and self.format.suffix != ".dcm":
            raise SettingError(f"Compression can be chosen for .dcm, not {self.format.suffix}.")
        if self.sweep and (self.format.holds_volume or not self.format.holds_loop):
            raise SettingError(f"A sweep cannot be a {self.format.suffix} file; use .mp4.")
        if self.mark and not self.format.is_looked_at:
            raise SettingError(
                f"A {self.format.suffix} file holds numbers, which a mark would change; "
                "its metadata says that it is processed."
            )
        if self.format.kind == "data" and (self.comparison or self.caption):
            raise SettingError(
                f"A {self.format.suffix} file holds exact pixels, with no comparison or caption; "
                "use .png or .mp4 for those."
            )
        if self.black_out and self.format.keeps_patient and not self.deidentify:
            raise SettingError(
                "DICOM keeps the patient's details in its header, so blacking out would mislead; "
                "add --deidentify, or use another format."
            )

    @property
    def is_captioned(self) -> bool:
        is_video = self.format.kind == "picture" and self.format.holds_loop
        is_annotated = self.caption or self.comparison or bool(self.measurements)
        return is_annotated or is_video or self.format.kind == "report"
