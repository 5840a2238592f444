"""Kinds of setting, for a dialect's table."""

from micropython import const

from ...core.settings import Table

MAX_ADDRESS = const(250)
BAUDS = (300, 600, 1200, 2400, 4800, 9600, 19_200, 38_400)  # Table 39
YES_OR_NO = ("true", "false")
NO_OR_YES = ("false", "true")


def number(name: str, value: str, lowest: int, highest: int, step: int = 1) -> str:
    if not (value.isdigit() and lowest <= int(value) <= highest) or int(value) % step:
        raise ValueError(f"{name} must be {lowest} to {highest}" + ", and even" * (step - 1))
    return str(int(value))


def _access(name: str, value: str) -> str:
    return value if value == "random" else number(name, value, 0, 255)


def _baud(name: str, value: str) -> str:
    if value not in map(str, BAUDS):
        raise ValueError(f"{name} must be one of {', '.join(map(str, BAUDS))}")
    return value


ACCESS = ("random", _access)  # The first access number after a boot (5.9.2)
ON_A_WIRE: "Table" = {"address": ("0", number, 0, MAX_ADDRESS)}  # What slave.py reads
EXTRAS: "Table" = {"baud": ("2400", _baud), "extras": NO_OR_YES}  # And extras.py
