"""Run the layers in turn, and keep what they found up to the first error."""

from collections.abc import Iterator, Sequence

from gmeter_host import mbus

from . import application, formats, framing, headers, security
from .model import Capture, Decoded, Field, Framing


class Decoder:
    """Decodes telegrams in the order they were sent. No input makes it raise.

    Each key is tried as a user key, and as the default key on a key change. A user key that a
    verified key change carries is tried on that meter's later telegrams.
    """

    def __init__(self, keys: Sequence[bytes] = (), aad: str = "spec") -> None:
        self._keys = security.Keys(keys, aad)

    def decode_line(self, line: str) -> Iterator[Decoded]:
        try:
            for capture in formats.captures(line):
                yield self.decode(capture)
        except mbus.MBusError as error:
            yield Decoded("", error=error)

    def decode(self, capture: Capture) -> Decoded:
        decoded = Decoded(capture.source)
        try:
            self._read(_unframe(capture, decoded), decoded)
        except mbus.MBusError as error:
            decoded.error = error
        return decoded

    def annotate(self, frame: bytes, mode: str) -> list[Field]:
        """Return the fields of a frame with CRCs. If it fails, the last has the layer "error"."""
        decoded = self.decode(Capture.from_air(frame, mode))
        if decoded.cause and decoded.problem:
            decoded.add("error", decoded.cause, b"", decoded.problem)
        return decoded.fields

    def _read(self, telegram: bytes, decoded: Decoded) -> None:
        try:
            body = headers.read_headers(telegram, decoded)
            data = security.application_data(body, self._keys, decoded)
            application.explain(data, body, self._keys, decoded)
        except (mbus.TruncatedError, mbus.MalformedError) as error:
            # All that the L-field promised is there, so nothing was cut off on the way.
            doubt = "" if decoded.verified else "; or it is format B with a bad CRC"
            raise mbus.MalformedError(f"{error}{doubt}") from None


def annotate(frame: bytes, mode: str, keys: Sequence[bytes] = (), aad: str = "spec") -> list[Field]:
    """Like `Decoder.annotate`, for a frame on its own."""
    return Decoder(keys, aad).annotate(frame, mode)


def _unframe(capture: Capture, decoded: Decoded) -> bytes:
    try:
        unframed = framing.unframe(capture)
    except mbus.MBusError:
        # The link header has a CRC of its own, so it can still be shown.
        if capture.framing is not Framing.REMOVED and framing.starts_as_format_a(capture.data):
            headers.read_link(capture.data, decoded)
        raise
    decoded.verified = unframed.verified
    decoded.add("frame", "format", b"", unframed.description)
    return unframed.telegram
