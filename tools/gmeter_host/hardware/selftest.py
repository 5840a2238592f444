"""Does this board work? Known answers and measurements, each against its budget."""

import ast
import hashlib
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from cryptography.hazmat.primitives.asymmetric import ec
from cryptography.hazmat.primitives.ciphers import Cipher, algorithms, modes
from cryptography.hazmat.primitives.ciphers.aead import AESGCM

from gmeter_host import mbus, resources
from gmeter_host.delivery import compiler, homes, linker
from gmeter_host.delivery.image import signing
from gmeter_host.files import boards
from gmeter_host.files.boards import Board
from gmeter_host.files.dialects import is_wired
from gmeter_host.files.events import Event

from . import clocks, startup
from .console import BoardConsole, NotRunningError
from .repl import Build, CodeError, Repl, has_a_meter, interrupted

_ONBOARD = Path(__file__).parent / "onboard"
_IMPORT_FROM_RAM = """
import vfs
sys.modules.pop("gmeter_selftest", None)
sys.modules.pop("gmeter_radiotest", None)
vfs.mount(RamDisk(_files), "/selftest")
_path, sys.path[:] = sys.path[:], ["/selftest"]
try:
    import {names}
finally:
    sys.path[:] = _path
    vfs.umount("/selftest")
    _files.clear()
"""
_SLOW_S = 25
_SLOW_CHIP = "run the processor at full speed (CPU_HZ), or use a faster board"


@dataclass(frozen=True)
class Result:
    name: str
    measured: str
    passed: bool | None  # None: not tried, or only a warning
    advice: str = ""


@dataclass(frozen=True)
class _Budget:
    name: str
    limit: int
    unit: str
    advice: str
    is_minimum: bool = False

    def judge(self, value: int) -> Result:
        passed = value >= self.limit if self.is_minimum else value <= self.limit
        bound = "at least" if self.is_minimum else "at most"
        measured = f"{value} {self.unit} ({bound} {self.limit})"
        return Result(self.name, measured, passed, "" if passed else self.advice)


# An answer is sealed in the 35 ms before its slot. The 50 ms before that may have two collections.
_BUDGETS = {
    "seal_us": _Budget("Sealing time", 15_000, "us", _SLOW_CHIP),
    "collect_us": _Budget("Collection pause", 25_000, "us", "use a build without SPIRAM"),
    "free_heap": _Budget(
        "Free heap", 95_000, "bytes", "freeze the firmware with manifest.py", is_minimum=True
    ),
    "spi_us": _Budget("SPI transaction", 250, "us", _SLOW_CHIP),
    # The chip itself then needs up to 0.2 ms more, of the 2 ms that there are.
    "turnaround_us": _Budget("Turnaround", 1_800, "us", _SLOW_CHIP),
    "noise_dbm": _Budget(
        "Noise floor", -90, "dBm", "move away from USB 3 ports, chargers and LTE modems"
    ),
    "flash_ms": _Budget(
        "Flash write", 700, "ms", "FAC answers and updates will be late; an ESP32 is quicker"
    ),
}


def _known_answers() -> dict[str, tuple[list[bytes], bytes]]:
    """Each routine's input, and its output by the host's own codec or by `cryptography`."""
    data = b"".join(hashlib.sha256(bytes([block])).digest() for block in range(5))
    telegram = bytes([len(data) - 1]) + data[1:]
    frame_a, frame_b = mbus.add_format_a(telegram), mbus.add_format_b(telegram)
    key, iv, aad = data[:16], data[16:28], data[28:48]
    sealed = AESGCM(key).encrypt(iv, data, aad)
    signer = ec.derive_private_key(int.from_bytes(key), ec.SECP256R1())
    point, signature = signing.public_point(signer), signing.sign(data, signer)
    block = Cipher(algorithms.AES(key), modes.ECB()).encryptor().update(data)
    return {
        "CRC, format A": ([telegram], frame_a),
        "CRC, format B": ([telegram], frame_b),
        "CRC check": ([frame_a], telegram),
        "3-of-6": ([frame_a], frame_a),
        "mode C chips": ([frame_b], frame_b),
        "Manchester": ([mbus.encode_downlink(frame_a)[0][6:]], frame_a),
        "AES stand-in": ([key, data], block),
        "GCM seal": ([key, iv, aad, data], sealed),
        "GCM open": ([key, iv, aad, sealed], data),
        "GCM forgery": ([key, iv, aad, sealed[:-1] + bytes([sealed[-1] ^ 0x80])], b""),
        "P-256": ([point, hashlib.sha256(data).digest(), signature], b"\1"),
    }


