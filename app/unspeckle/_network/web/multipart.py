"""Multipart bodies (RFC 2046 5.1.1), streamed: dicomweb-client holds and re-encodes each object."""

import secrets
from collections.abc import Callable, Iterable, Iterator
from email.message import Message
from typing import IO

from unspeckle._network.objects import CHUNK_BYTES

_LONGEST_HEADERS_BYTES = 64 * 1024


class MalformedMultipart(Exception):
    pass


class TruncatedMultipart(Exception):
    """The body ends before its closing boundary."""


def type_and_boundary(content_type: str) -> tuple[str, bytes]:
    header = Message()
    header["Content-Type"] = content_type
    return header.get_content_type(), header.get_boundary("").encode("latin_1", "replace")


def pieces(chunks: Iterable[bytes], boundary: bytes) -> Iterator[bytes | None]:
    """The content of the parts, with None after each. Their headers are passed over."""
    source, delimiter = iter(chunks), b"\r\n--" + boundary
    held = b"\r\n"

    def more() -> bytes:
        if (chunk := next(source, None)) is None:
            raise TruncatedMultipart
        return chunk

    def up_to_delimiter() -> Iterator[bytes]:
        nonlocal held
        while (found := held.find(delimiter)) < 0:
            yield held[: -len(delimiter)]
            held = held[-len(delimiter) :] + more()
        yield held[:found]
        held = held[found + len(delimiter) :]

    preamble_bytes = 0
    for piece in up_to_delimiter():
        preamble_bytes += len(piece)
        if preamble_bytes > _LONGEST_HEADERS_BYTES:
            raise MalformedMultipart
    while True:
        while not held.startswith(b"--") and b"\r\n\r\n" not in held:
            if len(held) > _LONGEST_HEADERS_BYTES:
                raise MalformedMultipart
            held += more()
        if held.startswith(b"--"):
            return
        held = held.partition(b"\r\n\r\n")[2]
        yield from up_to_delimiter()
        yield None


class SingleObjectBody:
    """A multipart request body of known length, since not every server takes chunked encoding."""

    def __init__(
        self, head: bytes, file: IO[bytes], size_bytes: int, moved: Callable[[int], None]
    ) -> None:
        boundary = secrets.token_hex(16)
        self.content_type = f'multipart/related; type="application/dicom"; boundary={boundary}'
        self._opening = f"--{boundary}\r\nContent-Type: application/dicom\r\n\r\n".encode() + head
        self._closing = f"\r\n--{boundary}--\r\n".encode()
        self._file, self._size_bytes, self._moved = file, size_bytes, moved
        self._start = file.tell()

    def __len__(self) -> int:
        return len(self._opening) + self._size_bytes + len(self._closing)

    def __iter__(self) -> Iterator[bytes]:
        self._file.seek(self._start)  # a busy server is sent it again
        yield self._opening
        while chunk := self._file.read(CHUNK_BYTES // 16):
            yield chunk
            self._moved(len(chunk))
        yield self._closing
