"""Read a line of text. Only tools that say more than the bytes do, or alter them, are known here.

No message quotes the line: it may be a key that was pasted in the wrong place.
"""

import json
import re
from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from typing import Any

from gmeter_host import mbus
from gmeter_host.files.lines import MAX_LINE_LEN
from gmeter_host.mbus.frames import LINK_LEN, format_a_length

from . import boundaries, hextext
from .hextext import Run, hex_digits
from .model import Capture, Framing, UnrecognisedError

# A BOM, a zero-width space, DOS's end of file, NUL, and the no-break space, also Windows-1252's.
_INVISIBLE = str.maketrans(dict.fromkeys("\ufeff\u200b\x1a\0\xa0\udca0", " "))
_COLOUR = re.compile(
    r"(?:\x1b|\^\[|\\033|\\x1b|\\e|#033|\u241b)?\[[0-9;]{0,20}m(?!\w*\])|\x1b\[[0-9;]*[A-Za-z]"
)
_COMMENT = re.compile(r"^#|^//|\s(?:#(?!\d)|//)")
_OUR_JSON = re.compile(r'\{\s*"(?:event|op)"|\{.*"frame"')
_WMBUSMETERS = re.compile(r"telegram=(\|[0-9a-fA-F_#| ]*\||[|\"]?[0-9a-fA-F_#| ]*)")
# MODE;CRC_OK;3OUTOF6_OK;TIME;PACKET_RSSI;CURRENT_RSSI;ID;0xTELEGRAM. -v puts the algorithm first.
_RTL_WMBUS = re.compile(r"(?:\b[a-z0-9]{3};)?\b([TCS])1;([01]);")
_RTL_433 = re.compile(r"Wireless-MBus(?:\W+(?:mode\W+)?([TCSRF])\b)?|\bData {6}: ")
_CUL = re.compile(r"\bb(?:Y([0-9a-fA-F]++|$)|((?:[0-9a-fA-F]{2})++))\b")
_WITH_CRCS = re.compile(r"\[with CRC|trimming frame")  # ESPHome's and wmbusmeters' words.
_GARBLED = re.compile(
    r"(?i)\b(?:[0-9a-f]{2}( ?)4[46](?:\1\w\w){9}|68( ?)(\w\w)\2\3\2(?:68)(?:\2\w\w){7})\w*"
)
_MAX_ONE_BLOCK_L = 127  # Of format B.


def read_line(line: str) -> Iterator[Capture | Run]:
    """A run may be less than a telegram, or several, or none."""
    if len(line) > MAX_LINE_LEN:
        raise UnrecognisedError(f"a line has at most {MAX_LINE_LEN:,} characters")
    line = _COLOUR.sub("", line.translate(_INVISIBLE)).strip().lstrip("> ")  # As mail quotes it.
    bare = _COMMENT.split(line, maxsplit=1)[0].strip()
    if (content := _json(line)).keys() & {"event", "op", "ok", "model"}:
        yield from _from_json(content)
    elif "telegram=" in bare and (match := _WMBUSMETERS.search(line)):
        yield from _from_wmbusmeters(match)
    elif match := _RTL_WMBUS.search(bare):
        yield from _from_rtl_wmbus(match)
    elif (match := _CUL.search(bare)) and _is_cul(match):
        read = partial(_from_cul, is_b=match[1] is not None)
        yield _tool_run(match, match[1] or match[2] or "", source="CUL", read=read)
    else:
        yield from _from_any(bare)


def to_bytes(digits: str | None) -> bytes:
    if not digits:
        raise UnrecognisedError("the telegram is not in hex")
    if len(digits) % 2:
        raise mbus.TruncatedError(f"an odd number of hex digits, {len(digits)}")
    return bytes.fromhex(digits)


def _from_any(line: str) -> Iterator[Run]:
    runs = [run for run in hextext.runs(line) if not _is_chips(run)]
    is_found = any(boundaries.evidence(run.data) >= boundaries.LIKELY for run in runs)
    if not is_found and (match := _GARBLED.search(line)) and not hex_digits(match[0]):
        raise UnrecognisedError("the telegram has characters that are not hex")
    rtl_433 = _RTL_433.search(line)
    for run in runs:
        if rtl_433 and len(run.data) >= LINK_LEN:
            read = partial(_from_rtl_433, mode=rtl_433[1])
            yield replace(run, is_meant=True, source="rtl_433", read=read)
        elif _WITH_CRCS.search(run.before + run.after) and len(run.data) >= LINK_LEN:
            yield replace(run, read=partial(Capture, framing=Framing.A_OR_B))
        else:
            yield run


def _is_chips(run: Run) -> bool:
    """ESPHome also prints a frame in mode T's code, where three of each six bits are set."""
    start = int.from_bytes(run.data[:12])
    return all((start >> shift & 0x3F).bit_count() == 3 for shift in range(0, 96, 6))


def _tool_run(match: re.Match[str], digits: str, **how: Any) -> Run:
    line = match.string
    return Run(digits, line[: match.start()], line[match.end() :], match.end(), **how)


