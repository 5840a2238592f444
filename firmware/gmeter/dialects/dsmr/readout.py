"""The standard data record (§4.5.8), in the order of examples 14 and 15."""

from micropython import const

from ...crypto.cbc import ZEROS
from ...wmbus import dates, records
from ..generic import dutch, modes
from .commands import CLOCK_TIME
from .state import SlaveState

_CI_RESPONSE = b"\x72"
_UNCONVERTED = const(0x3A)
_FEATURES = ("clock", "valve", "converted")  # Table 22


def standard_record(state: "SlaveState", utc_s: int) -> bytes:
    register, vif = state.registers[0], state.config.vif
    data = dutch.EQUIPMENT_ID + records.text(state.config.equipment_id)
    data += dutch.TIME_STAMP + dates.encode(utc_s) + b"\x4c" if state.has("clock") else b"\x0c"
    data += bytes((vif,) if state.has("converted") else (vif | 0x80, _UNCONVERTED))
    data += records.bcd(register.value(utc_s))
    if state.has("valve"):
        data += dutch.VALVE_STATUS + bytes((int(not register.is_shut),))
    features = sum([state.has(feature) << bit for bit, feature in enumerate(_FEATURES)])
    return data + dutch.CONFIGURATION + bytes((features,))


def response(state: "SlaveState", access: int, utc_s: int, data: bytes) -> bytes:
    """Return `data` after its fixed header (table 16), and encrypted if there is a user key."""
    mode, config = state.security_mode, state.config
    if mode == 4:
        # §4.2.1: the answer to a time set must be later than it, and each answer than the last.
        state.latest_s = utc_s + (0 <= state.latest_s - utc_s <= 1)
        data = CLOCK_TIME + dates.encode(state.latest_s) + data
        data = modes.encrypt(state.user_key, ZEROS, data)
    elif mode == 5:
        iv = modes.mode_5_iv(config.address, access)
        data = modes.encrypt(state.user_key, iv, modes.CHECK_BYTES + data)
    header = bytes((access, state.status.word, len(data) if mode else 0, mode))
    return _CI_RESPONSE + config.short_id + header + data
