"""What the transfer syntaxes imply (PS3.6 table A-1)."""

DEFLATED_FRAMES = "1.2.840.10008.1.2.8.1"

_RLE = "1.2.840.10008.1.2.5"
_COMPRESSED = "1.2.840.10008.1.2.4."
_VIDEO = range(100, 109)
# JPEG 2000 (91, 93, 203) and JPEG XL (112) may be lossless; they count as lossy, to be safe.
_LOSSY = {50, 51, 52, 53, 54, 55, 56, 59, 60, 61, 62, 63, 64, 81, 91, 93, 111, 112, 203, *_VIDEO}
_SHORT_NAMES = {
    **{50: "JPEG", 51: "JPEG", 57: "lossless JPEG", 70: "lossless JPEG"},
    **dict.fromkeys((80, 81), "JPEG-LS"),
    **dict.fromkeys((90, 91, 92, 93, 201, 202, 203), "JPEG 2000"),
    **dict.fromkeys((100, 101), "MPEG-2"),
    **dict.fromkeys(range(102, 107), "H.264"),
    **dict.fromkeys((107, 108), "HEVC"),
    **dict.fromkeys((110, 111, 112), "JPEG XL"),
}
_OTHER_NAMES = {
    _RLE: "RLE",
    "1.2.840.10008.1.2.1.99": "deflated",
    DEFLATED_FRAMES: "deflated",
}


def _compression_number(syntax: str) -> int:
    number = syntax.removeprefix(_COMPRESSED).partition(".")[0]
    return int(number) if syntax.startswith(_COMPRESSED) and number.isdecimal() else 0


def is_compressed(syntax: str) -> bool:
    return _compression_number(syntax) > 0 or syntax == _RLE


def is_video(syntax: str) -> bool:
    return _compression_number(syntax) in _VIDEO


def is_lossy(syntax: str) -> bool:
    return _compression_number(syntax) in _LOSSY


def format_name(syntax: str) -> str:
    compression = _SHORT_NAMES.get(_compression_number(syntax)) or _OTHER_NAMES.get(syntax)
    return f"DICOM ({compression})" if compression else "DICOM"
