"""Commands and events in a few words, from the meter's log alone: none of it needs a key."""

from contextlib import suppress

from gmeter_host import mbus
from gmeter_host.files import logtext

from .terms import Terms

_BLOCK = b"\x0d" + mbus.update.BLOCK_VIB
_REQUESTS = {  # By how the plaintext starts.
    b"\x0d" + mbus.update.START_VIB: "update: start",
    mbus.update.VALIDATE: "update: validate",
    mbus.update.ACTIVATE: "update: activate",
    mbus.update.CANCEL: "update: cancel",
    mbus.update.READ_STATUS: "update: request the status",
    mbus.update.READ_BITMAP: "update: request the bitmap",
    **{bytes([0x08, 0xFD, vife]): "read versions" for vife in mbus.VERSION_NAMES},
}
_EVENTS = {
    "boot": "firmware {version}, clock {clock}",
    "bound": "to {partner} {e_meter}",
    "clock": "stepped by {step_s} s to {clock}",
    "fault": "{name}",
    "key": "changed: the {kind} key, KCC {kcc}",
    "level": "the meter is heard at {rssi_dbm} dBm",
    "order": "{action}",
    "scenario": "{name}",
    "setting": "{name} = {value}",
    "status": "{bit} is raised",
    "update": "state {state}",
}


def is_block(plaintext: bytes) -> bool:
    return plaintext.startswith(_BLOCK)


def is_refusal(details: dict[str, str]) -> bool:
    return details.get("accepted") == "False" or details.get("error", "0") != "0"


def event(name: str, details: dict[str, str], terms: Terms) -> str:
    if not is_refusal(details):
        with suppress(KeyError):  # Then all its fields will do.
            return _EVENTS[name].format_map(details | {"partner": terms.partner})
    shown = (key for key in details if key not in ("event", "at_us", "meter"))
    return ", ".join(f"{key}: {details[key]}" for key in shown)


def p1(channels: list[dict[str, str]]) -> str:
    fields = ("equipment_id", "value", "unit", "time")
    texts = (" ".join(filter(None, map(each.get, fields))) for each in channels)
    return "; ".join(filter(None, texts)) or "no meter"


def command(kind: str, data: bytes) -> str:
    if kind == "time set":
        with suppress(mbus.MBusError, ValueError):
            return f"set the time to {mbus.decode_time(data[1:7]):%Y-%m-%d %H:%M:%S}"
    if data.startswith(mbus.headers.CLEAR_STATUS):
        return f"clear the status word: {logtext.status(int.from_bytes(data[4:8], 'little'))}"
    if is_block(data) and len(data) >= 7:
        return f"update: block {int.from_bytes(data[5:7], 'little')}"
    return next((words for start, words in _REQUESTS.items() if data.startswith(start)), kind)
