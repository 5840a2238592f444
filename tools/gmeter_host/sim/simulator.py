"""The firmware as a process in virtual time, seen from the air and from its console."""

import json
import os
import re
import struct
import subprocess
from binascii import unhexlify
from collections import deque
from collections.abc import Iterator, Sequence
from contextlib import AbstractContextManager, contextmanager, nullcontext, suppress
from dataclasses import dataclass
from datetime import UTC, datetime
from pathlib import Path
from typing import Any

from gmeter_host import mbus, resources
from gmeter_host.errors import InputError, RunError
from gmeter_host.files import household
from gmeter_host.files.dialects import is_wired
from gmeter_host.files.events import Event, time_of
from gmeter_host.files.meterfile import MeterFile
from gmeter_host.mbus import utc

from . import flashdir, speeds
from .interpreter import Interpreter
from .world import FRAME_FIELDS, uart
from .world.air import Burst
from .world.flash import UNSAVED

DEFAULT_START = datetime(2026, 1, 1, tzinfo=UTC)
RADIOS = ("ideal", "sx1276", "sx1262", "cc1101")
_SENSITIVITY_DBM = -100  # §2.1
_PATH_LOSS_DB = 80  # To the partner: a few walls
PARTNER_LEVEL_DBM = 10 - _PATH_LOSS_DB
_HEAP_KIB = 1024  # MicroPython allocates more slowly in a larger heap.
# What EN 13757-4 allows a meter's transmitter
_CARRIER_TOLERANCE_HZ = 52_000
_DEVIATION_HZ = range(33_750, 80_001)
_CHIP_RATES = range(99_900, 100_101)
_DECODER = json.JSONDecoder()
_FRAME = struct.Struct(FRAME_FIELDS)
_OWN_FRAME = re.compile(rb'>\d+ {"event": "[tr]x"')  # Few runs need these, so they stay unparsed.
_SENT = b' {"event": "sent"'


@dataclass(slots=True)
class Frame:
    """A transmission by the meter. If a receiver could not take it, `fault` says why."""

    burst: Burst
    mode: str
    data: bytes  # With its CRCs
    fault: str | None = None
    meter: int | None = None  # Its number, if there are several

    @property
    def start_us(self) -> int:
        return self.burst.start_us

    @property
    def end_us(self) -> int:
        return self.burst.end_us

    @property
    def level_dbm(self) -> int:
        """At the partner."""
        return self.burst.level_dbm - _PATH_LOSS_DB

    @property
    def unheard(self) -> str | None:
        """Why the partner's receiver does not take it."""
        is_weak = self.level_dbm < _SENSITIVITY_DBM
        return self.fault or (f"too weak: {self.level_dbm} dBm" if is_weak else None)

    def event(self) -> Event:
        event = _frame_event("tx", self.burst, self.mode, self.data) | _whose(self.meter)
        return event | {"fault": self.fault} if self.fault else event


def _whose(meter: int | None) -> Event:
    return {"meter": meter} if meter else {}


def _frame_event(name: str, burst: Burst, mode: str, frame: bytes) -> Event:
    times = {"start_us": burst.start_us, "end_us": burst.end_us}
    is_switched = mode == "wired" and burst.chip_rate not in (uart.BAUD, uart.ANY_BAUD)
    speed = {"baud": burst.chip_rate} if is_switched else {}
    return {"event": name, **times, "mode": mode, "frame": frame.hex(), **speed}


def _modulate(frame: bytes, start_us: int, rssi_dbm: int) -> Burst:
    chips, count = mbus.encode_downlink(frame)
    end_us = start_us + count * 1_000_000 // mbus.DOWNLINK_CHIP_RATE
    shape = (chips, count, mbus.DOWNLINK_CHIP_RATE, mbus.DOWNLINK_DEVIATION_HZ)
    return Burst(start_us, end_us, mbus.DOWNLINK_CARRIER_HZ, rssi_dbm, *shape)


def _demodulate(burst: Burst, meter: int | None) -> Frame:
    if burst.carrier_hz == uart.WIRE_HZ:
        return Frame(burst, "wired", burst.chips, None, meter)
    try:
        if abs(burst.carrier_hz - mbus.UPLINK_CARRIER_HZ) > _CARRIER_TOLERANCE_HZ:
            raise mbus.MalformedError(f"the carrier is at {burst.carrier_hz} Hz")
        if burst.chip_rate not in _CHIP_RATES or burst.deviation_hz not in _DEVIATION_HZ:
            raise mbus.MalformedError(f"{burst.chip_rate} chips/s at ±{burst.deviation_hz} Hz")
        return Frame(burst, *mbus.decode_uplink(burst.chips, burst.chip_count), None, meter)
    except mbus.MBusError as error:
        return Frame(burst, "T", b"", str(error), meter)


def _logged(line: bytes) -> Event:
    booted_us, _, text = line[1:].partition(b" ")
    event: Event = _DECODER.raw_decode(text.decode())[0]
    event["at_us"] += int(booted_us)
    return event


