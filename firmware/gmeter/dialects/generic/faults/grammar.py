"""The console's `fault NAME [ARGUMENT] [for COUNT] [on KIND]`."""

from micropython import const

from .armed import RAW, Fault

TYPE_CHECKING = const(False)
if TYPE_CHECKING:
    from typing import Any, Protocol

    from ....core.ports import Port
    from ....core.protocol import Reply
    from .armed import Armed

    class Counting(Protocol):
        counter: int

    Offered = dict[str, tuple[str, ...]]  # A dialect's faults, and the KINDs that each takes

_LAST_COUNTER = 0xFFFFFFFF
_MAX_COUNT = const(1_000_000)
_MAX_RAW_LEN = const(290)
# What the argument is, its base, default, lowest and highest value
ARGUMENTS = {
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


def _number(word: str, name: str, base: int, lowest: int, highest: int) -> int:
    is_number = 0 < len(word) <= 10 and not word.strip("0123456789abcdef"[:base])
    if not is_number or not lowest <= int(word, base) <= highest:
        limits = f"{lowest:02X} to {highest:02X}" if base == 16 else f"{lowest} to {highest}"
        raise ValueError(f"{name} must be {limits}")
    return int(word, base)


def _parse(name: str, kinds: tuple[str, ...], words: list[str]) -> Fault:
    fault = Fault(name)
    is_given = bool(words) and words[0] not in ("for", "on")
    if name in ARGUMENTS:
        what, base, fault.argument, lowest, highest = ARGUMENTS[name]
        if is_given:
            fault.argument = _number(words.pop(0), what, base, lowest, highest)
    elif is_given:  # `fault drop 3`
        words.insert(0, "for")
    while words:
        word, value = words.pop(0), words.pop(0) if words else ""
        if word == "for" and not name.startswith("counter"):
            fault.count = _number(value, "COUNT", 10, 1, _MAX_COUNT)
        elif word == "on" and kinds:
            if value not in kinds:
                raise ValueError("KIND must be one of " + ", ".join(kinds))
            fault.kind = value
        else:
            raise ValueError(
                f"usage: fault NAME [ARGUMENT] [for COUNT] [on KIND], as {name} allows"
            )
    return fault


def _send_raw(saboteur: "Armed", port: "Port[Any]", words: list[str]) -> None:
    mode = words.pop(0).upper() if words and words[0] in ("t", "c") else "T"
    digits = "".join(words).replace(":", "")
    if (
        len(digits) % 2
        or digits.strip("0123456789abcdef")
        or not 0 < len(digits) <= 2 * _MAX_RAW_LEN
    ):
        raise ValueError(f"usage: fault raw [T|C] HEX, of 1 to {_MAX_RAW_LEN} bytes with its CRCs")
    refusal = port.refusal(mode, len(digits) // 2)
    if refusal:
        saboteur.log("skipped", kind=RAW, reason=refusal)
        raise ValueError(refusal)
    saboteur.raw = mode, bytes.fromhex(digits)


def _move_counter(saboteur: "Armed", counting: "Counting | None", fault: Fault) -> None:
    if not counting:
        raise ValueError("there is no counter without a user key")
    counter = {
        "counter-jump": counting.counter + fault.argument,
        "counter-set": fault.argument,
        "counter-end": _LAST_COUNTER - fault.argument,
    }[fault.name]
    counting.counter = min(max(counter, counting.counter), _LAST_COUNTER)  # Never back
    saboteur.state.changed = True
    fault.strike(saboteur, None)


def obey(
    saboteur: "Armed",
    port: "Port[Any]",
    now_us: int,
    words: list[str],
    offered: "Offered",
    counting: "Counting | None",
) -> "Reply":
    name = words.pop(0) if words else None
    if name == "off" and not words:
        saboteur.armed.clear()
        saboteur.raw = None
    elif name == RAW:
        port.allow_test_traffic(now_us)
        _send_raw(saboteur, port, words)
    elif name in offered:
        fault = _parse(name, offered[name], words)
        if name.startswith("counter"):
            _move_counter(saboteur, counting, fault)
        else:
            saboteur.armed[name] = fault
    elif name:
        raise ValueError("the faults are " + ", ".join(sorted(list(offered) + [RAW, "off"])))
    return {"armed": {name: fault.count for name, fault in saboteur.armed.items()}}
