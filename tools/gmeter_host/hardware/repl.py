"""Running code on a board, through mpremote's raw REPL."""

import ast
import base64
import io
import re
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, redirect_stdout, suppress
from dataclasses import dataclass
from typing import Any

from mpremote.transport import TransportError, TransportExecError

from gmeter_host.delivery import homes
from gmeter_host.delivery.compiler import arch_of, is_our_version
from gmeter_host.errors import InputError, RunError
from gmeter_host.files.boards import Board

from . import builds, port

PROMPT = b">>> "
# An STM32 may take seconds to save its state. A board that the port resets needs a second try.
_WAITS_FOR_PROMPT_S = (7, 2)
_SIGNS_OF_A_METER = (b'{"event": "', b'"ok": ')
_FEED_EVERY_S = 1
_PIECE_LEN = 1_024
_FORGET_THE_METER = """
import gc, os, sys
loop = _run = app = None
for name in list(sys.modules):
    if name.split(".")[0] in ("gmeter", "board"):
        del sys.modules[name]
gc.collect()
"""


@dataclass(frozen=True)
class Build:
    """The MicroPython on a board."""

    version: str
    machine: str
    arch: str


class UnfitError(InputError):
    """The board has no MicroPython that we can use, as far as its serial port tells."""

    def __init__(
        self, cause: str, board: Board | None, *, has_answered: bool, has_meter: bool = False
    ) -> None:
        hint = "" if has_answered else " (if it should, press reset and try again)"
        super().__init__(f"{cause}{hint}: {builds.what_to_do(board)}")
        self.cause, self.has_answered, self.has_meter = cause, has_answered, has_meter


class CodeError(RunError):
    """Our code has raised an exception on the board."""

    def __init__(self, traceback: str) -> None:
        self.lines = [line.strip() for line in traceback.splitlines()]
        super().__init__(f"on the board: {self.lines[-1]}")


class Repl:
    def __init__(self, transport: Any, last_words: bytes = b"") -> None:
        self.transport = transport
        self.last_words = last_words  # What the board printed as it was interrupted
        self._fed_at: float | None = None

    def run(self, code: str, timeout_s: int = 10) -> str:
        self.start(code)
        return self.finish(timeout_s)

    def start(self, code: str) -> None:
        self.keep_alive()
        self.transport.exec_raw_no_follow(code)

    def read_byte(self) -> None:
        """Wait for code that has been started to print one."""
        byte = self.transport.serial.read(1)
        if byte == b"\x04":  # It has ended, and its traceback follows.
            error = self.transport.read_until(1, byte)
            raise TransportExecError(b"", error.rstrip(byte).decode())
        if not byte:
            raise TransportError("timeout")

    def finish(self, timeout_s: int = 10) -> str:
        output, error = self.transport.follow(timeout_s)
        if error:
            raise TransportExecError(output, error.decode())
        return str(output.decode())

    def send(self, content: bytes, statement: str, advance: Callable[[int], object] = int) -> None:
        """Run `statement` with each piece as `data` at `at`, and `advance` with its length."""
        self.run(f"from binascii import a2b_base64\ndef _take(at, data): {statement}")
        for at in range(0, len(content), _PIECE_LEN):
            piece = content[at : at + _PIECE_LEN]
            self.run(f"_take({at}, a2b_base64({base64.b64encode(piece)!r}))")
            advance(len(piece))

    def files(self) -> list[str]:
        """A board need not have a file system."""
        self.run("try: _names = os.listdir()\nexcept OSError: _names = []")
        return list(self.evaluate("_names"))

    def evaluate(self, expression: str, timeout_s: int = 10) -> Any:
        return ast.literal_eval(self.run(f"print(repr({expression}))", timeout_s).strip())

    def check_build(self, board: Board | None) -> Build:
        version, machine, mpy = self.evaluate(
            "[getattr(sys.implementation, *each) for each in"
            " (('version', ()), ('_machine', ''), ('_mpy', 0))]"
        )
        number, arch = ".".join(map(str, version[:3])), arch_of(mpy)
        # An ESP32 and an ESP32-S3 run the same code, but the pins of one are the other's flash.
        found, wanted = builds.esp32_in(machine), board and builds.chip_for(board)
        if board and found and wanted and found != wanted.name:
            raise InputError(builds.wrong_chip(board, found, wanted))
        if tuple(version[:3]) < builds.OLDEST or not is_our_version(mpy):
            cause = f"the board has MicroPython {number}, which gmeter cannot use"
        elif arch is None:
            cause = f"the board's MicroPython {number} runs no viper code"
        else:
            return Build(number, machine, arch)
        raise UnfitError(cause, board, has_answered=True, has_meter=has_a_meter(self.files()))

    def take_over_watchdog(self) -> None:
        """The meter may have left it running, and nothing but a reset stops it."""
        self.run("import machine; _watchdog = machine.WDT(timeout=30_000)")
        self._fed_at = time.monotonic()

    def keep_alive(self) -> None:
        if self._fed_at is not None and time.monotonic() - self._fed_at > _FEED_EVERY_S:
            self._fed_at = time.monotonic()
            self.transport.exec("_watchdog.feed()")

    def leave(self) -> None:
        """Let the board go on with what it was running."""
        if self._fed_at is not None or "main.py" in self.files():
            self.reset()
        else:
            self.transport.exit_raw_repl()

    def reset(self) -> None:
        with suppress(OSError, TransportError):  # A USB port goes away with the board.
            self.transport.exec_raw_no_follow(
                "import machine, time; time.sleep_ms(100); machine.reset()"
            )


@contextmanager
def interrupted(port_name: str, board: Board | None) -> Iterator[Repl]:
    """Stop whatever the board is running, which lets the meter save its state."""
    with port.opened(port_name) as transport:
        try:
            repl = Repl(transport, _enter(transport, port_name, board))
            repl.run(_FORGET_THE_METER)
            try:
                yield repl
            except InputError:  # Nothing has been changed.
                repl.leave()
                raise
        except TransportExecError as error:
            if re.search(r"OSError: (\[Errno )?28\b", error.error_output):  # ENOSPC
                raise RunError("the board's flash is full") from None
            raise CodeError(error.error_output) from None
        except TransportError:
            raise RunError(f"the board on {port_name} has stopped answering") from None
        except OSError:
            raise port.PortLostError(port_name) from None


def has_a_meter(files: list[str]) -> bool:
    return any(name == homes.METER or homes.is_home(name) for name in files)


def _enter(transport: Any, port_name: str, board: Board | None) -> bytes:
    """Return what the board printed before its prompt."""
    heard = b""
    for wait_s in _WAITS_FOR_PROMPT_S:
        heard += transport.serial.read(transport.serial.in_waiting)
        transport.serial.write(b"\r\x03")
        time.sleep(0.1)
        transport.serial.write(b"\x02")  # Ctrl-B gives a prompt, also from the raw REPL.
        heard += port.read_until(transport.serial, PROMPT, wait_s)
        if heard.endswith(PROMPT):
            with suppress(TransportError), redirect_stdout(io.StringIO()):  # It prints what it got.
                transport.enter_raw_repl(soft_reset=False, timeout_overall=2)
                transport.serial.timeout = 5
                return bytes(heard)
    if any(sign in heard for sign in _SIGNS_OF_A_METER):
        raise RunError(
            f"the meter on {port_name} does not stop: close other programs on that port,"
            " or press reset, and try again"
        )
    raise UnfitError(f"no MicroPython answers on {port_name}", board, has_answered=False)
