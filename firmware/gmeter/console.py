"""The console: a line in, a reply out. An error never repeats the line, which might hold a key."""

from micropython import const

from . import utc
from .esmr.messages import DAILY, FIVE_MINUTE, HOURLY, PUSH
from .terminal import MAX_LINE_LEN
from .wmbus.telegram import id_digits

TYPE_CHECKING = const(False)
if TYPE_CHECKING:
    from collections.abc import Callable

    from .device import Device

    Reply = dict[str, object]

_SECOND_US = const(1_000_000)
_ANY = const(-1)
_MAX_DRIFT_PPM = const(100_000)


class _Usage(Exception):
    """The words do not fit the command."""


def _integer(word: str, name: str) -> int:
    digits = word[1:] if word[0] in "+-" else word
    if not digits.isdigit() or len(digits) > 10:
        raise ValueError(f"{name} must be a whole number")
    return int(word)


def _show(device: "Device", now_us: int) -> "Reply":
    meter = device.meter
    state = meter.state
    utc_s = state.clock.utc_s(now_us)
    registers, status = state.readings.registers, state.status
    reply: Reply = {
        "version": state.config.version,
        "equipment_id": state.config.equipment_id,
        "mode": "installation" if state.binding.installing else "customer",
        "e_meter": id_digits(state.binding.e_meter) or None,
        "clock": utc.to_iso(utc_s),
        "drift_ppm": state.clock.drift_ppm,
        "index": registers[0].text(utc_s),
        "flow": registers[0].flow,
        "unit": state.config.unit,
        "status": status.word,
        "status_bits": status.names(status.word),
        "held_bits": status.names(status.held),
        "encrypted": state.keys.gcm is not None,
        "counter": state.keys.counter,
        "kcc": state.keys.kcc,
        "fac_open": meter.dialogue.fac is not None,
        "fac_credit": meter.dialogue.has_credit,
        "fac_credit_in_hours": 0 if meter.dialogue.has_credit else state.credit.hours_to_wait,
        "update": state.update.state_name,
        "update_error": state.update.error,
        "airtime_ms": device.airtime.used_us(now_us) // 1000,
        "display": meter.display(now_us),
        "settings": state.settings.values,
    }
    if len(registers) > 1:
        reply["cold_index"], reply["cold_flow"] = registers[1].text(utc_s), registers[1].flow
    return reply


def _button(device: "Device", now_us: int) -> "Reply":
    if device.meter.press_button(now_us):
        return {"accepted": True}
    return {"accepted": False, "reason": "the button works three times in 24 hours"}


def _send(device: "Device", now_us: int, kind: str) -> None:
    if kind not in (HOURLY, DAILY, FIVE_MINUTE, PUSH):
        raise _Usage
    device.airtime.allow_test_traffic(now_us)
    device.meter.schedule.send_at(kind, now_us)


def _index(device: "Device", now_us: int, value: str) -> None:
    state = device.meter.state
    state.readings.registers[0].set_index(state.advance(now_us), value)
    state.changed = True


def _flow(device: "Device", now_us: int, value: str) -> None:
    state = device.meter.state
    state.readings.registers[0].set_flow(state.advance(now_us), value.strip('"'))
    state.changed = True


def _clock(device: "Device", now_us: int, action: str, value: str) -> None:
    meter = device.meter
    clock = meter.state.clock
    if action == "set":
        meter.set_clock(utc.from_iso(value) * _SECOND_US, now_us)
    elif action == "shift":
        utc_us = clock.utc_us(now_us) + _integer(value, "SECONDS") * _SECOND_US
        if not 0 <= utc_us < utc.END_S * _SECOND_US:
            raise ValueError("the clock must stay within 2000 to 2099")
        meter.set_clock(utc_us, now_us)
    elif action == "drift":
        drift_ppm = _integer(value, "PPM")
        if abs(drift_ppm) > _MAX_DRIFT_PPM:
            raise ValueError(f"PPM must be -{_MAX_DRIFT_PPM} to {_MAX_DRIFT_PPM}")
        clock.set_drift(now_us, drift_ppm)
        meter.schedule.plan(now_us)
        meter.state.changed = True
    else:
        raise _Usage


def _status(device: "Device", now_us: int, action: str, name: str) -> None:
    if action not in ("raise", "hold", "release"):
        raise _Usage
    state = device.meter.state
    bit = state.status.bit(name)
    if action == "release":
        state.status.held &= ~(1 << bit)
        state.changed = True
        return
    if action == "hold":
        state.status.held |= 1 << bit
    device.meter.set_status(bit, now_us)


def _set(device: "Device", now_us: int, name: str, value: str) -> None:
    device.meter.state.settings.set(name, value.strip('"'))
    device.meter.state.changed = True


def _factory_reset(device: "Device", now_us: int) -> None:
    device.start_afresh(now_us, device.meter.state.clock.utc_us(now_us))


def _fault(device: "Device", now_us: int, *words: str) -> "Reply":
    from .faults.command import run_fault

    return run_fault(device, now_us, list(words))


def _help(device: "Device", now_us: int) -> "Reply":
    return {"commands": [_usage(name) for name in sorted(_COMMANDS)]}


# The handler, how many words follow the name, and what they are.
_COMMANDS: "dict[str, tuple[Callable[..., Reply | None], int, str]]" = {
    "show": (_show, 0, ""),
    "button": (_button, 0, ""),
    "send": (_send, 1, "hourly|daily|five-minute|push"),
    "index": (_index, 1, "VALUE"),
    "flow": (_flow, 1, "VALUE|household"),
    "clock": (_clock, 2, "set UTC | clock shift SECONDS | clock drift PPM"),
    "status": (_status, 2, "raise|hold|release BIT"),
    "set": (_set, 2, "NAME VALUE"),
    "fault": (_fault, _ANY, "NAME [ARGUMENT] [for COUNT] [on KIND]"),
    "factory-reset": (_factory_reset, 0, ""),
    "help": (_help, 0, ""),
}


def _usage(name: str) -> str:
    return f"{name} {_COMMANDS[name][2]}".strip()


def _run(device: "Device", now_us: int, line: str) -> "Reply | None":
    if len(line) > MAX_LINE_LEN:
        raise ValueError(f"a line has at most {MAX_LINE_LEN} characters")
    if any(ord(char) > 0x7E for char in line):
        raise ValueError("a line has only ASCII characters")
    words = line.lower().split()
    if not words or words[0] not in _COMMANDS:
        raise ValueError("unknown command; there are " + ", ".join(sorted(_COMMANDS)))
    if words[:2] == ["clock", "set"] and len(words) == 4:  # A space between date and time
        words[2:] = [" ".join(words[2:])]
    handler, count, _ = _COMMANDS[words[0]]
    try:
        if count not in (_ANY, len(words) - 1):
            raise _Usage
        return handler(device, now_us, *words[1:])
    except _Usage:
        raise ValueError("usage: " + _usage(words[0]))


def execute(device: "Device", now_us: int, line: str) -> "Reply":
    try:
        reply = _run(device, now_us, line) or {}
    except ValueError as error:
        return {"ok": False, "error": str(error)}
    reply["ok"] = True
    return reply
