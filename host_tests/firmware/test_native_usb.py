"""An ESP32-S3 whose host has the port open, and does not read."""

import pytest

from helpers.house import House, four, slot_errors_us
from helpers.lab import ANSWER, START

# As MicroPython's mp_usbd_cdc_tx_strn, to which `print` hands a text and its line end one by one
TINY_USB = """
import builtins
is_read, time_outs = True, 0

def usb_print(text, end="\\n", real_print=print):
    global time_outs
    if is_read and (text or server._printed):  # The simulator takes no empty line.
        real_print(text, end=end)
    for part in (text, end):
        if part and not is_read:
            time_outs += 1
            server.keeper.spend(500_000)

def machine(time, reset_cause, machine=server.board.circuit.machine):
    module = machine(time, reset_cause)
    if has_usb_device:
        module.USBDevice = None
    return module

builtins.print, server.board.circuit.machine = usb_print, machine
"""


def on_usb(boot, *meter, has_usb_device=True, **options):
    prelude = f"has_usb_device = {has_usb_device}" + TINY_USB
    return boot(*meter, prelude=prelude, flush_log=False, **options)


@pytest.mark.parametrize("is_noticed", [True, False], ids=["as-usb", "as-a-uart"])
def test_a_print_in_the_last_moment_before_a_slot_leaves_it_on_time(boot, is_noticed):
    lab = on_usb(boot, has_usb_device=is_noticed)
    last = lab.bind()
    lab.send(lab.request())
    assert lab.next(4.2) is None
    lab.simulator.execute("is_read = False; server.board.names['loop'].log('anything')")
    late_us = lab.until(*ANSWER).start_us - last.start_us - 5_000_000

    assert lab.simulator.execute("result = time_outs")
    assert (abs(late_us) < 500) == is_noticed


def test_the_log_goes_on_when_the_host_reads_again(boot):
    lab = on_usb(boot)
    lab.simulator.execute("is_read = False")
    lab.install().watch(5)
    lab.simulator.execute("is_read = True")
    lab.watch(1)
    lab.console("send push")
    lab.watch(1)

    assert [each["kind"] for each in lab.logged("sent")] == ["push"]


def test_four_meters_keep_their_slots(boot):
    meters = four()
    lab = on_usb(boot, meters[0], others=meters[1:])
    lab.simulator.execute("is_read = False")
    house = House(lab.simulator, meters, START).install()
    errors_us = [error for each in house.labs for error in slot_errors_us(each.seen)]

    assert len(errors_us) >= 8
    assert max(errors_us) < 500
    assert lab.simulator.execute("result = time_outs") > 10