def _json(line: str) -> dict[str, Any]:
    """Return nothing for other text, which may still hold hex."""
    try:
        return json.JSONDecoder().raw_decode(line)[0] if line.startswith("{") else {}
    except (ValueError, RecursionError):
        if not _OUR_JSON.match(line) and ("Wireless-MBus" not in line or '"data"' in line):
            return {}
        if not line.endswith("}"):
            raise mbus.TruncatedError("the line ends inside a JSON object") from None
        raise UnrecognisedError("not valid JSON") from None


def _from_json(content: dict[str, Any]) -> Iterator[Capture]:
    event, mode = content.get("event"), content.get("mode")
    if event in ("tx", "rx") or (content.get("op") == "send" and event is None):
        source = "meter sent" if event == "tx" else "meter heard" if event else "link request"
        if mode in ("T", "C"):
            source += f", mode {mode}"
        elif mode == "wired":
            source += ", wired"
        if type(start_us := content.get("start_us")) is int and 0 <= start_us < 2**63:
            source += f", at {start_us // 10**6}.{start_us % 10**6:06} s"
        yield Capture.from_air(_member(content, "frame"), mode, source)
    elif content.get("model") == "Wireless-MBus":
        yield _from_rtl_433(_member(content, "data"), mode)


def _member(content: dict[str, Any], name: str) -> bytes:
    return to_bytes(hex_digits(text) if isinstance(text := content.get(name), str) else None)


def _from_rtl_433(data: bytes, mode: object) -> Capture:
    """It has checked the CRCs; what it leaves in "data" depends on its version.

    | Version     | Format A                          | Format B                                |
    |-------------|-----------------------------------|-----------------------------------------|
    | up to 23.11 | L two too small, last CRC left on | sound                                   |
    | 24.10       | sound                             | L counts the CRC, two data bytes lost   |
    | from 25.02  | sound                             | L counts the CRC                        |
    """
    source = f"rtl_433, mode {mode}" if mode in ("T", "C", "S", "R", "F") else "rtl_433"
    surplus = len(data) - 1 - data[0]
    if surplus == 4 and data[0] <= 0xFD:
        telegram = bytes([data[0] + 2]) + data[1:-2]
        if len(telegram) > 10 and mbus.add_format_a(telegram)[-2:] != data[-2:]:
            raise mbus.CrcError("bad CRC at the end of rtl_433's data")
        return Capture(telegram, Framing.REMOVED, source)
    if mode in ("C", None) and data[0] > _MAX_ONE_BLOCK_L and surplus in (-2, -4, -6):
        raise mbus.UnsupportedError("rtl_433 garbles a format B frame of more than 128 bytes")
    if mode == "C" and surplus == -2 and len(data) >= LINK_LEN:
        return Capture(bytes([data[0] - 2]) + data[1:], Framing.REMOVED, source)
    if mode == "C" and surplus == -4:
        raise mbus.TruncatedError("two bytes are missing, as rtl_433 24.10 drops them in format B")
    return Capture(data, Framing.REMOVED, source)


def _from_rtl_wmbus(start: re.Match[str]) -> Iterator[Run]:
    line, source = start.string, f"rtl_wmbus, mode {start[1]}"
    before, telegrams = line[: start.start()][-200:], list(re.finditer(r";0x(\w*)", line))
    if not telegrams and '"' not in before:  # In quotes, it is what a program has read so far.
        raise mbus.TruncatedError("the rtl_wmbus line ends before its telegram")
    if start[2] == "0":
        raise mbus.CrcError("bad CRC, says rtl_wmbus")
    read = partial(Capture, framing=Framing.REMOVED, source=source)
    for match in telegrams:
        after = line[match.end() : match.end() + 200]
        yield Run(hex_digits(match[1]) or "", before, after, match.end(), source=source, read=read)


def _from_wmbusmeters(match: re.Match[str]) -> Iterator[Run]:
    """The separators only mark where the header ends. `+N` at the end is a time offset."""
    run = _tool_run(match, hex_digits(re.sub('[_#|"]', "", match[1])) or "", source="wmbusmeters")
    is_closed = match[1].rstrip().endswith("|")
    # Does the hex stop inside a word? With no hex at all, a short one only speaks of the format.
    if re.match(r"\w\w" if run.digits else r"\S\w{10}", match.string[match.end() - 1 :]):
        raise UnrecognisedError("the telegram is not in hex")
    if run.digits:
        yield replace(run, after="|" * is_closed + run.after)


def _is_cul(match: re.Match[str]) -> bool:
    """A line of wrapped hex may start with b as well."""
    return match[1] is not None or boundaries.evidence(bytes.fromhex(match[2])) >= (
        boundaries.POSSIBLE
        if match[0] == match.string and len(match[0]) < 25
        else boundaries.LIKELY
    )


def _from_cul(data: bytes, is_b: bool) -> Capture:
    """culfw prints the frame with its CRCs, then LQI and RSSI if it was asked to with X21."""
    length = data[0] + 1 if is_b else format_a_length(data[0])
    source = "CUL"
    if len(data) - length in (1, 2):
        # The CC1101's RSSI register: signed half decibels, with an offset.
        source += f", {int.from_bytes(data[-1:], signed=True) / 2 - 74:g} dBm"
        data = data[:length]
    return Capture(data, Framing.B if is_b else Framing.A, source)