class Simulator:
    """Time moves only in `run`. What happened on the way collects in `events`, oldest first."""

    def __init__(
        self, process: "subprocess.Popen[bytes]", options: dict[str, Any], start_s: int
    ) -> None:
        assert process.stdin
        assert process.stdout
        self._input, self._output = process.stdin, process.stdout
        self._unheard: dict[int, Event] = {}
        self._flash = options["flash"]
        self._is_wired = options["is_wired"]
        self.baud: int = options["baud"]  # The master's, on a wire
        self._start_s = start_s
        self._is_ahead = False
        self._sender: int | None = None  # The meter of the last frame, and so of any window
        self.now_us = 0
        self.events: list[Event] = []
        self.lists_frames = True  # Whether those include a "tx" and a "sent" for each frame
        self._own_lines: deque[bytes] = deque(maxlen=2)
        self._request(options)

    def take_own_log(self) -> list[Event]:
        """Return the firmware's own account of the latest two frames."""
        events = [_logged(line) for line in self._own_lines]
        self._own_lines.clear()
        return events

    def take_events(self) -> list[Event]:
        events, self.events = self.events, []
        return events

    def run(self, max_us: int, *, ahead: bool = False) -> Frame | None:
        """Run until a transmission has just ended, or for `max_us` if none does.

        `ahead` promises to do nothing after a mode C frame but run on to the same end, so that
        the firmware need not wait for us.
        """
        if not (ahead and self._is_ahead):
            self._write({"op": "run", "max_us": max_us, "ahead": ahead})
        frame: Frame | None = self._reply().get("tx")
        if frame:
            self._sender = frame.meter
            if self.lists_frames:
                self.events.append(frame.event())
        return frame

    def run_on(self, end_us: int) -> None:
        """Promise the same after any other frame, once it has been answered."""
        if not self._is_ahead:
            self._write({"op": "run", "max_us": max(end_us - self.now_us, 0), "ahead": True})
            self._is_ahead = True

    def send(self, frame: bytes, delay_us: int, rssi_dbm: int) -> Burst:
        """Put a frame on the air or the wire towards the meter, as its partner would."""
        start_us = self.now_us + delay_us
        if self._is_wired:
            burst, mode = uart.on_wire(start_us, frame, self.baud), "wired"
        else:
            burst, mode = _modulate(frame, start_us, rssi_dbm), "T"
        level = {} if self._is_wired else {"rssi_dbm": rssi_dbm}
        self._unheard.setdefault(start_us, _frame_event("rx", burst, mode, frame) | level)
        self.radiate(burst)
        return burst

    def busy(self, duration_us: int, rssi_dbm: int) -> None:
        end_us = self.now_us + duration_us
        self.radiate(Burst(self.now_us, end_us, mbus.UPLINK_CARRIER_HZ, rssi_dbm))

    def radiate(self, burst: Burst) -> None:
        fields = [burst.start_us, burst.end_us, burst.carrier_hz, burst.level_dbm]
        shape = [burst.chips.hex(), burst.chip_count, burst.chip_rate, burst.deviation_hz]
        self._request({"op": "burst", "burst": [*fields, *shape]})

    def console(self, line: str) -> dict[str, Any]:
        # The serial port gives the console a "?" for whatever is not ASCII.
        line = line.encode("ascii", "replace").decode()[:2048]
        return dict(sorted(self._request({"op": "console", "line": line})["result"].items()))

    def power_cut(self) -> None:
        self.events.append({"event": "power-cut", "at_us": self.now_us})
        self.reset("power")

    def reset(self, cause: str) -> None:
        self._request({"op": "reset", "cause": cause})

    def set_meters(self, meters: Sequence[MeterFile]) -> None:
        """Stop cleanly, and restart with these. One that was here before goes on where it was."""
        household.check(meters)
        if is_wired(meters[0].dialect) != self._is_wired:
            raise InputError("a run cannot change between a radio and a wire")
        flash, now_s = Path(self._flash), self._start_s + self.now_us // 1_000_000
        flashdir.planned(flash, meters, now_s)  # A refusal leaves the meters running.
        stopped = self._request({"op": "stop"})
        if not stopped["is_saved"]:
            raise InputError(_unsaved(flash))
        rtc_s = flashdir.install(flash, meters, now_s, stopped["rtc_s"])
        self._request({"op": "reset", "cause": "hard", "rtc_s": rtc_s})

    def execute(self, code: str) -> Any:
        """Run code beside the firmware, where `server` is the world, and return its `result`."""
        return self._request({"op": "exec", "code": code}).get("result")

    def describe_interpreter(self) -> str:
        name, version = self.execute(
            "import sys; result = sys.implementation.name, list(sys.implementation.version[:3])"
        )
        name = name.capitalize().replace("python", "Python")
        return f"{name} {'.'.join(map(str, version))}"

    def _request(self, request: dict[str, Any]) -> dict[str, Any]:
        self._write(request)
        return self._reply()

    def _write(self, request: dict[str, Any]) -> None:
        assert not self._is_ahead
        data = json.dumps(request).encode()
        with suppress(OSError):  # If the process has ended, reading says so.
            self._input.write(b"%06d%b" % (len(data), data))
            self._input.flush()

    def _reply(self) -> dict[str, Any]:
        events = []
        while (line := self._output.readline()).startswith((b">", b"<")):
            if line.startswith(b"<"):
                if rx := self._unheard.pop(int(line[1:]), None):
                    events.append(rx | _whose(self._sender))
            elif _OWN_FRAME.match(line):
                self._own_lines.append(line)
            elif not self.lists_frames and _SENT in line:
                continue
            elif (event := _logged(line))["event"] == "stopped":
                raise InputError(f"{self._flash}: {event['error']}")
            else:
                events.append({name: event[name] for name in ("event", "at_us", *sorted(event))})
        reply = self._parse(line)
        if self._unheard:
            oldest_us = self.now_us - 1_000_000
            self._unheard = {at: rx for at, rx in self._unheard.items() if rx["end_us"] > oldest_us}
        self.events += sorted(events, key=time_of) if len(events) > 1 else events
        return reply

    def _parse(self, line: bytes) -> dict[str, Any]:
        if line.startswith(b"^") and line.endswith(b"\n"):
            data = unhexlify(line[1:-1])
            goes_on, meter, start_us, end_us, carrier_hz, level_dbm, *shape = _FRAME.unpack_from(
                data
            )
            self.now_us, self._is_ahead = end_us, bool(goes_on)
            burst = Burst(start_us, end_us, carrier_hz, level_dbm, data[_FRAME.size :], *shape)
            return {"tx": _demodulate(burst, meter or None)}
        if line.startswith(b"{"):
            reply: dict[str, Any] = json.loads(line)
            self.now_us, self._is_ahead = reply["now_us"], False
            return reply
        with suppress(OSError):
            self._input.close()
        rest = (line + self._output.read()).decode(errors="replace")
        raise RunError(f"the firmware's process has ended unexpectedly\n{rest}".strip())


