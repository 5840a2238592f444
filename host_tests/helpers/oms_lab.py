"""An OMS meter under test, and the hands of a gateway."""

from dataclasses import dataclass
from datetime import UTC, datetime, timedelta

from gmeter_host import mbus
from gmeter_host.files import dialects, meterfile
from gmeter_host.files.userfile import Table
from helpers.examples import KEY

PROFILES = [each for each in dialects.OMS_MODES if not dialects.is_wired(each)]
EXAMPLE_TIME = datetime(2008, 5, 31, 23, 50, tzinfo=UTC)
GATEWAY = mbus.Address("33445566", "XYZ", 0x0A, 0x31)
CI_SELECT, CI_ADJUST, CI_ERROR = 0x53, 0x6D, 0x6E
# At the start of each month from January 2012, in annex N.3.1
MONTHS = "345.290 347.950 351.889 355.023 358.491 362.701 365.879 371.289 373.119 375.105"
MONTHS += " 377.569 381.672 383.294"
# The meters of EN 13757-3 P.3 and P.4. The first one's volume and flow do not fit its energy.
HEAT = {"manufacturer": "HYD", "version": 42, "medium": "heat", "index": 0}
P5_RECORDS = "0C06 0C13=76347000 4C06 426C 0B3B=270100 0B2A 0A5A=4304 0A5E=5102 02FD17"
ALLOCATOR = {"manufacturer": "QDS", "id": "55667788", "version": 85, "medium": "allocator"}


def oms_meter(dialect, key=KEY, radio=None, meter=None, keys=None, **settings):
    """The gas meter of annex N.2."""
    identity = {"equipment_id": "ELSTR001234567808", "manufacturer": "ELS", "version": 0x33}
    register = {"size": "G10", "index": "28504.27", "flow": 0, "dialect": dialect}
    keys = {"default": key.hex()} | (keys or {})
    content = {"meter": identity | register | (meter or {}), "keys": keys}
    return meterfile.check(Table(content | {"oms": settings, "radio": radio or {}}, "test: "))


def pass_due_date(lab, day, index_then, index_now):
    for line in (f"clock set {day}T12:00", f"index {index_then}", "clock shift 86400"):
        lab.console(line)
    lab.console(f"index {index_now}")


def live_as_in_n_3(lab):
    for months, index in enumerate(MONTHS.split()):
        eve = datetime(2012 + months // 12, months % 12 + 1, 1) - timedelta(days=1)
        pass_due_date(lab, eve.date(), index, index)
    lab.console("clock set 2013-08-18T12:00")
    lab.console("index 411.979")


def adjust(seconds):
    """Table H.11."""
    minutes, second = divmod(abs(seconds), 60)
    return bytes([1 if seconds > 0 else 2, second, minutes, 0]) + bytes(6) + b"\x2f" * 4


def from_gateway(c, message, key=None, gateway=GATEWAY):
    ell = mbus.Ell(mbus.CC_GATEWAY, message.access)
    return mbus.add_format_a(bytes(mbus.WirelessFrame(c, gateway, message.seal(key), ell)))


@dataclass
class Seen:
    frame: bytes
    mode: str
    at_s: float
    link: mbus.WirelessFrame
    message: mbus.Received | None  # None for a fragment that is not the last

    @property
    def present(self):
        return mbus.parse_present(self.message.data)

    @property
    def status(self):
        return self.message.header.status


class OmsLab:
    def __init__(self, lab, meter):
        self.simulator, self.console, self.show = lab.simulator, lab.console, lab.show
        self.logged = lab.logged
        self.address, self.key = meter.address, meter.default_key
        self.mode = dialects.OMS_MODES[meter.dialect]
        self.reader = mbus.Reader(self.key)
        self.seen = []
        self.access = self.counter = self.fcb = 0

    def frames(self, duration_s):
        end_us = self.simulator.now_us + round(duration_s * 1e6)
        while frame := self.simulator.run(max(end_us - self.simulator.now_us, 0)):
            link = mbus.parse_wireless(mbus.strip_frame(frame.mode, frame.data))
            message = self.reader.read(link)
            self.counter = max(self.counter, (message and message.counter) or 0)
            self.seen.append(Seen(frame.data, frame.mode, frame.start_us / 1e6, link, message))
            yield self.seen[-1]

    def watch(self, duration_s):
        return list(self.frames(duration_s))

    def next(self, within_s=7500):
        return next(self.frames(within_s))

    def window(self):
        self.console("send reading")
        return self.next(1)

    def ask(self, frame):
        """Send in the window that is open, and return the answer in the next slot, or None."""
        self.simulator.send(frame, 2500, -70)
        return next((s for s in self.frames(5.6) if s.link.c in (mbus.ACK, mbus.RSP_UD)), None)

    def frame(self, c, ci=mbus.CI_TO_METER, data=b"", mode=0, **changes):
        self.access += 1
        self.counter += mode in (7, 10)
        fields = {"meter": self.address, "access": self.access % 256, "counter": self.counter}
        key = changes.pop("key", self.key)
        return from_gateway(c, mbus.Message(ci, data=data, mode=mode, **fields | changes), key)

    def command(self, ci, data, c=mbus.SND_UD, **changes):
        return self.frame(c, ci, data, **{"mode": self.mode} | changes)

    def request(self, toggle=True):
        self.fcb ^= 0x20 * toggle
        return self.frame(mbus.REQ_UD2 | self.fcb)

    def error_after(self, command):
        """Return the code of table 35 that a command earns."""
        assert self.ask(command).status == 0x02
        answer = self.ask(self.request())
        assert (answer.message.header.ci, answer.status) == (CI_ERROR, 0x02)
        return answer.message.data[0]

    def profile(self):
        """Return each frame of the answer."""
        assert self.ask(self.command(CI_SELECT, b"\x30")).status == 0
        answers = [self.ask(self.request())]
        while answers[-1].message is None:
            answers.append(self.ask(self.request()))
        return answers
