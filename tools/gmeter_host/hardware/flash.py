"""Putting the firmware, a board file and meter files on a board."""

import hashlib
from collections.abc import Callable, Sequence
from datetime import UTC, datetime
from importlib.metadata import version
from pathlib import PurePosixPath

from gmeter_host import resources
from gmeter_host.delivery import compiler, homes
from gmeter_host.errors import InputError, RunError
from gmeter_host.files import replay
from gmeter_host.files.boards import Board
from gmeter_host.files.dialects import is_wired
from gmeter_host.files.meterfile import MeterFile
from gmeter_host.mbus import utc

from .repl import Repl, has_a_meter

KEPT_SUFFIX = ".old"
_SLOTS = ("slot-a", "slot-b")
_SPARE_BYTES = 3_500  # For the state, which is there twice while it is saved
# What two and four meters need on 32 bits, with room for garbage: docs/figures.md
_HOUSEHOLD_HEAP_BYTES = 107 * 1024
_FURTHER_METER_HEAP_BYTES = 7 * 1024
_HELPERS = """
import hashlib, json
def _exists(path):
    try:
        return bool(os.stat(path))
    except OSError:
        return False
def _read(name):
    if not _exists(name):
        return b""
    with open(name, "rb") as file:
        return file.read()
def _digest(path):
    with open(path, "rb") as file:
        digest = hashlib.sha256()
        while data := file.read(512):
            digest.update(data)
    return digest.digest()
def _remove(path):
    if _exists(path):
        if os.stat(path)[0] & 0x4000:
            for name in os.listdir(path):
                _remove(path + "/" + name)
            os.rmdir(path)
        else:
            os.remove(path)
def _used(path, unit):
    if not os.stat(path)[0] & 0x4000:
        return -os.stat(path)[6] // unit * -unit
    return unit + sum([_used(path + "/" + name, unit) for name in os.listdir(path)])
def _move(path, to):
    if to is None:
        _remove(path)
    elif _exists(path):
        if os.stat(path)[0] & 0x4000:
            _remove(to)
        os.rename(path, to)
def _identity(home):
    try:
        state = json.loads((_read(home + "state") or _read(home + "state.new")).split(b"\\n", 1)[1])
        file = _read(home + "meter.json")
        key = file and json.loads(file)["keys"]["default"]
        return state["identity"], hashlib.sha256(key.encode()).digest() if key else None
    except (ValueError, IndexError, KeyError):
        return None, None
"""


def code_for(board: Board, meters: Sequence[MeterFile]) -> dict[str, bytes]:
    dialect = meters[0].dialect
    radios = [] if is_wired(dialect) else [board.radio]
    return compiler.compile_firmware(
        board.arch, radios, dialect=dialect, for_several=len(meters) > 1
    )


def heap_needed(count: int) -> int:
    """Return the bytes that so many meters need, if they are several."""
    return _HOUSEHOLD_HEAP_BYTES + (count - 1) * _FURTHER_METER_HEAP_BYTES


