"""The records that carry a new key under the default key: ESMR 5's (§6.5.1) and DSMR's."""

from .address import Address
from .ciphers import KEY_LEN, ZERO_IV, cbc_decrypt, cbc_encrypt, gcm_iv, gcm_seal, gcm_unseal
from .headers import KEY_CHANGE, KEY_HALF

# Table 43.
USER_KEY_ID = 0
FUAK_ID = 1

# Table 44.
KCC_LEN = 4
TAG_LEN = 8
KEY_CHANGE_LEN = KCC_LEN + 2 + KEY_LEN + TAG_LEN


def wrap_key(meter: Address, default_key: bytes, kcc: int, key_id: int, key: bytes) -> bytes:
    """Return the whole record. Its tag covers no associated data."""
    iv = gcm_iv(meter, kcc)
    sealed = gcm_seal(default_key, iv, b"", bytes([key_id, len(key)]) + key, TAG_LEN)
    data = kcc.to_bytes(KCC_LEN, "big") + sealed
    return KEY_CHANGE + bytes([len(data)]) + data


def unwrap_key(meter: Address, default_key: bytes, data: bytes) -> tuple[int, bytes] | None:
    """Take the record's data. Return the key's ID and the key, or None if the tag fails."""
    iv = gcm_iv(meter, int.from_bytes(data[:KCC_LEN], "big"))
    plain = gcm_unseal(default_key, iv, b"", data[KCC_LEN:], TAG_LEN)
    return None if plain is None else (plain[0], plain[2:])


def wrap_dsmr_key(default_key: bytes, user_key: bytes, second: bytes = KEY_HALF) -> bytes:
    """Return the two records of a key change: low half first, each LSB first (Elster example 6)."""
    wrapped = cbc_encrypt(default_key, ZERO_IV, user_key)[::-1]
    return KEY_HALF + wrapped[:8] + second + wrapped[8:]


def unwrap_dsmr_key(default_key: bytes, low: bytes, high: bytes) -> bytes:
    """Take the data of the two records. There is no tag: any default key gives some user key."""
    return cbc_decrypt(default_key, ZERO_IV, (low + high)[::-1])
