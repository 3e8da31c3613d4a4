"""Damaged copies of every format must open soundly, or be refused in one sentence.

Set UNSPECKLE_FUZZ_ROUNDS for a longer run.
"""

import contextlib
import io
import os
import zipfile

import numpy as np
import pytest
import scipy.io

from tests.readers.signals.files import (
    ANGLES_RAD,
    DEPTH_M,
    LINES,
    ROWS,
    cell,
    clarius_sidecar,
    clarius_stream,
    interleaved,
    lzop,
    metaimage,
    nrrd,
    opened,
    probe_block,
    refusal,
    sonix,
    speckle,
    tar,
    written,
)
from unspeckle._errors import ReadError
from unspeckle._imaging.projection import projection_for
from unspeckle._readers.io.byte_source import DamagedData
from unspeckle._readers.options import ChoicesNeeded

ROUNDS = int(os.environ.get("UNSPECKLE_FUZZ_ROUNDS", "60"))
LOOP = speckle(2)
GREY = (np.abs(LOOP) / 20).astype(np.uint8)
NAMED = {"iq": LOOP[0], "r": DEPTH_M, "theta": ANGLES_RAD, "radius": 0.04}
SIDECAR = clarius_sidecar(probe=probe_block(radius=40)).encode()
STREAM = clarius_stream(interleaved(LOOP), 4)
WORDS = [
    b"\0\0\0\0",
    b"\xff\xff\xff\xff",
    b"\xff\xff\xff\x7f",
    b"\1\0\0\0",
    b"-1",
    b"9e99",
    b"nan ",
]


def saved(save, *arguments, **keywords):
    buffer = io.BytesIO()
    save(buffer, *arguments, **keywords)
    return buffer.getvalue()


def workspace(**keywords):
    grid = {"Size": [ROWS, LINES, 1], "PDelta": [1, 0, 0.5], "Origin": [-9, 0, 5.0]}
    variables = {"PData": grid, "Trans": {"frequency": 5.0}, "IQData": cell(LOOP[0], "text")}
    return b"MATLAB 5.0".ljust(116) + saved(scipy.io.savemat, variables, **keywords)[116:]


def zipped(members):
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w") as archive:
        for name, data in members.items():
            archive.writestr(zipfile.ZipInfo(name), data, zipfile.ZIP_DEFLATED)
    return buffer.getvalue()


SOUND = {
    "plain.npy": saved(np.save, LOOP),
    "packed.npz": zipped({f"{name}.npy": saved(np.save, value) for name, value in NAMED.items()}),
    "plain.mat": workspace(),
    "packed.mat": workspace(do_compression=True),
    "a_iq.raw": STREAM,
    "a_iq.raw.lzo": lzop(STREAM),
    "package.tar": tar({"a_iq.yml": SIDECAR, "a_iq.raw.lzo": lzop(STREAM)}).rstrip(b"\0"),
    "scan.rf": sonix(16, LOOP.real.astype("<i2"), LINES, ROWS),
    "plain.mha": metaimage(GREY, ElementSpacing="0.2 0.1 1", Seq_Frame0000_Timestamp=1.5),
    "packed.mha": metaimage(
        LOOP.real.astype("i2"), compressed=True, UltrasoundImageType="RF_IQ_LINE"
    ),
    "packed.nrrd": nrrd(
        GREY, "kinds: domain domain list", "space directions: (1,0) (0,2) none", encoding="gzip"
    ),
}


def damaged(data, random):
    data = bytearray(data)
    for _ in range(random.integers(1, 4)):
        at = random.integers(min(len(data), random.choice([80, 400, 1200, len(data)])))
        action = random.integers(4)
        if action == 0:
            data[at] = random.integers(256)
        elif action == 1:
            word = WORDS[random.integers(len(WORDS))]
            data[at - at % 4 : at - at % 4 + len(word)] = word
        elif action == 2:
            data[at] = random.choice(list(b"0123456789-. \n"))
        else:
            del data[at + 1 : at + 1 + random.integers(8)]
    return data


@pytest.mark.filterwarnings("ignore::DeprecationWarning", "ignore::SyntaxWarning")
@pytest.mark.parametrize("name", SOUND)
def test_damage_anywhere(tmp_path, name):
    random = np.random.default_rng(list(name.encode()))
    refused = 0
    for _ in range(ROUNDS):
        path = written(tmp_path / name, damaged(SOUND[name], random))
        try:
            with opened(path) as clip:
                for frame in (clip.frame(0), clip.frame(-1)):
                    assert frame.shape[:2] == (clip.rows, clip.columns)
                    assert not np.isinf(frame).any()
                assert np.isfinite(clip.frame_times_ms).all()
                assert min(projection_for(clip).shape) >= 1
        except ReadError as error:
            refused += 1
            assert error.cause.isprintable()
            # Anything else is a fault in a parser that only the last safety net caught.
            assert error.__cause__ is None or isinstance(error.__cause__, DamagedData), repr(
                error.__cause__
            )
    assert refused


def test_damage_to_a_sidecar_at_worst_asks_for_choices(tmp_path):
    random, path = np.random.default_rng(0), written(tmp_path / "a_iq.raw", STREAM)
    for _ in range(ROUNDS):
        written(tmp_path / "a_iq.yml", damaged(SIDECAR, random))
        with contextlib.suppress(ChoicesNeeded), opened(path) as clip:
            assert clip.frame(1).shape == (clip.rows, clip.columns)
            assert min(projection_for(clip).shape) >= 1


@pytest.mark.parametrize("name", SOUND)
@pytest.mark.parametrize("share", [0.02, 0.5, 0.9])
def test_a_file_that_is_cut_short_says_so(tmp_path, name, share):
    path = written(tmp_path / name, SOUND[name][: int(share * len(SOUND[name]))])
    assert "cut short" in refusal(path)


@pytest.mark.parametrize("name", [name for name in SOUND if name.startswith("packed")])
def test_checksums_catch_damage_that_still_unpacks(tmp_path, name):
    for at in range(len(SOUND[name]) // 2, len(SOUND[name]) // 2 + 10):
        data = bytearray(SOUND[name])
        data[at] ^= 1
        assert "compressed data is" in refusal(written(tmp_path / name, data))
