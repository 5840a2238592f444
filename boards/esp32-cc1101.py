"""ESP32 DevKit with a CC1101 module."""

MICROPYTHON = "ESP32_GENERIC"  # The build to install, as micropython.org/download names it
ARCH = "xtensawin"  # For mpy-cross
CPU_HZ = 240_000_000

RADIO = "cc1101"
SPI = 2
SPI_PINS = {"sck": 18, "miso": 19, "mosi": 23}
RADIO_PINS = {"cs": 5}

# For the wired dialect
UART = 2
UART_PINS = {"tx": 25, "rx": 26}

BUTTON = (0, 0)  # BOOT: the pin, and its level when pressed
LED = (2, 1)  # The pin, and its level when lit. Not every DevKit has this LED.
WATCHDOG = True
