"""Parses the text that names a live source. Nothing is connected here."""

import re
from pathlib import Path
from urllib.parse import SplitResult, unquote, urlsplit

from unspeckle._errors import ReadError, SettingError
from unspeckle._network.live.igtl_client import IgtlSource
from unspeckle._network.live.igtl_messages import DEFAULT_PORT
from unspeckle._network.live.source import FrameSource
from unspeckle._pipeline.live.file_source import FileSource
from unspeckle._readers.folder import is_collection, only_loop
from unspeckle._readers.io.files import is_file
from unspeckle._readers.options import ImportOptions

STREAM_SCHEMES = ("rtsp", "rtsps", "rtmp", "rtmps", "srt", "udp", "rtp", "tcp", "http", "https")
_DEVICE = re.compile(r"(?:device:|(?=/dev/(?:video|v4l/)))(.+?)(?:\?(\w+=.*))?", re.DOTALL)
_DEVICE_CHOICES = {"size": r"\d{2,4}x\d{2,4}", "rate": r"\d{1,3}(\.\d+)?", "format": r"\w+"}
_SCREEN_BOX = re.compile(r"screen:(-?\d{1,5}),(-?\d{1,5}),([1-9]\d{1,4})[,x]([1-9]\d{1,4})")
_SECRET_PARAMETER = re.compile(r"[^=]*(pass|pwd|token|key|secret|auth|sig|user|streamid)", re.I)


def source_named(text: str, options: ImportOptions | None = None) -> FrameSource:
    """The source that the text names. Raises SettingError, or ReadError for a missing file."""
    text = text.strip()
    if not text or "\0" in text:
        raise SettingError("Name a source, such as igtl://localhost:18944.")
    if re.match(r"[a-z][\w+.-]+://", text, re.I):
        return _url_source(text)
    if text == "screen" or text.startswith("screen:"):
        return _screen_source(text)
    if device := _DEVICE.fullmatch(text):
        return _device_source(device[1], device[2])
    path = Path(text).expanduser()
    if not (is_file(path) or is_collection(path)):
        raise ReadError(path, "there is no such file")
    return FileSource(only_loop(path) if is_collection(path) else path, options or ImportOptions())


def without_secrets(text: str) -> str:
    """A source's text without a URL's user, password or token, to show or to store."""
    found = re.fullmatch(r"([a-z][\w+.-]+://)(?:.*@)?([^?]*)\??(.*)", text.strip(), re.I | re.S)
    if not found:
        return text
    query = "&".join(part for part in found[3].split("&") if not _SECRET_PARAMETER.match(part))
    return f"{found[1]}{found[2]}{'?' * bool(query)}{query}"


def _url_source(text: str) -> FrameSource:
    name = without_secrets(text)
    try:
        url = urlsplit(text)
        port = url.port
    except ValueError:
        raise SettingError(f"{name}: its host or port is not valid.") from None
    if url.scheme not in ("igtl", *STREAM_SCHEMES):
        raise SettingError(f"{name}: a stream must be igtl, {', '.join(STREAM_SCHEMES)}.")
    if not url.hostname:
        raise SettingError(f"{name}: it names no computer; this one is 127.0.0.1.")
    if url.scheme == "igtl":
        return IgtlSource(url.hostname, port or DEFAULT_PORT, _device_name(url))
    from unspeckle._network.live.ffmpeg_source import stream_source  # PyAV is slow to import

    return stream_source(name, url.scheme + text[len(url.scheme) :])


def _device_name(url: SplitResult) -> str | None:
    return unquote(url.path.strip("/")) or None


def _screen_source(text: str) -> FrameSource:
    from unspeckle._network.live.ffmpeg_source import screen_source

    if text == "screen":
        return screen_source(text, None)
    found = _SCREEN_BOX.fullmatch(text.replace(" ", ""))
    if not found:
        raise SettingError(f"{text}: write screen:LEFT,TOP,WIDTH,HEIGHT, as in screen:0,0,800,600.")
    left, top, width, height = map(int, found.groups())
    return screen_source(text, (left, top, width, height))


def _device_source(device: str, query: str | None) -> FrameSource:
    from unspeckle._network.live.ffmpeg_source import device_source

    choices = {}
    for part in query.split("&") if query else ():
        key, _, value = part.partition("=")
        if key not in _DEVICE_CHOICES or not re.fullmatch(_DEVICE_CHOICES[key], value):
            raise SettingError(
                f"{device}: {part!r} is not like size=1280x720, rate=30 or format=mjpeg."
            )
        choices[key] = value
    return device_source(device, device, choices)


def listed_devices() -> dict[str, str]:
    """The descriptions of the capture devices, by the text that names each as a source."""
    from unspeckle._network.live.ffmpeg_source import capture_devices

    return {f"device:{name}": about for name, about in capture_devices().items()}
