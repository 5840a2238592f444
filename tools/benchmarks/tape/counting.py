"""From a Cortex-M4's trace to the firmware's own instructions, beside the simulated time."""

import struct
from dataclasses import dataclass
from pathlib import Path
from statistics import median

from gmeter_host.delivery import compiler

from . import Tape
from .m4 import ARCH, TICKS_AN_INSTRUCTION, Machine, Trace

_LOOPS, _CALLS = 1_000_000, 50
_KNOWN_LOOP = f"""
import deck, micropython
@micropython.asm_thumb
def spin(r0):
    label(again)
    sub(r0, 1)
    bne(again)
def run():
    for count in (1, 1, {_LOOPS + 1}):
        spin(count)
        deck.note(122, 0)
deck.start(100_000)
run()
deck.stop("end")
"""
_REPEATED_CALL = f"""
import deck, replay, time
def run(time, replay, data, pin):
    deck.note(122, 0)
    for _ in range({_CALLS}):
        {{}}
    deck.note(122, 0)
deck.start(100_000)
run(time, replay, bytearray(4), replay.Pin(0))
deck.stop("end")
"""
_WORK = """
import deck, gc, work
deck.start(400_000)
for _, function, _ in work.WORK:
    function()
    gc.collect()
    deck.note(122, 0)
    function()
    deck.note(122, 0)
deck.stop("end")
"""
_STAND_INS = {
    "T": "replay.ticks_us()",
    "S": "replay.write_readinto(data, data)",
    "P": "pin()",
    "w": "replay.write(data)",
    "z": "replay.sleep_us(0)",
}


@dataclass(frozen=True, slots=True)
class Call:
    """The firmware calls the world. replay.py has the letters."""

    letter: str
    value: int
    instructions: int  # Since the call before
    has_collected: bool  # Likewise
    start_us: (
        int  # Exact for an SPI call. The others have the end of the last one, plus any sleeps.
    )
    end_us: int
    sent: bytes  # The first, second and last byte, if it is an SPI call

    @property
    def ends_collection(self) -> bool:
        """Whether `gc.collect()` has just returned."""
        return self.letter == "g" and self.value == 1


@dataclass(frozen=True)
class Calibration:
    counted: int  # For a loop of `known` instructions
    known: int
    surplus: dict[str, int]  # What a stand-in takes more than a function in C


def calibrate(machine: Machine) -> Calibration:
    machine.load({})
    *_, short, long = machine.run(_KNOWN_LOOP).ticks
    counted = round((long - short) / TICKS_AN_INSTRUCTION)
    if abs(counted - 2 * _LOOPS) > 100:
        raise RuntimeError(f"a loop of {2 * _LOOPS} instructions is counted as {counted}")
    in_c = machine.run(_REPEATED_CALL.format("time.ticks_diff(0, 0)")).ticks[-1] / _CALLS
    surplus = {}
    for letter, code in _STAND_INS.items():
        trace = machine.run(_REPEATED_CALL.format(code), (letter.encode() + bytes(4)) * _CALLS)
        surplus[letter] = round((median(trace.ticks) - in_c) / TICKS_AN_INSTRUCTION)
    return Calibration(counted, 2 * _LOOPS, surplus)


def count_work(machine: Machine, path: Path) -> list[int]:
    """Return the instructions for each entry of that module's WORK, on the unlinked firmware."""
    sources = compiler.sources([]) | {"work.py": path}
    machine.load(
        {
            name.removesuffix(".py") + ".mpy": compiler.compile_source(
                each.read_text("utf-8"), name, ARCH
            )
            for name, each in sources.items()
        }
    )
    return [round(ticks / TICKS_AN_INSTRUCTION) for ticks in machine.run(_WORK).ticks[1::2]]


def calls(tape: Tape, boot: int, trace: Trace, calibration: Calibration) -> list[Call]:
    bus = struct.iter_unpack("<qq3s", (tape.directory / "tapes" / f"{boot}.bus").read_bytes())
    result, end_us, least = [], 0, min(calibration.surplus.values())
    for ticks, word in zip(trace.ticks, trace.calls):
        letter, value, start_us, sent = chr(word & 0x7F), word >> 8, end_us, b""
        if letter in "Sw":
            start_us, end_us, sent = next(bus, (end_us, end_us, b""))
        elif letter == "z":
            end_us += value
        own = round(ticks / TICKS_AN_INSTRUCTION) - calibration.surplus.get(letter, least)
        result.append(Call(letter, value, own, bool(word & 0x80), start_us, end_us, sent))
    return result
