"""An ESP32's boot loader, through esptool. That is under the GPL, and is only run as a program."""

import importlib.util
import re
import subprocess
import sys
import tempfile
from pathlib import Path

from gmeter_host.errors import InputError, RunError
from gmeter_host.files.boards import Board

from .. import builds, port

_FILES_AT, _BLOCK_LEN = 0x200000, 0x1000  # MicroPython's file system, in the official builds
_BAUDS = (460_800, 115_200)  # Not every USB bridge and cable takes the first.


class NoLoaderError(RunError):
    """The chip has not gone into its boot loader."""


def require_esptool() -> None:
    if not importlib.util.find_spec("esptool"):
        raise InputError(
            "installing MicroPython needs Espressif's esptool:"
            f" run `{sys.executable} -m pip install esptool`, and then this command again"
        )


class Loader:
    """esptool asks the chip what it is each time, and does nothing to another kind."""

    def __init__(self, socket: port.Socket, board: Board, chip: builds.Chip) -> None:
        self._socket, self._board, self._chip = socket, board, chip

    def has_micropythons_files(self) -> bool:
        """The chip stays in its boot loader."""
        with tempfile.TemporaryDirectory(prefix="gmeter-") as directory:
            path = Path(directory, "start.bin")
            if error := self._run("no-reset", "read-flash", _FILES_AT, 2 * _BLOCK_LEN, path):
                raise NoLoaderError(error)
            start = path.read_bytes()
        return any(start.startswith(b"littlefs", at + 8) for at in (0, _BLOCK_LEN))

    def leave(self) -> None:
        self._run(self._chip.reset, "read-mac")

    def erase_and_write(self, image: bytes) -> None:
        with tempfile.TemporaryDirectory(prefix="gmeter-") as directory:
            path = Path(directory, "micropython.bin")
            path.write_bytes(image)
            for baud in _BAUDS:
                words = ("--baud", baud, "write-flash", "--erase-all", self._chip.offset, path)
                if not (error := self._run(self._chip.reset, *words)):
                    return
        raise RunError(f"{error}. Try another USB cable, and run this command again")

    def _run(self, after: str, *words: object) -> str | None:
        """Return what went wrong, if anything did."""
        chip = self._chip.name.replace("-", "").lower()
        options = ("--chip", chip, "--port", self._socket.find(), "--after", after)
        done = subprocess.run(
            [sys.executable, "-P", "-m", "esptool", *map(str, options + words)],
            stdin=subprocess.DEVNULL,
            stdout=subprocess.PIPE,
            stderr=subprocess.STDOUT,
            errors="replace",
        )
        said = " ".join(done.stdout.split())
        if other := re.search(r"This chip is (\S+), not", said):
            raise InputError(builds.wrong_chip(self._board, other[1], self._chip))
        # Native USB can vanish under esptool as it resets the chip.
        if done.returncode == 0 or "Hash of data verified" in said:
            return None
        error = said.partition(" For troubleshooting")[0].rpartition("error occurred: ")[2]
        return f"esptool says: {error[-200:].rstrip('.')}"
