"""The readout list (§6.3): the standard one in the order of example B1.3, or a selection."""

from micropython import const

from ...wmbus import dates, records
from ..generic import dutch
from .state import Dsmr4State

STATUS = b"\x01\xfd\x17"  # §6.3.3
_HOURLY_BCD = const(0x4C)
_CLOCK_AND_CONVERTED = const(0x05)  # §6.4.8
_HAS_VALVE = const(0x02)
_FIRST_VERSION_VIFE = const(0x0C)


def standard(state: "Dsmr4State") -> list[bytes]:
    config, has_valve = state.config, state.has_valve
    return [
        STATUS + bytes((state.status.word,)),
        dutch.EQUIPMENT_ID + records.text(config.equipment_id),
        dutch.TIME_STAMP + dates.encode(state.hour_s),
        bytes((_HOURLY_BCD, config.vif)) + records.bcd(state.hour_value),
        dutch.VALVE_STATUS + bytes((state.valve,)) if has_valve else b"",
        dutch.CONFIGURATION + bytes((_CLOCK_AND_CONVERTED | _HAS_VALVE * has_valve,)),
    ]


def _versions(state: "Dsmr4State") -> list[bytes]:
    """§6.4.2. A board has no metrology hardware."""
    config, level = state.config, state.config.address[6]
    texts = (
        f"dsmr={level >> 4}.{level & 0x0F}\r\n",
        f"met=none\r\ncom={config.radio_name if config.dialect == 'dsmr4' else 'uart'}\r\n",
        f"met={config.version}\r\n",
        f"com={config.version}\r\napl={config.version}\r\ncfg={config.model}\r\n",
    )
    return [
        bytes((0x0D, 0xFD, _FIRST_VERSION_VIFE + at)) + records.text(text)
        for at, text in enumerate(texts)
    ]


def listed(state: "Dsmr4State", vibs: list[bytes]) -> bytes:
    """Return the records with those VIBs, or the standard list if there are none (§6.3.1)."""
    found = standard(state)
    if vibs:
        if bytes((state.config.vif,)) in vibs:  # A value always has its time stamp (§6.4.3).
            vibs = vibs + [dutch.TIME_STAMP[1:]]
        found += _versions(state)
        found = [each for each in found if each and records.difes_and_vib(each)[1] in vibs]
    return b"".join(found)
