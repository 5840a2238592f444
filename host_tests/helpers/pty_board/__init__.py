"""A board on a serial port: real MicroPython behind a pty, with a chip model and a watchdog."""

import json
import os
import select
import subprocess
import sys
import termios
import threading
import time
import tty
from pathlib import Path

from gmeter_host import resources
from gmeter_host.delivery import compiler

_SCRIPT = Path(__file__).with_name("firmware_side.py")
# Ctrl-C interrupts only a process whose controlling terminal the pty is.
_TAKE_TERMINAL = (
    "import fcntl, os, sys, termios; fcntl.ioctl(0, termios.TIOCSCTTY, 0); "
    "os.execv(sys.argv[1], sys.argv[1:])"
)
_WATCHDOG_S = 30
BOARD_FILE = """\
"A PC with a chip model."
MICROPYTHON = "UNIX"
ARCH = "x64"
RADIO = "{radio}"
SPI = 1
RADIO_PINS = {pins}
UART = 1
BUTTON = (3, 0)
LED = None
WATCHDOG = {watchdog}
"""


def write_board_file(path, radio="sx1276", watchdog=True):
    pins = {"cs": 1} | {"sx1276": {"reset": 2}, "sx1262": {"reset": 2, "busy": 3}}.get(radio, {})
    tcxo = 'RADIO_SETTINGS = {"tcxo_volts": 1.8}\n' if radio == "sx1262" else ""
    path.write_text(BOARD_FILE.format(radio=radio, pins=pins, watchdog=watchdog) + tcxo)
    return path


class PtyBoard:
    """`on_burst` gets the board's time and each burst's fields, and may return a reply's.

    `files` are in flash from the start. With a `rom`, it is an ESP32 that esptool can reach.
    """

    def __init__(
        self,
        root,
        micropython,
        *,
        speed=1,
        radio="sx1276",
        heap="2M",
        files=(),
        rom=None,
        **options,
    ):
        self.root = root
        self.flash = root / "flash"
        self.flash.mkdir(parents=True)
        compiler.write(dict(files), self.flash)
        self.rom = rom
        self.bytes_a_second = None  # Towards the board
        self.boots = []  # The cause of each
        self.on_burst = lambda clock, fields: None
        self._command = [sys.executable, "-c", _TAKE_TERMINAL, *micropython.program]
        self._command += ["-X", f"heapsize={heap}", "-i", str(_SCRIPT)]
        self._options = {"package": str(resources.WORLD_PATH), "seed": 1, "rtc_s": 0} | options
        self._options |= {"speed": speed, "radio": radio}
        self._cable, self._port = os.openpty()
        tty.setraw(self._port)
        self.port = os.ttyname(self._port)
        os.set_blocking(self._cable, False)
        for name in ("to-air", "from-air"):
            os.mkfifo(root / name)
        self._air = [os.open(root / name, os.O_RDWR) for name in ("to-air", "from-air")]
        self._running = True
        self._boot("power")
        self._thread = threading.Thread(target=self._serve, daemon=True)
        self._thread.start()

    def unplug(self):
        if self._running:
            self._running = False
            self._thread.join()
            self._kill()
            for descriptor in (self._cable, self._port, *self._air):
                os.close(descriptor)

    def cut_power(self):
        """Return once the board has started again, without the time."""
        boots = len(self.boots)
        self._options["rtc_s"] = 0
        (self.root / "rtc").unlink(missing_ok=True)
        (self.root / "reset").touch()
        self.await_boots(boots + 1)

    def await_boots(self, count):
        while len(self.boots) < count or not self._is_up():
            time.sleep(0.05)

    def _boot(self, cause):
        for name in ("reset", "watchdog", "up"):
            (self.root / name).unlink(missing_ok=True)
        (self.root / "options.json").write_text(json.dumps(self._options | {"reset_cause": cause}))
        self._uart, terminal = os.openpty()
        tty.setraw(terminal)
        modes = termios.tcgetattr(terminal)
        modes[3] |= termios.ISIG | termios.NOFLSH
        for special in (termios.VQUIT, termios.VSUSP):
            modes[6][special] = b"\0"
        termios.tcsetattr(terminal, termios.TCSANOW, modes)
        streams = dict.fromkeys(("stdin", "stdout", "stderr"), terminal)
        environment = os.environ | {"MICROPYPATH": ":.frozen"}
        self._process = subprocess.Popen(
            self._command, cwd=self.flash, env=environment, start_new_session=True, **streams
        )
        self._terminal = terminal
        self.boots.append(cause)

    def _kill(self):
        self._process.kill()
        self._process.wait()
        os.close(self._uart)
        os.close(self._terminal)

    def _is_up(self):
        """Ctrl-C would end a process that is starting. On a board, input waits in the UART."""
        return (self.root / "up").exists() and not (self.root / "reset").exists()

    def _reset_cause(self):
        if (self.root / "reset").exists():
            return "hard"
        if self._process.poll() is not None:  # A soft reset ends the process.
            return "hard"
        watchdog = self.root / "watchdog"
        limit_s = _WATCHDOG_S / self._options["speed"]
        if watchdog.exists() and time.time() - watchdog.stat().st_mtime > limit_s:
            return "watchdog"
        return None

    def _receive(self, data):
        """A board takes Ctrl-C between bytecodes. This MicroPython does so anywhere."""
        status, give_up = Path(f"/proc/{self._process.pid}/stat"), time.monotonic() + 2
        while b"\x03" in data and status.exists() and time.monotonic() < give_up:
            if status.read_text().rpartition(") ")[2][0] != "R":
                break
            time.sleep(0.002)
        os.write(self._uart, data)

    def send(self, data):
        try:
            while data:
                data = data[os.write(self._cable, data) :]
                select.select([], [self._cable], [], 1 if data else 0)
        except BlockingIOError:  # Nobody reads the port.
            termios.tcflush(self._port, termios.TCIFLUSH)

    def _serve(self):
        while self._running:
            sources = [self._uart, self._air[0], *[self._cable] * self._is_up()]
            ready, _, _ = select.select(sources, [], [], 0.02)
            if self._cable in ready:
                data = os.read(self._cable, 256)
                if self.bytes_a_second:
                    time.sleep(len(data) / self.bytes_a_second)
                if self.rom and self.rom.takes(data):
                    self.send(self.rom.answer(data))
                else:
                    self._receive(data)
            if self._uart in ready:
                data = os.read(self._uart, 4096)
                if b">>> " in data:
                    (self.root / "up").touch()
                if not self.rom or self.rom.has_micropython:
                    self.send(data)
            if self._air[0] in ready:
                reply = self.on_burst(*json.loads(os.read(self._air[0], 65_536)))
                os.write(self._air[1], json.dumps(reply).encode() + b"\n")
            if not ready and (cause := self._reset_cause()):
                self._kill()
                self._boot(cause)
