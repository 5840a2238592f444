"""What the page shows of a frame when it is opened."""

from dataclasses import dataclass, replace

from gmeter_host import mbus
from gmeter_host.decode import Capture, Decoded, Decoder, Field

from .entries import Entry
from .secrecy import Secrecy, has_key_record

_LINK_BLOCK_LEN = 12  # With its CRC. It is too short to hold a key.
_WIRED_LINK_LEN = 7  # Up to the CI-field
_BODY_LAYERS = ("application", "security")


@dataclass(frozen=True, slots=True)
class Annotation:
    message: str  # The name of the C-field.
    damage: str  # Why it cannot be read, unless that is only for want of a key.
    shown: bytes  # The frame, or its start if the rest may hold a key.
    fields: list[Field]


def annotate(entry: Entry, decoder: Decoder, secrecy: Secrecy) -> Annotation:
    """Take the frames in order, since a key change tells how to read those after it."""
    decoded = decoder.decode(Capture.from_air(entry.frame, entry.mode))
    is_locked = isinstance(decoded.error, mbus.NoKeyError | mbus.WrongKeyError)
    fields, shown = decoded.fields, entry.frame
    link = shown[: _WIRED_LINK_LEN if entry.mode == "wired" else _LINK_BLOCK_LEN]
    if secrecy.holds_known_key(shown) or (
        decoded.error and not is_locked and has_key_record(shown)
    ):
        fields = [_withheld(field) for field in fields]
        shown = link
    elif _is_key_change(decoded):  # The decoder has withheld the key from its fields.
        shown = link
    if decoded.cause and decoded.problem:
        layer = "not decrypted" if is_locked else "error"
        fields.append(Field(layer, decoded.cause, b"", decoded.problem))
    if is_locked and entry.plaintext and not has_key_record(entry.plaintext):
        name = "plaintext" if entry.source == "tx" else "start of plaintext"
        fields.append(Field("meter's log", name, entry.plaintext, entry.text))
    damage = "" if is_locked else decoded.problem or ""
    return Annotation(decoded.message or "unreadable", damage, shown, fields)


def _is_key_change(decoded: Decoded) -> bool:
    return any(field.name == "key data" for field in decoded.fields)


def _withheld(field: Field) -> Field:
    if field.layer in _BODY_LAYERS and field.data:
        return replace(field, data=b"", meaning="withheld")
    return field
