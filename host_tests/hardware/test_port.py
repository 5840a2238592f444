"""A USB port that vanishes, comes back under another name, or resets the board when opened."""

import errno
import os
import threading
import tty
from types import SimpleNamespace

import pytest
import serial

from gmeter_host.errors import InputError
from gmeter_host.hardware import console, port


@pytest.fixture
def usb(monkeypatch):
    """What the system lists. Each entry has a pty behind it."""
    listed, descriptors = [], []

    def plug_in(serial_number, location):
        descriptors.extend(os.openpty())
        tty.setraw(descriptors[-1])
        marks = {"vid": 0xF055, "serial_number": serial_number, "location": location}
        listed.append(SimpleNamespace(device=os.ttyname(descriptors[-1]), **marks))
        listed[-1].cable = descriptors[-2]
        return listed[-1]

    monkeypatch.setattr(port.list_ports, "comports", lambda: listed)
    yield SimpleNamespace(plug_in=plug_in, unplug=listed.remove)
    port._usb_marks.cache_clear()
    for descriptor in descriptors:
        os.close(descriptor)


def name_opened(name):
    with port.opened(name) as transport:
        return transport.serial.port


def test_a_port_that_has_vanished_is_closed_all_the_same(usb, monkeypatch):
    def gone(self):
        raise OSError(errno.EIO, "Input/output error")

    with port.opened(usb.plug_in("A1", "1-1").device) as transport:
        descriptor = transport.serial.fileno()
        monkeypatch.setattr(serial.Serial, "_update_rts_state", gone)

    with pytest.raises(OSError, match="Bad file descriptor"):
        os.fstat(descriptor)


@pytest.mark.parametrize(
    ("own", "others", "socket"), [("A1", "B2", "1-9"), ("0001", "0001", "1-1"), (None, None, "1-1")]
)
def test_a_board_is_found_again_under_another_name(usb, own, others, socket):
    board, other = usb.plug_in(own, "1-1"), usb.plug_in(others, "1-2")
    assert name_opened(board.device) == board.device
    usb.unplug(board)
    other.device = board.device
    with pytest.raises(InputError, match="cannot open"):
        name_opened(board.device)
    again = usb.plug_in(own, socket)

    assert name_opened(board.device) == again.device


@pytest.mark.parametrize(("is_lost", "lines"), [(True, 2), (False, 1)])
@pytest.mark.slow
def test_the_first_line_is_sent_again_only_if_a_boot_has_lost_it(usb, is_lost, lines):
    board, received = usb.plug_in("A1", "1-1"), []

    def be_the_board():
        received.append(os.read(board.cable, 100))
        os.write(board.cable, b'ets Jun  8 2016\r\n{"event": "boot", "at_us": 1}\r\n')
        if is_lost:
            received.append(os.read(board.cable, 100))
        os.write(board.cable, b'{"ok": true, "counter": 7}\r\n')

    with console.connected(board.device, lambda event: None) as meter:
        threading.Thread(target=be_the_board, daemon=True).start()
        assert meter.execute("show")["counter"] == 7
    os.set_blocking(board.cable, False)

    assert received == [b"\rshow\r"] * lines
    with pytest.raises(BlockingIOError):
        os.read(board.cable, 100)
