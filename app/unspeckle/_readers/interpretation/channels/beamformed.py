"""Make a clip of channel data: a recording of I/Q whose frames are beamformed as they are read."""

import math
from dataclasses import replace
from functools import lru_cache

import numpy as np

from unspeckle._arrays import Array
from unspeckle._beamforming.beamformer import DEFAULT_F_NUMBER, Beamformer, TransmitSequence
from unspeckle._beamforming.field import FieldOfView, ImageGrid, cartesian_grid, polar_grid
from unspeckle._beamforming.geometry_check import geometry_mismatch
from unspeckle._beamforming.probe import GeometryError
from unspeckle._errors import Note, Option
from unspeckle._imaging.clip import SourceClip
from unspeckle._readers.interpretation.channels.resolve_geometry import resolve_transmits
from unspeckle._readers.interpretation.signals.assembly import assemble, tags_of
from unspeckle._readers.interpretation.signals.axes import FrameStack
from unspeckle._readers.interpretation.signals.channel_data import ChannelData
from unspeckle._readers.interpretation.signals.placement import Placement, Steps
from unspeckle._readers.interpretation.signals.recording import OpenFile, Recording
from unspeckle._readers.interpretation.signals.stored_array import (
    Index,
    StoredArray,
    in_memory_array,
)
from unspeckle._readers.io.failures import explained
from unspeckle._readers.options import CHANNEL_OPTIONS, ChoicesNeeded, ImportFindings, ImportOptions

_ACQUISITION = {"sampling_mhz", "centre_mhz", "pitch_mm", "radius_mm", "start_time_us"}
_ACQUISITION |= {"transmit_angles_deg", "focus_mm", "sound_speed_m_s"}
_USED = (
    *(*_ACQUISITION, *CHANNEL_OPTIONS, "depth_start_mm", "depth_end_mm", "width_mm", "angle_deg"),
    *("geometry", "spacing_mm", "flip", "frame_rate_hz", "variable", "signal", "axes", "shape"),
    *("sample_type", "byte_order", "offset_bytes"),
)
_PARAMETERS = ("pitch_mm", "radius_mm", "centre_mhz", "sampling_mhz", "sound_speed_m_s", "f_number")
_PICTURE = {"sound_speed_m_s", "f_number", "depth_start_mm", "depth_end_mm"}


def beamformed_clip(
    file: OpenFile, format_name: str, data: ChannelData, findings: ImportFindings
) -> SourceClip:
    options, echoes = file.options, data.echoes
    findings.is_channel_data = True
    beamformer, grid, warnings = _checked_beamformer(file, data, findings)
    findings.relevant |= _PICTURE | ({"transmits"} if echoes.transmits > 1 else set())

    @lru_cache(maxsize=2)  # opening looks at the first frame before it is shown
    def frame(number: int) -> Array:
        return beamformer.frame(echoes.read(number))

    def take(index: Index) -> Array:
        if isinstance(index[0], slice):
            return np.stack([frame(number)[index[1:]] for number in range(echoes.frames)])
        return frame(index[0])[index[1:]]

    geometry = grid.geometry
    recording = Recording(
        samples=StoredArray((echoes.frames, *grid.shape), np.dtype(np.complex64), take),
        signal="iq",
        axes=("frame", "depth", "line"),
        placement=Placement(
            depth_mm=Steps(geometry.depth_step_mm, geometry.depth_start_mm),
            lines=Steps(geometry.line_step, geometry.line_start),
            radius_mm=geometry.radius_mm,
        ),
        is_slow=True,
        frame_times_ms=data.frame_times_ms,
        frame_rate_hz=data.transmit_rate_hz and data.transmit_rate_hz / echoes.transmits,
        warnings=data.warnings + warnings + options.unused(*_USED),
        assumptions=data.assumptions,
    )
    as_iq = ImportOptions(frame_rate_hz=options.frame_rate_hz, flip=options.flip, decimation=1)
    image_findings = ImportFindings()
    format_name += ", beamformed"
    clip = assemble(replace(file, options=as_iq), format_name, recording, image_findings)
    findings.frames = image_findings.frames
    if rate_hz := image_findings.settled.get("frame_rate_hz"):
        findings.settled["frame_rate_hz"] = rate_hz
    kinds = " and ".join(sorted({wave.kind for wave in beamformer.sequence.waves.values()}))
    facts = {"format": format_name, "channel_data": f"{echoes.describe()} ({kinds})"}
    tags = tags_of(facts | findings.settled)
    scanned = FrameStack(
        in_memory_array(beamformer.inside), ("depth", "line"), options.flip or "none"
    ).read(0)

    def read_channels(number: int) -> Array:
        with explained(file.path), np.errstate(all="ignore"):
            return beamformer.channel_iq(echoes.read(number))

    acquisition = replace(
        clip.acquisition,
        read_tags=lambda: tags,
        scanned=None if scanned.all() else scanned.copy(),
        read_channels=read_channels,
        parameters={n: float(findings.settled[n]) for n in _PARAMETERS if n in findings.settled},
    )
    return replace(clip, acquisition=acquisition)


