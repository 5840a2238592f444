"""The console's `fault NAME [ARGUMENT] [for COUNT] [on KIND]`."""

from micropython import const

from .. import messages
from .saboteur import RAW, Fault, Saboteur

TYPE_CHECKING = const(False)
if TYPE_CHECKING:
    from typing import Any

    from ....core.ports import Port
    from ..meter import Meter

_LAST_COUNTER = 0xFFFFFFFF
_MAX_COUNT = const(1_000_000)
_MAX_RAW_LEN = const(290)
_CHOOSY = (
    "drop",
    "ignore",
    "bad-crc",
    "bad-tag",
    "wrong-key",
    "plain",
    "replay",
    "version",
    "c-field",
    "ci-field",
    "reorder",
    "bad-counter",
    "late",
)
_BARE = ("no-fac", "refuse-key", "lose-block", "fail-activation", "large-reading")
# What the argument is, its base, default, lowest and highest value
_ARGUMENTS = {
    "late": ("SECONDS", 10, 20, 0, 280),
    "version": ("the version byte, in hex,", 16, 0x40, 0, 0xFF),
    "c-field": ("the C-field, in hex,", 16, 0x47, 0, 0xFF),
    "ci-field": ("the CI-field, in hex,", 16, 0x72, 0, 0xFF),
    "block-size": ("BYTES", 10, 64, 1, 176),
    "update-error": ("CODE", 10, 4, 1, 255),
    "counter-jump": ("STEP", 10, 200, 1, _LAST_COUNTER),
    "counter-set": ("VALUE", 10, 0xFFFE, 0, _LAST_COUNTER),
    "counter-end": ("the number of counters left", 10, 20, 0, _MAX_COUNT),
}
_KINDS = (
    messages.FIVE_MINUTE, messages.HOURLY, messages.DAILY, messages.PUSH, messages.INSTALLATION,
    messages.RESPONSE, messages.ACK,
)  # fmt: skip


def _number(word: str, name: str, base: int, lowest: int, highest: int) -> int:
    is_number = 0 < len(word) <= 10 and not word.strip("0123456789abcdef"[:base])
    if not is_number or not lowest <= int(word, base) <= highest:
        limits = f"{lowest:02X} to {highest:02X}" if base == 16 else f"{lowest} to {highest}"
        raise ValueError(f"{name} must be {limits}")
    return int(word, base)


def _parse(name: str, words: list[str]) -> Fault:
    fault = Fault(name, 0, 1, None)
    is_given = bool(words) and words[0] not in ("for", "on")
    if name in _ARGUMENTS:
        what, base, fault.argument, lowest, highest = _ARGUMENTS[name]
        if is_given:
            fault.argument = _number(words.pop(0), what, base, lowest, highest)
    elif is_given:  # `fault drop 3`
        words.insert(0, "for")
    while words:
        word, value = words.pop(0), words.pop(0) if words else ""
        if word == "for" and not name.startswith("counter"):
            fault.count = _number(value, "COUNT", 10, 1, _MAX_COUNT)
        elif word == "on" and name in _CHOOSY:
            kinds = _KINDS[: {"late": 2, "reorder": 4}.get(name, len(_KINDS))]
            if value not in kinds:
                raise ValueError("KIND must be one of " + ", ".join(kinds))
            fault.kind = value
        else:
            raise ValueError(
                f"usage: fault NAME [ARGUMENT] [for COUNT] [on KIND], as {name} allows"
            )
    return fault


def _send_raw(saboteur: Saboteur, port: "Any", words: list[str]) -> None:
    mode = words.pop(0).upper() if words and words[0] in ("t", "c") else "T"
    digits = "".join(words).replace(":", "")
    if (
        len(digits) % 2
        or digits.strip("0123456789abcdef")
        or not 0 < len(digits) <= 2 * _MAX_RAW_LEN
    ):
        raise ValueError(f"usage: fault raw [T|C] HEX, of 1 to {_MAX_RAW_LEN} bytes with its CRCs")
    refusal = port.refusal(mode, len(digits) // 2)  # This dialect's port is always a radio.
    if refusal:
        saboteur.log("skipped", kind=RAW, reason=refusal)
        raise ValueError(refusal)
    saboteur.send_raw(mode, bytes.fromhex(digits))


def _move_counter(meter: Saboteur, fault: Fault) -> None:
    state = meter.state
    if state.keys.gcm is None:
        raise ValueError("there is no counter without a user key")
    counter = {
        "counter-jump": state.keys.counter + fault.argument,
        "counter-set": fault.argument,
        "counter-end": _LAST_COUNTER - fault.argument,
    }[fault.name]
    state.keys.counter = min(max(counter, state.keys.counter), _LAST_COUNTER)  # Never back
    state.changed = True
    meter.log("fault", name=fault.name, kind=None)


def run_fault(
    meter: Saboteur, port: "Port[Meter]", now_us: int, words: list[str]
) -> dict[str, object]:
    name = words.pop(0) if words else None
    if name == "off" and not words:
        meter.disarm()
    elif name == RAW:
        port.allow_test_traffic(now_us)
        _send_raw(meter, port, words)
    elif name in ("counter-jump", "counter-set", "counter-end"):
        _move_counter(meter, _parse(name, words))
    elif name in _CHOOSY or name in _BARE or name in _ARGUMENTS:
        meter.armed[name] = _parse(name, words)
    elif name:
        names = sorted(set(_CHOOSY + _BARE + tuple(_ARGUMENTS) + (RAW, "off")))
        raise ValueError("the faults are " + ", ".join(names))
    return {"armed": {name: fault.count for name, fault in meter.armed.items()}}
