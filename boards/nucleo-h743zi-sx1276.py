"""NUCLEO-H743ZI with an SX1276 module."""

MICROPYTHON = "NUCLEO_H743ZI"  # The later H743ZI2 board takes NUCLEO_H743ZI2.
ARCH = "armv7m"

RADIO = "sx1276"
SPI = 3  # SCK PB3, MISO PB4, MOSI PB5
RADIO_PINS = {"cs": "D10", "reset": "D9"}  # The Arduino names of PD14 and PD15

# For the wired dialect
UART = 2  # TX PD5, RX PD6

BUTTON = ("SW", 1)
LED = ("LED1", 1)
WATCHDOG = True
