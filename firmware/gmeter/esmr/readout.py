"""The records that the meter sends (§6.3, §6.4)."""

from micropython import const

from ..wmbus import dates, records

TYPE_CHECKING = const(False)
if TYPE_CHECKING:
    from ..config import Config
    from .readings import Readings

STATUS_WORD = b"\x04\xfd\x17"  # Table 26
_EQUIPMENT_ID = b"\x0d\x78"  # Table 27
_TIME_STAMP = b"\x46\x6d"  # Table 29
_BASE_TIME = b"\x86\x04\x6d"  # Table 30
_REGISTER_DIBS = (b"\x4c", b"\xcc\x40")  # The second is a thermal meter's cold (table 35).
_PROFILE_BASE_S = const(4 * 3600)  # An hour before the oldest of four values

# Table 28, by VIB. The properties that a dev board has no value for say "none" (§6.4.2.1).
_VERSIONS = {
    b"\xfd\x0c": "ESMR=5.0\r\n",
    b"\xfd\x0d": "met=none\r\ncom={radio}\r\n",
    b"\xfd\x0e": "met={version}\r\n",
    b"\xfd\x0f": "com={version}\r\napl={version}\r\ncfg={model}\r\n",
}


def _stamped(config: "Config", stamp_s: int, values: list[int]) -> bytes:
    data = b""
    for dib, value in zip(_REGISTER_DIBS, values):
        data += dib + bytes((config.vif,)) + records.bcd(value)
    return data + _TIME_STAMP + dates.encode(stamp_s)


def _status(word: int) -> bytes:
    return STATUS_WORD + word.to_bytes(4, "little")


def _static(config: "Config", word: int) -> bytes:
    return _status(word) + _EQUIPMENT_ID + records.text(config.equipment_id)


def five_minute(config: "Config", readings: "Readings") -> bytes:
    return _stamped(config, readings.stamp_s, readings.values)


def hourly(config: "Config", readings: "Readings") -> bytes:
    if not config.is_gas:
        return _stamped(config, readings.hour_s, readings.hour_values)
    header = bytes((0x8D, 0x04, config.vif | 0x80, 0x1F))  # Table 32
    profile = records.hourly_profile(readings.earlier + readings.hour_values)
    return _BASE_TIME + dates.encode(readings.hour_s - _PROFILE_BASE_S) + header + profile


def daily(config: "Config", readings: "Readings", word: int) -> bytes:
    return _static(config, word) + hourly(config, readings)


def push(config: "Config", utc_s: int, word: int) -> bytes:
    return _static(config, word) + _TIME_STAMP + dates.encode(utc_s)


def can_select(vib: bytes) -> bool:
    return vib in _VERSIONS or vib == STATUS_WORD[1:]


def selected(config: "Config", vib: bytes, word: int) -> bytes:
    if vib not in _VERSIONS:
        return _status(word)
    text = _VERSIONS[vib].format(
        version=config.version, radio=config.radio_name, model=config.model
    )
    return b"\x0d" + vib + records.text(text)
