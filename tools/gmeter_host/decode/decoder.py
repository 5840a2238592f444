"""Run the layers in turn, and keep what they found up to the first error."""

from collections import deque
from collections.abc import Iterator, Sequence
from dataclasses import replace

from gmeter_host import mbus
from gmeter_host.mbus.afl import Fragment
from gmeter_host.mbus.frames import starts_as_format_a
from gmeter_host.mbus.reassembly import MAX_SENDERS, Reassembler

from . import application, damage, fixed, framing, logs, security
from .compact import Formats
from .keys import Keys
from .link import (
    Link,
    Slaves,
    explain_authentication,
    explain_first_block,
    explain_wired,
    explain_wireless,
)
from .model import Capture, Decoded, Framing, count
from .names import Content
from .transport import Body, explain_transport


class Decoder:
    """Decodes telegrams in the order they were sent. No input makes it raise.

    Each key is tried as a user or master key, and as the default key on a key change. A user key
    that a key change carries is tried on that meter's later telegrams. Each address is tried on a
    telegram that needs the meter's and does not have it.
    """

    def __init__(
        self,
        keys: Sequence[bytes] = (),
        aad: str | None = None,
        addresses: Sequence[mbus.Address] = (),
    ) -> None:
        self._keys = Keys(keys, aad)
        self._addresses = tuple(addresses)
        self._slaves = Slaves()
        self._formats = Formats()
        self._reassembler = Reassembler(self._note_loss)
        self._losses: deque[Decoded] = deque(maxlen=MAX_SENDERS)

    def decode_line(self, line: str) -> Iterator[Decoded]:
        for _, capture in logs.captures([line]):
            yield from self.decode_next(capture)

    def decode_next(self, capture: Capture) -> Iterator[Decoded]:
        """A fragmented message that has to be given up comes as a failure of its own."""
        decoded = self.decode(capture)
        if decoded.error and capture.otherwise:
            other = self.decode(capture.otherwise)
            decoded = decoded if other.error else other
        yield from self._take_losses()
        yield decoded

    def finish(self) -> Iterator[Decoded]:
        """Yield a failure for each message that the input has left unfinished."""
        self._reassembler.close()
        return self._take_losses()

    def decode(self, capture: Capture) -> Decoded:
        decoded = Decoded(capture.source)
        try:
            if capture.error:
                raise capture.error
            if framing.is_wired(capture):
                self._read_wired(*framing.cut_wired(capture), decoded)
            else:
                self._read_wireless(capture, decoded)
        except mbus.MBusError as error:
            decoded.error = error
        return decoded

    def _read_wired(self, data: bytes, remark: str, decoded: Decoded) -> None:
        frame = mbus.parse_wired(data)
        if frame is None:
            decoded.message = "ACK"
            decoded.add("frame", "format", data, "wired, the single character: acknowledgement")
            return
        decoded.verified = True
        kind = "long" if frame.payload else "short"
        decoded.add("frame", "format", b"", f"wired {kind} frame, checksum good{remark}")
        try:
            self._read_payload(explain_wired(frame, decoded), frame.payload, decoded)
        except mbus.TruncatedError as error:
            raise mbus.MalformedError(str(error)) from None

    def _read_wireless(self, capture: Capture, decoded: Decoded) -> None:
        unframed = _unframe(capture, decoded)
        try:
            link, payload = explain_wireless(unframed.telegram, decoded, self._keys.given)
            self._read_payload(link, payload, decoded)
        except (mbus.TruncatedError, mbus.MalformedError) as error:
            # All that the L-field promised is there, so nothing was cut off on the way.
            doubt = "" if decoded.verified else "; or it is format B with a bad CRC"
            raise mbus.MalformedError(f"{error}{doubt}") from None
        finally:
            if not (unframed.verified or decoded.verified):
                decoded.warnings += damage.signs(capture, unframed)
        damage.rule_out(unframed, decoded)

    def _read_payload(self, link: Link, payload: bytes, decoded: Decoded) -> None:
        slave = self._slaves.find(link)
        decoded.meter = decoded.meter or slave
        if link.is_wired and payload[:1] == bytes([fixed.CI_FIXED]):
            fixed.explain(payload[1:], decoded)
            return
        message = self._reassemble(link, explain_authentication(payload, decoded), decoded)
        if message is None:
            return
        body = explain_transport(message, link, decoded)
        if body.meter:
            self._slaves.note_header(link, body.meter)
        self._read_body(replace(body, meter=body.meter or slave), decoded)

    def _reassemble(self, link: Link, fragment: Fragment, decoded: Decoded) -> Fragment | None:
        if fragment.is_whole:
            return self._reassembler.add(link, fragment)
        decoded.fragment = fragment.number
        is_repeat = self._reassembler.is_repeat(link, fragment)
        # Its bytes are not shown: they may be part of a key change.
        decoded.add("authentication", "fragment", b"", count(len(fragment.data)))
        message = self._reassembler.add(link, fragment)
        if message is None:
            state = "is a repeat" if is_repeat else "waits for the rest of its message"
            decoded.unread = f"fragment {fragment.number} {state}"
        return message

    def _read_body(self, body: Body, decoded: Decoded) -> None:
        try:
            data = security.application_data(
                body, self._keys, self._addresses, self._formats, decoded
            )
        except (mbus.NoKeyError, mbus.NoAddressError, mbus.WrongKeyError) as error:
            data = security.unencrypted_part(body) if body.content is Content.RECORDS else b""
            if data:
                application.explain(data, body, self._keys, self._slaves, decoded)
            if not data or not isinstance(error, mbus.NoKeyError):
                raise
            decoded.unread = f"no key for the {count(len(body.data) - len(data), 'encrypted byte')}"
        else:
            self._read_application(data, body, decoded)

    def _read_application(self, data: bytes, body: Body, decoded: Decoded) -> None:
        if body.content is Content.FORMAT:
            self._formats.explain_format(data, decoded)
            return
        if body.content is Content.COMPACT:
            data, body = self._formats.expand(data, decoded), replace(body, content=Content.RECORDS)
        records = application.explain(data, body, self._keys, self._slaves, decoded)
        if not (body.link.is_wired or body.link.to_meter or body.envelope):
            self._formats.note_records(records)

    def _note_loss(self, link: Link, error: mbus.FragmentError) -> None:
        meter = link.receiver or link.sender
        self._losses.append(
            Decoded("unfinished", meter=meter, primary_address=link.primary_address, error=error)
        )

    def _take_losses(self) -> Iterator[Decoded]:
        while self._losses:
            yield self._losses.popleft()


def _unframe(capture: Capture, decoded: Decoded) -> framing.Unframed:
    try:
        unframed = framing.unframe(capture)
    except mbus.MBusError:
        # The link header has a CRC of its own, so it can still be shown.
        if capture.framing is not Framing.REMOVED and starts_as_format_a(capture.data):
            explain_first_block(capture.data, decoded)
        raise
    decoded.verified = unframed.verified
    decoded.add("frame", "format", b"", unframed.description)
    return unframed
