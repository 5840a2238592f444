"""MicroPython's official builds: which chip each is for, where it is, and how it is installed."""

import re
from dataclasses import dataclass

from gmeter_host.files.boards import Board

OLDEST = (1, 24)
RELEASE = "1.29.0"
SITE = "https://micropython.org"
_RELEASED = "20260824"
_RANGE = "1.24 to 1.29"
_ST_LINK = (
    "connect the USB socket at the ST-LINK end, run `st-flash --format ihex write {name}`"
    " (st-flash is in the package stlink-tools), and press RESET"
)
# The type of the file, and what to do with it
_STM32 = {
    "PYBD_SF2": (
        "dfu",
        "hold USR, tap RST, let go of USR when the LED is white,"
        " run `dfu-util --alt 0 -D {name}`, and press RST",
    ),
    **dict.fromkeys(("NUCLEO_F429ZI", "NUCLEO_H743ZI", "NUCLEO_H743ZI2"), ("hex", _ST_LINK)),
}


@dataclass(frozen=True)
class Chip:
    name: str
    number: int  # In the header of an image
    offset: int  # Of the image in flash
    reset: str  # How esptool gets it out of its boot loader


ESP32 = Chip("ESP32", 0, 0x1000, "hard-reset")
# Over native USB, only its watchdog gets it out of a boot loader that BOOT has started.
ESP32_S3 = Chip("ESP32-S3", 9, 0, "watchdog-reset")


def chip_for(board: Board) -> Chip | None:
    """Return the ESP32 that the board file is for, if the name of its build tells."""
    if re.fullmatch(r"ESP32_GENERIC(-\w+)?|LILYGO_TTGO_LORA32", board.micropython):
        return ESP32
    return ESP32_S3 if "S3" in board.micropython and not board.arch.startswith("arm") else None


def esp32_in(machine: str) -> str | None:
    """Return the kind of ESP32 in a text such as "Generic ESP32S3 module with ESP32S3"."""
    found = re.match(r"ESP32-?([A-Z]\d+\b|[SC]\d)?", machine.rpartition(" with ")[2])
    return found and "-".join(filter(None, ("ESP32", found[1])))


def wrong_chip(board: Board, found: str, wanted: Chip) -> str:
    return (
        f"the board has an {found}, and {board.name} is for an {wanted.name}:"
        " choose another --board from `gmeter boards`"
    )


def page(board: Board) -> str:
    return f"{SITE}/download/{board.micropython.partition('-')[0]}/"


def file_name(build: str, suffix: str) -> str:
    return f"{build}-{_RELEASED}-v{RELEASE}.{suffix}"


def url(name: str) -> str:
    return f"{SITE}/resources/firmware/{name}"


def what_to_do(board: Board | None) -> str:
    """For a board without a MicroPython that we can use."""
    if board is None or chip_for(board):
        return "`gmeter flash` installs it on an ESP32, and says how on other boards"
    if board.micropython not in _STM32:
        return (
            f"install MicroPython {_RANGE}, build {board.micropython}, as {page(board)} says"
            " (which erases any meter on the board)"
        )
    suffix, steps = _STM32[board.micropython]
    name = file_name(board.micropython, suffix)
    later = " (for a NUCLEO-H743ZI2, put H743ZI2 in the name)" * name.startswith("NUCLEO_H743ZI-")
    return (
        f"to install MicroPython, which can erase a meter on the board, download {url(name)}"
        f"{later}, {steps.format(name=name)}. Then run this command again"
    )
