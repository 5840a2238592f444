"""Nothing is allocated from the first chip to the end of the window, in the code that a board gets.

`heap_lock` would not do: under it MicroPython quietly puts a large call frame on the C stack.
"""

import shutil
from pathlib import Path

import pytest

from gmeter_host import resources
from gmeter_host.delivery import compiler
from gmeter_host.sim.simulator import RADIOS
from helpers.lab import MINUTE
from helpers.radios import changed_firmware
from round_trips import survives

COUNT_BYTES_IN_EXCHANGES = """
import sys
from micropython import mem_total
from world.pins import Pin, Spi
allocated, is_inside = [], False

def call(function, a, b, c):
    return function(*[each for each in (a, b, c) if each is not call])

def outside(function):  # The world may allocate.
    def leave(a=call, b=call, c=call):
        global is_inside
        if not is_inside:
            return call(function, a, b, c)
        is_inside = False
        allocated[-1] += mem_total()
        a = call(function, a, b, c)
        allocated[-1] -= mem_total()
        is_inside = True
        return a
    return leave

def exchange(self, listen, exchange=sys.modules["gmeter.radio." + radio].Driver.exchange):
    global is_inside
    allocated.append(0)
    allocated[-1] -= mem_total()
    is_inside = True
    exchange(self, listen)
    is_inside = False
    allocated[-1] += mem_total()

sys.modules["gmeter.radio." + radio].Driver.exchange = exchange
for owner, names in (
    (Spi, "write write_readinto"),
    (Pin, "__call__"),
    (server.board.time, "sleep_us ticks_us ticks_add ticks_diff"),
):
    for name in names.split():
        setattr(owner, name, outside(getattr(owner, name)))
"""


def counting(boot, radio, firmware):
    lab = boot(radio=radio, firmware=str(firmware))
    lab.simulator.execute(f"radio = {radio!r}" + COUNT_BYTES_IN_EXCHANGES)
    return lab.install()


@pytest.mark.parametrize("radio", RADIOS[1:])
def test_an_exchange_allocates_nothing(boot, compiled, radio):
    lab = counting(boot, radio, compiled)

    assert survives(lab.simulator)
    assert lab.watch(11 * MINUTE)
    assert lab.simulator.execute("result = allocated") == [0] * (len(lab.seen) + 4)


@pytest.mark.slow
def test_even_a_call_frame_from_the_heap_would_be_counted(boot, arch, tmp_path):
    more_locals = "wanted = a = b = c = d = e = f = g = 1\n"
    source = changed_firmware(tmp_path, "chip.py", "wanted = 1\n", more_locals)
    compiler.write(compiler.compile_firmware(arch, ["sx1276"], Path(source)), tmp_path / "linked")
    shutil.copy(resources.FIRMWARE / "main.py", tmp_path / "linked")

    assert any(
        counting(boot, "sx1276", tmp_path / "linked").simulator.execute("result = allocated")
    )
