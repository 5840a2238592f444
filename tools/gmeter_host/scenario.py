"""Scenario files: what is done to the meter, and by the E-meter, and when."""

import re
from dataclasses import dataclass, fields
from pathlib import Path
from typing import Any

from . import resources
from .errors import InputError
from .userfile import Table, read_toml

MAX_HOURS = 100_000
E_METER_ACTIONS = (
    "select",
    "user-key",
    "fuak",
    "time",
    "versions",
    "request",
    "update",
    "cancel-update",
    "reboot",
)
_ACTIONS = ("console", "e_meter", "power_cut")
_UNITS_S = {"d": 86_400, "h": 3_600, "m": 60, "s": 1}


@dataclass(frozen=True)
class UpdateOrder:
    """What the head-end sends, and how the E-meter goes about it."""

    image: str | Path = "version-only"  # Or "firmware", or a sealed file
    version: str = "9.9.9"
    size: int = 0
    activation: str | int = "immediate"  # Or "command", or microseconds since the start
    damage: str | None = None
    block_size: int = 177
    leave_out: tuple[int, ...] = ()
    blocks_per_fac: int | None = None


@dataclass(frozen=True)
class Step:
    at_us: int
    action: str  # One of _ACTIONS
    argument: str
    where: str  # The file and the step's number, to start a message with
    update: UpdateOrder = UpdateOrder()


@dataclass(frozen=True)
class Scenario:
    description: str
    hours: float
    installs: bool  # The E-meter selects the meter and is given a user key for it, unasked.
    steps: tuple[Step, ...]


def shipped() -> list[str]:
    return sorted(path.stem for path in resources.SCENARIOS.glob("*.toml"))


def load(name: str) -> Scenario:
    """Read a file, or else the shipped scenario of that name."""
    path = Path(name)
    if not path.is_file() and name in shipped():
        path = resources.SCENARIOS / f"{name}.toml"
    if not path.exists():
        raise InputError(f"{name}: no such file; the shipped scenarios are {', '.join(shipped())}")
    file = read_toml(path)
    file.allow_only(("description", "hours", "install", "step"))
    steps = [_step(table, path.parent) for table in file.tables("step")]
    return Scenario(
        description=file.text("description", "(?s).*", "text in quotes", ""),
        hours=float(file.number("hours", MAX_HOURS, default=24)),
        installs=file.flag("install", default=True),
        steps=tuple(sorted(steps, key=lambda step: step.at_us)),
    )


def _time_us(table: Table, name: str, alternatives: str = "") -> int:
    allowed = f'{alternatives}a time since the start, such as "1d 2h 30m"'
    text = table.text(name, r"(?:[0-9]{1,9} *[dhms] *)+", allowed)
    parts = re.findall(r"(\d+) *(\w)", text)
    return 1_000_000 * sum(int(count) * _UNITS_S[unit] for count, unit in parts)


def _step(table: Table, directory: Path) -> Step:
    is_update = table.get("e_meter") == "update"
    options = [field.name for field in fields(UpdateOrder)] if is_update else []
    table.allow_only(("at", *_ACTIONS, *options))
    at_us = _time_us(table, "at")
    actions = [action for action in _ACTIONS if action in table]
    match actions:
        case ["console"]:
            argument = table.text("console", ".+", "a console line in quotes")
        case ["e_meter"]:
            argument = table.choice("e_meter", E_METER_ACTIONS)
        case ["power_cut"] if table.get("power_cut") is True:
            argument = ""
        case _:
            raise InputError(f"{table.where}give one of console, e_meter and power_cut = true")
    return Step(at_us, actions[0], argument, table.where, _update(table, directory))


def _update(table: Table, directory: Path) -> UpdateOrder:
    given: dict[str, Any] = {}
    if "image" in table:
        name = table.text("image", ".+", '"version-only", "firmware" or a file')
        given["image"] = name if name in ("version-only", "firmware") else directory / name
        if isinstance(given["image"], Path) and not given["image"].is_file():
            table.fail("image", '"version-only", "firmware" or a file that exists')
    if "version" in table:
        given["version"] = table.text("version", "[A-Za-z0-9._+-]{1,20}", 'text such as "1.2.0"')
    if "activation" in table:
        given["activation"] = table.get("activation")
        if given["activation"] not in ("immediate", "command"):
            given["activation"] = _time_us(table, "activation", '"immediate", "command" or ')
    if "damage" in table:
        given["damage"] = table.choice("damage", ("header", "mac", "signature"))
    for name, highest in (("size", 1_000_000), ("block_size", 189), ("blocks_per_fac", 65_535)):
        if name in table:
            given[name] = table.integer(name, 1, highest)
    leave_out = table.get("leave_out", [])
    if not isinstance(leave_out, list) or any(type(number) is not int for number in leave_out):
        table.fail("leave_out", "a list of block numbers, such as [3, 7]")
    return UpdateOrder(**given, leave_out=tuple(leave_out))
