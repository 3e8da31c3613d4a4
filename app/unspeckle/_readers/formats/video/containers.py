"""Tell video containers apart by their first bytes.

FFmpeg is never left to guess, because some of its formats are playlists that open other files.
"""

from typing import TypeAlias

# (a, b, c, d): a container asks for the stored point (x, y) to be shown at (ax + cy, bx + dy).
DisplayMatrix: TypeAlias = tuple[int, int, int, int]
UPRIGHT: DisplayMatrix = (1, 0, 0, 1)

HEAD_BYTES = 512
_TRANSPORT_PACKETS = ((0, 188), (4, 192))  # where the first sync byte is, and the packet size
_QUICKTIME_BOXES = (b"ftyp", b"moov", b"mdat", b"wide", b"free", b"skip")
_BY_PREFIX = {
    b"\x1a\x45\xdf\xa3": "matroska",
    b"\x30\x26\xb2\x75\x8e\x66\xcf\x11": "asf",
    b"\0\0\x01\xba": "mpeg",
    b"\0\0\x01\xb3": "mpegvideo",
    b"GIF87a": "gif",
    b"GIF89a": "gif",
}
CONTAINER_NAMES = {
    "asf": "WMV",
    "avi": "AVI",
    "gif": "GIF",
    "matroska": "Matroska",
    "mov": "MP4/MOV",
    "mpeg": "MPEG",
    "mpegts": "MPEG",
    "mpegvideo": "MPEG",
}


def container_of(head: bytes) -> str | None:
    """The name of FFmpeg's demuxer for a video file."""
    if head[4:8] in _QUICKTIME_BOXES:
        return "mov"
    if head.startswith(b"RIFF") and head[8:12] == b"AVI ":
        return "avi"
    for first, step in _TRANSPORT_PACKETS:
        # Three sync bytes, and a first packet that holds a table rather than chance data.
        if head[first::step][:3] == b"GGG" and head[first + 1 : first + 3] in (b"@\0", b"@\x11"):
            return "mpegts"
    return next((name for prefix, name in _BY_PREFIX.items() if head.startswith(prefix)), None)


def embedded_container_of(head: bytes) -> str | None:
    """The same for bytes that are known to be video, which may be a bare stream."""
    if container := container_of(head):
        return container
    if any(head[first::step][:2] == b"GG" for first, step in _TRANSPORT_PACKETS):
        return "mpegts"
    unit = head.lstrip(b"\0")
    if len(unit) < 3 or unit[0] != 1:
        return None
    is_hevc = unit[1] in (0x40, 0x42, 0x46, 0x4E) and unit[2] == 1
    return "hevc" if is_hevc else "h264"
