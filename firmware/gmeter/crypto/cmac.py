"""AES-CMAC (NIST SP 800-38B)."""

from .aes import make_cipher
from .cbc import BLOCK_LEN, ZEROS, chain, xor


def _doubled(block: bytes) -> bytes:
    value = int.from_bytes(block, "big") << 1
    return (value ^ (1 << 128 | 0x87) * (value >> 128)).to_bytes(BLOCK_LEN, "big")


def cmac(key: bytes, data: bytes) -> bytes:
    cipher = make_cipher(key)
    subkey = _doubled(chain(cipher, ZEROS, ZEROS))
    if not data or len(data) % BLOCK_LEN:
        data += b"\x80" + bytes((-len(data) - 1) % BLOCK_LEN)
        subkey = _doubled(subkey)
    return chain(cipher, ZEROS, data[:-BLOCK_LEN] + xor(data[-BLOCK_LEN:], subkey))[-BLOCK_LEN:]


def is_same(left: bytes, right: bytes) -> bool:
    """The time taken does not depend on where they differ."""
    return len(left) == len(right) and not sum(xor(left, right))
