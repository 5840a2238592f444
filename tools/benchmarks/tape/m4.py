"""MicroPython on a bare-metal Cortex-M4 under QEMU, which counts instructions.

docs/figures.md says what the build must have. replay_m4.py is the other side of the shared RAM.
"""

import mmap
import shutil
import struct
import subprocess
import tempfile
from array import array
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path

from mpremote.romfs import VfsRomWriter

from gmeter_host.delivery import compiler

from . import Tape, check_ending, compile_replay

ARCH = "armv7m"
TICKS_AN_INSTRUCTION = 1.6  # `shift=6` is 64 ns, and the timer has 25 MHz.
_SHARED, _MIB = 0x21000000, 1 << 20
_ROM, _DISK, _TAPE = 0x1000, _MIB, 2 * _MIB
_HEADER = struct.Struct("<9I")
_MOUNT_ROM = f"""
import machine, sys, uctypes, vfs
vfs.mount(vfs.VfsRom(uctypes.bytearray_at({_SHARED + _ROM}, {_DISK - _ROM})), "/rom")
sys.path.append("/rom")
"""
_INSTALL = """
import deck, os
deck.start(100_000)
vfs.VfsFat.mkfs(deck)
deck.mount()
def copy(to):
    for name, kind, *_ in os.ilistdir("/rom/flash/" + to):
        if kind & 0x4000:
            os.mkdir(to + name)
            copy(to + name + "/")
        else:
            with open("/rom/flash/" + to + name, "rb") as source, open(to + name, "wb") as file:
                while piece := source.read(4096):
                    file.write(piece)
copy("")
deck.stop("end")
"""
_BOOT = "import deck, replay; replay.start(); deck.mount(); deck.start({}); import main"


@dataclass(frozen=True)
class Trace:
    """Of one boot: an entry for each call to the world."""

    ticks: "array[int]"  # Since the call before
    calls: "array[int]"  # Value << 8 | has collected << 7 | letter
    own_heap: int
    peak_heap: int


def _pack(writer: VfsRomWriter, directory: Path) -> None:
    for path in sorted(directory.iterdir()):
        if path.is_dir():
            writer.opendir(path.name)
            _pack(writer, path)
            writer.closedir()
        else:
            writer.mkfile(path.name, path.read_bytes())


class Machine:
    def __init__(self, elf: Path, ram_file: str, ram: mmap.mmap) -> None:
        self._ram = ram
        self._command = [
            *("qemu-system-arm", "-machine", "mps2-an386,memory-backend=ram", "-object"),
            f"memory-backend-file,id=ram,size=16M,share=on,mem-path={ram_file}",
            *("-icount", "shift=6,sleep=off", "-display", "none", "-monitor", "none"),
            *("-serial", "stdio", "-semihosting", "-kernel", str(elf)),
        ]

    def load(self, files: dict[str, bytes], flash: Path | None = None) -> None:
        """The files can be imported, and their bytecode takes no heap."""
        writer = VfsRomWriter()
        with tempfile.TemporaryDirectory() as directory:
            compiler.write(compile_replay("m4", ARCH) | files, Path(directory))
            if flash:
                shutil.copytree(flash, Path(directory, "flash"))
            _pack(writer, Path(directory))
        self._ram[_ROM:_DISK] = writer.finalise().ljust(_DISK - _ROM, b"\0")

    def run(self, code: str, tape: bytes = b"", *, samples_heap: bool = False) -> Trace:
        """Run code from power-up. It must end with `deck.stop("end")`, or at the tape's end."""
        ram, trace_at = self._ram, _TAPE + len(tape) + 7 & ~3
        ram[_TAPE : _TAPE + len(tape)] = tape
        places = (_SHARED + at for at in (_TAPE, _TAPE + len(tape), trace_at))
        _HEADER.pack_into(ram, 0, *places, samples_heap, 0, 0, 0, 0, 0)
        typed = f"\x01{_MOUNT_ROM}\x04{code}\x04machine.reset()\x04"  # The raw REPL
        done = subprocess.run(self._command, input=typed.encode(), capture_output=True, timeout=900)
        output = (done.stderr + done.stdout).decode(errors="replace")
        check_ending(output.split("\x04>OK", 1)[-1])
        _, _, end, *_, peak, own = _HEADER.unpack_from(ram)
        words = array("I", ram[trace_at : end - _SHARED])
        return Trace(words[::2], words[1::2], own, peak)

    def replay(self, tape: Tape, heap: int, *, samples_heap: bool = False) -> list[Trace]:
        """`heap` is what is free when main.py starts. Raises OutOfMemoryError."""
        self.load({}, tape.flashed(ARCH))
        self.run(_INSTALL)
        return [
            self.run(
                _BOOT.format(heap),
                (tape.directory / "tapes" / str(boot)).read_bytes(),
                samples_heap=samples_heap,
            )
            for boot in range(1, tape.boots + 1)
        ]


@contextmanager
def machine(elf: Path) -> Iterator[Machine]:
    if not shutil.which("qemu-system-arm") or not elf.is_file():
        raise SystemExit(f"MICROPYTHON_QEMU needs qemu-system-arm, and the file {elf}.")
    with tempfile.NamedTemporaryFile() as file:
        file.truncate(16 * _MIB)
        with mmap.mmap(file.fileno(), 0) as ram:
            yield Machine(elf, file.name, ram)
