"""What the frames of a trace prove about each open setting."""

import re
from collections.abc import Iterator
from itertools import pairwise

from gmeter_host import mbus
from gmeter_host.check.history import History
from gmeter_host.check.window import Window
from gmeter_host.mbus import update
from gmeter_host.mbus.mode9 import TAG_LEN

# What is worth a try, the default first. The CC-fields are table 7's, and three with a window.
CANDIDATES = {
    "aad": mbus.AAD_READINGS,
    "cc_open": ("A0", "24", "80", "A4"),
    "fac_slot": ("start", "end"),
    "reply_access": ("echo", "own"),
}
_START = update.start(0, 0)[:4]
_BLOCK = update.send_block(0, b"")[:4]
_MAX_BLOCKS = 1528


def offers(history: History) -> list[Window]:
    """Return the hourly frames after which the meter listened."""
    return [
        window
        for window in history.windows
        if window.kind in ("hourly", "daily") and window.header and (ell := window.header.ell)
        if window.header.offers_window or f"{ell.cc:02X}" == window.settings.get("cc_open")
    ]


def taken_offers(history: History) -> list[Window]:
    return [window for window in offers(history) if window.reply]


def heard_answers(history: History) -> list[Window]:
    return [window for window in history.windows if window.is_answer and window.reply]


def sealed_commands(history: History) -> list[Window]:
    """Only one with data proves `aad`: without any, both lengths are 0 and have no order."""
    return [w for w, reply in history.replies if reply.works and reply.data]


def asks_for_data(history: History) -> bool:
    return any(
        reply.works and reply.kind in ("control", "data request") for _, reply in history.replies
    )


def since_last_accepted(history: History) -> list[Window]:
    """Return the windows after the last good frame in mode 9, with the same open settings."""
    last = [window for window, reply in history.replies if reply.works][-1]
    return [
        window
        for window in history.windows
        if window.event["start_us"] > last.event["start_us"]
        if all(window.settings.get(name) == last.settings.get(name) for name in CANDIDATES)
        if not (window.fault or window.is_disturbed)
    ]


def aad_hints(history: History) -> list[tuple[Window, str]]:
    """Return the commands whose tag would have matched, each with the `aad` that it takes.

    The best come last: one without data cannot tell `wire-msb` from `spec-msb`.
    """
    hints = [
        (window, match[1], bool(reply.parsed and len(reply.parsed.payload) > TAG_LEN))
        for window, reply in history.replies
        if (match := re.search(r"aad = (\S+)", reply.dropped)) and match[1] in mbus.AAD_READINGS
    ]
    return [(window, aad) for window, aad, _ in sorted(hints, key=lambda hint: hint[2])]


def responses(history: History) -> Iterator[tuple[Window, bool]]:
    """Yield the first RSP_UD to each command in mode 9, and whether the E-meter went on at once."""
    for fac in history.facs:
        asked = set()
        for earlier, window in pairwise(fac):
            command, after = earlier.reply, window.reply
            if not (command and command.works):
                continue
            is_first = (command.kind, command.data) not in asked
            asked.add((command.kind, command.data))
            if is_first and window.kind == "response" and after and after.kind:
                yield window, not after.repeated and (after.kind, after.data) not in asked


def taken_responses(history: History) -> list[Window]:
    return [window for window, went_on in responses(history) if went_on]


def update_hints(history: History) -> Iterator[tuple[str, str, str]]:
    """Yield a setting, the value that would fit the E-meter's update requests, and why."""
    bitmap = None
    for window, reply in history.replies:
        data, settings = reply.data, window.settings
        order = settings.get("block_number", "lsb")
        if window.report and window.report.update_bitmap is not None:
            bitmap = window.report.update_bitmap
        if data[:4] == _START:
            bitmap = None
            length, turned = _both_ways(data[5:9], order == "msb")
            if 0 < turned <= _MAX_BLOCKS * update.BLOCK_SIZE < length:
                why = f"the image's length reads as {length}, or as {turned} the other way round"
                yield "block_number", "lsb" if order == "msb" else "msb", why
        elif data[:4] == _BLOCK:
            number, turned = _both_ways(data[5:7], order != "lsb")
            if reply.update_error == update.INVALID_BLOCK_NUMBER and turned < number:
                why = f"a block's number reads as {number}, or as {turned} the other way round"
                yield "block_number", "mixed" if order == "lsb" else "lsb", why
            elif bitmap is not None:
                bits = settings.get("block_bits", "lsb")
                other = "lsb" if bits == "msb" else "msb"
                if number in update.decode_bitmap(bitmap, bits) - update.decode_bitmap(
                    bitmap, other
                ):
                    why = (
                        f"block {number} came again, as if the bitmap were read from its other end"
                    )
                    yield "block_bits", other, why
            bitmap = None


def _both_ways(data: bytes, is_msb: bool) -> tuple[int, int]:
    big, little = int.from_bytes(data, "big"), int.from_bytes(data, "little")
    return (big, little) if is_msb else (little, big)
