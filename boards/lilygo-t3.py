"""LILYGO T3 LoRa32 V1.6, 868 MHz."""

MICROPYTHON = "LILYGO_TTGO_LORA32"
ARCH = "xtensawin"
CPU_HZ = 240_000_000

RADIO = "sx1276"
SPI = 2
SPI_PINS = {"sck": 5, "miso": 19, "mosi": 27}
RADIO_PINS = {"cs": 18, "reset": 23}
# The TCXO version of V1.6.1 also needs these two lines. Never drive GPIO16: it is a flash line.
# POWER_PINS = {33: 1}
# RADIO_SETTINGS = {"tcxo": True}

# For the wired dialect
UART = 1
UART_PINS = {"tx": 4, "rx": 34}

BUTTON = (0, 0)  # The board has none: wire one from GPIO0 to ground, or use the console.
LED = (25, 1)
WATCHDOG = True
