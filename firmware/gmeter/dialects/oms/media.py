"""The kinds of meter, and the records that each sends unless its meter file lists others."""

from micropython import const

from ...core.config import Config
from ...wmbus.telegram import to_short_id

_VOLUME = "0c{:02x} 046d 02fd17"  # Table P.1
# Table P.5, with water that comes at 70 °C and leaves at 40 °C
_HEAT = "0c06 0c13 4c06 426c 0b3b 0b2b 0a5a=0007 0a5e=0004 02fd17"
_ALLOCATOR = "0b6e 426c 4b6e | 015b=19"  # Table P.7
_NO_EXPORT_LEN = const(46)
_TAF7 = (  # N.13
    "0e02 0e823c=000000000000 cd016d ce0103 cd018313 ce01833c=000000000000"
    f" cd0183bc13=304108{'00' * _NO_EXPORT_LEN} c10174 02fd971d"
)
# Device type, VIF, unit, decimals, a household's use in a day, and the records
_MEDIA = {
    "heat": (0x04, 0x0E, "GJ", 3, "0.1", _HEAT),
    "allocator": (0x08, 0x6E, "units", 2, "3", _ALLOCATOR),
    "electricity": (0x02, 0x03, "kWh", 3, "8", _TAF7),
    "breaker": (0x20, 0x03, "kWh", 3, "8", "01fd1f"),  # N.12.1
}


def adapt(config: "Config") -> str:
    """Put right what `config` has from ESMR's media, and return the records."""
    if config.model not in _MEDIA:
        return _VOLUME.format(config.vif)
    medium = _MEDIA[config.model]
    device_type, config.vif, config.unit, config.decimals, config.household_day, records = medium
    config.address = config.address[:7] + bytes((device_type,))
    config.short_id = to_short_id(config.address)
    return records
