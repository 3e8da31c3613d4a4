"""Frames from FFmpeg: a stream's URL, a capture device or a part of the screen."""

import ipaddress
import os
import sys
import threading
import time
from collections.abc import Iterator, Mapping
from contextlib import suppress
from dataclasses import dataclass, field
from urllib.parse import urlsplit

import av
import numpy as np
from av.video.reformatter import VideoReformatter

from unspeckle._imaging.calibration import Calibration
from unspeckle._network.live.source import FrameFormat, LiveFrame, SourceError, SourceWarning
from unspeckle._readers.formats.video import interlace
from unspeckle._readers.formats.video.stream import converted
from unspeckle._readers.interpretation.display_frames import plausible_aspect

_TIMEOUTS_S = (5.0, 2.0)  # to open, and to read
_LARGEST_FRAME_PX = 8192 * 4096
_LONGEST_WAIT_FOR_KEY_FRAME_S = 2.0
_SCREEN_RATE_HZ = "30"
_STREAM_OPTIONS = {
    # Without "file", so that a playlist from the network cannot name anything on this computer.
    "protocol_whitelist": "udp,tcp,rtp,srt,http,https,tls,rtmp,rtmps,crypto",
    "analyzeduration": "500000",
    "fpsprobesize": "0",
    "overrun_nonfatal": "1",
    "rtsp_flags": "prefer_tcp",  # which loses no packets, and needs no listening port
    "tls_verify": "1",
}
_DEVICE_FORMAT = {"win32": "dshow", "darwin": "avfoundation"}.get(sys.platform, "v4l2")
_DAMAGED = SourceWarning("frames that arrived damaged were skipped")
_INTERLACED = SourceWarning(
    "its video is interlaced, so moving edges look combed", lost_a_frame=False
)


@dataclass(frozen=True)
class FfmpegSource:
    """A FrameSource over FFmpeg. `crop` is left, top, width and height, if FFmpeg cannot crop."""

    name: str
    location: str
    input_format: str | None = None
    options: Mapping[str, str] = field(default_factory=dict)
    crop: tuple[int, int, int, int] | None = None

    def frames(self, stop: threading.Event) -> Iterator[LiveFrame | SourceWarning]:
        try:
            with av.open(
                self.location,
                format=self.input_format,
                options={**self.options, "max_pixels": str(_LARGEST_FRAME_PX)},
                timeout=_TIMEOUTS_S,
                metadata_errors="replace",
            ) as container:
                yield from self._decode(container, stop)
        except av.ExitError as error:
            raise SourceError(self.name, "it sends no video") from error
        except av.FFmpegError as error:  # whose whole message would quote the URL's password
            reason = (error.strerror or "an unknown error").lower()
            raise SourceError(self.name, f"it cannot be read ({reason})") from error
        except ValueError as error:
            cause = f"this computer's FFmpeg has no {self.input_format} input"
            raise SourceError(self.name, cause) from error
        if not stop.is_set():
            raise SourceError(self.name, "its video has ended")

    def _decode(
        self, container: av.container.InputContainer, stop: threading.Event
    ) -> Iterator[LiveFrame | SourceWarning]:
        if not container.streams.video or container.streams.video[0].codec_context is None:
            raise SourceError(self.name, "it has no video in a known compression")
        track, reformatter = container.streams.video[0], VideoReformatter()
        track.codec_context.thread_type = "SLICE"  # threads across frames would delay each one
        is_first, damaged_at_s = True, -np.inf
        for frame in _decoded(container, track, stop):
            if frame is None or frame.is_corrupt:
                damaged_at_s = time.monotonic()
            elif frame.key_frame:
                damaged_at_s = -np.inf
            # A decoder paints over damage, and builds on it until the next key frame.
            if frame is None or time.monotonic() - damaged_at_s < _LONGEST_WAIT_FOR_KEY_FRAME_S:
                if not is_first:  # a stream that is joined midway starts with such frames
                    yield _DAMAGED
                continue
            pixels = converted(reformatter, frame, not frame.format.name.startswith("gray"))
            if self.crop:
                left, top, width, height = self.crop
                pixels = np.ascontiguousarray(pixels[top : top + height, left : left + width])
                if pixels.shape[:2] != (height, width):
                    raise SourceError(self.name, "that part lies outside the screen")
            aspect = plausible_aspect(1 / float(track.codec_context.sample_aspect_ratio or 1))
            frame_format = FrameFormat(
                shape=pixels.shape,
                calibration=Calibration((), aspect),
                is_lossy=not track.codec_context.codec.lossless or track.codec_context.codec.lossy,
            )
            yield LiveFrame(pixels, frame_format, frame.time)
            if is_first and (frame.interlaced_frame or interlace.is_combed(pixels)):
                yield _INTERLACED
            is_first = False


