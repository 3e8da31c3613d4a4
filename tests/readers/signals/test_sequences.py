"""MetaImage and NRRD."""

from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

from tests.readers.signals.files import (
    LINES,
    ROWS,
    assert_envelope,
    assert_geometry,
    echoes,
    interleaved,
    metaimage,
    nrrd,
    opened,
    refusal,
    speckle,
    written,
)
from unspeckle._imaging.projection import projection_for
from unspeckle._readers.registry import is_readable

LOOP = speckle(3)
GREY = np.random.default_rng(0).integers(0, 256, (3, ROWS, LINES), np.uint8)


@pytest.mark.parametrize(
    ("orientation", "stored"),
    [
        ("MF", GREY),
        ("UFA", GREY[:, :, ::-1]),
        ("MN", GREY[:, ::-1]),
        ("FM", GREY.swapaxes(1, 2)),
        ("NU", GREY[:, ::-1, ::-1].swapaxes(1, 2)),
    ],
)
def test_every_orientation_comes_out_upright(tmp_path, orientation, stored):
    data = metaimage(stored, UltrasoundImageOrientation=orientation, ElementSpacing="1 1 1")
    clip = opened(written(tmp_path / "scan.mha", data))
    assert np.array_equal(np.stack(list(clip)), GREY)
    assert not projection_for(clip).calibration.has_millimetres


@pytest.mark.parametrize("kind", ["RF_IQ_LINE", "RF_I_LINE_Q_LINE"])
def test_iq_by_sample_and_by_line(tmp_path, kind):
    pairs = interleaved(LOOP).astype(">i2")
    stored = pairs.reshape(3, LINES, -1)
    if kind == "RF_I_LINE_Q_LINE":
        stored = pairs.swapaxes(2, 3).reshape(3, -1, ROWS)
    fields = {"UltrasoundImageType": kind, "UltrasoundImageOrientation": "FM"}
    assert_envelope(
        opened(written(tmp_path / "a.mha", metaimage(stored, compressed=True, **fields))), LOOP
    )


def test_times_and_invalid_frames(tmp_path):
    fields = {f"Seq_Frame000{n}_Timestamp": 7 + n / 4 for n in range(3)}
    fields["Seq_Frame0001_ImageStatus"] = "INVALID"
    clip = opened(written(tmp_path / "scan.mha", metaimage(GREY, **fields)))
    assert clip.frame_times_ms == (0, 500)
    assert np.array_equal(clip.frame(1), GREY[2])
    assert "1 of 3 frames are marked invalid" in clip.warnings[0]


def test_a_picture_keeps_its_pixels_and_their_spacing(tmp_path):
    colour = np.stack(GREY, -1)
    data = metaimage(colour, ElementSpacing="0.2 0.4", ElementNumberOfChannels=3)
    clip = opened(written(tmp_path / "scan.mha", data))
    assert np.array_equal(clip.frame(0), colour)
    assert projection_for(clip).is_identity
    assert projection_for(clip).calibration.spacing_mm == pytest.approx((0.4, 0.2))


def test_spacing_follows_its_axis_when_the_user_swaps_them(tmp_path):
    rf = echoes(200, LINES).real.T.astype("f4")
    path = written(tmp_path / "scan.mha", metaimage(rf, ElementSpacing="0.02 2"))
    assert_geometry(opened(path), (0, 0.02), (-19, 2))
    assert_geometry(opened(path, axes="depth,line"), (0, 2), (-1.99, 0.02))


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "cp1252"])
def test_a_detached_header_opens_from_either_file(tmp_path, encoding):
    text = metaimage(GREY, "Écho 1.RAW", HeaderSize=-1).decode().replace("\n", "\r\n")
    header = written(tmp_path / "écho 1.mhd", text.encode(encoding))
    data = written(tmp_path / "écho 1.raw", b"junk" + GREY.tobytes())
    assert np.array_equal(opened(header).frame(2), GREY[2])
    assert np.array_equal(opened(data).frame(2), GREY[2])
    assert (is_readable(header), is_readable(data)) == (True, False)