@contextmanager
def simulate(
    meter: MeterFile,
    interpreter: Interpreter,
    *,
    seed: int,
    start: datetime = DEFAULT_START,
    radio: str = "ideal",
    state: Path | None = None,
    others: Sequence[MeterFile] = (),
    board_speed: str | None = None,
    **world: Any,
) -> Iterator[Simulator]:
    """Boot a meter, and `others` beside it. `world` holds more options for `gmeter_host.world`."""
    meters, start_s = [meter, *others], utc.seconds_since_2000(start)
    household.check(meters)
    if is_wired(meter.dialect) and radio != "ideal":
        raise InputError(f"a {meter.dialect} meter has no radio: leave out --radio")
    heap_kib = _HEAP_KIB * (4 if "file_system" in world else 1)
    code = f"import sys; sys.path.append({str(resources.WORLD_PATH)!r}); import world.server"
    command = interpreter.command(code + "; world.server.main()", heap_kib)
    firmware: AbstractContextManager[Path] = nullcontext(resources.FIRMWARE)
    if board_speed:
        world["speed"] = speeds.SPEEDS[board_speed]
        if "firmware" not in world:
            firmware = speeds.board_code(interpreter, meter.dialect)
    with firmware as code_path, flashdir.prepared(state) as flash:
        options = {
            "firmware": code_path.as_posix(),
            "flash": flash.as_posix(),
            "seed": seed,
            "radio": radio,
            "is_wired": is_wired(meter.dialect),
            "baud": int(meter.p2.get("baud", uart.BAUD)),
            "is_temporary": state is None,
            "rtc_s": flashdir.install(flash, meters, start_s),
        }
        try:
            process = subprocess.Popen(
                command,
                stdin=subprocess.PIPE,
                stdout=subprocess.PIPE,
                env=os.environ | {"MICROPYPATH": ".frozen"},
                umask=0o077 if os.name == "posix" else -1,  # The state holds keys.
                start_new_session=True,  # Ctrl-C is ours to handle, by closing its input.
            )
        except OSError as error:
            raise InputError(f"{command[0]} cannot be run: {error.strerror}") from None
        try:
            yield Simulator(process, options | world, start_s)
        finally:
            _stop(process)
        if process.returncode == UNSAVED:
            raise InputError(_unsaved(flash))


def _unsaved(flash: Path) -> str:
    return f"{flash}: the meter's state cannot be saved: is the disk full?"


def _stop(process: "subprocess.Popen[bytes]") -> None:
    """At the end of its input the meter saves its state exactly."""
    if process.stdin:
        with suppress(OSError):
            process.stdin.close()
        process.stdin = None
    try:
        process.communicate(timeout=10)
    except subprocess.TimeoutExpired:
        process.kill()
        process.communicate()
