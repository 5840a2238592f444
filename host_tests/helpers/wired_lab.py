"""A wired meter under test. The examples are those of Elster's P2 v2.2 implementation."""

from datetime import UTC, datetime

from gmeter_host import mbus
from gmeter_host.files import meterfile
from gmeter_host.files.userfile import Table
from helpers.examples import ELSTER_DEFAULT_KEY, frames

EXAMPLE_TIME = datetime(2009, 5, 28, 8, 14, tzinfo=UTC)
ACK = b"\xe5"
# Those of annex B that standards.json does not have
SND_NKE, REQ_UD1, REQ_UD2 = map(bytes.fromhex, ("1040014116", "105a015b16", "105b015c16"))
SET_ADDRESS_2 = bytes.fromhex("68060668 530151 017a02 2216")
APPLICATION_RESET = bytes.fromhex("68030368 530150 a416")
SELECT = bytes.fromhex("680b0b68 53fd52 7856341293153303 9416")
CLOSE, OPEN = bytes.fromhex("01fd1f00"), bytes.fromhex("01fd1f01")


def example(number):
    return frames(f"example {number}")[0]


def wired_meter(meter=None, **settings):
    identity = {"equipment_id": "00XYZ001234567809", "manufacturer": "ELS", "version": 0x33}
    content = {
        "meter": identity | {"dialect": "dsmr22", "index": "1.230", "flow": 0} | (meter or {}),
        "keys": {"default": ELSTER_DEFAULT_KEY.hex()},
        "dsmr22": {"address": 1} | settings,
    }
    return meterfile.check(Table(content, "test: "))


class Bus:
    """The master's end of the wire."""

    def __init__(self, lab):
        self.simulator, self.console, self.show = lab.simulator, lab.console, lab.show
        self.logged, self.address = lab.logged, lab.address
        self.key = None

    def ask(self, frame):
        """Return the answer, which must begin within 11 to 330 bit times and 50 ms."""
        burst = self.simulator.send(frame, 5000, 0)
        answer = self.simulator.run(burst.end_us - self.simulator.now_us + 800_000)
        bit_us = 10**6 / self.simulator.baud
        assert not answer or 11 * bit_us <= answer.start_us - burst.end_us <= 330 * bit_us + 50_000
        return answer and answer.data

    def short(self, c, address):
        return self.ask(bytes(mbus.WiredFrame(c, address)))

    def command(self, payload, address=1):
        return self.ask(bytes(mbus.WiredFrame(mbus.SND_UD, address, payload)))

    def set_key(self, key):
        assert self.command(b"\x51" + mbus.wrap_dsmr_key(ELSTER_DEFAULT_KEY, key)) == ACK
        self.key = key

    def control(self, data, mode, time=None, ci=0x5A, key=None):
        data = mbus.CLOCK_TIME + mbus.encode_time(time) + data if time else data
        assert self.command(mbus.Message(ci, self.address, 7, data, mode).seal(key or self.key))

    def read(self):
        return mbus.Reader(self.key).read(mbus.parse_wired(self.ask(REQ_UD2)))

    def present(self):
        return mbus.parse_present(self.read().data)

    def status(self):
        return self.read().header.status
