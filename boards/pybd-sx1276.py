"""Pyboard D (SF2) with an SX1276 module."""

MICROPYTHON = "PYBD_SF2"
ARCH = "armv7m"

RADIO = "sx1276"
SPI = 1  # SCK X6, MISO X7, MOSI X8
RADIO_PINS = {"cs": "X5", "reset": "X4"}
POWER_PINS = {"EN_3V3": 1}  # The 3V3 pins are off until this is set.

# For the wired dialect
UART = 4  # TX X1, RX X2

BUTTON = ("USR", 0)
LED = ("LED_GREEN", 0)
WATCHDOG = True
