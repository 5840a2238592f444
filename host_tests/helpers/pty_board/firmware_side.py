"""Runs in MicroPython, before its REPL: gives it a board's `machine`, and runs main.py as one does.

Time is virtual while the firmware works, and real, times `speed`, while it sleeps. Code at the REPL
that reads its input gets real time, `clock_ppm` fast. What a reset leaves alone is kept in files
beside the flash directory.
"""

import builtins
import json
import os
import select
import sys
import time

sys.path[0] = ""
_ROOT = os.getcwd().rsplit("/", 1)[0] + "/"
with open(_ROOT + "options.json") as _file:
    _options = json.load(_file)


def _note(name, text=""):
    with open(_ROOT + "note", "w") as file:
        file.write(text)
    os.rename(_ROOT + "note", _ROOT + name)


def _power_up(options, sys, time, select, os, real_print):
    sys.path.append(options["package"])
    from world.board import Board
    from world.modules import Module
    from world.timekeeper import Timekeeper

    sys.path.pop()
    air = open(_ROOT + "to-air", "wb"), open(_ROOT + "from-air", "rb")  # noqa: SIM115

    def on_burst(burst):
        from world.air import Burst

        fields = [burst.start_us, burst.end_us, burst.carrier_hz, burst.level_dbm]
        fields += [burst.chips.hex(), burst.chip_count, burst.chip_rate, burst.deviation_hz]
        air[0].write(json.dumps([board.time.gmtime(), fields]) + "\n")
        reply = json.loads(air[1].readline())
        keeper.air.forget_before(keeper.now_us)
        if reply:
            reply[4] = bytes.fromhex(reply[4])
            keeper.air.add(Burst(*reply))

    class Poll:
        def __init__(self):
            self._poll = select.poll()

        def register(self, stream, flags):
            if not hasattr(stream, "next_us"):  # The UART leads nowhere here.
                self._poll.register(stream, flags)

        def poll(self, timeout_ms):
            timeout_ms = min(timeout_ms, 3000)  # So that a busy PC does not starve the watchdog
            started = time.ticks_us()
            ready = self._poll.poll(timeout_ms // options["speed"])
            passed_us = time.ticks_diff(time.ticks_us(), started) * options["speed"]
            keeper.spend(min(passed_us, 1000 * timeout_ms) if ready else 1000 * timeout_ms)
            return ready

    def reset():
        _note("rtc", json.dumps(board.time.gmtime()))
        _note("reset")
        time.sleep(60)

    def start_watchdog(timeout):
        _note("watchdog")
        return Module(feed=lambda: _note("watchdog"))

    def read_at_the_repl(count):
        text, real_us = sys.stdin.read(count), time.ticks_us()
        if not first_read:
            first_read.extend((real_us, keeper.now_us))
        passed_us = time.ticks_diff(real_us, first_read[0])
        passed_us += passed_us * options.get("clock_ppm", 0) // 1_000_000
        keeper.spend(first_read[1] + passed_us - keeper.now_us)
        return text

    first_read = []
    keeper = Timekeeper(on_burst)
    board = Board(keeper, options, None, real_print)
    board.install(options["reset_cause"])
    del sys.modules["board"]
    machine = sys.modules["machine"]
    machine.reset, machine.WDT = reset, start_watchdog
    if "rtc" in os.listdir(_ROOT):
        with open(_ROOT + "rtc") as file:
            fields = json.load(file)
        machine.RTC().datetime(fields[:3] + [0] + fields[3:6] + [0])
    sys.modules["select"] = Module(poll=Poll, POLLIN=select.POLLIN)
    stand_in = sys.modules["os"]
    for name in dir(os):
        if name not in ("__class__", "sync") and not hasattr(stand_in, name):
            setattr(stand_in, name, getattr(os, name))
    at_the_repl = Module(**{name: getattr(sys, name) for name in dir(sys) if name[0] != "_"})
    at_the_repl.stdin = Module(read=read_at_the_repl)
    at_the_repl.implementation = Module(
        version=options.get("version", sys.implementation.version),
        _machine=options.get("machine", sys.implementation._machine),
        _mpy=sys.implementation._mpy,
    )
    at_the_repl.path = sys.path
    return at_the_repl


class _FatFlash:
    def __init__(self, size):
        self._size = size
        self.is_blank = "fat" not in os.listdir(_ROOT)
        self._file = open(_ROOT + "fat", "w+b" if self.is_blank else "r+b")  # noqa: SIM115

    def readblocks(self, block, buffer):
        self._file.seek(512 * block)
        self._file.readinto(buffer)

    def writeblocks(self, block, data):
        self._file.seek(512 * block)
        self._file.write(data)

    def ioctl(self, operation, argument):
        return {4: self._size // 512, 5: 512}.get(operation, 0)


def _mount_fat(flash):
    """As on an STM32, which starts with a few files of its own."""
    import vfs

    if flash.is_blank:
        vfs.VfsFat.mkfs(flash)
    vfs.mount(vfs.VfsFat(flash), "/flash")
    os.chdir("/flash")
    if flash.is_blank:
        with open("pybcdc.inf", "wb") as file:
            file.write(bytes(9 * 512))


if "fat_size" in _options:
    _mount_fat(_FatFlash(_options["fat_size"]))
_sys = sys if _options.get("bare") else _power_up(_options, sys, time, select, os, builtins.print)
try:
    if "main.py" in os.listdir():
        with open("main.py") as _file:
            _note("up")
            exec(_file.read())
finally:
    sys.modules["sys"] = _sys
