"""Heltec WiFi LoRa 32 V4.2 or V4.3, 868 MHz."""

MICROPYTHON = "ESP32_GENERIC_S3"
ARCH = "xtensawin"
CPU_HZ = 240_000_000

RADIO = "sx1262"
SPI = 2
SPI_PINS = {"sck": 9, "miso": 11, "mosi": 10}
# The driver finds out which of the two amplifiers the board has, and allows for its gain.
RADIO_PINS = {"cs": 8, "reset": 12, "busy": 13, "amplifier": 2, "gc1109_tx": 46, "kct8103l_tx": 5}
RADIO_SETTINGS = {"tcxo_volts": 1.8}
POWER_PINS = {7: 1, 36: 0}  # The amplifier's supply, and Vext. A V4-R8 has Vext on 40.

# For the wired dialect
UART = 1
UART_PINS = {"tx": 47, "rx": 48}

BUTTON = (0, 0)  # PRG
LED = (35, 1)  # A V4-R8 has it on 46.
WATCHDOG = True
