"""The text that release 0.2.0 hashed for its recipes: repr() of its classes as they were then.

Like a stored format, these tables never change, except to follow a class that is renamed.
"""

import dataclasses
from dataclasses import replace
from pathlib import Path
from typing import Any

from unspeckle._pipeline.export.options import Format
from unspeckle._pipeline.export.recipe import changed_parameters, is_default
from unspeckle._pipeline.processing.settings import Settings
from unspeckle._pipeline.workspace.workspace import LinkedFile, Workspace

RELEASE = "0.2.0"

_OLD_NAMES = {"PlaneDrawings": "Shelf", "MeasureOptions": "Choices"}
_FIELDS = {
    "Workspace": "source import_options corrections reference tiles main frame trim black_boxes "
    "rois calipers line line_width_px shelves domain view",
    "LinkedFile": "path sha256",
    "ImportOptions": "as_loop third_axis slice_spacing_mm colour_space colour_layout fields "
    "variable signal axes flip sample_type byte_order offset_bytes shape geometry spacing_mm "
    "depth_start_mm depth_end_mm sampling_mhz sound_speed_m_s width_mm angle_deg radius_mm "
    "steering_deg frame_rate_hz decimation f_number transmits centre_mhz pitch_mm "
    "transmit_angles_deg focus_mm start_time_us",
    "Corrections": "mask_edits spacing_mm dynamic_range_db",
    "Settings": "method items temporal blend uniform_roi fit_scale follow_motion",
    "Shape": "kind points through plane",
    "Roi": "name shape background",
    "MaskEdit": "action shape",
    "Line": "start end",
    "Caliper": "start end frame slice",
    "Shelf": "plane rois calipers line black_boxes",
    "View": "mode wipe removed mask blind edges grey zoom centre cut",
    "Edges": "shown sigma_px low high",
    "GreyMap": "black white",
    "Cut": "plane crosshair slab_mm projection",
    "ExportOptions": "format comparison frame caption black_out deidentify mark sweep compress",
    "Choices": "methods frame all_frames domain background import_options",
}
_PARAMETERS = {
    "structure": "strength texture",
    "lpnd": "mae layers iterations diffusivity scheme",
    "lpndsf": "mae shock_ratios layers iterations",
    "detail": "strength",
    "srad": "iterations mae q0 decay time_step diffusivity",
    "osrad": "iterations along around noise_scale time_step",
    "ncd": "mae stop_level pseudo_biased beta iterations time_step alpha sigma rho line_spread",
    "nd": "mae iterations diffusivity scheme",
    "ndsf": "mae shock_ratio iterations",
    "perona_malik": "k iterations time_step diffusivity",
    "cpde": "mae layers iterations",
    "lpw": "noise_factor layers",
    "wavelet": "threshold gain levels shrunk_levels threshold_decrease threshold_floor "
    "smooth_finest gain_slope gain_offset gain_cut gain_start gain_end",
    **dict.fromkeys(("lee", "kuan", "gamma_map", "wiener"), "noise_scale window"),
    **dict.fromkeys(("enhanced_lee", "enhanced_frost"), "window noise_scale damping"),
    "frost": "damping window",
    "awmf": "falloff window centre_weight",
    "obnlm": "tolerance block search gamma mean_ratio",
    "bilateral": "tolerance sigma",
    "median": "window",
    "gaussian": "sigma",
}
_FORMAT = (
    "Format(suffix={!r}, label={!r}, purpose={!r}, kind={!r}, holds_loop={}, keeps_patient={}, "
    "holds_volume={})"
)
_REPORT = ("Pictures, profile, table and settings.", "report", False, False, False)
_VOLUME = ("Every voxel, in place for 3D Slicer and ITK.", "data", True, False, True)
_FORMATS = {
    ".mp4": ("Video (MP4)", "Plays anywhere, at the true rate.", "picture", True, False, False),
    ".png": ("Picture (PNG)", "One frame, without loss.", "picture", False, False, False),
    ".dcm": ("DICOM", "A new series for a PACS, with timing and scale.", "data", True, True, False),
    ".tif": ("TIFF stack", "Exact pixels, with the scale for ImageJ.", "data", True, False, False),
    ".npz": ("NumPy arrays", "Original and filtered frames, exactly.", "data", True, False, False),
    ".pdf": ("Report (PDF)", *_REPORT),
    ".html": ("Report (HTML)", *_REPORT),
    ".nii.gz": ("NIfTI", *_VOLUME),
    ".nii": ("NIfTI (uncompressed)", *_VOLUME),
    ".nrrd": ("NRRD", *_VOLUME),
    ".seq.nrrd": ("NRRD sequence", "Plays in 3D Slicer, over its source.", *_VOLUME[1:]),
    ".mha": ("MetaImage", *_VOLUME),
}
_GROUPING = (
    "Files count as one if they are copies or workspaces of one file, if their paths name the same "
    "patient or subject, or if they are numbered frames of one clip."
)
_RING = "A ring of tissue round each label, of the same area, beyond a gap of 3 px."


def text_of(value: Any) -> str:
    """The 0.2.0 text of a value. A later field appears only if set, and then matches no recipe."""
    if isinstance(value, Format) and value.suffix in _FORMATS:
        return _FORMAT.format(value.suffix, *_FORMATS[value.suffix])
    if dataclasses.is_dataclass(value):
        name = _OLD_NAMES.get(type(value).__name__, type(value).__name__)
        later = [
            f.name for f in dataclasses.fields(value) if not is_default(value, f) and f.compare
        ]
        entries = {key: getattr(value, key) for key in (*_FIELDS.get(name, "").split(), *later)}
        if isinstance(value, Settings):
            keys = (*_PARAMETERS.get(value.method, "").split(), *changed_parameters(value))
            entries["items"] = tuple({key: value.values.get(key) for key in keys}.items())
        return f"{name}({', '.join(f'{key}={text_of(each)}' for key, each in entries.items())})"
    if type(value) is list:
        return f"[{', '.join(map(text_of, value))}]"
    if type(value) is tuple:
        return f"({', '.join(map(text_of, value))}{',' * (len(value) == 1)})"
    return repr(value)


def without_links(workspace: Workspace) -> Workspace:
    return replace(workspace, source=LinkedFile(Path()), reference=None)


def data_set_facts(
    names: list[str], group: str | None, has_masks: bool, background: str | None
) -> list[tuple[str, str]]:
    """The lines of a data set's report that were part of its recipe."""
    by_pattern = f"Files count as one if they are copies, or if their paths agree in {group}"
    facts = [("Data", ", ".join(names[:5])), ("Clips", by_pattern if group else _GROUPING)]
    return facts + [("Background", f"Label {background}" if background else _RING)] * has_masks
