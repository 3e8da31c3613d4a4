"""Filters the newest live frame and passes it on as OpenIGTLink."""

import time

from unspeckle._arrays import Picture
from unspeckle._network.live.igtl_messages import image_message
from unspeckle._network.live.igtl_server import IgtlServer
from unspeckle._pipeline.export.options import FORMATS, ExportOptions
from unspeckle._pipeline.export.pictures import Painter
from unspeckle._pipeline.live.buffer import BufferedFrame
from unspeckle._pipeline.live.stream import LiveStream, NewestFrame
from unspeckle._pipeline.workspace.workspace import Workspace
from unspeckle._writers.scale import spacing_everywhere

DEVICE_NAME = "Despeckled"


class FrameForwarder:
    """Sends filtered frames to a server. `sent` counts them even if no client is connected."""

    def __init__(
        self, stream: LiveStream, server: IgtlServer, workspace: Workspace, black_out: bool
    ) -> None:
        self._stream, self._server = stream, server
        self._workspace = workspace
        # The pictures of a video: 8 bits, whatever the source's depth.
        self._options = ExportOptions(format=FORMATS[".mp4"], black_out=black_out)
        self.sent = 0
        self._last_sent: BufferedFrame | None = None
        self._filtered: tuple[NewestFrame, Picture] | None = None

    def send_newest(self) -> None:
        """Filter and send the newest frame. A repeated frame is not filtered again."""
        if self._stream.error:
            raise self._stream.error
        frame = self._stream.latest
        if frame is None or frame is self._last_sent:
            return
        if newest := self._stream.newest(self._filtered[0] if self._filtered else None):
            frame, processor = newest.frame, newest.processor
            result = processor.result(0, self._workspace.settings, parallel=True)
            painter = Painter.of(processor, self._workspace, self._options)
            self._filtered = newest, painter.filtered({self._workspace.main: result})
        if self._filtered is None or self._filtered[0].frame.number != frame.number:
            return  # its tissue has yet to be found
        newest, picture = self._filtered
        # An OpenIGTLink source's own time pairs the image with its tracking; a video's is no date.
        timestamp_s = (frame.placement and frame.timestamp_s) or time.time()
        spacing_mm = spacing_everywhere(newest.processor.calibration)
        self._server.send(
            image_message(DEVICE_NAME, picture, timestamp_s, spacing_mm, frame.placement)
        )
        self._last_sent, self.sent = frame, self.sent + 1
