"""The offer to erase an ESP32 and install MicroPython, and carrying it out."""

import time
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

from gmeter_host.errors import InputError, RunError
from gmeter_host.files.boards import Board

from .. import builds, port, repl
from . import image
from .loader import Loader, NoLoaderError, require_esptool

_FIRST_BOOT_S = 20
_PROMPT_S = 4
_HOLD_BOOT = "hold BOOT (or PRG), tap RST, and let go of BOOT"


@dataclass(frozen=True)
class Offer:
    say: Callable[[str], None]
    ask: Callable[[str], bool] | None  # None if nobody is there
    is_agreed: bool
    image_path: Path | None

    def make(self, lack: repl.UnfitError, port_name: str, board: Board, *, replaces: bool) -> str:
        """Return the name of the port on which MicroPython then answers."""
        if (chip := builds.chip_for(board)) is None:
            raise lack
        if lack.has_meter and not replaces:
            raise InputError(
                f"{lack.cause}, and a meter is stored on it. To erase its keys, counter and"
                " binding, and install another MicroPython, add --replace-identity"
            )
        content = image.read(self.image_path, board, chip) if self.image_path else None
        require_esptool()
        self._agree(lack.cause, board)
        if content is None:
            self.say(f"Downloading {builds.file_name(board.micropython, 'bin')}.")
            content = image.download(board, chip)
        socket = port.Socket(port_name)
        loader = Loader(socket, board, chip)
        if self._reach(loader) and not lack.has_answered and not replaces:
            loader.leave()
            raise InputError(
                "nothing is erased: the board has MicroPython's files, so it may be a meter that"
                " is busy, or whose port is in use. Close other programs on the port, and try"
                " again. To erase it all the same, add --replace-identity"
            )
        self.say(f"Erasing the {chip.name} and writing MicroPython. This can take two minutes.")
        loader.erase_and_write(content)
        return self._await_micropython(socket)

    def _agree(self, cause: str, board: Board) -> None:
        what = self.image_path or f"MicroPython {builds.RELEASE} from {builds.page(board)}"
        deed = f"erase all that is on the board, and install {what}"
        if not self.is_agreed and not self.ask:
            raise InputError(f"{cause}. To {deed}, add --yes")
        self.say(f"{cause[0].upper()}{cause[1:]}.")
        if self.ask and not self.is_agreed and not self.ask(f"{deed[0].upper()}{deed[1:]}?"):
            raise InputError("the board is left as it was")

    def _reach(self, loader: Loader) -> bool:
        """Return whether the board has MicroPython's files."""
        tries_left = 2  # The first may only move the boot loader to another port.
        while True:
            try:
                return loader.has_micropythons_files()
            except NoLoaderError as error:
                tries_left -= 1
                if tries_left > 0:
                    continue
                advice = f"{error}. Nothing is erased. To start the boot loader, {_HOLD_BOOT}"
                if not (self.ask and self.ask(f"{advice}. Try again?")):
                    raise RunError(f"{advice}. Then run this command again") from None

    def _await_micropython(self, socket: port.Socket) -> str:
        advice = "MicroPython is installed, but has not started. Let go of BOOT, and tap RST"
        while True:
            give_up = time.monotonic() + _FIRST_BOOT_S
            while time.monotonic() < give_up:
                with suppress(InputError, RunError, OSError):  # The port comes and goes.
                    if _has_prompt(name := socket.find()):
                        return name
                time.sleep(0.25)
            if not (self.ask and self.ask(f"{advice}. Try again?")):
                raise RunError(f"{advice}. Then run this command again")


def _has_prompt(port_name: str) -> bool:
    """Ctrl-C could stop a new MicroPython while it makes its file system, so none is sent."""
    with port.opened(port_name) as transport:
        transport.serial.write(b"\r")
        return port.read_until(transport.serial, repl.PROMPT, _PROMPT_S).endswith(repl.PROMPT)
