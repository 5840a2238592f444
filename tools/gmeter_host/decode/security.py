"""From a telegram's body to its application data. No key, and no guess at a plaintext, leaves."""

import math
from collections.abc import Sequence
from contextlib import suppress
from itertools import product

from gmeter_host import mbus
from gmeter_host.mbus import dsmr4
from gmeter_host.mbus.frames import CRC_LEN
from gmeter_host.mbus.mode9 import Envelope
from gmeter_host.mbus.records import FILLER, is_records
from gmeter_host.mbus.security import CHECK_BYTES, Sealed, parse_message

from . import iv, names, plausibility, short_header, vendors
from .compact import Formats
from .keyguard import without_keys
from .keys import Keys
from .model import Decoded, WrongAadError, count
from .names import Content
from .transport import Body

OMS_MODES = (4, 5, 7, 10, 15)
_FIRST_VENDOR_MODE = 16  # The reserved bit 12 is set.


def application_data(
    body: Body, keys: Keys, addresses: Sequence[mbus.Address], formats: Formats, decoded: Decoded
) -> bytes:
    """`addresses` are tried where the meter's is not known."""
    if body.mode == 0:
        return body.data
    if body.envelope:
        return _mode_9(body.envelope, body, keys, decoded)
    if body.mode not in OMS_MODES:
        size = count(len(body.data))
        decoded.add("security", "encrypted", without_keys(body.data), f"{size}, not decrypted")
        if body.mode >= _FIRST_VENDOR_MODE:
            raise mbus.UnsupportedError(
                f"no standard has this configuration word: {vendors.ADVICE}"
            )
        raise mbus.UnsupportedError(
            f"{names.security_mode(body.mode)}; only modes 0, 4, 5, 7, 9, 10 and 15 are read"
        )
    sealed = parse_message(body.message)
    if not sealed.needs_key:
        return sealed.unencrypted
    bits = _plain_bits(sealed, body, formats)
    if bits >= plausibility.POSSIBLE_BITS and not _opens(sealed, body, keys):
        words = "not any more: a receiver has decrypted it, and the values are not verified"
        decoded.add("security", "encrypted", b"", words)
        decoded.verified = False
        if bits < plausibility.UNLIKELY_BITS:
            decoded.warnings.append("so few bytes may be ciphertext that looks plain by chance")
        return _joined(sealed.ciphertext, sealed, body, decoded)
    if body.mode == dsmr4.MODE and sealed.counter is not None:
        field = dsmr4.FRAME_COUNTER + sealed.iv_end[:4]
        decoded.add("security", "frame counter", field, str(sealed.counter))
    size = count(len(sealed.ciphertext))
    if sealed.unencrypted:
        size += f", followed by {count(len(sealed.unencrypted))} in the clear"
    decoded.add("security", "ciphertext", without_keys(sealed.ciphertext), size)
    try:
        plain = _decrypt(sealed, body, keys, addresses, decoded)
    except (mbus.NoKeyError, mbus.WrongKeyError):
        if bits > -math.inf:
            decoded.warnings.append("it may have been logged decrypted, but too little shows that")
        raise
    if body.mode == 5 and body.content is Content.RECORDS and not body.link.to_meter:
        plain = iv.without_garbled(plain, sealed.header.access, decoded)
    return _joined(plain, sealed, body, decoded)


def _joined(plain: bytes, sealed: Sealed, body: Body, decoded: Decoded) -> bytes:
    """Add the unencrypted part, unless it is only bytes that a receiver has left on."""
    whole = plain + sealed.unencrypted
    if body.content in (Content.COMPACT, Content.FORMAT):
        return whole.removeprefix(CHECK_BYTES[5]) if body.mode in (5, 7) else whole
    if body.content is not Content.RECORDS or is_records(whole) or not is_records(plain):
        return whole
    decoded.unread = f"{count(len(sealed.unencrypted))} after the encrypted blocks, not records"
    return plain


def unencrypted_part(body: Body) -> bytes:
    """Return the records that follow the encrypted blocks, if there are any."""
    data = parse_message(body.message).unencrypted if body.mode in OMS_MODES else b""
    is_stray = len(data) <= CRC_LEN or not data.strip(FILLER)
    return data if not is_stray and is_records(data) else b""


