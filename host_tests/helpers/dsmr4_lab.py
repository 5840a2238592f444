"""A DSMR 4 meter under test, on either medium. The examples are appendix B of the P2 standard."""

from datetime import UTC, datetime

from gmeter_host import mbus
from gmeter_host.files import meterfile
from gmeter_host.files.userfile import Table
from gmeter_host.mbus import dsmr4, headers
from helpers.wired_lab import Bus

DEFAULT_KEY = bytes.fromhex("00112233445566778899AABBCCDDEEFF")
USER_KEY = bytes(range(16))
EXAMPLE_TIME = datetime(2009, 6, 18, 11, tzinfo=UTC)
NOBODY = mbus.Address("00000000", "@@@", 0, 0)  # An E-meter may leave its address empty (§3.2.4).

# B1.1, whose checksum is misprinted as 4Eh
KEY_CHANGE = bytes.fromhex("68191968 530151 07FD19 03E0EED1F68E9B8F 47FD19 5E1372754AB79F27 8E16")
# B1.3 in the clear and encrypted. Its IV has version 40h, although its header says 42h.
RECORDS = bytes.fromhex(
    "01FD1700 0D7811 3938373635343332313031315858585858 466D00000B321600 4C1391030000 01FD6705"
)
_BLOCKS = "F180C53E0768C76AE6E24A98BDD5947F 622732BF6372AA2AA9AF6D0F0C71FB59"
_COUNTER = "04FD0801000000"
PRINTED = bytes.fromhex(f"F600300F {_BLOCKS} 7FFC6205A25F50842787A6F0C29D507B {_COUNTER}")
# B1.5 of version 4.0.7, with a valve
PRINTED_WITH_VALVE = bytes.fromhex(
    f"F600400F {_BLOCKS} 5DFECC672FD351CC00A0498DA5FC5115 5842C776F59B319B600862183F691A68"
    + _COUNTER
)


def dsmr4_meter(dialect="dsmr4", meter=None, keys=None, **settings):
    identity = {"equipment_id": "XXXXX110123456789", "id": "23456789", "manufacturer": "NET"}
    content = {
        "meter": identity | {"dialect": dialect, "index": "0.391", "flow": 0} | (meter or {}),
        "keys": {"default": DEFAULT_KEY.hex()} | (keys or {}),
        "dsmr4": {"address": 1} | settings,
        "radio": {"shielded": True},
    }
    return meterfile.check(Table(content, "test: "))


class _EMeter:
    """`command` sends a SND_UD and returns whether it was carried out. `read` asks for data."""

    key = None
    counter = access = 0

    def set_key(self, key):
        records = mbus.wrap_dsmr_key(DEFAULT_KEY, key, headers.HIGH_KEY_HALF)
        assert self.send(mbus.Message(self.key_ci, self.address, 9, records).seal())
        self.key = key if any(key) else None

    def sealed(self, data, ci=None, **changes):
        self.access = (self.access + 1) % 256
        key, mode = changes.pop("key", self.key), changes.pop("mode", 15 * bool(self.key))
        fields = {"meter": self.address, "counter": self.counter + 1} | changes
        message = mbus.Message(ci or self.ci, access=self.access, data=data, mode=mode, **fields)
        return message.seal(key)

    def command(self, data, ci=None, **changes):
        is_done = self.send(self.sealed(data, ci, **changes))
        self.counter = self.show()["counter"]
        return is_done

    def set_time(self, time, **changes):
        data = b"\0" + mbus.encode_time(time) + bytes(3)
        is_clear = not changes.get("mode", self.key)
        data = b"\x2f" * 2 + data + b"\x2f" * 4 if is_clear else data
        return self.command(data, mbus.CI_TIME_SYNC, **changes)

    def take(self, frame):
        received = mbus.Reader(self.key).read(frame)
        self.counter = received.counter or self.counter
        return received

    def readout(self):
        return dsmr4.parse_readout(self.read().data)

    @property
    def refusal(self):
        return self.logged("dropped")[-1]["reason"]


class Wire(_EMeter, Bus):
    ci, key_ci = 0x5A, 0x51

    def send(self, payload):
        self.show()
        before = len(self.logged("dropped"))
        assert Bus.command(self, payload) == b"\xe5"
        self.simulator.run(1_000_000)
        return len(self.logged("dropped")) == before

    def read(self):
        return self.take(mbus.parse_wired(self.short(mbus.REQ_UD2, 1)))

    def end(self):
        assert self.short(mbus.SND_NKE, 1) == b"\xe5"

    def wait(self, duration_s):
        assert self.simulator.run(duration_s * 1_000_000) is None


class Air(_EMeter):
    ci = key_ci = 0x5B

    def __init__(self, lab):
        self.simulator, self.console, self.show = lab.simulator, lab.console, lab.show
        self.logged, self.address = lab.logged, lab.address
        self.is_open = False

    def frames(self, duration_s):
        """Yield each frame's time in seconds, its link layer and its message."""
        end_us = self.simulator.now_us + round(duration_s * 1e6)
        while frame := self.simulator.run(max(end_us - self.simulator.now_us, 0)):
            link = mbus.parse_wireless(mbus.strip_frame(frame.mode, frame.data))
            yield frame.start_us / 1e6, link, link.c != mbus.ACK and self.take(link)

    def wait(self, duration_s):
        return list(self.frames(duration_s))

    def say(self, c, payload=None):
        payload = payload or self.sealed(b"", mbus.CI_TO_METER, mode=0)
        frame = mbus.add_format_a(bytes(mbus.WirelessFrame(c, NOBODY, payload)))
        self.simulator.send(frame, 2500, -70)

    def install(self):
        assert next(self.frames(61))[1].c == mbus.SND_IR
        self.say(mbus.CNF_IR)
        self.wait(1)
        return self

    def window(self):
        """Open one, with a frame that takes no notice of the E-meter's counter."""
        self.console("send reading")
        return self.simulator.run(1_000_000)

    def ask(self, c, payload=None):
        """Return the answer in the next slot, or None. A cycle stays open for more."""
        if not self.is_open:
            self.window()
        self.say(c, payload)
        frame = self.simulator.run(5_200_000)
        self.is_open = frame is not None
        return frame and mbus.parse_wireless(mbus.strip_frame(frame.mode, frame.data))

    def command(self, data, ci=None, **changes):
        self.end()
        self.window()
        self.is_open, self.counter = True, self.show()["counter"]
        return super().command(data, ci, **changes)

    def set_key(self, key):
        self.end()
        super().set_key(key)

    def send(self, payload):
        return self.ask(mbus.SND_UD, payload) is not None

    def read(self):
        return self.take(self.ask(mbus.REQ_UD2))

    def end(self):
        if self.is_open:
            self.say(mbus.SND_NKE)
            self.wait(1)
        self.is_open = False
