"""The SX1262 model, driven by raw commands. Expected values are the data sheet's."""

from gmeter_host.sim.world.chips.sx1262 import Sx1262
from helpers.chip_bench import ChipBench

STDBY_RC, STDBY_XOSC, FS, RX, TX = range(2, 7)
TX_DONE, RX_DONE, PREAMBLE, SYNC, TIMEOUT = 1, 2, 4, 8, 0x200
START = {
    "tcxo": "97 02 000080",  # 1.8 V, 2 ms
    "errors": "07 0000",
    "calibrate": "89 7f",
    "image": "98 d7 db",
    "switch": "9d 01",
    "type": "8a 00",
    "pa": "95 04 07 00 01",
    "power": "8e 0a 02",
    "quality": "0d 0889 05",
    "clamp": "0d 08d8 de",
    "sync": "0d 06c0 547696",
    "fallback": "93 30",
    "flags": "08 020f 0000 0000 0000",
    "standby": "80 01",
}
UPLINK = ("86 364f3333", "8b 002800 00 0a 00cccd", "8c 0020 00 10 00 00 03 01 00")
HEADER = bytes.fromhex("55555555 5476")


class Bench(ChipBench):
    model = Sx1262

    def busy_us(self):
        """Wait for BUSY to fall, and return how long that took."""
        start = self.now
        while self.chip.sense("busy"):  # A test may look ahead, which a driver cannot.
            self.wait(min(self.chip._ready_us - self.now - 1, 50_000))
            assert self.chip.sense("busy")
            assert self.now - start < 50_000
            self.wait(1)
        return self.now - start

    def command(self, *commands):
        """Return how long BUSY was high after the last."""
        for text in commands:
            self.busy_us()
            self.transfer(bytes.fromhex(text))
        return self.busy_us()

    def get(self, text, count):
        self.busy_us()
        return self.transfer(bytes.fromhex(text) + bytes(1 + count))[-count:]

    def mode(self):
        return self.status() >> 4

    def status(self):
        self.busy_us()
        return self.transfer(b"\xc0\x00")[1]

    def flags(self):
        return int.from_bytes(self.get("12", 2))

    def errors(self):
        return int.from_bytes(self.get("17", 2))

    def start(self, **changes):
        self.command(*filter(None, (START | changes).values()))
        return self

    def send(self):
        self.command(*UPLINK, "0e 00 010203", "83 000000")
        self.wait(2_000)
        return self.air.radiated[-1]

    def listen(self, width="19", detector="04", sync="18", length="ff", timeout="000000"):
        modulation = f"8b 007a12 00 {width} 00cccd"
        packet = f"8c 0020 {detector} {sync} 00 00 {length} 01 00"
        return self.command("86 3644cccd", modulation, packet, "82" + timeout)

    def hears(self, **burst):
        self.downlink(**burst)
        self.wait(4_000)
        return bool(self.flags() & SYNC)

    def only_fault(self):
        (fault,) = self.chip.faults
        return fault
