"""The record headers, DIB and VIB, that more than one module builds or looks for."""

EQUIPMENT_ID = bytes.fromhex("0D 78")
CLEAR_STATUS = bytes.fromhex("04 FD 97 06")  # Table 24.

# DSMR 2.2, from clause 4.4 of Elster's P2 specification.
CLOCK_TIME = bytes.fromhex("06 6D")
PRIMARY_ADDRESS = bytes.fromhex("01 7A")
VALVE_COMMAND = bytes.fromhex("01 FD 1F")
VALVE_STATUS = bytes.fromhex("89 40 FD 1A")
CONFIGURATION = bytes.fromhex("01 FD 67")
KEY_HALF = bytes.fromhex("07 FD 19")
