"""The frames of wired M-Bus (EN 13757-2), and finding them again after noise."""

from micropython import const

ACKNOWLEDGEMENT = b"\xe5"
_SHORT = const(0x10)
_LONG = const(0x68)
_STOP = const(0x16)
# A frame has no pauses. This one allows for buffers on the way, and leaves time to answer a frame
# that noise had hidden.
_SILENCE_US = const(100_000)


def long_frame(body: bytes) -> bytes:
    """`body` runs from the C-field to the last byte before the checksum."""
    return bytes((_LONG, len(body), len(body), _LONG)) + body + bytes((sum(body) & 0xFF, _STOP))


def body_of(frame: bytes) -> bytes:
    return frame[1 if frame[0] == _SHORT else 4 : -2]


def _length(start: bytes) -> int:
    """Return that of the frame that begins so, as far as can be told, or 0 if none does."""
    if start[0] == _SHORT:
        return 5
    if start[0] != _LONG:
        return 0
    if len(start) < 4:
        return 4
    return start[1] + 6 if start[1] == start[2] >= 3 and start[3] == _LONG else 0


class Framer:
    """Whatever is no frame is given up one byte at a time, since a frame may begin inside it."""

    def __init__(self) -> None:
        self._bytes = b""
        self.skipped = 0
        self.last_us = 0  # When bytes last came

    @property
    def deadline_us(self) -> int | None:
        """When an unfinished frame is given up."""
        return self.last_us + _SILENCE_US if self._bytes else None

    def feed(self, data: bytes, now_us: int) -> None:
        if data:
            self._bytes += data
            self.last_us = now_us

    def take(self, now_us: int) -> bytes | None:
        """Return the next whole frame."""
        while self._bytes:
            length = _length(self._bytes)
            frame = self._bytes[:length]
            if len(frame) < length and now_us < self.last_us + _SILENCE_US:
                return None
            if 0 < length == len(frame) and frame[-2:] == bytes(
                (sum(body_of(frame)) & 0xFF, _STOP)
            ):
                self._bytes = self._bytes[length:]
                return frame
            self.skipped += self._bytes[:1] != ACKNOWLEDGEMENT  # That is another slave's.
            self._bytes = self._bytes[1:]
        return None
