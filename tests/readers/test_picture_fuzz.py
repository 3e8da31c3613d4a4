"""Mutated files must open or raise ReadError, and say nothing on the terminal.

The readers are called directly, so that no outer handler can hide another kind of error.
Set UNSPECKLE_FUZZ_ROUNDS for a longer run.
"""

import contextlib
import io
import math
import os
import warnings

import imagecodecs
import numpy as np
import pytest
import tifffile
from PIL import Image
from pydicom import uid
from pydicom.encaps import encapsulate

from tests.readers.dicom.files import noise, palette, region, rle, write
from tests.readers.video import videos
from unspeckle._errors import ReadError
from unspeckle._readers.formats import dicom, stills, video
from unspeckle._writers.dicom.derived import write_dicom

ROUNDS = int(os.environ.get("UNSPECKLE_FUZZ_ROUNDS", "40"))
GREY, COLOUR = noise(shape=(8, 8)), noise(samples=3, shape=(8, 8))
SEGMENTS = np.array([0, 2, 5, 900, 1, 100, 60_000, 2, 2, 0, 0], "<u2").tobytes()


def fragmented(syntax, encode, frames=COLOUR, pieces=2):
    data = encapsulate(list(map(encode, frames)), pieces, has_bot=pieces == 1)
    return lambda path: write(path, frames, syntax=syntax, PixelData=data)


def movie(container, codec, options):
    return videos.write_video(
        io.BytesIO(), videos.numbered(10), codec, options, container=container
    )


SEEDS = {
    "regions": (
        dicom,
        lambda p: write(
            p,
            GREY,
            SequenceOfUltrasoundRegions=[region((0, 0, 7, 7))],
            FrameTimeVector=[0, 9, 8],
            PixelSpacing=[0.2, 0.2],
        ),
    ),
    "deep": (
        dicom,
        lambda p: write(
            p,
            GREY.astype("i2"),
            syntax=uid.ImplicitVRLittleEndian,
            WindowCenter=9,
            WindowWidth=99,
            RescaleSlope=2,
        ),
    ),
    "deflated": (dicom, lambda p: write(p, COLOUR, syntax=uid.DeflatedExplicitVRLittleEndian)),
    "palette": (dicom, lambda p: write(p, GREY, **palette([SEGMENTS] * 3, 204, kind="Segmented"))),
    "rle": (dicom, fragmented(uid.RLELossless, rle, pieces=1)),
    "jpeg": (dicom, fragmented(uid.JPEGBaseline8Bit, imagecodecs.jpeg8_encode)),
    "jpeg-ls": (dicom, fragmented(uid.JPEGLSLossless, imagecodecs.jpegls_encode)),
    "jpeg 2000": (dicom, fragmented(uid.JPEG2000, imagecodecs.jpeg2k_encode)),
    "jpeg xl": (dicom, fragmented("1.2.840.10008.1.2.4.112", imagecodecs.jpegxl_encode)),
    "mpeg-2": (
        dicom,
        lambda p: write(
            p,
            videos.numbered(10),
            syntax=uid.MPEG2MPML,
            encoded=[movie("mpeg2video", "mpeg2video", videos.B_FRAMES).getvalue()],
        ),
    ),
    "png": (stills, lambda p: Image.fromarray(COLOUR[0]).save(p, "PNG")),
    "tiff": (stills, lambda p: tifffile.imwrite(p, COLOUR, imagej=True, metadata={"unit": "mm"})),
    "mp4": (video, lambda p: p.write_bytes(movie("mp4", "libx264", videos.H264).getvalue())),
    "avi": (video, lambda p: p.write_bytes(movie("avi", "mpeg4", videos.B_FRAMES).getvalue())),
}


def mutated(original, random, first):
    data = bytearray(original)
    for _ in range(random.integers(1, 4)):
        at = int(random.integers(first, len(data)))
        choices = (random.bytes(1), random.bytes(4), b"\xff" * 4, bytes(2), b"9e99")
        patch = choices[random.integers(len(choices))]
        data[at : at + len(patch)] = patch
    return data[: random.integers(first, len(data))] if random.random() < 0.15 else data


def use(clip, output):
    assert all(map(math.isfinite, clip.frame_times_ms))
    assert 0.1 <= clip.acquisition.calibration.pixel_aspect <= 10
    clip.acquisition.read_tags()
    for index in range(min(len(clip), 12)):
        with contextlib.suppress(ReadError):
            frame = clip.frame(index)
            assert frame.dtype == np.uint8
            assert frame.shape == (clip.rows, clip.columns, 3)[: 2 + clip.acquisition.is_colour]
    if clip.acquisition.dicom_header is not None:
        write_dicom(
            output,
            clip,
            [np.zeros((clip.rows, clip.columns), np.uint8)],
            frame_times_ms=[0],
            calibration=clip.acquisition.calibration,
            description="fuzz",
            sharpened=False,
        )


@pytest.mark.parametrize("name", SEEDS)
def test_mutated_files(tmp_path, capfd, caplog, name):
    reader, make = SEEDS[name]
    make(path := tmp_path / "file")
    original, random = path.read_bytes(), np.random.default_rng(11)
    use(reader.read(path), tmp_path / "derived")
    caplog.clear()
    capfd.readouterr()
    with warnings.catch_warnings(record=True, action="always") as caught:
        for _ in range(ROUNDS):
            path.write_bytes(mutated(original, random, first=132 if reader is dicom else 4))
            with contextlib.suppress(ReadError), reader.read(path) as clip:
                use(clip, tmp_path / "derived")
    assert ([str(w) for w in caught], caplog.text, capfd.readouterr().err) == ([], "", "")