def _decrypt(
    sealed: Sealed, body: Body, keys: Keys, addresses: Sequence[mbus.Address], decoded: Decoded
) -> bytes:
    proof = {7: "MAC", 10: "tag"}.get(body.mode, "check bytes")
    if not keys.candidates(body):
        decoded.add("security", proof, sealed.tag, "not checked")
        raise mbus.NoKeyError(f"the telegram is encrypted in security mode {body.mode}")
    if sealed.iv_end and body.meter is None:
        return short_header.decrypt(sealed, keys.candidates(body), addresses, decoded)
    openings = _openings(sealed, body, keys, addresses)
    if not openings:
        decoded.add("security", proof, sealed.tag, "no match")
        if body.mode in (7, 10):
            raise _wrong_key(f"the {proof} matches no key", decoded)
        check = CHECK_BYTES[body.mode].hex(" ").upper()
        where = "starts and ends" if body.mode == dsmr4.MODE else "starts"
        raise _wrong_key(f"no key gives data that {where} with {check}", decoded)
    # Once in 65,536 times, a wrong key gives the check bytes too.
    name, data = max(openings, key=lambda opening: is_records(opening[1]))
    is_proven = body.mode in (7, 10)
    limit = "" if is_proven else f"; mode {body.mode} has no MAC to confirm the other bytes"
    decoded.add("security", proof, sealed.tag, f"good with {name}{limit}")
    decoded.verified |= is_proven
    return data


def _openings(
    sealed: Sealed, body: Body, keys: Keys, addresses: Sequence[mbus.Address] = ()
) -> list[tuple[str, bytes]]:
    """Return the name of each key that fits, and the plaintext that it gives."""
    if sealed.iv_end and body.meter is None:
        return []
    openings = []
    for meter in [body.meter] if body.meter or not addresses else addresses:
        for name, key in keys.candidates(body):
            with suppress(mbus.WrongKeyError):
                openings.append((name, sealed.decrypt(key, meter)))
    return openings


def _opens(sealed: Sealed, body: Body, keys: Keys) -> bool:
    """A log of the plaintext may lack what decrypting takes, such as the AFL."""
    try:
        return bool(_openings(sealed, body, keys))
    except mbus.MBusError:
        return False


def _plain_bits(sealed: Sealed, body: Body, formats: Formats) -> float:
    """Receivers log the plaintext under the header of mode 5 or 7, and so does table P.14."""
    if body.mode not in (5, 7) or not sealed.ciphertext.startswith(CHECK_BYTES[body.mode]):
        return -math.inf
    data = sealed.ciphertext.removeprefix(CHECK_BYTES[body.mode])
    if data.endswith(FILLER * 3) or (body.content is Content.COMPACT and formats.knows(data)):
        return math.inf
    if body.content is not Content.RECORDS:
        return -math.inf
    scores = (plausibility.score_bits(data + rest, len(data)) for rest in (b"", sealed.unencrypted))
    return max(scores)


def _wrong_key(words: str, decoded: Decoded) -> mbus.WrongKeyError:
    doubt = "" if decoded.verified else "; without CRCs, damage looks the same"
    return mbus.WrongKeyError(words + doubt)


def _mode_9(envelope: Envelope, body: Body, keys: Keys, decoded: Decoded) -> bytes:
    ciphertext, tag = envelope.ciphertext, envelope.tag
    if ciphertext:
        decoded.add("security", "ciphertext", ciphertext, count(len(ciphertext)))
    candidates = keys.candidates(body)
    if not candidates:
        decoded.add("security", "tag", tag, "not checked")
        raise mbus.NoKeyError("the telegram is encrypted in security mode 9")
    if body.meter is None:
        raise mbus.NoAddressError("security mode 9 needs the meter's address")
    for reading, (name, key) in product(keys.readings, candidates):
        if (data := envelope.open(key, body.meter, reading)) is not None:
            decoded.add("security", "tag", tag, f"matches {name}, with aad={reading}")
            decoded.verified = True
            return data
    decoded.add("security", "tag", tag, "does not match")
    for _, key in candidates:
        if others := [f"aad={r}" for r in envelope.matching_readings(key, body.meter)]:
            raise WrongAadError(
                f"the tag fails with aad={keys.readings[0]}, but matches with {' or '.join(others)}"
            )
    raise _wrong_key("the tag matches under no reading of the associated data", decoded)
