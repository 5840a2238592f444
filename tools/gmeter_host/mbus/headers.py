"""The record headers, DIB and VIB, that more than one module builds or looks for."""

TIME_STAMP = bytes.fromhex("46 6D")
BASE_TIME = bytes.fromhex("86 04 6D")
STATUS = bytes.fromhex("04 FD 17")
EQUIPMENT_ID = bytes.fromhex("0D 78")
CLEAR_STATUS = bytes.fromhex("04 FD 97 06")  # Table 24.
KEY_CHANGE = bytes.fromhex("0D FD 19")  # Table 44.
COLD = bytes.fromhex("CC 40 0F")

# §6.4.2.1, by the VIFE that follows FDh.
VERSION_NAMES = {0x0C: "model", 0x0D: "hardware", 0x0E: "metrology", 0x0F: "firmware"}

# To the unit, and the power of ten that one count is worth.
VALUES = {
    bytes.fromhex("4C 13"): ("m3", -3),
    bytes.fromhex("4C 14"): ("m3", -2),
    bytes.fromhex("4C 0F"): ("GJ", -2),
    bytes.fromhex("CC 00 0F"): ("GJ", -2),  # §6.4.5 allows heat a DIFE with its device bit clear.
    COLD: ("GJ", -2),
    bytes.fromhex("4C 03"): ("kWh", -3),
}
PROFILES = {
    bytes.fromhex("8D 04 93 1F"): ("m3", -3),
    bytes.fromhex("8D 04 94 1F"): ("m3", -2),
}

# DSMR 2.2, from clause 4.4 of Elster's P2 specification.
CLOCK_TIME = bytes.fromhex("06 6D")
PRIMARY_ADDRESS = bytes.fromhex("01 7A")
VALVE_COMMAND = bytes.fromhex("01 FD 1F")
VALVE_STATUS = bytes.fromhex("89 40 FD 1A")
CONFIGURATION = bytes.fromhex("01 FD 67")
KEY_HALF = bytes.fromhex("07 FD 19")
HIGH_KEY_HALF = bytes.fromhex("47 FD 19")  # As DSMR 4 has it
