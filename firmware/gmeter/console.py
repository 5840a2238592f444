"""The console: a line in, a reply out. An error never repeats the line, which might hold a key."""

from micropython import const

from .platform.terminal import MAX_LINE_LEN
from .wmbus import utc

TYPE_CHECKING = const(False)
if TYPE_CHECKING:
    from .core.protocol import Lines, Reply
    from .platform.device import Device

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
    state = device.meter.state
    utc_s = state.clock.utc_s(now_us)
    registers, status = state.registers, state.status
    reply: Reply = {
        "version": state.config.version,
        "dialect": state.config.dialect,
        "equipment_id": state.config.equipment_id,
        "clock": utc.to_iso(utc_s),
        "clock_lost": state.clock.is_lost,
        "drift_ppm": state.clock.drift_ppm,
        "index": registers[0].text(utc_s),
        "flow": registers[0].flow,
        "unit": state.config.unit,
        "status": status.word,
        "status_bits": status.names(status.word),
        "held_bits": status.names(status.held),
        "settings": state.settings.values,
    }
    if len(registers) > 1:
        reply["cold_index"], reply["cold_flow"] = registers[1].text(utc_s), registers[1].flow
    reply.update(device.meter.show(now_us))
    reply.update(device.port.show(now_us))
    return reply


def _button(device: "Device", now_us: int) -> "Reply":
    refusal = device.meter.press_button(now_us)
    return {"accepted": False, "reason": refusal} if refusal else {"accepted": True}


def _send(device: "Device", now_us: int, kind: str) -> None:
    if device.meter.sendable and kind not in device.meter.sendable:
        raise _Usage
    device.port.allow_test_traffic(now_us)
    device.meter.send(kind, now_us)


def _index(device: "Device", now_us: int, value: str) -> None:
    state = device.meter.state
    state.registers[0].set_index(state.advance(now_us), value)
    state.changed = True


def _flow(device: "Device", now_us: int, value: str) -> None:
    state = device.meter.state
    state.registers[0].set_flow(state.advance(now_us), value.strip('"'))
    state.changed = True


def _clock(device: "Device", now_us: int, action: str, value: str) -> None:
    state, controls = device.meter.state, device.meter.controls
    clock = state.clock
    if action == "set":
        controls.set_clock(utc.from_iso(value) * _SECOND_US, now_us)
    elif action == "shift":
        utc_us = clock.utc_us(now_us) + _integer(value, "SECONDS") * _SECOND_US
        if not 0 <= utc_us < utc.END_S * _SECOND_US:
            raise ValueError("the clock must stay within 2000 to 2099")
        is_lost, clock.is_lost = clock.is_lost, False  # A shift does not tell the time.
        controls.set_clock(utc_us, now_us)
        clock.is_lost = is_lost
    elif action == "drift":
        drift_ppm = _integer(value, "PPM")
        if abs(drift_ppm) > _MAX_DRIFT_PPM:
            raise ValueError(f"PPM must be -{_MAX_DRIFT_PPM} to {_MAX_DRIFT_PPM}")
        controls.set_drift(drift_ppm, now_us)
        state.changed = True
    else:
        raise _Usage


def _status(device: "Device", now_us: int, action: str, name: str) -> None:
    if action not in ("raise", "hold", "release"):
        raise _Usage
    state = device.meter.state
    bit = state.status.bit(name)
    state.changed = True
    if action == "release":
        state.status.release(bit)
        return
    if action == "hold":
        state.status.held |= 1 << bit
    device.meter.controls.set_status(bit, now_us)


def _set(device: "Device", now_us: int, name: str, value: str) -> None:
    state = device.meter.state
    state.settings.set(name, value.strip('"'))
    state.changed = True
    device.meter.log("setting", name=name, value=state.settings[name])


def _factory_reset(device: "Device", now_us: int) -> None:
    state = device.meter.state
    device.start_afresh(now_us, state.clock.utc_us(now_us), state)


def _help(device: "Device", now_us: int) -> "Reply":
    return {"commands": [_usage(device, name) for name in _names(device)]}


_LINES: "Lines" = {
    "show": (_show, 0, ""),
    "button": (_button, 0, ""),
    "send": (_send, 1, ""),
    "index": (_index, 1, "VALUE"),
    "flow": (_flow, 1, "VALUE|household"),
    "clock": (_clock, 2, "set UTC | clock shift SECONDS | clock drift PPM"),
    "status": (_status, 2, "raise|hold|release BIT"),
    "set": (_set, 2, "NAME VALUE"),
    "factory-reset": (_factory_reset, 0, ""),
    "help": (_help, 0, ""),
}


def _names(device: "Device") -> list[str]:
    return sorted(list(_LINES) + list(device.dialect.lines))


def _usage(device: "Device", name: str) -> str:
    _, _, words = _LINES.get(name) or device.dialect.lines[name]
    if name == "send":
        words = "|".join(device.meter.sendable)
    return f"{name} {words}".strip()


def _run(device: "Device", now_us: int, line: str) -> "Reply | None":
    if len(line) > MAX_LINE_LEN:
        raise ValueError(f"a line has at most {MAX_LINE_LEN} characters")
    if any(ord(char) > 0x7E for char in line):
        raise ValueError("a line has only ASCII characters")
    words = line.lower().split()
    if words and words[0][0] == "@" and words.pop(0) != "@1":
        raise ValueError("there is only meter @1")
    if not words or words[0] not in _names(device):
        raise ValueError("unknown command; there are " + ", ".join(_names(device)))
    if words[:2] == ["clock", "set"] and len(words) == 4:  # A space between date and time
        words[2:] = [" ".join(words[2:])]
    handler, count, _ = _LINES.get(words[0]) or device.dialect.lines[words[0]]
    try:
        if count not in (_ANY, len(words) - 1):
            raise _Usage
        return handler(device, now_us, *words[1:])
    except _Usage:
        raise ValueError("usage: " + _usage(device, words[0]))


def execute(device: "Device", now_us: int, line: str) -> "Reply":
    try:
        reply = _run(device, now_us, line) or {}
    except ValueError as error:
        return {"ok": False, "error": str(error)}
    reply["ok"] = True
    return reply
