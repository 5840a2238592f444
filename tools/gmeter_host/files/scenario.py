"""Scenario files: what is done to the meter and by the E-meter, when, and what must follow."""

import re
from collections.abc import Callable
from dataclasses import dataclass, fields, replace
from datetime import datetime
from pathlib import Path
from typing import Any

from gmeter_host import resources
from gmeter_host.errors import InputError
from gmeter_host.mbus import utc

from . import dialects
from .events import meter_of
from .household import MAX_METERS
from .orders import ORDERS
from .userfile import Table, read_toml

MAX_HOURS = 100_000
_EXPECTATIONS = ("expect", "expect_no")
_ACTIONS = ("console", "e_meter", "power_cut", "pause", *_EXPECTATIONS)
_WAIT_OPTIONS = ("within", "repeat", "every")
_STATES = ("idle", "ready")
_MESSAGES = (
    *("five-minute", "hourly", "daily", "push", "installation", "response", "ack", "raw"),
    *("reading", "access", "access-demand", "alarm"),
)
_COMMANDS = (
    *("installation confirmation", "link reset", "data request"),
    *("time set", "key change", "control"),
    *("alarm request", "time adjust", "application select", "application reset"),
    *("acknowledgement", "selection", "primary address", "baud rate", "readout selection"),
)
# The events that a step can wait for. Each field has its type, or the values it can take.
_EVENTS: dict[str, dict[str, type | tuple[str, ...]]] = {
    "tx": {"mode": ("T", "C")},
    "rx": {},
    "sent": {"kind": _MESSAGES, "data": bytes},
    "command": {"kind": _COMMANDS, "data": bytes, "repeated": bool},
    "dropped": {"reason": str},
    "fac": {"open": bool, "reason": ("SND_NKE", "timed out")},
    "key": {"accepted": bool, "kind": ("user", "FUAK")},
    "bound": {"e_meter": str},
    "status": {"bit": str},
    "clock": {},
    "clock-lost": {},
    "update": {"state": str, "error": int},
    "fault": {"name": str, "kind": _MESSAGES},
    "boot": {"version": str},
    "busy": {"kind": _MESSAGES},
    "refused": {"error": int, "reason": str},
    "breaker": {"connected": bool},
    "valve": {"open": bool, "released": bool},
    "baud": {"baud": int},
    "dongle": {"received": bool},
}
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
class Wait:
    """For an event of the meter's log, or for one of _STATES."""

    name: str
    fields: dict[str, Any]
    within_us: int
    repeat: tuple[str, ...]  # Console lines, given meanwhile whenever no FAC is open
    every_us: int
    meter: int = 1

    def __str__(self) -> str:
        details = ", ".join(f"{name} {value}" for name, value in self.fields.items())
        whose = f" of meter {self.meter}" if self.meter > 1 else ""
        return (f"{self.name} ({details})" if details else self.name) + whose

    def matches(self, event: dict[str, Any]) -> bool:
        if (meter_of(event) or self.meter) != self.meter:
            return False
        return event["event"] == self.name and all(
            re.match(f"(2f)*{re.escape(value)}", str(event.get(name)))  # After any idle fillers
            if name in ("data", "reason")
            else event.get(name) == value
            for name, value in self.fields.items()
        )


@dataclass(frozen=True)
class Step:
    at_us: int  # The earliest time, since the scenario's start
    action: str  # One of _ACTIONS
    argument: str
    where: str  # The file and the step's number, to start a message with
    update: UpdateOrder = UpdateOrder()
    after_us: int = 0  # Since the step before
    wait: Wait | None = None  # The trigger, or what is expected
    utc: datetime | None = None  # What the order "time" sets the E-meter's clock to
    meter: int = 1  # Whom the order is about
    address_version: int | None = None  # For "select", in place of the meter's own

    @property
    def lines(self) -> tuple[str, ...]:
        """For the console."""
        return (self.argument,) * (self.action == "console") + (
            self.wait.repeat if self.wait else ()
        )

    @classmethod
    def order(cls, action: str, where: str = "", meter: int = 1) -> "Step":
        return cls(0, "e_meter", action, where, meter=meter)


