import io
import itertools
import random
import struct

import numpy as np
import pytest

from tests.live.scanner import image, message
from unspeckle._network.live.crc import crc64
from unspeckle._network.live.igtl_messages import ProtocolError, image_message, read_frames
from unspeckle._network.live.source import LiveFrame

GREY = np.arange(48, dtype=np.uint8).reshape(6, 8)


def parsed(data, device=None):
    stream, found = io.BytesIO(data), []

    def read(count):
        assert count <= 64 * 1024**2
        if len(part := stream.read(count)) < count:
            raise EOFError
        return part

    with pytest.raises(EOFError):
        found.extend(read_frames(read, device))
    return found


def bit_by_bit(data):
    crc = 0
    for byte in data:
        crc ^= byte << 56
        for _ in range(8):
            crc = (crc << 1 ^ (0x42F0E1EBA9EA3693 if crc >> 63 else 0)) % 2**64
    return crc


def test_the_checksum_is_ecma_182():
    assert crc64(b"123456789") == 0x6C40DF5F0B497347
    for length in range(40):
        data = random.Random(length).randbytes(length)
        assert crc64(data) == bit_by_bit(data)


@pytest.mark.parametrize("version", [1, 2])
@pytest.mark.parametrize("stored", ["u1", "i1", "<u2", ">u2", ">i2", "<i4", ">u4", ">f4", "<f8"])
def test_pixels_spacing_and_time_are_read(version, stored):
    [frame] = parsed(image(GREY.astype(stored), (0.2, 0.3), version=version, time_s=12.5))
    assert np.array_equal(frame.pixels, GREY)
    assert frame.format.calibration.spacing_mm == (0.2, 0.3)
    assert frame.timestamp_s == 12.5


def test_alpha_is_dropped_from_colour():
    rgba = np.dstack([GREY, GREY + 1, GREY + 2, GREY + 3])
    assert np.array_equal(parsed(image(rgba))[0].pixels, rgba[..., :3])


@pytest.mark.parametrize("spacing", [(1, 1), (0, 0), (float("nan"), 0.2), (900, 900)])
def test_a_placeholder_spacing_is_no_calibration(spacing):
    assert not parsed(image(GREY, spacing))[0].format.calibration.has_millimetres


def test_rounding_in_the_spacing_is_no_change_of_scale():
    first, second, third = parsed(b"".join(image(GREY, (s, s)) for s in (0.2, 0.200002, 0.21)))
    assert first.format == second.format != third.format


def test_the_range_of_deep_pixels_grows_so_that_none_is_clipped():
    frames = parsed(b"".join(image(GREY.astype("i2") * gain) for gain in (80, 1, 100, -3)))
    assert [f.format.levels for f in frames] == [(0, 4096), (0, 4096), (0, 8192), (-256, 8192)]


def test_a_sub_volume_updates_part_of_the_last_frame():
    patch = np.full((2, 3), 200, np.uint8)
    first, second = parsed(image(GREY) + image(patch, size=(8, 6, 1), start=(4, 1, 0)))
    expected = GREY.copy()
    expected[1:3, 4:7] = 200
    assert np.array_equal(second.pixels, expected)
    assert np.array_equal(first.pixels, GREY)


def test_streams_are_never_mixed():
    data = b"".join(image(GREY + n, device="AB"[n % 2]) for n in range(4))
    first, warning, second = parsed(data)
    assert (first.pixels[0, 0], second.pixels[0, 0]) == (0, 2)
    assert "/B" in warning.cause
    assert [f.pixels[0, 0] for f in parsed(data, "B") if isinstance(f, LiveFrame)] == [1, 3]


@pytest.mark.parametrize(
    ("bad", "cause"),
    [
        (image(GREY)[:-1] + b"\xff", "wrong checksum"),
        (message("IMAGE", b"short"), "cut short"),
        (message("IMAGE", image(GREY)[58:-1]), "size that it states"),
        (image(GREY, size=(8, 6, 5)), "not one 2-D picture"),
        (image(GREY, size=(60000, 60000, 1)), "size that it states"),
        (image(np.dstack([GREY] * 2)), "neither grey nor"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_an_unusable_image_is_named_and_the_next_is_read(bad, cause):
    warning, frame = parsed(
        message("NEW_TYPE", b"x" * 99) + bad + message("STATUS", b"") + image(GREY)
    )
    assert cause in warning.cause
    assert np.array_equal(frame.pixels, GREY)


def test_an_oversized_message_or_another_protocol_ends_the_connection():
    with pytest.raises(ProtocolError, match="over the limit"):
        parsed(struct.pack(">H12s20sIIQQ", 1, b"IMAGE", b"", 0, 0, 2**60, 0))
    with pytest.raises(ProtocolError, match="not OpenIGTLink"):
        parsed(b"HTTP/1.1 400 Bad Request\r\n" * 4)


def test_a_frame_is_passed_on_with_its_place_and_time():
    [frame] = parsed(image(GREY, (0.2, 0.3)))
    [again] = parsed(image_message("Out", GREY + 1, 99.25, None, frame.placement))
    assert (again.placement, again.timestamp_s) == (frame.placement, 99.25)


def test_fuzzed_messages_give_only_sound_frames_warnings_or_a_protocol_error():
    rng, outcomes = random.Random(29), set()
    pictures = (GREY, np.dstack([GREY] * 3), GREY.astype(">f4"), GREY.astype("<f8"))
    seeds = [image(p, (0.2, 0.2), version=v) for p, v in itertools.product(pictures, (1, 2))]
    for _ in range(4000):
        data = bytearray(rng.choice(seeds))
        for _ in range(rng.randint(1, 4)):
            at = rng.randrange(min(len(data), 160))
            data[at : at + rng.choice((0, 1, 1, 1, 1, 1, 2))] = [
                rng.choice((0, 1, 255, rng.randrange(256)))
            ]
        if rng.random() < 0.8:  # or the checksum would stop nearly all of them
            data[42:58] = struct.pack(">QQ", len(data) - 58, crc64(data[58:]))
        try:
            found = parsed(bytes(data) + rng.choice(seeds))
        except ProtocolError:
            outcomes.add("ProtocolError")
            continue
        for item in found:
            outcomes.add(type(item).__name__)
            if isinstance(item, LiveFrame):
                assert item.format.levels.apply(item.pixels).shape == item.format.shape
                image_message("Out", GREY, item.timestamp_s or 0, None, item.placement)
    assert outcomes == {"LiveFrame", "SourceWarning", "ProtocolError"}
