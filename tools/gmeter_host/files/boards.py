"""Board files: the shipped ones by name, and a user's own by path."""

import ast
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from gmeter_host import resources
from gmeter_host.errors import InputError

from .meterfile import check_radio
from .userfile import Table, read_text

# In the order of their numbers in `sys.implementation._mpy`, from 1
ARCHITECTURES = (
    *("x86", "x64", "armv6", "armv6m", "armv7m", "armv7em", "armv7emsp", "armv7emdp"),
    *("xtensa", "xtensawin", "rv32imc"),
)
_PINS = {"sx1276": ("cs", "reset"), "sx1262": ("cs", "reset", "busy"), "cc1101": ("cs",)}
# What an SX1262 may have between itself and the antenna
_FRONT_ENDS = (("rx_enable",), ("amplifier", "gc1109_tx", "kct8103l_tx"))
_NAMES = (
    *("MICROPYTHON", "ARCH", "CPU_HZ", "RADIO", "SPI", "SPI_PINS", "RADIO_PINS", "RADIO_SETTINGS"),
    *("POWER_PINS", "BUTTON", "LED", "WATCHDOG", "UART", "UART_PINS"),
)


@dataclass(frozen=True)
class Board:
    name: str
    path: Path
    title: str
    micropython: str  # The build, as micropython.org/download names it
    arch: str
    radio: str
    has_watchdog: bool
    has_uart: bool
    source: str


def shipped() -> list[Board]:
    return [
        _read(path) for path in sorted(resources.BOARDS.glob("*.py"), key=lambda path: path.stem)
    ]


def load(name: str) -> Board:
    names = [board.name for board in shipped()]
    if name.lower() in names:
        return _read(resources.BOARDS / f"{name.lower()}.py")
    if not Path(name).is_file():
        raise InputError(f"--board must be a board file, or one of {', '.join(names)}")
    return _read(Path(name))


def _read(path: Path) -> Board:
    return parse(read_text(path), path)


def parse(source: str, path: Path) -> Board:
    title, table = _constants(source, path)
    table.allow_only(_NAMES)
    radio = table.text("RADIO", "|".join(_PINS), " or ".join(f'"{name}"' for name in _PINS))
    table.integer("SPI", 0, 6)
    _check_pins(table, "RADIO_PINS", _PINS[radio] + _front_end(radio, table.get("RADIO_PINS")))
    if "SPI_PINS" in table:
        _check_pins(table, "SPI_PINS", ("sck", "miso", "mosi"))
    if "CPU_HZ" in table:
        table.integer("CPU_HZ", 1_000_000, 1_000_000_000)
    if "UART" in table:
        table.integer("UART", 1, 10)
    if "UART_PINS" in table:
        _check_pins(table, "UART_PINS", ("tx", "rx"))
    for name in ("BUTTON", "LED"):
        match table.get(name, "missing"):
            case None | (int() | str(), 0 | 1):
                pass
            case _:
                table.fail(name, "None, or a pin and its active level, such as (0, 1)")
    if "WATCHDOG" not in table:
        table.fail("WATCHDOG", "True or False")
    check_radio(table.table("RADIO_SETTINGS"))
    return Board(
        name=path.stem,
        path=path,
        title=title,
        micropython=table.text("MICROPYTHON", r"\S+", "the name of a build of MicroPython"),
        arch=table.choice("ARCH", ARCHITECTURES),
        radio=radio,
        has_watchdog=table.flag("WATCHDOG", default=True),
        has_uart="UART" in table,
        source=source,
    )


def _constants(source: str, path: Path) -> tuple[str, Table]:
    """A board file is read, never run: it holds only a docstring and `NAME = value` lines."""
    values: dict[str, Any] = {}
    try:
        module = ast.parse(source)
    except (SyntaxError, ValueError) as error:
        raise InputError(f"{path}: not valid Python: {error}") from None
    except (RecursionError, MemoryError):
        raise InputError(f"{path}: a line is too deeply nested") from None
    title = ast.get_docstring(module)
    for statement in module.body[bool(title) :]:
        try:
            match statement:
                case ast.Assign(targets=[ast.Name(id=name)], value=value):
                    values[name] = ast.literal_eval(value)
                case _:
                    raise ValueError
        except (ValueError, TypeError):
            raise InputError(f"{path}: line {statement.lineno} must be NAME = a constant") from None
    return (title or path.stem).splitlines()[0].rstrip("."), Table(values, f"{path}: ")


def _front_end(radio: str, pins: object) -> tuple[str, ...]:
    """Return all pins of the one that the file names any of."""
    if radio != "sx1262" or not isinstance(pins, dict):
        return ()
    return next((names for names in _FRONT_ENDS if set(names) & set(pins)), ())


def _check_pins(table: Table, name: str, wanted: tuple[str, ...]) -> None:
    pins = table.get(name)
    is_complete = isinstance(pins, dict) and set(pins) == set(wanted)
    if not is_complete or not all(isinstance(pin, int | str) for pin in pins.values()):
        table.fail(name, "{" + ", ".join(f'"{each}": PIN' for each in wanted) + "}")