@dataclass(frozen=True)
class Scenario:
    description: str
    hours: float
    installs: bool  # The E-meter selects the meter and is given a user key for it, unasked.
    steps: tuple[Step, ...]
    name: str = ""
    ends_with_steps: bool = False  # `hours` is then only a limit.
    expects_rejections: bool = False  # It spoils frames on purpose.
    needs_p1: bool = False

    @property
    def meters(self) -> int:
        """How many it needs."""
        numbers = [step.meter for step in self.steps]
        numbers += [addressee(line) for step in self.steps for line in step.lines]
        return max(numbers, default=1)

    def without_code(self) -> "Scenario":
        """One of several meters takes only a version."""
        steps = (
            replace(each, update=replace(each.update, image="version-only")) for each in self.steps
        )
        return replace(self, steps=tuple(steps))

    @property
    def duration_us(self) -> int:
        return round(self.hours * 3.6e9)


def addressee(line: str) -> int:
    """Return which meter a console line is for."""
    return int(prefix[1]) if (prefix := re.match(r"\s*@([1-4])\s", line)) else 1


def for_meter(number: int, line: str) -> str:
    return line if number == 1 else f"@{number} {line}"


def show_all(console: Callable[[str], dict[str, Any]]) -> list[dict[str, Any]]:
    """Return what that console's `show` says of each meter."""
    first = console("show")
    numbers = range(2, first.get("meters", 1) + 1)
    return [first, *(console(for_meter(number, "show")) for number in numbers)]


def shipped() -> list[str]:
    return sorted(path.stem for path in resources.SCENARIOS.glob("*.toml"))


def load(name: str, dialect: str = dialects.ESMR) -> Scenario:
    """Read a file, or else the shipped scenario of that name. Each dialect has its own "demo"."""
    path = Path(name)
    if not path.is_file() and name in shipped():
        path = resources.SCENARIOS / f"{name}.toml"
        if name == "demo" and dialect != dialects.ESMR:
            path = resources.SCENARIOS / "dialects" / f"{dialects.variant(dialect)}.toml"
    if not path.exists():
        raise InputError(f"{name}: no such file; the shipped scenarios are {', '.join(shipped())}")
    file = read_toml(path)
    if path.is_relative_to(resources.SCENARIOS):  # Where it is installed belongs in no report.
        file.where = f"{path.stem}: "
    if "meter" in file:
        raise InputError(f"{path} is a meter file, not a scenario: give it with --meter")
    file.allow_only(("description", "hours", "install", "expect_rejections", "needs_p1", "step"))
    steps: list[Step] = []
    for table in file.tables("step"):
        steps.append(_step(table, path.parent, steps[-1].at_us if steps else 0))
    return Scenario(
        description=file.text("description", "(?s).*", "text in quotes", ""),
        hours=float(file.number("hours", MAX_HOURS, default=24)),
        installs=file.flag("install", default=True),
        steps=tuple(sorted(steps, key=lambda step: step.at_us)),
        name=path.stem,
        ends_with_steps="hours" not in file and any(step.wait for step in steps),
        expects_rejections=file.flag("expect_rejections", default=False),
        needs_p1=file.flag("needs_p1", default=False),
    )


def _time_us(table: Table, name: str, alternatives: str = "", default: str | None = None) -> int:
    allowed = f'{alternatives}a time such as "45s" or "1d 2h 30m"'
    text = table.text(name, r"(?:[0-9]{1,9} *[dhms] *)+", allowed, default)
    parts = re.findall(r"(\d+) *(\w)", text)
    return 1_000_000 * sum(int(count) * _UNITS_S[unit] for count, unit in parts)


