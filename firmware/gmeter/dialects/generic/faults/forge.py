"""Spoiling a message's security, from the bytes alone: it takes no key, and knows no dialect."""

from micropython import const

from .armed import flipped

_ELL_LENS = {0x8C: 3, 0x8E: 11}
_HEADER_LENS = {0x7A: 5, 0x72: 13}  # Of a message with records
_CI_AFL = const(0x90)
_MORE_FRAGMENTS = const(0x40)  # In the high byte of the AFL's fragmentation control
_HAS_MAC = const(0x04)
_MODE_AND_BLOCKS = const(0x1FF0)  # In the configuration field
_EXTENSION_LENS = {7: 1, 10: 6}  # With mode 10's counter


def spoiled(name: str, payload: bytes, data: bytes) -> bytes | None:
    """Return `payload`, which starts at the first CI-field, with that fault, if it can have it.

    `data` is its records in the clear. Of a message in fragments, only the MAC can be spoiled.
    """
    at = _ELL_LENS.get(payload[0], 0)
    ell, afl, message = payload[:at], b"", payload[at:]
    if message and message[0] == _CI_AFL:
        afl, message = message[: 2 + message[1]], message[2 + message[1] :]
        if afl[3] & _HAS_MAC:
            afl = flipped(afl)
            if name == "bad-tag":
                return ell + afl + message
        if afl[2] > 1 or afl[3] & _MORE_FRAGMENTS:
            return None
    start = _HEADER_LENS.get(message[0], 0) if message else 0
    configuration = int.from_bytes(message[start - 2 : start], "little") if start else 0
    mode = configuration >> 8 & 0x1F
    if not (mode and data):
        return None
    if name == "bad-tag":
        return flipped(payload)
    if name == "plain":
        flags = 0 if mode in _EXTENSION_LENS else configuration & ~_MODE_AND_BLOCKS
        return ell + message[: start - 2] + flags.to_bytes(2, "little") + data
    # Under the right key these bytes give noise, as those of another key would.
    start += _EXTENSION_LENS.get(mode, 0)
    end = len(message) if mode == 10 else start + (configuration & 0xF0)
    noise = bytes([byte ^ 0xFF for byte in message[start:end]])
    return ell + afl + message[:start] + noise + message[end:]