def _is_right(name: str, output: bytes, expected: bytes) -> bool:
    try:
        if name in ("3-of-6", "mode C chips"):
            return mbus.decode_uplink(output, 8 * len(output))[1] == expected
    except mbus.MBusError:
        return False
    return output == expected


class SelfTest:
    """The code goes to the board's RAM, so it needs no room in flash."""

    def __init__(
        self, board: Board | None, say: Callable[[str], None], show: Callable[[Event], None]
    ) -> None:
        self._say, self._show = say, show
        # What is known of the board so far
        self.board = board
        self.build: Build | None = None
        self.settings: dict[str, Any] = {}
        self.shown: dict[str, Any] = {}

    def run(self, port_name: str) -> Iterator[Result]:
        try:
            with interrupted(port_name, self.board) as repl:
                BoardConsole(None, self._show).feed(repl.last_words)
                self.build = repl.check_build(self.board)
                yield Result("MicroPython", f"{self.build.version}, {self.build.arch}", True)
                files = repl.files()
                yield from self._measure(repl, self.build.arch, files)
                repl.leave()
                if "main.py" not in files or not has_a_meter(files):
                    return
                startup.show_boot(repl, 1, self._show)
            with startup.reconnected(port_name, self._show) as console:
                self.shown = console.first_show(self._say)
        except CodeError as error:
            for line in error.lines:
                self._show({"event": "text", "text": line})
            raise
        except NotRunningError:
            yield Result("Meter", "crashes", False, "send us the file from --bug-report FILE")
        else:
            runs = self.shown.pop("ok")
            yield Result("Meter", "runs" if runs else "stopped", runs, self.shown.get("error", ""))

    def _measure(self, repl: Repl, arch: str, files: list[str]) -> Iterator[Result]:
        if self.board is None and "board.py" in files:
            source = repl.transport.fs_readfile("board.py").decode()
            self.board = boards.parse(source, Path("board.py"))
        board, dialect = self.board, None
        if homes.LISTING in files or homes.METER in files:
            first = f"json.load(open({homes.LISTING!r}))['meters'][0] + '/'"
            home = first if homes.LISTING in files else "''"
            repl.run(f"import json; _file = json.load(open({home} + {homes.METER!r}))")
            self.settings, dialect = repl.evaluate(
                "(_file['radio'], _file['meter'].get('dialect'))"
            )
        if board and board.has_watchdog:
            repl.take_over_watchdog()
        if dialect and is_wired(dialect):
            board = None  # It need not have a radio.
        yield _BUDGETS["free_heap"].judge(repl.evaluate("(gc.collect(), gc.mem_free())[1]"))
        _load(repl, arch, board)
        yield from _tests(repl, board, self.settings)
        yield _flash_write(repl)
        yield from _clocks(repl)


def _clocks(repl: Repl) -> Iterator[Result]:
    """The meter's clock runs on the ticks. The RTC only takes it across a reset."""
    ticks = clocks.of_ticks(repl)
    advice = (
        f"the meter would be {abs(ticks.ppm) * 86_400 // 10**6} s off in a day, and its FAC slots"
        " off their time: use a board that runs on a crystal"
    )
    yield _rate_result("Clock", ticks, advice)
    advice = "check the meter's time after a reset"
    if rtc := clocks.of_rtc(repl, ticks):
        result = _rate_result("Real-time clock", rtc, advice)
        yield replace(result, passed=result.passed or None)
    else:
        yield Result("Real-time clock", "stands still", None, advice)


