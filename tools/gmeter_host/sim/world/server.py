"""The simulator's process: it runs the board, and takes the host's requests when time stops.

The protocol is private to this package and `simulator.py`. A request is JSON after its length in
six digits, because MicroPython reads a line one system call a byte. A reply is a line: JSON, or
"^" and in hex a frame that has ended. Before it comes each line that the firmware printed,
marked with ">", and the start of each burst that the radio heard, marked with "<".
"""

import json
import os
import struct
import sys
from binascii import hexlify

from . import FRAME_FIELDS
from .air import Burst
from .board import Board
from .flash import UNSAVED, Chip, remove
from .heap import SLEEPS_A_FILLING, fill_gaps
from .ideal import is_mode_c
from .modules import make_gc
from .timekeeper import NEVER_US, Reset, Timekeeper

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

    Json = dict[str, Any]

_IS_CPYTHON = sys.implementation.name != "micropython"
_BATCH_LEN = 2_000
_MAX_AHEAD = 16  # Replies. So few never fill the pipe, which would keep us from ending.


def _always() -> bool:
    return True


def _read_request() -> "Json | None":
    length = sys.stdin.buffer.read(6)
    return json.loads(sys.stdin.buffer.read(int(length))) if length else None


class Server:
    def __init__(self, options: "Json") -> None:
        self.keeper = Timekeeper(self._on_stop)
        self.flash: Chip | None = None
        if "file_system" in options:
            size = options.get("flash_size", 256 * 1024)
            self.flash = Chip(options["flash"], options["file_system"], size)
        else:
            os.chdir(options["flash"])
        self.board = Board(self.keeper, options, self._sleep, self._print)
        self.board.modules["gc"] = make_gc()
        self._flushes_log = options.get("flush_log", True)
        self._printed = ""  # Of a line that is not finished
        self._unsent = bytearray()  # MicroPython looks each new `str` up among all its names.
        # What the host takes for now. The board is ahead of it by a boot or an SPI transaction.
        self._host_us = 0
        self._owes_boot_reply = True
        self._ahead = 0  # How many more mode C frames the host need not be waited for
        self.is_asleep = False  # Only then would a board take a console line.
        self._sleeps = 0
        self._names: Json = {"server": self}
        self._is_slow = "speed" in options
        if self._is_slow:
            from .slow import SlowBoard

            self.board.on_boot = SlowBoard(self.keeper, self.board, options["speed"]).boot
        exec(options.get("prelude", ""), self._names)

    def serve(self) -> None:
        cause = "power"
        while True:
            try:
                self.board.boot(cause)
                raise RuntimeError("the firmware's main.py returned")
            except Reset as reset:
                cause, self._printed, self.is_asleep = reset.cause, "", False
            if cause == "power":
                self.board.cut_power()
                if self.flash:
                    self.flash.remount()

    def _print(self, text: str, end: str = "\n") -> None:
        if not end:
            self._printed += text
            return
        if self._printed:
            text, self._printed = self._printed + text, ""
        unsent = self._unsent
        unsent += b">%d " % self.board.booted_us
        unsent += text.encode()
        unsent += b"\n"
        if len(unsent) > _BATCH_LEN:
            self._send()

    def _send(self) -> None:
        """Each write wakes the host, so the log goes along with the reply if it can."""
        sys.stdout.buffer.write(self._unsent)
        self._unsent[:] = b""  # It keeps its room.
        if _IS_CPYTHON:
            sys.stdout.flush()

    def _sleep(self, duration_us: int, wake_us: int | None) -> None:
        if self._owes_boot_reply:
            self._end_boot()
        else:
            self.is_asleep = True
            self.keeper.pause(min(self.keeper.now_us + duration_us, wake_us or NEVER_US))
            self.is_asleep = False
            self._sleeps += 1
            if not (self._sleeps % SLEEPS_A_FILLING or self._is_slow):  # It would be charged.
                fill_gaps()

    def _on_stop(self, burst: Burst | None) -> None:
        if self._owes_boot_reply:
            if "loop" in self.board.names:  # It has something to send before it first sleeps.
                self._end_boot()
            else:  # A boot takes none of the host's time.
                self.keeper.stop_us = self.keeper.now_us + 1_000
            return
        if burst is None:
            self._host_us = self.keeper.stop_us
            self._take_requests(self._json({}))
            return
        self._host_us = burst.end_us
        goes_on = self._ahead > 0 and is_mode_c(burst)
        if goes_on:
            self._ahead -= 1
            self._reply(self._frame(burst, goes_on))
        else:
            self._take_requests(self._frame(burst, goes_on))

    def _json(self, reply: "Json") -> bytes:
        reply["now_us"] = self._host_us
        return json.dumps(reply).encode() + b"\n"

    def _frame(self, burst: Burst, goes_on: bool) -> bytes:
        loop = self.board.names["loop"]
        fields = struct.pack(
            FRAME_FIELDS,
            goes_on,
            loop.serving() if hasattr(loop, "serving") else 0,  # Which of several meters
            burst.start_us,
            burst.end_us,
            burst.carrier_hz,
            burst.level_dbm,
            burst.chip_count,
            burst.chip_rate,
            burst.deviation_hz,
            burst.tail_us,
        )
        return b"^" + hexlify(fields + burst.chips) + b"\n"

    def _end_boot(self) -> None:
        self._owes_boot_reply = False
        self._take_requests(self._json({}))

    def _take_requests(self, reply: bytes) -> None:
        """Return when the host lets time go on."""
        self.keeper.air.forget_before(self._host_us)
        while True:
            self._reply(reply)
            request = _read_request()
            if request is None:
                loop = self.board.names.get("loop")
                raise SystemExit(UNSAVED if loop and loop.stop() is False else 0)
            if request["op"] == "run":
                self.keeper.stop_us = self._host_us + request["max_us"]
                self._ahead = _MAX_AHEAD * request["ahead"]
                return
            self.keeper.stop_us = NEVER_US
            try:
                reply = self._json(self._handle(request))
            except Reset:
                self._owes_boot_reply = True
                self.keeper.stop_us = self.keeper.now_us
                raise

    def _handle(self, request: "Json") -> "Json":
        op = request["op"]
        if op == "console":
            return {"result": self.board.names["loop"].execute(request["line"])}
        if op == "burst":
            burst = Burst(*request["burst"])
            burst.chips = bytes.fromhex(request["burst"][4])
            self.keeper.air.add(burst)
            return {}
        if op == "stop":
            return {"is_saved": self.board.names["loop"].stop(), "rtc_s": self.board.time.rtc_s()}
        if op == "reset":
            if "rtc_s" in request:
                self.board.time.set_rtc(request["rtc_s"])
            raise Reset(request["cause"])
        self._names["result"] = None
        exec(request["code"], self._names)  # For tests and benchmarks, which reach inside.
        return {"result": self._names["result"]}

    def _reply(self, reply: bytes) -> None:
        if self._flushes_log and "loop" in self.board.names:
            self.board.names["loop"].log.flush(_always)
        heard = self.keeper.air.heard
        while heard:
            self._unsent += b"<%d\n" % heard.pop(0).start_us
        self._unsent += reply
        self._send()


def main() -> None:
    if _IS_CPYTHON:
        from . import cpython

        cpython.install()
    options = _read_request()
    if not options:
        return
    try:
        Server(options).serve()
    finally:
        if options["is_temporary"]:  # It holds keys, and the host may have been killed.
            os.chdir("/")
            remove(options["flash"])