def _step(table: Table, directory: Path, previous_us: int) -> Step:
    """A step without `at` takes that of the one before, so that sorting keeps them together."""
    is_update = table.get("e_meter") == "update"
    options = [field.name for field in fields(UpdateOrder)] if is_update else []
    options += ["utc"] * (table.get("e_meter") == "time")
    options += ["address_version"] * (table.get("e_meter") == "select")
    table.allow_only(("at", "after", "on", "meter", *_ACTIONS, *_WAIT_OPTIONS, *options))
    at_us = _time_us(table, "at") if "at" in table else previous_us
    meter = table.integer("meter", 1, MAX_METERS) if "meter" in table else 1
    wait = _wait(table, meter)
    actions = [action for action in _ACTIONS if action in table]
    match actions:
        case ["console"]:
            argument = _console_line(table, "console", meter)
        case ["e_meter"]:
            argument = table.choice("e_meter", ORDERS)
        case ["power_cut"] if table.get("power_cut") is True:
            argument = ""
        case ["expect" | "expect_no" | "pause"]:
            argument = ""
        case _:
            raise InputError(
                f"{table.where}give one of console, e_meter, expect, expect_no, pause"
                " and power_cut = true"
            )
    after_us = _time_us(table, "after", default="0s")
    update, time = _update(table, directory), None
    if "utc" in table:
        time = utc.parse(str(table.get("utc"))) or table.fail(
            "utc", 'a time such as "2026-03-29T00:50:00Z"'
        )
    version = table.integer("address_version", 0, 255) if "address_version" in table else None
    rest = update, after_us, wait, time, meter, version
    return Step(at_us, actions[0], argument, table.where, *rest)


def _console_line(table: Table, name: str, meter: int) -> str:
    allowed = "a console line in quotes, of at most 1024 ASCII characters"
    line = table.text(name, r"[ -~\t]{1,1024}", allowed).replace("\t", " ")
    return line if line.lstrip().startswith("@") else for_meter(meter, line)


def _wait(table: Table, meter: int) -> Wait | None:
    given = [name for name in ("on", "pause", *_EXPECTATIONS) if name in table]
    if len(given) > 1:
        raise InputError(f"{table.where}{' and '.join(given)} each need a step of their own")
    for option in _WAIT_OPTIONS:
        if option in table and not given:
            raise InputError(f"{table.where}{option} goes with on, expect or expect_no")
    if "every" in table and "repeat" not in table:
        raise InputError(f"{table.where}every goes with repeat")
    if not given:
        return None
    key, values = given[0], {}
    if key == "pause":
        if "within" in table:
            table.fail("within", "left out, since pause has the time")
        name = ""  # No event ends it.
    elif isinstance(table.get(key), dict):
        pattern = Table(table.get(key), f"{table.where}{key}: ")
        name = pattern.choice("event", _EVENTS)
        pattern.allow_only(("event", *_EVENTS[name]))
        kinds = _EVENTS[name].items()
        values = {field: _value(pattern, field, kind) for field, kind in kinds if field in pattern}
    else:
        name = table.choice(key, _EVENTS if key == "expect_no" else (*_EVENTS, *_STATES))
    every_us = _time_us(table, "every", default="1m") or table.fail("every", "at least 1s")
    lines = table.get("repeat", [])
    tables = [
        Table({"repeat": each}, table.where)
        for each in (lines if isinstance(lines, list) else [lines])
    ]
    repeat = tuple(_console_line(each, "repeat", meter) for each in tables)
    # By default there is time for an hourly frame, whenever the wait begins.
    within_us = _time_us(table, "within" if name else key, default="1h 15m")
    return Wait(name, values, within_us, repeat, every_us, meter)


def _value(pattern: Table, name: str, kind: type | tuple[str, ...]) -> object:
    if isinstance(kind, tuple):
        return pattern.choice(name, kind)
    if kind is bool:
        return pattern.flag(name, default=False)
    if kind is int:
        return pattern.integer(name, 0, 255)
    if kind is bytes:
        digits = pattern.text(name, "[0-9a-fA-F ]+", "hex digits in quotes")
        return digits.replace(" ", "").lower()
    return pattern.text(name, "[ -~]+", "text in quotes")


def _update(table: Table, directory: Path) -> UpdateOrder:
    given: dict[str, Any] = {}
    if "image" in table:
        name = table.text("image", ".+", '"version-only", "firmware" or a file')
        given["image"] = name if name in ("version-only", "firmware") else directory / name
        if isinstance(given["image"], Path) and not given["image"].is_file():
            table.fail("image", '"version-only", "firmware" or a file that exists')
        for name in ("version", "size", "damage"):
            if isinstance(given["image"], Path) and name in table:
                table.fail(name, "left out, since the image file has its own")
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
