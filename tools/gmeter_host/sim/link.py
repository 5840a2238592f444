"""The link protocol: the firmware against someone else's E-meter code, in JSON lines."""

import json
import math
import re
import sys
from collections.abc import Callable, Iterator, Sequence
from typing import IO, Any

from gmeter_host.files.events import Event
from gmeter_host.files.meterfile import MeterFile
from gmeter_host.mbus.wired import BAUDS

from .setup import Setup, recorded
from .simulator import Simulator

_MAX_LINE_BYTES = 65_536
_MAX_FRAME_LEN = 512
_YEAR_MS = 366 * 86_400_000
_FIELDS = {
    "run": ("max_ms",),
    "send": ("frame", "delay_us", "rssi_dbm", "baud"),
    "console": ("line",),
    "busy": ("for_ms", "rssi_dbm"),
    "power_cut": (),
}


class _BadRequest(Exception):
    pass


def serve(meters: Sequence[MeterFile], setup: Setup, show: Callable[[Event], None]) -> None:
    """Answer each line of standard input, to its end."""
    with recorded(meters[0], setup, others=meters[1:]) as (simulator, record):

        def log(event: Event) -> None:
            record(event)
            show(event)

        for line in _lines(sys.stdin.buffer):
            print(json.dumps(answer(simulator, line, log)), flush=True)


def answer(simulator: Simulator, line: bytes, log: Callable[[Event], None]) -> dict[str, Any]:
    try:
        reply = _handle(simulator, _parse(line))
    except _BadRequest as error:
        reply = {"ok": False, "error": str(error)}
    for event in simulator.take_events():
        log(event)
        if warning := flash_trouble(event):
            reply["warning"] = warning
    return reply


def flash_trouble(event: Event) -> str | None:
    """A meter that cannot save falls silent, which an E-meter's author could take for a bug."""
    if event.get("part") == "flash" or event.get("reason") == "the state is not saved":
        return "the meter cannot write its state, and holds its frames back: is the disk full?"
    return None


def _lines(stream: IO[bytes]) -> Iterator[bytes]:
    """Of a line that is too long, yield only enough to show that it is."""
    while line := stream.readline(_MAX_LINE_BYTES + 1):
        rest = line
        while rest and not rest.endswith(b"\n"):
            rest = stream.readline(_MAX_LINE_BYTES)
        if line.strip():
            yield line


def _parse(line: bytes) -> dict[str, Any]:
    if len(line) > _MAX_LINE_BYTES:
        raise _BadRequest(f"a request has at most {_MAX_LINE_BYTES} bytes")
    try:
        request = json.loads(line.decode("utf-8-sig"))
    except (ValueError, RecursionError):
        raise _BadRequest("a request is one line of JSON, in UTF-8") from None
    op = request.get("op") if isinstance(request, dict) else None
    if not isinstance(op, str) or op not in _FIELDS:
        raise _BadRequest('a request is an object whose "op" is one of ' + ", ".join(_FIELDS))
    if request.keys() - {"op", *_FIELDS[op]}:
        raise _BadRequest(f"unknown field: {op} takes {', '.join(_FIELDS[op]) or 'none'}")
    return dict(request)


def _number(
    request: dict[str, Any], name: str, lowest: int, highest: int, default: int | None = None
) -> float:
    value: Any = request.get(name, default)
    if type(value) not in (int, float) or not lowest <= value <= highest:
        raise _BadRequest(f"{name} must be a number from {lowest} to {highest}")
    return float(value)


def _duration_us(request: dict[str, Any], name: str) -> int:
    return round(1000 * _number(request, name, 0, _YEAR_MS))


def _level_dbm(request: dict[str, Any], default: int) -> int:
    return math.floor(_number(request, "rssi_dbm", -200, 30, default))


def _baud(request: dict[str, Any], default: int) -> int:
    baud = request.get("baud", default)
    if baud not in BAUDS:
        raise _BadRequest(f"baud must be one of {', '.join(map(str, BAUDS))}")
    return int(baud)


def _frame(request: dict[str, Any]) -> bytes:
    text = request.get("frame")
    digits = re.sub(r"[\s:]", "", text) if isinstance(text, str) else ""
    if not re.fullmatch(f"([0-9a-fA-F]{{2}}){{1,{_MAX_FRAME_LEN}}}", digits):
        raise _BadRequest(f"frame must be 1 to {_MAX_FRAME_LEN} bytes in hex")
    return bytes.fromhex(digits)


def _handle(simulator: Simulator, request: dict[str, Any]) -> dict[str, Any]:
    match request["op"]:
        case "run":
            frame = simulator.run(_duration_us(request, "max_ms"))
            return frame.event() if frame else {"event": "idle", "now_us": simulator.now_us}
        case "console":
            if not isinstance(request.get("line"), str):
                raise _BadRequest("line must be text")
            reply = simulator.console(request["line"])
            return {"ok": reply["ok"], **reply}
        case "send":
            delay_us = round(_number(request, "delay_us", 0, 1000 * _YEAR_MS, 2_500))
            frame_bytes, level_dbm = _frame(request), _level_dbm(request, -70)
            simulator.baud = _baud(request, simulator.baud)
            simulator.send(frame_bytes, delay_us, level_dbm)
        case "busy":
            simulator.busy(_duration_us(request, "for_ms"), _level_dbm(request, -60))
        case "power_cut":
            simulator.power_cut()
    return {"ok": True}
