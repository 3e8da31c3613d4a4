"""`unspeckle info`: what a file holds. It prints nothing that identifies a patient."""

import argparse
import json
from collections.abc import Iterator
from dataclasses import asdict
from pathlib import Path
from typing import Any

from unspeckle._cli import options
from unspeckle._cli.messages import complain, printable
from unspeckle._errors import ReadError
from unspeckle._imaging.clip import SourceClip, mean_frame_time_ms
from unspeckle._imaging.projection import projection_for
from unspeckle._readers.folder import is_collection, list_candidates
from unspeckle._readers.opening import open_clip

_FORMAT_VERSION = 1
_PARAMETERS = {
    "pitch_mm": "pitch {:.4g} mm",
    "centre_mhz": "centre frequency {:.4g} MHz",
    "sampling_mhz": "sampled at {:.4g} MHz",
    "sound_speed_m_s": "sound speed {:.5g} m/s",
}


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("file", type=Path, metavar="FILE", help="a file, folder, zip or DICOMDIR")
    parser.add_argument(
        "--json", action="store_true", help="print a JSON object, or a list of them for a folder"
    )
    options.add_import_options(parser)


def run(arguments: argparse.Namespace) -> int:
    path, choices = arguments.file, options.import_options_from(arguments)
    paths = list_candidates(path, choices.as_loop) if is_collection(path) else [path]
    is_one = not is_collection(path) or bool(choices.as_loop and len(paths) == 1)
    found: list[dict[str, Any]] = []
    for each in paths:
        try:
            with open_clip(each, choices) as clip:
                found.append(_facts(clip))
        except ReadError as error:
            if is_one:
                raise
            complain(error)
            continue
        if not arguments.json:
            lines = [f"{name:9}{printable(text)}" for name, text in _lines(found[-1])]
            print(*[""] * (len(found) > 1), *lines, sep="\n")
    if arguments.json:
        print(json.dumps(found[0] if is_one else found, indent=2))
    return 0 if len(found) == len(paths) else 1


def _facts(clip: SourceClip) -> dict[str, Any]:
    acquisition, projection = clip.acquisition, projection_for(clip)
    calibration, volume = projection.calibration, acquisition.volume
    return {
        "format_version": _FORMAT_VERSION,
        "path": str(clip.path),
        "format": acquisition.format_name,
        "domain": clip.domain,
        "is_colour": acquisition.is_colour,
        "is_lossy": acquisition.is_lossy,
        "frames": len(clip),
        "slices": volume.shape[0] if volume else 1,
        "rows": clip.rows,
        "columns": clip.columns,
        "pixel_spacing_mm": _grid_spacing_mm(clip),
        "slice_spacing_mm": volume.spacing_mm[0] if volume else None,
        "origin_mm": acquisition.origin_mm,
        "frame_rate_hz": 1000 / mean_frame_time_ms(clip) if len(clip) > 1 else None,
        "rate_is_assumed": acquisition.rate_is_assumed,
        "frame_times_ms": clip.frame_times_ms,
        "picture": {
            "rows": projection.shape[0],
            "columns": projection.shape[1],
            "pixel_spacing_mm": calibration.spacing_mm,
            "pixel_aspect": calibration.pixel_aspect,
            "regions": [asdict(region) for region in calibration.regions],
        },
        **{name: acquisition.parameters.get(name) for name in _PARAMETERS},
        "warnings": clip.warnings,
    }


def _grid_spacing_mm(clip: SourceClip) -> tuple[float, float] | None:
    """A frame's row and column spacing. Fanned or steered lines have none."""
    geometry = clip.acquisition.geometry
    if geometry is None:
        return clip.acquisition.calibration.spacing_mm
    if not geometry.calibrated or geometry.radius_mm is not None or geometry.steering_rad:
        return None
    return geometry.depth_step_mm, abs(geometry.line_step)


def _lines(facts: dict[str, Any]) -> Iterator[tuple[str, str]]:
    picture = facts["picture"]
    kind = "colour picture" if facts["is_colour"] else "grey picture"
    kind = "linear envelope" if facts["domain"] == "envelope" else kind
    kind = f"volume of {kind}s" if facts["slices"] > 1 else kind
    yield "File", facts["path"]
    yield "Format", facts["format"]
    yield "Content", kind + (", compressed with loss" if facts["is_lossy"] else "")
    timing = ""
    if facts["frame_rate_hz"]:
        assumed = " (assumed)" if facts["rate_is_assumed"] else ""
        timing = f" at {float(format(facts['frame_rate_hz'], '.4g')):g} a second{assumed}"
    yield "Frames", f"{facts['frames']}{timing}"
    if facts["slices"] > 1:
        step_mm = facts["slice_spacing_mm"]
        yield "Slices", f"{facts['slices']}{f', {step_mm:.4g} mm apart' if step_mm else ''}"
    yield "Size", _size(facts)
    if facts["origin_mm"]:
        yield "Origin", "{:.4g} mm deep, {:.4g} mm across".format(*facts["origin_mm"])
    if known := [text.format(facts[name]) for name, text in _PARAMETERS.items() if facts[name]]:
        yield "Probe", ", ".join(known)
    if _size(picture) != _size(facts):
        yield "Picture", _size(picture)
    for region in (
        picture["regions"] if facts["domain"] == "display" and facts["slices"] == 1 else ()
    ):
        box = "x {left} to {right}, y {top} to {bottom}".format(**region)
        yield "Region", f"{region['kind'].replace('_', '-')}, {box}{_mm(region['spacing_mm'])}"
    if not any(region["spacing_mm"] for region in picture["regions"]):
        yield "Scale", "not calibrated, so lengths are in pixels"
    for warning in facts["warnings"]:
        yield "Warning", warning


def _size(grid: dict[str, Any]) -> str:
    return f"{grid['rows']} rows x {grid['columns']} columns{_mm(grid['pixel_spacing_mm'])}"


def _mm(spacing: tuple[float, float] | None) -> str:
    return f", {spacing[0]:.4g} x {spacing[1]:.4g} mm a pixel" if spacing else ""
