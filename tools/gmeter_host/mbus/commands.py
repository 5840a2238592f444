"""The application data of the commands to a meter (§6.2, §6.4.2, §6.5.1)."""

from datetime import datetime

from .address import Address
from .headers import CLEAR_STATUS
from .records import encode_time
from .report import VERSION_NAMES
from .security import initialisation_vector, seal

# Table 43.
USER_KEY_ID = 0
FUAK_ID = 1

KEY_TAG_LEN = 8


def set_time(time: datetime) -> bytes:
    """Table 23. Fractions of a second are dropped."""
    return b"\x00" + encode_time(time) + bytes.fromhex("00 00 00 2F 2F 2F 2F")


def clear_status(mask: int) -> bytes:
    """Table 24."""
    return CLEAR_STATUS + mask.to_bytes(4, "little")


def read_versions() -> bytes:
    """Select all four versions for readout (table 5a)."""
    return b"".join(bytes([0x08, 0xFD, vife]) for vife in VERSION_NAMES)


def wrap_key(meter: Address, default_key: bytes, kcc: int, key_id: int, key: bytes) -> bytes:
    """Table 44: the record that carries `key` under the default key, with no associated data."""
    iv = initialisation_vector(meter, kcc)
    sealed = seal(default_key, iv, b"", bytes([key_id, len(key)]) + key, KEY_TAG_LEN)
    data = kcc.to_bytes(4, "big") + sealed
    return bytes([0x0D, 0xFD, 0x19, len(data)]) + data