def _checked_beamformer(
    file: OpenFile, data: ChannelData, findings: ImportFindings
) -> tuple[Beamformer, ImageGrid, tuple[str, ...]]:
    path, options = file.path, file.options
    first = data.echoes.read(0)
    f_number = DEFAULT_F_NUMBER if options.f_number is None else options.f_number
    try:
        example = first(data.echoes.transmits // 2)
        sequence, warnings = resolve_transmits(path, data, example, options, findings)
        field, grid = _field_and_grid(sequence, options)
        beamformer = Beamformer(sequence, field, grid, f_number)
    except GeometryError as error:
        findings.relevant |= _ACQUISITION
        raise ChoicesNeeded(
            path, Note("its channel data cannot be beamformed: ", str(error))
        ) from error
    findings.settled |= {"f_number": f_number, "depth_start_mm": field.near_mm}
    findings.settled["depth_end_mm"] = field.far_mm
    if field.radius_mm or field.is_fan:
        findings.relevant.add("geometry")
        findings.settled["geometry"] = "linear" if grid.geometry.radius_mm is None else "sector"
    doubt = geometry_mismatch(beamformer, first)
    if doubt and options.sound_speed_m_s is None:
        findings.relevant |= _ACQUISITION
        anyway = Option("sound_speed_m_s", float(f"{sequence.speed_m_s:g}"), "Beamform it anyway")
        raise ChoicesNeeded(path, Note(f"{doubt}; to see the picture anyway, give ", anyway))
    if doubt:
        findings.relevant |= _ACQUISITION
        warnings += (f"The picture may be wrong: {doubt}.",)
    return beamformer, grid, warnings


def _field_and_grid(
    sequence: TransmitSequence, options: ImportOptions
) -> tuple[FieldOfView, ImageGrid]:
    field = sequence.field()
    if options.depth_start_mm is not None:
        field = replace(field, near_mm=max(options.depth_start_mm, 0))
    if options.depth_end_mm:
        field = replace(field, far_mm=options.depth_end_mm)
    if options.width_mm:
        half_mm = options.width_mm / 2
        field = replace(field, left_mm=-half_mm, right_mm=half_mm, left_rad=0.0, right_rad=0.0)
    if options.angle_deg:
        half_rad = math.radians(min(options.angle_deg, 160) / 2)
        if field.radius_mm:
            half_mm = half_rad * field.radius_mm
            field = replace(field, left_mm=-half_mm, right_mm=half_mm)
        else:
            field = replace(
                field, left_mm=0.0, right_mm=0.0, left_rad=-half_rad, right_rad=half_rad
            )
    if options.geometry not in ("sector", "curved"):
        return field, cartesian_grid(field, sequence.wavelength_mm, options.steps_mm[-2:])
    if not field.radius_mm and not field.is_fan:
        raise GeometryError(
            Note("its waves do not fan out, so a sector needs ", Option("angle_deg"))
        )
    return field, polar_grid(field, sequence.probe, sequence.wavelength_mm)
