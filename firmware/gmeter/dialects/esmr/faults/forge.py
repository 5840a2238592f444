"""Frames that a sound meter would never send, made from one that it would."""

from micropython import const

from ....crypto.gcm import Gcm
from ....wmbus import frame, records, telegram
from ...generic.faults.armed import flipped
from .. import mode9
from ..messages import CC_WINDOW, Message
from ..state import State

_VERSION_AT = const(6)  # In an address
_CI_LONG_HEADER = const(0x72)
_LARGE_READING = b"\x32\x54\x76\x98"
_COUNTER_AT = const(8)  # Its second byte, in a short header
_KEY_RECORD_AT = const(23)  # In a telegram to the meter


def records_of(name: str, data: bytes) -> bytes:
    """Return a message's records as that fault has them."""
    if name == "large-reading":  # §6.4.4: from G10 on, the unit is 0.01 m3.
        return data[:1] + (b"\x14" if data[1] == 0x13 else data[1:2]) + _LARGE_READING + data[6:]
    if name != "reorder":
        return data
    parts = [
        header + (records.variable(value) if header[0] & 0x0F == 0x0D else value)
        for header, value in records.split(data)
    ]
    return b"".join(reversed(parts))


def spoiled(name: str, argument: int, message: "Message", state: "State") -> bytes:
    """Return the frame of `message` with that fault."""
    if name == "bad-crc":
        return flipped(message.frame)
    address, gcm, cc_field = state.config.address, state.keys.gcm, message.cc_field
    c_field, head, data = message.frame[1], message.head, message.data
    if name == "wrong-key":
        gcm = Gcm(b"not the user key")
    elif name == "version":
        address = address[:_VERSION_AT] + bytes((argument,)) + address[_VERSION_AT + 1 :]
    elif name == "c-field":
        c_field = argument
    elif name == "ci-field":
        head = bytes((argument,)) + state.config.short_id * (argument == _CI_LONG_HEADER) + head[1:]
    elif name == "no-fac":
        cc_field = int(state.settings["cc_closed"], 16) & ~CC_WINDOW
    if gcm and message.counter and name != "plain":
        short_id, aad = telegram.to_short_id(address), state.settings["aad"]
        transport = mode9.seal(gcm, short_id, aad, head, message.counter, data)
    else:
        transport = head + b"\x00\x00" + data
    if name == "bad-tag":
        transport = flipped(transport)
    elif name == "bad-counter":
        transport = flipped(transport[: _COUNTER_AT + 1]) + transport[_COUNTER_AT + 1 :]
    whole = telegram.build(c_field, address, cc_field, transport)
    return frame.to_format_b(whole) if message.mode == "C" else frame.to_format_a(whole)


def spoiled_key_change(received: bytes) -> bytes | None:
    """If this frame is a key change, return it with a tag that the meter will refuse."""
    try:
        whole = frame.from_format_a(received)
    except frame.FrameError:
        return None
    is_key_change = whole[_KEY_RECORD_AT - 2 :].startswith(b"\x00\x00\x0d\xfd\x19")
    return frame.to_format_a(flipped(whole)) if is_key_change else None
