"""LILYGO T3-S3 with an SX1262, 868 MHz."""

MICROPYTHON = "ESP32_GENERIC_S3"
ARCH = "xtensawin"
CPU_HZ = 240_000_000

RADIO = "sx1262"
SPI = 2
SPI_PINS = {"sck": 5, "miso": 3, "mosi": 6}
RADIO_PINS = {"cs": 7, "reset": 8, "busy": 34}
RADIO_SETTINGS = {"tcxo_volts": 1.8}

# For the wired dialect
UART = 1
UART_PINS = {"tx": 41, "rx": 42}

BUTTON = (0, 0)  # BOOT
LED = (37, 1)
WATCHDOG = True
