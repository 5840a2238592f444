"""Who the meter is. meterfile.py fills it in."""

from .. import Json
from .register import TABLE, Register


class Config:
    dialect: str
    equipment_id: str
    is_gas: bool
    model: str  # A gas meter's size, or else the medium
    identity: str  # What a stored state belongs to: with another, it would be another meter.
    address: bytes
    short_id: bytes
    vif: int
    unit: str
    decimals: int
    household_day: str  # What the flow "household" uses in a day
    indexes: list[str]  # One for each register
    flows: list[str]
    keys: dict[str, bytes]
    settings: dict[str, str]  # The dialect's, whichever that is
    installed: "Json"  # If it is not new from the factory

    def __init__(self, radio_name: str, version: str) -> None:
        self.radio_name = radio_name
        self.version = version

    def new_registers(self, utc_s: int) -> list[Register]:
        registers = []
        for index, flow in zip(self.indexes, self.flows):
            if flow.startswith(TABLE):
                from .replay import Replay

                register: Register = Replay(self.decimals, self.household_day, utc_s, flow)
            else:
                register = Register(self.decimals, self.household_day, utc_s)
            if index:  # A table brings its own.
                register.set_index(utc_s, index)
            register.set_flow(utc_s, flow)
            registers.append(register)
        return registers