class Flasher:
    """The new code goes beside the old, and the switch comes last: a failure leaves a meter."""

    def __init__(
        self, repl: Repl, board: Board, meters: Sequence[MeterFile], code: dict[str, bytes]
    ) -> None:
        self._repl = repl
        self._board = board
        self._meters = meters
        self._unit = 1
        self.change = homes.Change()
        self._running: str | None = None
        self._sequence = 0
        self._directory = _SLOTS[0]
        self._files = code
        self.overwrites_old_code = False
        self.set_aside: list[str] = []
        self._old_tables: list[str] = []

    def prepare(self, *, replace_identity: bool) -> str:
        """Check the board, changing nothing. Return what is on it."""
        repl, board = self._repl, self._board
        build = repl.check_build(board)
        if not compiler.can_run(build.arch, board.arch):
            raise InputError(
                f"this is no {board.title}: its processor is {build.arch}, not {board.arch}"
            )
        if board.has_watchdog:
            repl.take_over_watchdog()
        self._check_heap()
        repl.run(_HELPERS)
        files = repl.files()
        self._plan(files, replace_identity)
        self._keep_tables(files)
        if slot := repl.evaluate("(_read('slot.good') or _read('slot')).decode().split()"):
            self._sequence, self._running = int(slot[0]), slot[1]
            self._directory = _SLOTS[self._running == _SLOTS[0]]
        if not has_a_meter(files):
            # No meter has been here, so these are the user's own.
            own = [name for name in ("main.py", "board.py") if name in files]
            self.set_aside = [name for name in own if name + KEPT_SUFFIX not in files]
        self._fit()
        return f"MicroPython {build.version} on {build.machine}"

    @property
    def size(self) -> int:
        return sum(map(len, [*self._files.values(), *self._top_files().values()]))

    def write(self, advance: Callable[[int], None]) -> None:
        repl = self._repl
        for name in self.set_aside:
            repl.run(f"os.rename({name!r}, {name + KEPT_SUFFIX!r})")
        self._remove("slot.new", "slot.trial", self._directory)
        if self.overwrites_old_code:
            self._remove(*self._old_code())
        for directory in self._directories() + self.change.directories:
            repl.run(f"os.mkdir({directory!r})")
        for name, content in self._files.items():
            self._copy(f"{self._directory}/{name}", content, advance)
        top_files = self._top_files()
        for name, content in top_files.items():
            self._copy(name + ".part", content, advance)
        repl.run(
            f"for each in {self.change.moves!r}: _move(*each)\n"
            f"for name in {list(top_files)!r}: os.rename(name + '.part', name)\n"
            "if hasattr(os, 'sync'): os.sync()",
            timeout_s=25,
        )

    def set_clock_and_start(self) -> None:
        """A meter with a state has its own time, and would count a step as consumption."""
        now = datetime.now(UTC)
        fields = (now.year, now.month, now.day, now.isoweekday(), now.hour, now.minute, now.second)
        if len(self._meters) == 1 and "state" not in self._repl.files():
            self._repl.run(f"import machine; machine.RTC().datetime({(*fields, 0)!r})")
        self._repl.reset()

    def _top_files(self) -> dict[str, bytes]:
        directory = self._directory if self._files else "-"
        slot = f"{self._sequence + 1} {directory} {version('gmeter')}\n"
        return {
            **self.change.files,
            "board.py": self._board.source.encode(),
            "slot.good": slot.encode(),
            "main.py": (resources.FIRMWARE / "main.py").read_bytes(),
        }

    def _check_heap(self) -> None:
        """`gmeter selftest` judges the heap for one meter, whose code may be frozen in."""
        count, free = len(self._meters), self._repl.evaluate("(gc.collect(), gc.mem_free())[1]")
        if count > 1 and heap_needed(count) > free:
            fitting = max(n for n in range(1, count) if n == 1 or heap_needed(n) <= free)
            raise InputError(
                f"{count} meters need {heap_needed(count) // 1024} KiB of heap, and the board has"
                f" {free // 1024} KiB: flash no more than {fitting}"
            )

    def _plan(self, files: list[str], replaces: bool) -> None:
        found = {
            home: homes.Found(
                self._repl.evaluate(f"os.listdir({home!r})") if home else files,
                *self._repl.evaluate(f"_identity({homes.path(home, '')!r})"),
            )
            for home in [homes.TOP, *filter(homes.is_home, files)]
        }
        now_s = utc.seconds_since_2000(datetime.now(UTC))
        try:
            self.change = homes.plan(self._meters, found, now_s, replaces=replaces)
        except homes.OtherMeterError as error:
            stored, new = error.args
            one = "this one" if len(self._meters) == 1 else new
            raise InputError(
                f"the board is meter {stored}; to erase its keys, counter and binding"
                f" and make it {one}, add --replace-identity"
            ) from None

    def _keep_tables(self, files: list[str]) -> None:
        """One that the board has is not sent again. The others go with the old code."""
        for name in filter(replay.is_table, files):
            wanted = self.change.files.get(name)
            if wanted and self._digest(name) == hashlib.sha256(wanted).digest():
                del self.change.files[name]
            else:
                self._old_tables.append(name)

    def _fit(self) -> None:
        """See that there is room, if need be by giving up the old code first."""
        _, self._unit, _, _, free = self._repl.evaluate("os.statvfs('.')[:5]")
        beside_old = free * self._unit + self._used(self._directory)
        alone = beside_old + sum(map(self._used, self._old_code()))
        if self._needed() > alone:
            what = f" with {len(self._meters)} meters" * (len(self._meters) > 1)
            tables = [table for name, table in self.change.files.items() if replay.is_table(name)]
            advice = "remove other files with `mpremote rm`"
            if tables:
                size_kib = sum(map(len, tables)) // 1024
                advice = f"the CSV readings take {size_kib} KiB, so use fewer rows, or {advice}"
            raise InputError(
                f"the firmware{what} needs {self._needed() // 1024} KiB of flash, and the board has"
                f" {alone // 1024} KiB to spare: {advice}"
            )
        self.overwrites_old_code = self._needed() > beside_old

    def _old_code(self) -> list[str]:
        return ["main.py", self._running, *self._old_tables] if self._running else []

    def _needed(self) -> int:
        contents = [*self._files.values(), *self._top_files().values()]
        units = sum(-(-len(content) // self._unit) for content in contents)
        directories = len(self._directories() + self.change.directories)
        return (units + 2 * directories) * self._unit + _SPARE_BYTES * len(self._meters)

    def _directories(self) -> list[str]:
        paths = [PurePosixPath(self._directory, name) for name in self._files]
        return sorted({str(parent) for path in paths for parent in path.parents} - {"."})

    def _used(self, name: str) -> int:
        return int(
            self._repl.evaluate(f"{name!r} in os.listdir() and _used({name!r}, {self._unit})")
        )

    def _digest(self, name: str) -> bytes:
        return bytes(self._repl.evaluate(f"_digest({name!r})"))

    def _remove(self, *names: str) -> None:
        for name in names:  # Deleting a slot from littlefs takes seconds.
            self._repl.run(f"_remove({name!r})", timeout_s=25)

    def _copy(self, name: str, content: bytes, advance: Callable[[int], None]) -> None:
        self._repl.run(f"_file = open({name!r}, 'wb')")
        self._repl.send(content, "_file.write(data)", advance)
        self._repl.run("_file.close()")
        if self._digest(name) != hashlib.sha256(content).digest():
            raise RunError(f"{name} was damaged on its way to the board: try another USB cable")
