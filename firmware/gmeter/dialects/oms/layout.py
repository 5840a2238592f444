"""A reading: the records that the setting `records` lists, which the host has checked.

A word of it is a header in hex, whose value the meter fills in, or a header, "=" and fixed data.
Those after "|" go unencrypted.
"""

from micropython import const

from ...wmbus import dates, utc
from .history import start_of
from .state import OmsState

_HUNDRED_YEAR = const(0x20)  # Type F: the 21st century
_AT_DUE_DATE = const(0x40)  # Storage number 1
_BCD = const(0x08)
_LENGTHS = b"\x00\x01\x02\x03\x04\x00\x06"  # By a DIF's last three bits
_SECONDS_AGO = b"\x30"  # Type M: what comes before it is a time relative to the frame's
# The first VIF of each kind, whose last three bits give the power of ten (table 26)
_WH = const(0x00)
_JOULES = const(0x08)
_M3 = const(0x10)
_PER_HOUR = const(0x28)  # Added to one of those, it gives power or volume flow.
_UNITS = const(0x68)
# What a millionth of the register's unit is under such a VIF, as a fraction
_WORTH = {
    "m3": {_M3: (1, 1)},
    "kWh": {_WH: (1, 1)},
    "GJ": {_WH: (2500, 9), _JOULES: (1000, 1), _M3: (1_000_000, 4186 * 30)},  # Cooling by 30 K
    "units": {_UNITS: (1, 1)},
}


def date(utc_s: int) -> bytes:
    """Type G."""
    return dates.encode(utc_s)[3:5]


def _number(dif: int, value: int, *, rolls_over: bool) -> bytes:
    """What does not fit and cannot roll over is marked invalid (annex A, types A and B)."""
    length = _LENGTHS[dif & 7]
    limit: int = 100**length if dif & _BCD else 1 << 8 * length - 1
    if value >= limit and not rolls_over:
        return b"\xff" * length if dif & _BCD else limit.to_bytes(length, "little")
    value %= limit
    return (int(str(value), 16) if dif & _BCD else value).to_bytes(length, "little")


def _quantity(state: "OmsState", utc_s: int, dif: int, vif: int) -> bytes:
    register, worth = state.registers[0], _WORTH[state.config.unit]
    digit: int = 10 ** (6 - state.config.decimals)
    is_index = vif & 0x78 in worth
    if not is_index:
        millionths, vif = max(register.used(utc_s + 1) - register.used(utc_s), 0), vif - _PER_HOUR
    elif dif & _AT_DUE_DATE:
        millionths = state.history.at_start_of(state.after_due()) * digit
    else:
        millionths = register.value(utc_s) * digit + register.total(utc_s) // utc.HOUR_S % digit
    times, over = worth[vif & 0x78]
    return _number(dif, millionths * times // (over * 10 ** (vif & 7)), rolls_over=is_index)


def _data(state: "OmsState", utc_s: int, header: str) -> bytes:
    if header == "046d":
        time = dates.encode(utc_s)
        return bytes((time[1], time[2] | _HUNDRED_YEAR)) + time[3:5]
    if header in ("026c", "426c"):
        return date(utc_s if header == "026c" else max(start_of(state.after_due()) - 1, 0))
    if header in ("02fd17", "02fd971d"):
        return (state.status.word >> 8).to_bytes(2, "little")
    if header == "01fd1f":
        return bytes((not state.registers[0].is_shut,))
    recent = state.recent
    if recent is None or len(header) == 4:
        return _quantity(state, utc_s, *bytes.fromhex(header))
    if header == "ce0103":
        return _number(0x0E, recent.values_wh[0], rolls_over=True)
    if header == "cd018313":
        return recent.profile()
    age_s = bytes((utc_s - recent.at_s,))
    return age_s if header == "c10174" else b"\xe2" + age_s + _SECONDS_AGO


def filled(state: "OmsState", utc_s: int, words: str) -> bytes:
    result = b""
    for word in words.split():
        header, is_fixed, data = word.partition("=")
        result += bytes.fromhex(header + data) + (b"" if is_fixed else _data(state, utc_s, header))
    return result


def reading(state: "OmsState", utc_s: int) -> tuple[bytes, bytes]:
    """Return the records to encrypt, and the others."""
    secret, _, plain = state.records.partition("|")
    return filled(state, utc_s, secret), filled(state, utc_s, plain)
