"""AES-128-GCM with a 12-byte IV (NIST SP 800-38D), on top of AES in ECB mode."""

import struct

import micropython
from micropython import const

from .aes import make_cipher
from .ghash import absorb, make_table

TYPE_CHECKING = const(False)
if TYPE_CHECKING:
    from viper import ptr8

_BLOCK_LEN = const(16)
_IV_LEN = const(12)


@micropython.viper
def _counter_blocks(blocks: ptr8, iv: ptr8, count: int) -> object:
    for block in range(count):
        at = block * _BLOCK_LEN
        for index in range(_IV_LEN):
            blocks[at + index] = iv[index]
        blocks[at + 14] = block + 1 >> 8
        blocks[at + 15] = block + 1 & 0xFF


@micropython.viper
def _xor(target: ptr8, at: int, source: ptr8, length: int) -> object:
    for index in range(length):
        target[at + index] = target[at + index] ^ source[index]


@micropython.viper
def _difference(left: ptr8, right: ptr8, length: int) -> int:
    """Return 0 if the two are equal. The time taken does not depend on where they differ."""
    bits = 0
    for index in range(length):
        bits |= left[index] ^ right[index]
    return bits


class Gcm:
    def __init__(self, key: bytes) -> None:
        self._aes = make_cipher(key)
        hash_key = bytearray(_BLOCK_LEN)
        self._aes.encrypt(hash_key, hash_key)
        self._table = make_table(bytes(hash_key))

    def seal(self, iv: bytes, aad: bytes, plain: bytes, tag_len: int) -> bytes:
        """Return the ciphertext followed by the tag."""
        blocks = self._crypt(iv, plain)
        cipher = bytes(blocks[_BLOCK_LEN : _BLOCK_LEN + len(plain)])
        return cipher + self._tag(blocks, aad, cipher)[:tag_len]

    def open(self, iv: bytes, aad: bytes, sealed: bytes, tag_len: int) -> bytes | None:
        """Return the plaintext, or None if the tag at the end of `sealed` is wrong."""
        if len(sealed) < tag_len:
            return None
        cipher = sealed[:-tag_len]
        blocks = self._crypt(iv, cipher)
        if _difference(self._tag(blocks, aad, cipher), sealed[-tag_len:], tag_len):
            return None
        return bytes(blocks[_BLOCK_LEN : _BLOCK_LEN + len(cipher)])

    def _crypt(self, iv: bytes, data: bytes) -> bytearray:
        """Return the block that masks the tag, followed by `data` XOR the key stream."""
        if len(iv) != _IV_LEN:
            raise ValueError("the IV must have 12 bytes")
        count = 1 + (len(data) + _BLOCK_LEN - 1) // _BLOCK_LEN
        blocks = bytearray(count * _BLOCK_LEN)
        _counter_blocks(blocks, iv, count)
        self._aes.encrypt(blocks, blocks)
        _xor(blocks, _BLOCK_LEN, data, len(data))
        return blocks

    def _tag(self, mask: bytearray, aad: bytes, cipher: bytes) -> bytearray:
        tag = bytearray(_BLOCK_LEN)
        table = self._table
        absorb(tag, table, aad, len(aad))
        absorb(tag, table, cipher, len(cipher))
        absorb(tag, table, struct.pack(">QQ", 8 * len(aad), 8 * len(cipher)), _BLOCK_LEN)
        _xor(tag, 0, mask, _BLOCK_LEN)
        return tag
