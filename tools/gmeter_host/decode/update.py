"""The records of a firmware update (§7.3).

The standard gives no order for the bytes of a number or the bits of the bitmap. Values are read
least significant first, and a number's other reading is shown beside it.
"""

from collections.abc import Callable
from itertools import groupby

from gmeter_host.mbus.records import VARIABLE
from gmeter_host.mbus.update import ERRORS, State

from .model import Field, Reading, Value, count, part
from .records import Record

_PREFIX = bytes.fromhex("FD F7")  # Table 51.
_STATES = [state.text.lower() for state in State]

# The value in words, the same for programs, and the bytes. None if the length is wrong.
_Content = tuple[Value, dict[str, Value], list[Field]] | None


def _number(name: str, data: bytes) -> tuple[int, Field]:
    number, other = int.from_bytes(data, "little"), int.from_bytes(data, "big")
    aside = "" if other == number else f" ({other} if sent MSB first)"
    return number, part(name, data, f"{number}{aside}")


def _start(data: bytes) -> _Content:
    if len(data) != 5:
        return None
    length, length_part = _number("image length", data[:4])
    parts = [length_part, part("block size", data[4:], count(data[4]))]
    details: dict[str, Value] = {"image_length": length, "block_size": data[4]}
    return f"{count(length)} in blocks of {data[4]}", details, parts


def _status(data: bytes) -> _Content:
    if len(data) < 4 or len(data) != 4 + data[3]:
        return None
    state = _STATES[data[0]] if data[0] < len(_STATES) else "unknown state"
    error = ERRORS[data[1]] if data[1] < len(ERRORS) else "unknown error"
    parts = [
        part("state", data[:1], state),
        part("error", data[1:2], error),
        part("block size", data[2:3], count(data[2])),
        part("validation length", data[3:4], count(data[3])),
    ]
    if data[3]:
        parts.append(part("validation", data[4:], "for the head-end"))
    details: dict[str, Value] = {"state": data[0], "error_code": data[1], "block_size": data[2]}
    details["validation"] = data[4:].hex().upper()
    return f"{state}, {error}, block size {data[2]}", details, parts


def _block(data: bytes) -> _Content:
    if len(data) < 2:
        return None
    number, number_part = _number("block number", data[:2])
    size = count(len(data) - 2)
    details: dict[str, Value] = {"block_number": number, "block_size": len(data) - 2}
    return f"block {number}, {size}", details, [number_part, part("block", data[2:], size)]


def _no_data(data: bytes) -> _Content:
    return None if data else ("requested", {}, [])


def _bitmap(data: bytes) -> _Content:
    bits = int.from_bytes(data, "little")
    blocks = [block for block in range(8 * len(data)) if bits >> block & 1]
    runs = [
        [block for _, block in run] for _, run in groupby(enumerate(blocks), lambda p: p[1] - p[0])
    ]
    ranges = ", ".join(f"{run[0]}-{run[-1]}" if run[1:] else str(run[0]) for run in runs)
    return [*blocks], {}, [part("bitmap", data, f"blocks received: {ranges or 'none'}")]


VIBS: dict[bytes, tuple[str, Callable[[bytes], _Content]]] = {  # Table 52.
    _PREFIX + b"\x30": ("Update start", _start),
    _PREFIX + b"\x31": ("Update status", _status),
    _PREFIX + b"\x32": ("Update data", _block),
    _PREFIX + b"\x33": ("Update validate", _no_data),
    _PREFIX + b"\x34": ("Update activate", _no_data),
    _PREFIX + b"\x35": ("Update cancel", _no_data),
    _PREFIX + b"\x36": ("Update block status", _bitmap),
}
SELECTIONS = {vib: VIBS[vib][0] for vib in (_PREFIX + b"\x31", _PREFIX + b"\x36")}


def explain(record: Record) -> Reading | None:
    if record.coding != VARIABLE or record.vib not in VIBS:
        return None
    name, read = VIBS[record.vib]
    content = read(record.data)
    if content is None:
        problem = f"{count(len(record.data))}: the wrong length for this record"
        return Reading(name, parts=(part("data", record.data, problem),))
    value, details, parts = content
    return Reading(name, value, details=details, parts=tuple(parts))
