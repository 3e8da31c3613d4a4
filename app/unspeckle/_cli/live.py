"""`unspeckle live`: a live source in the viewer, recorded to a file, or passed on filtered."""

import argparse
import os
import re
import threading
from contextlib import ExitStack, closing
from pathlib import Path

from unspeckle._cli import options, output_options, viewer
from unspeckle._cli.messages import printable, progress_bar, warn
from unspeckle._errors import SettingError, WriteError
from unspeckle._network.live.igtl_server import IgtlServer
from unspeckle._network.live.source import FrameSource, SourceError
from unspeckle._pipeline.export.destination import check_destination
from unspeckle._pipeline.export.export import export
from unspeckle._pipeline.export.options import (
    FORMATS,
    PIXELS_NEED_A_LOOK,
    ExportOptions,
    format_of,
)
from unspeckle._pipeline.live.file_source import FileSource
from unspeckle._pipeline.live.receiver import FrameReceiver
from unspeckle._pipeline.live.recording import LiveRecording
from unspeckle._pipeline.live.serving import DEVICE_NAME, FrameForwarder
from unspeckle._pipeline.live.sources import source_named
from unspeckle._pipeline.live.stream import LiveStream
from unspeckle._pipeline.workspace.workspace import LinkedFile, Workspace
from unspeckle._readers.io.limits import MOST_FRAMES

PATIENCE_S = 10.0  # for a recording's next frame
_SILENCE_WARNING_S = 3.0
_POLL_S = 0.1
_FOR_A_FILE = {"view": None, "caption": False, "mark": False, "compress": "none"}
_FOR_ANY_OUTPUT = {"black_out": False, "black_box": [], "deidentify": False, "scanner_look": None}


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.epilog = (
        "The window has the viewer's default method; --frames and --serve have that of `filter`. "
        "Research software: not for guiding a procedure."
    )
    parser.add_argument(
        "source",
        metavar="SOURCE",
        help="igtl://HOST:PORT, a stream's URL, device:NAME, screen:LEFT,TOP,WIDTH,HEIGHT, "
        "or a file to play as if live",
    )
    parser.add_argument(
        "--frames", type=_count, metavar="N", help="no window: stop after the next N frames"
    )
    parser.add_argument(
        "-o",
        "--output",
        type=Path,
        help=f"the file for those frames, whose suffix picks the format ({' '.join(FORMATS)})",
    )
    parser.add_argument(
        "--serve",
        type=_address,
        metavar="[HOST:]PORT",
        help="no window: pass the filtered frames on as OpenIGTLink, until Ctrl+C; "
        "without HOST, to this computer alone",
    )
    output_options.add_arguments(parser)
    options.add_overwrite(parser)
    options.add_settings(parser)
    options.add_import_options(parser)


def _count(text: str) -> int:
    if not (re.fullmatch(r"[0-9]{1,6}", text) and 1 <= int(text) <= MOST_FRAMES):
        raise argparse.ArgumentTypeError(f"{text!r} is not a count from 1 to {MOST_FRAMES:,}")
    return int(text)


def _address(text: str) -> tuple[str, int]:
    found = re.fullmatch(r"(?:\[?([\w.:%-]*)\]?:)?([0-9]{1,5})", text)
    if not found or int(found[2]) > 65535:
        raise argparse.ArgumentTypeError(f"{text!r} is not a port or HOST:PORT, such as 18945")
    return found[1] or "127.0.0.1", int(found[2])


def run(arguments: argparse.Namespace) -> int:
    choices, imports = _export_options(arguments), options.import_options_from(arguments)
    is_headless = bool(choices or arguments.serve)
    settings = options.settings_from(arguments) if is_headless else None
    source = source_named(arguments.source, imports)
    if imports.given() and not isinstance(source, FileSource):
        raise SettingError("Import options are for a file that is played as if live.")
    if settings is None:
        return viewer.open_window(arguments, live=arguments.source)
    link = LinkedFile(source.path if isinstance(source, FileSource) else Path("Live recording"))
    workspace = output_options.applied_to(Workspace(source=link, tiles=(settings,)), arguments)
    if choices:  # before the frames are waited for
        check_destination(arguments.output, [link.path], arguments.overwrite)
        if not os.path.isdir(arguments.output.parent):  # noqa: PTH112
            raise WriteError(arguments.output, "its folder does not exist")
    recording = LiveRecording(arguments.frames) if arguments.frames else None
    _receive(arguments, source, workspace, recording)
    if recording and recording.frames and choices:
        _write(arguments, source, workspace, recording, choices)
    elif recording and recording.cut_short:
        raise SourceError(source.name, recording.cut_short)
    return 0


