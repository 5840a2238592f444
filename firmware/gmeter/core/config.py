"""Who the meter is: the meter file, which the host has checked and written as `meter.json`."""

from micropython import const

from .. import Json
from ..wmbus.telegram import make_address, to_short_id
from .register import TABLE, Register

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


class Config:
    def __init__(self, file: "Json", radio_name: str, version: str) -> None:
        meter = file["meter"]
        self.dialect: str = meter.get("dialect", _DEFAULT_DIALECT)
        self.family = self.dialect.split("-")[0]  # Profiles are one meter, with one counter.
        self.equipment_id: str = meter["equipment_id"]
        self.is_gas = meter["medium"] == "gas"
        self.model: str = meter["size" if self.is_gas else "medium"]
        # What a stored state belongs to: with any of it changed, it would be another meter.
        self.identity = f"{meter['manufacturer']} {self.equipment_id} {self.model}"
        if self.dialect != _DEFAULT_DIALECT:
            self.identity += " " + self.family
        medium = _LARGE_GAS if self.model in ("G10", "G16", "G25") else _MEDIA[meter["medium"]]
        device_type, self.vif, self.unit, self._decimals, self._household_day = medium
        self.address = make_address(
            meter["manufacturer"],
            meter.get("id", self.equipment_id[7:15]),  # §4.2.2: the last eight serial digits
            int(meter.get("version", _ESMR_VERSION)),
            device_type,
        )
        self.short_id = to_short_id(self.address)
        self.radio_name = radio_name
        self.version = version
        prefixes = ("", "cold_") if self.model == "heat" else ("",)
        self._indexes = [meter[prefix + "index"] for prefix in prefixes]
        self.flows: list[str] = [meter[prefix + "flow"] for prefix in prefixes]
        self.keys = {name: bytes.fromhex(key) for name, key in file["keys"].items()}
        self.settings: dict[str, str] = file["p2"]  # The dialect's, whichever that is
        self.installed: Json = file.get("installed", {})  # If it is not new from the factory

    def new_registers(self, utc_s: int) -> list[Register]:
        registers = []
        for index, flow in zip(self._indexes, self.flows):
            if flow.startswith(TABLE):
                from .replay import Replay

                register: Register = Replay(self._decimals, self._household_day, utc_s, flow)
            else:
                register = Register(self._decimals, self._household_day, utc_s)
            if index:  # A table brings its own.
                register.set_index(utc_s, index)
            register.set_flow(utc_s, flow)
            registers.append(register)
        return registers