@pytest.mark.parametrize("name", ["../secret.raw", "..\\secret.raw", "absolute", "link.raw"])
@pytest.mark.parametrize("suffix", [".mhd", ".nhdr"])
@pytest.mark.usefixtures("needs_symlinks")
def test_a_header_never_reads_outside_its_folder(tmp_path, name, suffix):
    secret, folder = written(tmp_path / "secret.raw", GREY.tobytes()), tmp_path / "study"
    folder.mkdir()
    (folder / "link.raw").symlink_to(secret)
    name = str(secret) if name == "absolute" else name
    headers = {
        ".mhd": metaimage(GREY, name),
        ".nhdr": nrrd(GREY, f"data file: {name}", is_attached=False),
    }
    assert "outside its own folder" in refusal(written(folder / f"scan{suffix}", headers[suffix]))


@pytest.mark.parametrize(
    ("data", "cause"),
    [
        (metaimage(GREY, "gone.raw"), "data file gone.raw is missing"),
        (metaimage(GREY, "LIST"), "separate files"),
        (metaimage(GREY, DimSize="20 48 4"), "cut short"),
        (metaimage(GREY, DimSize="20 48 4", compressed=True), "cut short"),
        (metaimage(GREY, DimSize="60000 60000 900", compressed=True), "more than"),
        (metaimage(GREY, DimSize="20 -48"), "not that of an image"),
        (metaimage(GREY, ElementSpacing="0,2 0,4 1"), "ElementSpacing of '0,2 0,4 1'"),
        (metaimage(GREY, ElementType="MET_STRING"), "not supported"),
        (metaimage(GREY, "a\0.raw"), "header is cut short or damaged"),
        (nrrd(GREY, encoding="bzip2"), "bzip2, is not supported"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_unusable_headers(tmp_path, data, cause):
    assert cause in refusal(written(tmp_path / "scan", data))


@pytest.mark.parametrize("time_is_fastest", [True, False])
def test_slicer_sequences_old_and_new(tmp_path, time_is_fastest):
    kinds, directions = ["domain"] * 3, ["(0.2,0,0)", "(0,-0.4,0)", "(0,0,1)"]
    at = 0 if time_is_fastest else 3
    kinds.insert(at, "list")
    directions.insert(at, "none")
    stored = GREY.transpose(1, 2, 0)[None] if time_is_fastest else GREY[:, None]
    lines = [f"kinds: {' '.join(kinds)}", f"space directions: {' '.join(directions)}"]
    data = nrrd(stored, *lines, f"axis {at} index values:=0.5 0.6 0.8", encoding="gzip")
    clip = opened(written(tmp_path / "scan.seq.nrrd", data))
    assert np.array_equal(np.stack(list(clip)), GREY)
    assert clip.frame_times_ms == pytest.approx((0, 100, 300))
    assert projection_for(clip).calibration.spacing_mm == pytest.approx((0.4, 0.2))


def test_frame_numbers_are_not_taken_for_seconds(tmp_path):
    data = nrrd(GREY, "kinds: domain domain list", "axis 2 index values:=0 1 2")
    assert opened(written(tmp_path / "scan.nrrd", data)).acquisition.rate_is_assumed


@pytest.mark.parametrize(("unit", "spacing_mm"), [("cm", (4, 2)), ("pixel", None)])
def test_nrrd_units(tmp_path, unit, spacing_mm):
    data = nrrd(GREY[0], "spacings: 0.2 0.4", f'units: "{unit}" "{unit}"')
    assert (
        projection_for(opened(written(tmp_path / "a.nrrd", data))).calibration.spacing_mm
        == spacing_mm
    )


def test_a_long_compressed_loop_is_read_in_any_order_from_many_threads(tmp_path):
    loop = np.random.default_rng(0).integers(0, 4, (40, 250, 1), np.uint8).repeat(333, axis=2)
    clip = opened(written(tmp_path / "scan.nrrd", nrrd(loop, encoding="gzip")))
    order = np.random.default_rng(1).permutation(40)
    with ThreadPoolExecutor(4) as pool:
        assert np.array_equal(list(pool.map(clip.frame, order)), loop[order])