def _export_options(arguments: argparse.Namespace) -> ExportOptions | None:
    """The export options, or None with no output. Raises SettingError for flags that do nothing."""
    if arguments.output is None:
        if arguments.frames and not arguments.serve:
            raise SettingError("--frames needs -o, the file to write them to.")
        unused = _FOR_A_FILE if arguments.serve else _FOR_A_FILE | _FOR_ANY_OUTPUT
        for name, default in unused.items():
            if getattr(arguments, name) != default:
                raise SettingError(f"--{name.replace('_', '-')} needs --frames and -o.")
        return None
    if not arguments.frames:
        raise SettingError("-o needs --frames, the number of frames to write.")
    file_format = format_of(arguments.output)
    if file_format is None:
        raise SettingError(f"{arguments.output}: its name must end in one of {' '.join(FORMATS)}.")
    return output_options.export_options(arguments, file_format)


def _receive(
    arguments: argparse.Namespace,
    source: FrameSource,
    workspace: Workspace,
    recording: LiveRecording | None,
) -> None:
    """Receive until the recording is done or, without one, until the user interrupts."""
    news, forwarder = threading.Event(), None
    keep = recording.add if recording else lambda _frame: None
    with ExitStack() as stack:
        runner: LiveStream | FrameReceiver
        if arguments.serve:
            server = stack.enter_context(closing(IgtlServer(*arguments.serve)))
            runner = stream = LiveStream(source, news.set, keep)
            is_hidden = arguments.black_out or arguments.deidentify
            receiver = stream.receiver
            forwarder = FrameForwarder(stream, server, workspace, is_hidden)
            print(f"Serving {DEVICE_NAME} on igtl://{server.address}; Ctrl+C stops.", flush=True)
            if not server.is_loopback:
                warn(
                    "Anyone who can reach that address can watch: there is no login or encryption."
                )
        else:
            runner = receiver = FrameReceiver(source, keep)
        stack.callback(runner.wait, PATIENCE_S)
        stack.callback(runner.stop)
        runner.start()
        reporter = _Reporter(receiver, recording)
        try:
            while not (recording and recording.is_done):
                news.wait(_POLL_S)
                news.clear()
                reporter.check()
                if forwarder:
                    forwarder.send_newest()
        except KeyboardInterrupt:
            if arguments.output:
                raise
        if recording and recording.frames and not recording.cut_short:
            reporter.tell_warnings()
    if forwarder:
        received = len(recording.frames) if recording else receiver.received
        dropped = max(received - forwarder.sent, 0)
        print(f"{received:,} frames received, {forwarder.sent:,} served, {dropped:,} dropped.")


class _Reporter:
    """Prints each of the source's events once, and gives up on one that cannot be used."""

    def __init__(self, receiver: FrameReceiver, recording: LiveRecording | None) -> None:
        self._receiver, self._recording = receiver, recording
        self._told = 0
        self._is_silent = False
        self._interruption = ""

    def check(self) -> None:
        receiver, failure = self._receiver, self._receiver.failure
        cause = failure.cause if failure else f"no frames came for {receiver.silent_s:.0f} s"
        is_given_up = self._recording is not None and receiver.silent_s > PATIENCE_S
        if is_given_up or (failure and not receiver.received):
            if receiver.warnings and not receiver.received:
                cause += f" ({receiver.warnings[-1]})"
            if self._recording is None:
                raise SourceError(receiver.source.name, cause)
            self._recording.end(cause)
        # A recording's messages wait, so that a failure is one sentence.
        elif self._recording is None:
            self.tell_warnings()
            is_silent = failure is not None or receiver.silent_s > _SILENCE_WARNING_S
            if is_silent != self._is_silent:
                news = f"{cause}; still trying" if is_silent else "frames are coming again"
                warn(f"{receiver.source.name}: {news}.")
            self._is_silent = is_silent
        elif failure:
            self._interruption = self._interruption or failure.cause

    def tell_warnings(self) -> None:
        causes = self._receiver.warnings
        for cause in causes[self._told :]:
            warn(f"{self._receiver.source.name}: {cause}.")
        self._told = len(causes)
        if self._interruption:
            warn(f"{self._receiver.source.name}: {self._interruption}, so frames may be missing.")


def _write(
    arguments: argparse.Namespace,
    source: FrameSource,
    workspace: Workspace,
    recording: LiveRecording,
    choices: ExportOptions,
) -> None:
    """Write the recording, even if it was cut short, and then raise any failure."""
    output, (processor, warnings) = arguments.output, recording.processor()
    with progress_bar() as report:
        exported = export(
            processor, workspace, output, choices, overwrite=arguments.overwrite, report=report
        )
    for warning in (*warnings, *exported.warnings):
        warn(f"{source.name}: {warning}")
    if choices.deidentify:
        warn(PIXELS_NEED_A_LOOK)
    count = len(recording.frames)
    if recording.cut_short:
        kept = f"{output} has only the first {count:,} of {recording.count:,} frames"
        raise SourceError(source.name, f"{recording.cut_short}; {kept}")
    held = f"{count} frames" if len(exported.frames) > 1 else f"frame 1 of {count}"
    print(f"Wrote {printable(output)} ({held}).")