def _rate_result(name: str, rate: clocks.Rate, advice: str) -> Result:
    measured = f"{rate.ppm:+} ppm, give or take {rate.uncertainty_ppm} (at most {clocks.LIMIT_PPM})"
    unclear = "too uncertain to judge: try again on an idle PC, and without a USB hub"
    return Result(
        name, measured, rate.is_good, {True: "", False: advice, None: unclear}[rate.is_good]
    )


def _flash_write(repl: Repl) -> Result:
    """Slow flash does not stop the meter, so it is no failure."""
    took_ms = repl.evaluate("gmeter_selftest.flash_write_ms()", timeout_s=_SLOW_S)
    if took_ms is None:
        return Result("Flash write", "not tried: no file can be written", None)
    result = _BUDGETS["flash_ms"].judge(took_ms)
    return replace(result, passed=result.passed or None)


def _load(repl: Repl, arch: str, board: Board | None) -> None:
    scripts = ["selftest", "radiotest"] if board else ["selftest"]
    paths = {f"gmeter_{name}.py": _ONBOARD / f"{name}.py" for name in scripts}
    radios = [board.radio] if board else []
    names = [*(name[:-3] for name in paths), *(f"gmeter.radio.{radio}" for radio in radios)]
    imports = [*names, *(name for path in paths.values() for name in _imports(path))]
    paths |= linker.needed_for(imports, compiler.sources(radios))
    files = {
        name[:-2] + "mpy": compiler.compile_source(path.read_text("utf-8"), _shown_as(path), arch)
        for name, path in paths.items()
    }
    if board:
        files["board.py"] = board.source.encode()
    repl.run("_files = {}")
    for name, content in files.items():
        repl.run(f"_files['/{name}'] = bytearray({len(content)})")
        repl.send(content, f"_files['/{name}'][at : at + len(data)] = data")
    repl.run((_ONBOARD / "ramdisk.py").read_text())
    repl.run(_IMPORT_FROM_RAM.format(names=", ".join(names)))


def _shown_as(source: Path) -> str:
    """In a traceback"""
    if source.is_relative_to(resources.FIRMWARE):
        return source.relative_to(resources.FIRMWARE.parent).as_posix()
    return f"onboard/{source.name}"


def _imports(script: Path) -> Iterator[str]:
    for node in ast.parse(script.read_bytes()).body:
        if isinstance(node, ast.ImportFrom):
            yield from (f"{node.module}.{alias.name}" for alias in node.names)


def _tests(repl: Repl, board: Board | None, settings: dict[str, Any]) -> Iterator[Result]:
    if board:
        radio = repl.evaluate(f"gmeter_radiotest.radio({settings!r})", timeout_s=_SLOW_S)
        name, error = f"Radio ({board.radio.upper()})", radio.pop("error", "")
        found = "found" if radio.pop("found", False) else "not found"
        yield Result(name, found, not error, error)
        yield from (_BUDGETS[key].judge(radio[key]) for key in _BUDGETS if key in radio)
    else:
        yield Result("Radio", "not tried", None, "flash a wireless meter, or name a --board")

    for name, (arguments, expected) in _known_answers().items():
        output = repl.evaluate(f"gmeter_selftest.answer({name!r}, {arguments!r})", _SLOW_S)
        passed = _is_right(name, output, expected)
        advice = "viper code is wrong on this build: try another MicroPython release, and tell us"
        yield Result(name, "right" if passed else "wrong", passed, "" if passed else advice)
    figures = repl.evaluate("gmeter_selftest.processor()", timeout_s=_SLOW_S)
    yield Result("AES", "cryptolib" if figures.pop("has_cryptolib") else "the viper stand-in", True)
    yield from (_BUDGETS[key].judge(figures[key]) for key in _BUDGETS if key in figures)
