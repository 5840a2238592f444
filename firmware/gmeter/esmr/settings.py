"""The `[p2]` settings: one for each clause that can be read in more than one way."""

from micropython import const

TYPE_CHECKING = const(False)
if TYPE_CHECKING:
    from typing import Any

# The first choice is the default.
CHOICES = {
    "aad": ("spec", "wire", "spec-msb", "wire-msb", "header"),
    "block_bits": ("lsb", "msb"),
    "block_number": ("lsb", "msb"),
    "fac_credits": ("daily", "unlimited"),
    "fac_slot": ("start", "end"),
    "reply_access": ("echo", "own"),
    "vendor_bits": ("itron", "elster"),
}
_BYTES = {"cc_closed": "24", "cc_open": "A0"}


def _checked(name: str, value: str) -> str:
    if name in CHOICES:
        if value.lower() not in CHOICES[name]:
            raise ValueError(f"{name} must be one of {', '.join(CHOICES[name])}")
        return value.lower()
    if name not in _BYTES:
        raise ValueError("the settings are " + ", ".join(sorted(list(CHOICES) + list(_BYTES))))
    digits = value.upper().replace("0X", "").rstrip("H")
    if not 1 <= len(digits) <= 2 or digits.strip("0123456789ABCDEF"):
        raise ValueError(f"{name} must be a byte in hex, such as A0")
    return f"{int(digits, 16):02X}"


class Settings:
    """The meter file's settings, and the console's changes to them.

    A change lasts until the meter file itself gives that setting another value.
    """

    def __init__(self, from_file: dict[str, str]) -> None:
        self.values = {name: choices[0] for name, choices in CHOICES.items()}
        self.values.update(_BYTES)
        for name, value in from_file.items():
            self.set(name, value)
        self._from_file = dict(self.values)

    def __getitem__(self, name: str) -> str:
        return self.values[name]

    def set(self, name: str, value: str) -> None:
        self.values[name] = _checked(name, value)

    def dump(self) -> "dict[str, Any]":
        return {
            name: [self._from_file[name], value]
            for name, value in self.values.items()
            if value != self._from_file[name]
        }

    def restore(self, saved: "dict[str, Any]") -> None:
        for name, (from_file, value) in saved.items():
            if self._from_file[name] == from_file:
                self.set(name, value)
