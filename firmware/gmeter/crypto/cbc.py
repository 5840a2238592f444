"""AES-128 in CBC mode (NIST SP 800-38A), on whole blocks."""

import micropython
from micropython import const

from .aes import make_cipher

TYPE_CHECKING = const(False)
if TYPE_CHECKING:
    from viper import ptr8

    from .aes import Cipher

BLOCK_LEN = const(16)
ZEROS = bytes(BLOCK_LEN)


@micropython.viper
def _mix(target: ptr8, source: ptr8, length: int) -> object:
    """In Python this would take most of a frame's time."""
    at = 0
    while at < length:
        target[at] = target[at] ^ source[at]
        at += 1


def xor(left: bytes, right: bytes | bytearray) -> bytes:
    """The result is as long as the shorter of the two."""
    result = bytearray(left[: len(right)])
    _mix(result, right, len(result))
    return bytes(result)


def chain(cipher: "Cipher", iv: bytes, plain: bytes) -> bytes:
    block, result = bytearray(iv), b""
    for at in range(0, len(plain), BLOCK_LEN):
        piece = plain[at : at + BLOCK_LEN]
        _mix(block, piece, len(piece))
        cipher.encrypt(block, block)
        result += block
    return result


def encrypt(key: bytes, iv: bytes, plain: bytes) -> bytes:
    return chain(make_cipher(key), iv, plain)


def decrypt(key: bytes, iv: bytes, blocks: bytes) -> bytes:
    cipher, plain = make_cipher(key), bytearray(blocks)
    if hasattr(cipher, "decrypt"):
        cipher.decrypt(plain, plain)
    else:
        from .soft_inverse import invert

        invert(cipher, plain)
    return xor(iv + blocks, plain)
