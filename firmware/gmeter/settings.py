"""A dialect's settings: the meter file's, and the console's changes to them."""

from micropython import const

TYPE_CHECKING = const(False)
if TYPE_CHECKING:
    from typing import Any

    # For each name the default, and then the other choices or a function that checks a value
    Table = dict[str, tuple[Any, ...]]


class Settings:
    """A change lasts until the meter file itself gives that setting another value."""

    def __init__(self, table: "Table", from_file: dict[str, str]) -> None:
        self._table = table
        self.values: dict[str, str] = {name: choices[0] for name, choices in table.items()}
        for name, value in from_file.items():
            self.set(name, value)
        self._from_file = dict(self.values)

    def __getitem__(self, name: str) -> str:
        return self.values[name]

    def set(self, name: str, value: str) -> None:
        if name not in self._table:
            raise ValueError("the settings are " + ", ".join(sorted(self._table)))
        choices = self._table[name]
        if callable(choices[1]):
            value = choices[1](name, value, *choices[2:])
        elif value not in choices:
            raise ValueError(f"{name} must be one of {', '.join(choices)}")
        self.values[name] = value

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
