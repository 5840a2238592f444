"""The virtual E-meter's P1 output, as dsmr-parser reads it, and what we make of real ones."""

import socket
import threading
import time
from contextlib import suppress
from datetime import UTC, datetime
from types import SimpleNamespace

import pytest
import serial.rfc2217
from dsmr_parser.parsers import TelegramParser
from dsmr_parser.telegram_specifications import V5

from gmeter_host import mbus
from gmeter_host.bench.p1 import P1Reader
from gmeter_host.hardware.p1 import P1Port
from gmeter_host.partners.emeter import p1


def telegram(time):
    report = mbus.parse_report(bytes.fromhex("4C13 34120000 466D") + mbus.encode_time(time))
    return p1.telegram(time, [p1.Channel(3, "AB", report)])


@pytest.mark.parametrize(
    ("utc", "local"),
    [
        ("2026-01-01T23:05:00Z", "260102000500W"),
        ("2026-10-25T00:30:00Z", "261025023000S"),
        ("2026-10-25T01:30:00Z", "261025023000W"),
    ],
)
def test_times_are_dutch_and_survive_the_hour_that_comes_twice(utc, local):
    text = telegram(datetime.fromisoformat(utc))
    (event,) = P1Reader().feed(text, 0)

    assert f"0-1:24.2.1({local})(00001.234*m3)\r\n" in text
    read = TelegramParser(V5).parse(text).MBUS_DEVICES[0].MBUS_METER_READING
    assert (read.datetime, str(read.value)) == (datetime.fromisoformat(utc), "1.234")
    expected = {"equipment_id": "AB", "time": utc, "value": "1.234", "unit": "m3"}
    assert event["channels"] == [expected | {"device_type": "3", "stamp": local}]


def test_a_bad_crc_is_counted_and_noise_and_repeats_give_no_events():
    text, reader = telegram(datetime(2026, 1, 1, tzinfo=UTC)), P1Reader()
    stream = "\xff/x" + text.replace("1.234", "9.234") + text + text
    events = [e for at in range(0, len(stream), 7) for e in reader.feed(stream[at : at + 7], at)]

    assert [event["event"] for event in events] == ["p1-unreadable", "p1"]
    assert (events[0]["count"], events[0]["reason"]) == (1, "a telegram's CRC is wrong")
    assert events[1]["channels"][0]["value"] == "1.234"


def sealed(lines, spelling="{:04X}"):
    text = f"/ABC5 meter\r\n\r\n1-3:0.2.8(50)\r\n{lines}\r\n!"
    return text + spelling.format(TelegramParser.crc16(text)) + "\r\n"


GAS = "0-3:96.1.0(4142)\r\n0-3:24.2.1(260115120500W)(01234.567*m3)"
OLD = "0-1:96.1.0(4142)\r\n0-1:24.3.0(260115120500)(00)(60)(1)(0-1:24.2.1)(m3)\r\n(01234.567)"


@pytest.mark.parametrize(
    "text",
    [
        sealed(GAS),
        sealed(GAS, "{:x}"),
        sealed(GAS, "{:04X}\0"),
        sealed(GAS.replace("96.1.0", "96.1.1").replace("24.2.1", "24.2.3")),
        f"/ISk5\\2MT382\r\n\r\n{OLD}\r\n!\r\n",
    ],
    ids=["DSMR 5", "lower case", "NUL", "Belgium", "DSMR 2.2"],
)
def test_each_shape_gives_the_same_reading(text):
    ((channel,),) = [event["channels"] for event in P1Reader().feed(text, 0)]

    expected = {
        "equipment_id": "AB",
        "time": "2026-01-15T11:05:00Z",
        "value": "1234.567",
        "unit": "m3",
    }
    assert channel.items() >= expected.items()


@pytest.mark.parametrize(
    "lines",
    [
        "0-1:24.2.1(632525252525S)(00000.000)",
        "0-1:96.1.0()\r\n0-1:24.2.1(700101010000W)(00000000)",
        f"0-1:96.1.0({'0' * 34})",
    ],
)
def test_a_placeholder_is_no_reading(lines):
    ((channel,),) = [event["channels"] for event in P1Reader().feed(sealed(lines), 0)]

    assert set(channel.values()) == {""}


@pytest.mark.parametrize(("baud_rate", "parity"), [(115_200, 0), (9600, 0x80)])
def test_the_port_may_be_a_url(baud_rate, parity):
    with socket.create_server(("127.0.0.1", 0)) as server:
        url = f"socket://127.0.0.1:{server.getsockname()[1]}"
        with P1Port(url, baud_rate).opened() as read, server.accept()[0] as peer:
            peer.sendall(bytes(byte | parity for byte in b"/ABC"))

            assert next(filter(None, iter(read, None))) == "/ABC"


@pytest.mark.slow
def test_p1_is_read_from_a_serial_server_by_rfc_2217():
    text, far_port = telegram(datetime(2026, 1, 1, tzinfo=UTC)), serial.serial_for_url("loop://")
    has_opened = threading.Event()

    def serve():
        with server.accept()[0] as connection:
            manager = serial.rfc2217.PortManager(
                far_port, SimpleNamespace(write=connection.sendall)
            )
            connection.settimeout(0.02)
            while not has_opened.is_set():
                with suppress(TimeoutError):
                    list(manager.filter(connection.recv(1024)))
            connection.sendall(text.encode())
            connection.settimeout(5)
            connection.recv(1)

    with socket.create_server(("127.0.0.1", 0)) as server:
        threading.Thread(target=serve, daemon=True).start()
        with P1Port(f"rfc2217://127.0.0.1:{server.getsockname()[1]}", 115_200).opened() as read:
            has_opened.set()
            got, deadline_s = "", time.monotonic() + 5
            while got != text and time.monotonic() < deadline_s:
                got += read()

    assert (got, far_port.baudrate) == (text, 115_200)
