"""The choices besides the method that a table's or an array's numbers depend on."""

import hashlib
from pathlib import Path
from typing import Any

from unspeckle._imaging.clip import SourceClip
from unspeckle._pipeline.processing.corrections import Corrections
from unspeckle._pipeline.workspace.file import with_checksums
from unspeckle._pipeline.workspace.workspace import LinkedFile, Workspace
from unspeckle._readers.options import ImportOptions


def import_choices(
    clip: SourceClip, options: ImportOptions, withholds_names: bool = False
) -> dict[str, Any]:
    """Import options by name. Those that the user gave override those read or assumed."""
    found: dict[str, Any] = {**clip.acquisition.parameters, **options.given()}
    if clip.acquisition.third_axis:
        found["third_axis"] = clip.acquisition.third_axis
    if withholds_names:  # an array may be named after a patient
        found.pop("variable", None)
    return found


def corrections_made(corrections: Corrections) -> dict[str, Any]:
    """The corrections that differ from the default. Tissue mask edits appear as a digest."""
    found: dict[str, Any] = {}
    if corrections.whole_picture:
        found["whole_picture"] = True
    elif edits := corrections.mask_edits:
        digest = hashlib.sha256(repr(edits).encode()).hexdigest()[:8]
        found["tissue_mask_edits"] = f"{len(edits)} ({digest})"
    if corrections.spacing_mm:
        found["calibrated_mm"] = ",".join(f"{step:g}" for step in corrections.spacing_mm)
    if corrections.dynamic_range_db != Corrections().dynamic_range_db:
        found["dynamic_range_db"] = corrections.dynamic_range_db
    return found


def as_text(choices: dict[str, Any]) -> str:
    return " ".join(
        f"{name}={value:.10g}" if isinstance(value, float) else f"{name}={value}"
        for name, value in choices.items()
    )


def checksum_of(path: Path) -> str:
    """The SHA-256 of a mask or a truth, as a workspace would record it."""
    return with_checksums(Workspace(source=LinkedFile(path))).source.sha256 or ""
