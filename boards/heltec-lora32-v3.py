"""Heltec WiFi LoRa 32 V3, 868 MHz."""

MICROPYTHON = "ESP32_GENERIC_S3"
ARCH = "xtensawin"
CPU_HZ = 240_000_000

RADIO = "sx1262"
SPI = 2
SPI_PINS = {"sck": 9, "miso": 11, "mosi": 10}
RADIO_PINS = {"cs": 8, "reset": 12, "busy": 13}
RADIO_SETTINGS = {"tcxo_volts": 1.8}
POWER_PINS = {36: 0}  # Vext is off until this is low.

# For the wired dialect
UART = 1
UART_PINS = {"tx": 47, "rx": 48}

BUTTON = (0, 0)  # PRG
LED = (35, 1)
WATCHDOG = True