def _decoded(
    container: av.container.InputContainer, track: av.VideoStream, stop: threading.Event
) -> Iterator[av.VideoFrame | None]:
    """Yield decoded frames, and None for a packet that could not be decoded."""
    while not stop.is_set():
        try:
            for packet in container.demux(track):
                if stop.is_set():
                    return
                try:
                    yield from track.decode(packet)
                except av.InvalidDataError:
                    yield None
            return
        except BlockingIOError:  # macOS's devices do not wait for their next frame
            time.sleep(0.002)


def stream_source(name: str, url: str) -> FfmpegSource:
    parts, options = urlsplit(url), dict(_STREAM_OPTIONS)
    if parts.scheme in ("udp", "rtp") and not _is_multicast(parts.hostname or ""):
        # These listen, and FFmpeg would do so on every interface.
        options["localaddr"] = parts.hostname or "127.0.0.1"
    return FfmpegSource(name, url, None, options)


def _is_multicast(host: str) -> bool:
    with suppress(ValueError):
        return ipaddress.ip_address(host).is_multicast
    return False


def device_source(name: str, device: str, choices: Mapping[str, str]) -> FfmpegSource:
    """A capture device as a source. `choices` may hold a size, a rate and a format."""
    format_key = "input_format" if _DEVICE_FORMAT == "v4l2" else "pixel_format"
    if _DEVICE_FORMAT == "dshow" and choices.get("format") in ("mjpeg", "h264"):
        format_key = "vcodec"
    keys = {"size": "video_size", "rate": "framerate", "format": format_key}
    options = {keys[key]: value for key, value in choices.items()}
    if _DEVICE_FORMAT == "avfoundation":
        options.setdefault("framerate", "30")  # devices refuse FFmpeg's default of 29.97
    location = f"video={device}" if _DEVICE_FORMAT == "dshow" else device
    return FfmpegSource(name, location, _DEVICE_FORMAT, options)


def screen_source(name: str, box: tuple[int, int, int, int] | None) -> FfmpegSource:
    """The screen as a source. `box` is left, top, width and height; None is the whole screen."""
    options = {"framerate": _SCREEN_RATE_HZ}
    if sys.platform == "darwin":
        return FfmpegSource(name, "Capture screen 0", "avfoundation", options, box)
    prefix = "offset" if sys.platform == "win32" else "grab"
    options["draw_mouse"] = "0"
    if box:
        options |= {f"{prefix}_x": str(box[0]), f"{prefix}_y": str(box[1])}
        options["video_size"] = f"{box[2]}x{box[3]}"
    if sys.platform == "win32":
        return FfmpegSource(name, "desktop", "gdigrab", options)
    if not os.environ.get("DISPLAY"):
        raise SourceError(name, "there is no X11 display to capture")
    return FfmpegSource(name, os.environ["DISPLAY"], "x11grab", options)


def capture_devices() -> dict[str, str]:
    """The descriptions of this computer's video devices, by the names that open them."""
    try:
        found = av.enumerate_input_devices(_DEVICE_FORMAT)
    except (av.FFmpegError, ValueError):
        return {}
    return {
        device.name: device.description or device.name
        for device in found
        if "video" in (device.media_types or ["video"])
    }
