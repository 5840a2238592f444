"""Scenario files: what is done to the meter, and by the E-meter, and when."""

import re
from dataclasses import dataclass
from pathlib import Path

from . import resources
from .errors import InputError
from .userfile import Table, read_toml

MAX_HOURS = 100_000
E_METER_ACTIONS = ("select", "user-key", "fuak", "time", "versions", "request")
_ACTIONS = ("console", "e_meter", "power_cut")
_UNITS_S = {"d": 86_400, "h": 3_600, "m": 60, "s": 1}


@dataclass(frozen=True)
class Step:
    at_us: int
    action: str  # One of _ACTIONS
    argument: str
    where: str  # The file and the step's number, to start a message with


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
    return Scenario(
        description=file.text("description", "(?s).*", "text in quotes", ""),
        hours=float(file.number("hours", MAX_HOURS, default=24)),
        installs=file.flag("install", default=True),
        steps=tuple(sorted(map(_step, file.tables("step")), key=lambda step: step.at_us)),
    )


def _step(table: Table) -> Step:
    table.allow_only(("at", *_ACTIONS))
    at = table.text("at", r"([0-9]{1,9} *[dhms] *)+", 'a time since the start, such as "1d 2h 30m"')
    at_s = sum(int(count) * _UNITS_S[unit] for count, unit in re.findall(r"(\d+) *(\w)", at))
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
    return Step(at_s * 1_000_000, actions[0], argument, table.where)
