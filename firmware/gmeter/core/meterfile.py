"""Reading `meter.json`, the meter file as the host has checked it. Only the boot needs this."""

from micropython import const

from .. import Json
from ..wmbus.telegram import to_short_id
from .config import Config

_DEFAULT_DIALECT = "esmr5"
_ESMR_VERSION = const(0x50)  # §4.2.3
# Device type, VIF, unit, decimals (§6.4.4 to §6.4.7), and roughly a household's use in a day
_MEDIA = {
    "gas": (0x03, 0x13, "m3", 3, "3"),
    "water": (0x07, 0x13, "m3", 3, "0.3"),
    "heat": (0x0D, 0x0F, "GJ", 2, "0.1"),
    "electricity": (0x02, 0x03, "kWh", 3, "8"),
}
_LARGE_GAS = (0x03, 0x14, "m3", 2, "15")


def _address(manufacturer: str, digits: str, version: int, device_type: int) -> bytes:
    code = 0
    for letter in manufacturer:
        code = code << 5 | ord(letter) - 64
    bcd = int(digits, 16).to_bytes(4, "little")
    return code.to_bytes(2, "little") + bcd + bytes((version, device_type))


def _of_each_register(meter: "Json", name: str) -> list[str]:
    return [meter[each] for each in (name, "cold_" + name) if each in meter]


def read_config(file: "Json", radio_name: str, version: str) -> Config:
    meter, config = file["meter"], Config(radio_name, version)
    config.dialect = meter.get("dialect", _DEFAULT_DIALECT)
    config.equipment_id = meter["equipment_id"]
    config.is_gas = meter["medium"] == "gas"
    config.model = meter["size" if config.is_gas else "medium"]
    config.identity = f"{meter['manufacturer']} {config.equipment_id} {config.model}"
    if config.dialect != _DEFAULT_DIALECT:  # Profiles and media are one meter, with one counter.
        config.identity += " " + config.dialect.split("-")[0]
    # A dialect that has more media corrects this.
    medium = _MEDIA.get("gas" if config.model in ("G4", "G6") else config.model, _LARGE_GAS)
    device_type, config.vif, config.unit, config.decimals, config.household_day = medium
    config.address = _address(
        meter["manufacturer"],
        meter.get("id", config.equipment_id[7:15]),  # §4.2.2: the last eight serial digits
        int(meter.get("version", _ESMR_VERSION)),
        device_type,
    )
    config.short_id = to_short_id(config.address)
    config.indexes = _of_each_register(meter, "index")
    config.flows = _of_each_register(meter, "flow")
    config.keys = {name: bytes.fromhex(key) for name, key in file["keys"].items()}
    config.settings = file["p2"]
    config.installed = file.get("installed", {})
    return config
