"""AES as the security modes, the key changes and an update image use it."""

from functools import lru_cache
from hmac import compare_digest

from cryptography.exceptions import InvalidTag
from cryptography.hazmat.primitives.ciphers import Cipher, algorithms, modes
from cryptography.hazmat.primitives.ciphers.aead import AESCCM, AESGCM
from cryptography.hazmat.primitives.cmac import CMAC

from .address import Address

KEY_LEN = 16
BLOCK_LEN = 16
ZERO_IV = bytes(BLOCK_LEN)

_TO_METER = 0x10  # In the derivation constant.


def cbc_encrypt(key: bytes, iv: bytes, blocks: bytes) -> bytes:
    return Cipher(algorithms.AES128(key), modes.CBC(iv)).encryptor().update(blocks)


def cbc_decrypt(key: bytes, iv: bytes, blocks: bytes) -> bytes:
    return Cipher(algorithms.AES128(key), modes.CBC(iv)).decryptor().update(blocks)


def ctr_crypt(key: bytes, first_block: bytes, data: bytes) -> bytes:
    return Cipher(algorithms.AES128(key), modes.CTR(first_block)).encryptor().update(data)


def cmac(key: bytes, data: bytes) -> bytes:
    mac = CMAC(algorithms.AES128(key))
    mac.update(data)
    return mac.finalize()


def derive_keys(master: bytes, meter: Address, counter: int, to_meter: bool) -> tuple[bytes, bytes]:
    """Return one message's encryption key and MAC key (OMS annex N.2.3, N.12.2)."""
    rest = counter.to_bytes(4, "little") + meter.short_id[:4] + b"\x07" * 7
    constant = _TO_METER if to_meter else 0
    return cmac(master, bytes([constant]) + rest), cmac(master, bytes([constant + 1]) + rest)


def ccm_nonce(meter: Address, counter: int) -> bytes:
    """OMS annex N.2.6. Unlike in the header, the counter has its MSB first."""
    return meter.link + b"\0" + counter.to_bytes(4, "big")


def ccm_seal(key: bytes, nonce: bytes, aad: bytes, plaintext: bytes, tag_len: int) -> bytes:
    return AESCCM(key, tag_len).encrypt(nonce, plaintext, aad)


def ccm_unseal(key: bytes, nonce: bytes, aad: bytes, sealed: bytes, tag_len: int) -> bytes | None:
    """Return the plaintext, or None if the tag does not match."""
    try:
        return AESCCM(key, tag_len).decrypt(nonce, sealed, aad)
    except InvalidTag:
        return None


def gcm_iv(meter: Address, counter: int) -> bytes:
    """Both directions use the gas meter's address (table 22)."""
    return meter.short_id + counter.to_bytes(4, "big")


@lru_cache(maxsize=16)
def _gcm(key: bytes) -> AESGCM:
    if len(key) != KEY_LEN:
        raise ValueError(f"an AES-128 key has {KEY_LEN} bytes, not {len(key)}")
    return AESGCM(key)


def gcm_seal(key: bytes, iv: bytes, aad: bytes, plaintext: bytes, tag_len: int) -> bytes:
    """Return the ciphertext followed by the tag."""
    return _gcm(key).encrypt(iv, plaintext, aad)[: len(plaintext) + tag_len]


def gcm_unseal(key: bytes, iv: bytes, aad: bytes, sealed: bytes, tag_len: int) -> bytes | None:
    """Return the plaintext, or None if the tag does not match.

    `AESGCM` checks only whole tags. But its key stream undoes itself, and sealing gives the tag.
    """
    plaintext = gcm_seal(key, iv, b"", sealed[:-tag_len], 0)
    is_genuine = compare_digest(gcm_seal(key, iv, aad, plaintext, tag_len), sealed)
    return plaintext if is_genuine else None
