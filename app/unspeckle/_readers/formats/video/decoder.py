"""Random access to a video's frames, by feeding its packets to one decoder."""

import bisect
from collections import OrderedDict

import av

from unspeckle._readers.formats.video.index import VideoIndex, decode_intra_frame, is_predicted
from unspeckle._readers.io.byte_source import ByteSource, DamagedData

_RECENT_BYTES = 96 * 1024**2
_FEWEST_RECENT_FRAMES = 8
_MOST_DELAY = 32  # packets that a decoder may take in before it gives a frame up


class FrameDecoder:
    """Decodes frames, on one thread at a time. `number` is in stored order, `place` in shown order.

    Packets are fed by number, so no frame depends on how well a container can seek. Recent frames
    are kept, since threads ask for them slightly out of order and users step back.
    """

    def __init__(
        self, source: ByteSource, track: av.VideoStream, index: VideoIndex, frame_bytes: int
    ) -> None:
        self._source = source
        self._decoder = track.codec_context
        self._entries, self._shown = index.entries, index.shown
        self._place = {number: place for place, number in enumerate(dict.fromkeys(index.shown))}
        self._keys = [n for n, entry in enumerate(index.entries) if entry.is_key or n == 0]
        self._unverified_keys = set() if self._decoder.codec.intra_only else set(self._keys[1:])
        self._recent: OrderedDict[int, av.VideoFrame] = OrderedDict()
        self._most_recent = max(_FEWEST_RECENT_FRAMES, _RECENT_BYTES // frame_bytes)
        self._bad: set[int] = set()
        self._started_at = 0
        self._next = 0  # past the last packet, the decoder is drained
        self._pending: set[int] = set()  # fed, but not yet given back

    def frame(self, place: int) -> av.VideoFrame:
        number = self._shown[place]
        key = self._key_for(number)
        while key in self._unverified_keys and not self._can_continue_to(number, key):
            self._started_at = self._next = len(self._entries) + 1  # the trial ends this run
            self._pending.clear()
            alone = decode_intra_frame(self._source, self._decoder, self._entries, key)
            self._mark_key_verified(key, is_key=alone is not None)
            key = self._key_for(number)
        if not self._depends_on_damage(number, key):
            self._decode(number, key)
        if number not in self._recent or self._depends_on_damage(number, self._key_for(number)):
            raise DamagedData("it, or a frame that it is built from, cannot be decoded")
        self._recent.move_to_end(number)
        return self._recent[number]

    def forget(self) -> None:
        self._recent.clear()

    def _mark_key_verified(self, key: int, *, is_key: bool) -> None:
        """Containers also flag the start of an intra refresh, where decoding cannot begin."""
        self._unverified_keys.remove(key)
        if not is_key:
            del self._keys[bisect.bisect_left(self._keys, key)]

    def _can_continue_to(self, number: int, key: int) -> bool:
        """Whether a frame is cached, or is reached without flushing the decoder."""
        is_to_come = number in self._pending or number >= self._next
        return number in self._recent or (is_to_come and self._started_at <= key <= self._next)

    def _is_leading_frame(self, number: int, key: int) -> bool:
        """Whether a frame is shown before its key frame, and so needs the group before it too."""
        return key > 0 and self._place.get(number, len(self._shown)) < self._place.get(key, 0)

    def _key_for(self, number: int) -> int:
        position = bisect.bisect_right(self._keys, number) - 1
        return self._keys[position - self._is_leading_frame(number, self._keys[position])]

    def _depends_on_damage(self, number: int, key: int) -> bool:
        return any(
            key <= bad <= number and not self._is_leading_frame(bad, key) for bad in self._bad
        )

    def _decode(self, number: int, key: int) -> None:
        if not self._can_continue_to(number, key):
            self._decoder.flush_buffers()
            self._started_at = self._next = key
            self._pending.clear()
        # Frames stored earlier but shown later must come out too, or their damage would be missed.
        while self._next <= len(self._entries) and (
            (number not in self._recent and self._next <= number)
            or any(key <= pending <= number for pending in self._pending)
        ):
            self._feed()
            for old in list(self._recent)[: -self._most_recent]:
                if old != number:
                    del self._recent[old]

    def _feed(self) -> None:
        fed = self._next
        packet = self._entries[fed].packet(self._source, fed) if fed < len(self._entries) else None
        self._next += 1
        self._pending.discard(fed - _MOST_DELAY)
        is_complete = not self._is_leading_frame(fed, self._started_at)
        try:
            frames = self._decoder.decode(packet)
        except av.FFmpegError:
            if is_complete and not (packet and self._entries[fed].role == "empty"):
                self._bad.add(fed)
            return
        if is_complete and fed in self._place:
            self._pending.add(fed)
        for frame in frames:
            if frame.pts in self._unverified_keys:
                self._mark_key_verified(frame.pts, is_key=not is_predicted(frame))
            if frame.pts in self._pending:
                self._pending.remove(frame.pts)
                self._recent[frame.pts] = frame
                if frame.is_corrupt:
                    self._bad.add(frame.pts)
