"""A small scanner screen, with a name burned in above the tissue, and workspaces on it."""

import imagecodecs
import numpy as np
from pydicom import uid

from tests.readers.dicom import files
from unspeckle._measure.shapes import Line, Roi, Shape
from unspeckle._pipeline.export.clip_request import ClipRequest
from unspeckle._pipeline.processing.settings import Settings
from unspeckle._pipeline.workspace.workspace import Caliper, LinkedFile, Workspace

SHAPE = (121, 161)
TISSUE = np.s_[30:111, 20:141]
NAME = np.s_[3:10, 10:80]
TIMES_MS = [0, 30, 80, 100]
SPACING_MM = (0.2, 0.2)


def screens(seed=0, count=4):
    rng = np.random.default_rng(seed)
    frames = np.zeros((count, *SHAPE), np.uint8)
    for frame in frames:
        echoes = rng.normal(size=(82, 123, 2)) @ (1, 1j)
        echoes = echoes[1:] + echoes[:-1]
        echoes = echoes[:, 2:] + echoes[:, 1:-1] + echoes[:, :-2]
        echoes[25:55, 20:50] *= 0.3
        frame[TISSUE] = np.clip(85 * np.log10(np.abs(echoes)) + 90, 1, 255)
        frame[NAME][:, ::3] = 255
    return frames


def write_loop(path, seed=0, damaged=(), cm=(0.02, 0.02), other_regions=()):
    frames = screens(seed)
    encoded = [imagecodecs.jpegls_encode(frame) for frame in frames]
    for index in damaged:
        encoded[index] = encoded[index][:40]
    path.parent.mkdir(parents=True, exist_ok=True)
    return files.write(
        path,
        frames,
        syntax=uid.JPEGLSLossless,
        encoded=encoded,
        FrameTime=None,
        FrameTimeVector=[0, *map(int, np.diff(TIMES_MS))],
        FrameIncrementPointer=0x00181065,
        SequenceOfUltrasoundRegions=[files.region((20, 30, 140, 110), cm), *other_regions],
    )


def plain_workspace(path):
    return Workspace(source=LinkedFile(path), tiles=(Settings.of("lpnd"),))


def plain_request(path):
    return ClipRequest(plain_workspace(path))


def measured_workspace(path, target="Cyst"):
    return Workspace(
        source=LinkedFile(path),
        tiles=(Settings.of("lpnd"), Settings.of("gaussian")),
        frame=1,
        rois=(
            Roi(target, Shape("ellipse", ((42, 57), (68, 83))), "Liver"),
            Roi("Liver", Shape("rectangle", ((90, 55), (120, 85)))),
        ),
        calipers=(Caliper((40, 100), (90, 100)),),
        line=Line((55, 70), (110, 70)),
    )
