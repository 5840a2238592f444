"""Security mode 15 (§5): AES-CBC, with a frame counter that both sides share."""

from micropython import const

from ...wmbus.frame import FrameError
from ..generic import modes
from .state import Dsmr4State

MODE = const(15)
_FRAME_COUNTER = b"\x04\xfd\x08"
_COUNTER_LEN = const(4)


def seal(state: "Dsmr4State", access: int, flags: int, data: bytes) -> bytes:
    """Return a short header and `data`, which is encrypted if there is a user key.

    `flags` is for the configuration word's high byte. The status byte is not used (§4.2.5).
    """
    if not state.is_counting:
        return bytes((access, 0, 0, flags)) + data
    counter = state.next_counter().to_bytes(_COUNTER_LEN, "little")
    plain = modes.CHECK_BYTES + data + modes.CHECK_BYTES
    blocks = modes.encrypt(state.user_key, state.config.address + counter * 2, plain)
    return bytes((access, 0, len(blocks), flags | MODE)) + blocks + _FRAME_COUNTER + counter


def unseal(state: "Dsmr4State", configuration: int, body: bytes) -> bytes:
    """Return the plaintext and take over its counter, if it passes the three rules of §5.2."""
    if not state.is_counting:
        raise FrameError("it is encrypted, but there is no user key")
    rest = body[configuration & 0xF0 :]
    if rest[:-_COUNTER_LEN] != _FRAME_COUNTER:
        raise FrameError("the encrypted blocks are not followed by just the frame counter")
    field = rest[-_COUNTER_LEN:]
    counter = int.from_bytes(field, "little")
    if counter <= state.counter:
        raise FrameError(f"counter {counter} is not above the last one, {state.counter}")
    plain = modes.decrypt(state.user_key, state.config.address + field * 2, configuration, body)
    if not plain[:2] == plain[-2:] == modes.CHECK_BYTES:
        raise FrameError("it does not start and end with 2F 2F: wrong key or altered frame")
    state.counter, state.changed = counter, True
    return plain
