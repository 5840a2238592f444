"""What DSMR 4 has kept of DSMR 2.2: the status bits, most records, and the key change."""

from micropython import const

from ...crypto import cbc

STATUS_NAMES = (
    "busy application-error power-low permanent-error temporary-error clock-sync fraud valve-alarm"
)
CLOCK_SYNC = const(5)
MAX_CLOCK_ERROR_S = const(60)  # A time set that moves the clock further sets that bit.

EQUIPMENT_ID = b"\x0d\x78"
TIME_STAMP = b"\x46\x6d"
VALVE_STATUS = b"\x89\x40\xfd\x1a"
CONFIGURATION = b"\x01\xfd\x67"
PRIMARY_ADDRESS = b"\x01\x7a"
VALVE_CONTROL = b"\x01\xfd\x1f"
LOW_KEY_HALF = b"\x07\xfd\x19"
HIGH_KEY_HALF = b"\x47\xfd\x19"

NO_KEY = bytes(16)  # As a user key, it switches encryption off.


def unwrap_key(default_key: bytes, halves: bytes) -> bytes:
    """The wrap has no tag, so under another default key it gives a key that nobody has."""
    return cbc.decrypt(default_key, cbc.ZEROS, bytes(reversed(halves)))
