"""The replay's deck on a Cortex-M4 under QEMU, whose RAM at `_SHARED` is a file of the host's.

Each call adds two words to a trace there: the timer's ticks since the last call returned, and the
call's letter, a bit for "the collector has run", and its value. So the deck's own time is left out.
m4.py has the same layout.
"""

import gc
import os
import sys

import machine
import micropython
import vfs
from micropython import const

TYPE_CHECKING = const(False)
if TYPE_CHECKING:
    from viper import ptr8, ptr32

_SHARED = const(0x21000000)
_DISK = const(_SHARED + 0x100000)
_DISK_BLOCKS = const(2048)
_TRACE_END = const(_SHARED + 0xFFFF00)
# The first words of the shared RAM
_TAPE_AT = const(0)
_TAPE_END = const(1)
_TRACE_AT = const(2)
_SAMPLES = const(3)  # Whether to look for the most live heap
_RETURNED = const(4)  # The timer, when the last call returned
_COLLECTOR = const(5)  # The address of MicroPython's `gc_stack_overflow`, which a collection clears
_LIVE = const(6)
_PEAK = const(7)
_OWN = const(8)  # The heap that the replay itself takes

_TIMER = const(0x40000000)  # Control, value, reload. It counts down.
_SYSTICK = const(0xE000E010)
_ALLOCATED = const(34)  # In words from `gc_stack_overflow` to `gc_alloc_amount`
_DISK_CALL = const(100)  # d
_NEW_PEAK = const(108)  # l

_print, _words = print, machine.mem32


def stop(text: str) -> None:
    _print(text)
    machine.reset()


@micropython.viper
def _call(letter: int, value: int, into: object) -> int:
    """A capital letter has its answer on the tape, and a disk call's value is a block."""
    timer, state = ptr32(_TIMER), ptr32(_SHARED)
    elapsed = state[_RETURNED] - timer[1]
    collector, source, length = ptr32(state[_COLLECTOR]), ptr8(state[_TAPE_AT]), 4
    has_collected = 1 - collector[0]
    if into:
        length = int(len(into))  # type: ignore[arg-type]  # noqa: RUF046
    if letter < 97:
        if int(source) == state[_TAPE_END]:
            stop("end")
        if source[0] != letter:
            stop("astray")
        source = ptr8(int(source) + 1)
        state[_TAPE_AT] = int(source) + length
        value = source[0] | source[1] << 8 | source[2] << 16 | source[3] << 24
    if into:
        target = ptr8(into)
        if letter == _DISK_CALL:
            source = ptr8(_DISK + 512 * (value >> 1))
            if value & 1:
                source, target = target, source
        while length:
            length -= 1
            target[length] = source[length]
        value = 0
    trace = ptr32(state[_TRACE_AT])
    if int(trace) > _TRACE_END:
        stop("the trace is full")
    trace[0], trace[1] = elapsed, value << 8 | has_collected << 7 | letter
    state[_TRACE_AT] = int(trace) + 8
    # No more can be live than was at the last look, and what has been allocated since.
    if state[_SAMPLES] and (
        has_collected or state[_LIVE] + 16 * collector[_ALLOCATED] > state[_PEAK]
    ):
        gc.collect()
        state[_LIVE] = int(gc.mem_alloc())
        if state[_LIVE] > state[_PEAK]:
            state[_PEAK] = state[_LIVE]
            trace[2], trace[3] = 0, state[_LIVE] << 8 | _NEW_PEAK
            state[_TRACE_AT] = int(trace) + 16
    collector[0] = 1
    state[_RETURNED] = timer[1]
    return value


def play(letter: int, into: bytearray | None) -> int:
    return _call(letter, 0, into)


def note(letter: int, value: int) -> None:
    _call(letter, value, None)


def readblocks(block: int, into: bytearray) -> None:
    _call(_DISK_CALL, 2 * block, into)


def writeblocks(block: int, data: bytes) -> None:
    _call(_DISK_CALL, 2 * block + 1, data)


def ioctl(operation: int, argument: int) -> int:
    return _DISK_BLOCKS if operation == 4 else 512 if operation == 5 else 0


def mount() -> None:
    vfs.mount(vfs.VfsFat(sys.modules[__name__]), "/flash")  # type: ignore[abstract, arg-type]
    os.chdir("/flash")


def start(free: int) -> None:
    """Shorten the collector's table so that this much heap is free, and start the timer."""
    gc.collect()
    own = gc.mem_alloc()
    total, heap, at = own + gc.mem_free(), (own + free) // 64 * 64, id(sys.modules)
    if heap > total:
        stop(f"this build's heap is smaller than {heap} bytes")
    while _words[at] != total // 64 or _words[at + 12] - _words[at + 8] != total:
        at += 4
    _words[at], _words[at + 12] = heap // 64, _words[at + 8] + heap
    _words[_SHARED + 4 * _COLLECTOR] = at + 24
    _words[at + 24] = 1
    gc.collect()
    bytearray(160)
    if _words[at + 24] or _words[at + 24 + 4 * _ALLOCATED] != 11:
        stop("this build's collector is not the one that the replay knows")
    _words[_SYSTICK] = 0
    _words[_TIMER + 8] = -1
    _words[_TIMER] = 1
    _words[_SHARED + 4 * _OWN] = own
    gc.collect()
    if abs(gc.mem_free() - free) > 128:
        stop(f"{gc.mem_free()} bytes are free, not {free}")
