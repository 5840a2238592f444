"""Seeed XIAO ESP32S3 with the Wio-SX1262 of its kit."""

MICROPYTHON = "ESP32_GENERIC_S3"
ARCH = "xtensawin"
CPU_HZ = 240_000_000

RADIO = "sx1262"
SPI = 2
SPI_PINS = {"sck": 7, "miso": 8, "mosi": 9}
RADIO_PINS = {"cs": 41, "reset": 42, "busy": 40, "rx_enable": 38}
RADIO_SETTINGS = {"tcxo_volts": 1.8}

# For the wired dialect
UART = 1
UART_PINS = {"tx": 1, "rx": 2}  # D0 and D1

BUTTON = (21, 0)  # On the Wio-SX1262, as is the LED
LED = (48, 1)
WATCHDOG = True
