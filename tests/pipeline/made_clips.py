"""Clips held in memory, with known content."""

from pathlib import Path

import numpy as np

from unspeckle._errors import ReadError
from unspeckle._imaging.calibration import Calibration
from unspeckle._imaging.clip import Acquisition, SourceClip, even_times_ms
from unspeckle._measure.shapes import Roi, Shape
from unspeckle._pipeline.processing.settings import Settings
from unspeckle._pipeline.workspace.workspace import LinkedFile, Workspace
from unspeckle._simulate.speckle import Psf, simulate_envelope

LPND = Settings.of("lpnd")
TARGET = Roi("Target", Shape("rectangle", ((7.5, 9.5), (37.5, 69.5))), "Background")
BACKGROUND = Roi("Background", Shape("rectangle", ((57.5, 9.5), (87.5, 69.5))))


def two_tone(frames=1):
    """Speckle of 80 x 96 whose left half is 12 dB brighter."""
    echogenicity = np.where(np.arange(96) < 48, 4.0, 1.0) * np.ones((80, 1))
    return np.array([simulate_envelope(echogenicity, Psf(1.2, 1.5), s) for s in range(frames)])


def clip_of(frames, *, damaged=(), times_ms=None, spacing_mm=None, **acquisition):
    def read_frame(index):
        if index in damaged:
            raise ReadError("made.npy", f"frame {index + 1} is damaged")
        return frames[index]

    if spacing_mm:
        acquisition["calibration"] = Calibration.uniform(frames.shape[1:3], spacing_mm)
    return SourceClip(
        path=Path("made.npy"),
        domain="display" if frames.dtype == np.uint8 else "envelope",
        rows=frames.shape[1],
        columns=frames.shape[2],
        frame_times_ms=times_ms or even_times_ms(len(frames)),
        acquisition=Acquisition(format_name="made", read_frame=read_frame, **acquisition),
    )


def workspace_of(**fields):
    return Workspace(**{"source": LinkedFile(Path("made.npy")), "tiles": (LPND,)} | fields)
