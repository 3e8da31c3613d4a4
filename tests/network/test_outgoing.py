"""What is sent uncompressed shows the same pictures."""

import numpy as np
import pydicom
import pytest
from pydicom import uid
from pydicom.encaps import encapsulate

from tests.network.studies import clip
from tests.readers.dicom.files import item, noise, rle
from unspeckle._errors import ReadError
from unspeckle._network.objects import EXPLICIT, IMPLICIT, file_head
from unspeckle._network.outgoing import OutgoingObject
from unspeckle._readers.opening import open_clip


def assert_converts(path, syntax, copy):
    outgoing = OutgoingObject.of(path)
    with outgoing.data_set(syntax) as (file, size_bytes):
        data = file.read()
    assert len(data) == size_bytes
    copy.write_bytes(file_head(outgoing.sop_class, outgoing.uid, syntax) + data)
    assert OutgoingObject.of(copy).syntax == syntax
    with open_clip(path) as source, open_clip(copy) as converted:
        assert source.frame_times_ms == converted.frame_times_ms
        assert source.acquisition.calibration == converted.acquisition.calibration
        assert source.acquisition.is_lossy == converted.acquisition.is_lossy
        for index in (0, len(source) - 1):
            assert np.array_equal(source.frame(index), converted.frame(index))


@pytest.mark.parametrize("syntax", [EXPLICIT, IMPLICIT])
def test_made_files(tmp_path, syntax):
    colour, deep = noise(samples=3, shape=(5, 7)), noise(dtype=np.uint16, high=4096)
    for frames, details in (
        (colour, {"syntax": uid.RLELossless, "encoded": list(map(rle, colour))}),
        (deep, {"syntax": uid.RLELossless, "encoded": list(map(rle, deep))}),
        (deep.astype(">u2"), {"syntax": uid.ExplicitVRBigEndian}),
        (deep, {"syntax": uid.ImplicitVRLittleEndian}),
        (colour, {"syntax": uid.DeflatedExplicitVRLittleEndian}),
    ):
        assert_converts(clip(tmp_path, 1, frames=frames, **details), syntax, tmp_path / "copy")


@pytest.mark.parametrize("syntax", [EXPLICIT, IMPLICIT])
def test_nothing_beside_the_pixels_is_lost(tmp_path, syntax):
    frames, [icon], voxels = noise(), noise(1, shape=(4, 6)), bytes(range(256)) * 70_000
    file = clip(tmp_path, 1, frames=frames, syntax=uid.RLELossless, encoded=list(map(rle, frames)))
    source = pydicom.dcmread(file)
    small = item(Rows=4, Columns=6, BitsAllocated=8, BitsStored=8, HighBit=7, SamplesPerPixel=1)
    small.PhotometricInterpretation, small.PixelRepresentation = "MONOCHROME2", 0
    small.add_new("PixelData", "OB", encapsulate([rle(icon)]))
    small["PixelData"].is_undefined_length = True
    source.IconImageSequence = [small]
    source.private_block(0x0029, "BEFORE", create=True).add_new(0x01, "OB", voxels)
    source.private_block(0x7FE1, "KRETZ_US", create=True).add_new(0x01, "OB", voxels)
    source.private_block(0x7FE1, "NOTE", create=True).add_new(0x01, "LO", "Müll")
    source.save_as(file)
    assert_converts(file, syntax, tmp_path / "copy")
    copy = pydicom.dcmread(tmp_path / "copy")
    assert copy.keys() == source.keys()
    assert copy[0x00291001].value == copy[0x7FE11001].value == voxels
    assert copy.get_item(0x7FE11101).value == "Müll".encode("latin_1")
    assert copy.IconImageSequence[0].PixelData == icon.tobytes()

    whole = file.read_bytes()
    for damaged in (whole[:-100], whole + b"not an element"):
        file.write_bytes(damaged)
        with pytest.raises(ReadError), OutgoingObject.of(file).data_set(syntax):
            pass


def test_real_files(shared_data, tmp_path):
    kinds = ("palette_bigendian", "aloka", "colour_jpeg", "esaote")
    files = sorted((shared_data / "dicom").glob("*.dcm"), key=lambda file: file.stat().st_size)
    for kind in kinds:
        assert_converts(next(f for f in files if kind in f.name), IMPLICIT, tmp_path / "copy")


def test_a_file_that_is_cut_short_or_has_no_study_is_not_sent(tmp_path):
    file = clip(tmp_path, 1)
    file.write_bytes(file.read_bytes()[:-10])
    with pytest.raises(ReadError, match="cut short"):
        OutgoingObject.of(file)
    with pytest.raises(ReadError, match="names no study"):
        OutgoingObject.of(clip(tmp_path, 2, StudyInstanceUID=None))
