"""The CC1101 model, driven by raw register accesses. Expected values are the data sheet's."""

from gmeter_host.sim.world.chips.cc1101 import Cc1101
from helpers.chip_bench import ChipBench

SRES, SFSTXON, SXOFF, SCAL, SRX, STX, SIDLE = range(0x30, 0x37)
SPWD, SFRX, SFTX, SNOP = 0x39, 0x3A, 0x3B, 0x3D
VERSION, RSSI, MARCSTATE, PKTSTATUS, TXBYTES, RXBYTES = 0xF1, 0xF4, 0xF5, 0xF8, 0xFA, 0xFB
IDLE, RX, OVERFLOW, FSTXON, TX, UNDERFLOW = 0x01, 0x0D, 0x11, 0x12, 0x13, 0x16
UPLINK_FREQ, DOWNLINK_FREQ = b"\x21\x6b\xd1", b"\x21\x65\x6a"
HEADER = bytes.fromhex("aaaaaaaa543d")


class Bench(ChipBench):
    model = Cc1101

    def spi(self, *data):
        return self.transfer(data)

    def write(self, address, *values):
        return self.spi(0x40 | address, *values)

    def read(self, address):
        return self.spi(0x80 | address, 0)[1]

    def gdo(self, number):
        return self.read(PKTSTATUS) >> number & 1

    def read_fifo(self, count):
        return self.spi(0xFF, *bytes(count))[1:]

    def time_until(self, state):
        start = self.now
        while self.read(MARCSTATE) != state:
            assert self.now - start < 20_000
            self.wait(1)
        return self.now - start

    def set_uplink(self, length):
        self.write(0x04, 0x54, 0x3D, length & 0xFF, 0x00, 0x00 if length < 256 else 0x02)
        self.write(0x0D, *UPLINK_FREQ, 0x5B, 0xF8, 0x02, 0x22, 0xF8, 0x50, 0x07, 0x00, 0x18)

    def send(self, payload):
        self.write(0x3F, *payload)
        self.spi(STX)
        self.wait(9_000)
        return self.air.radiated[-1]

    def stream(self, payload, fixed_from):
        """Refill on GDO0, and switch to fixed length once `fixed_from` bytes are written."""
        self.write(0x02, 0x02)
        self.write(0x3F, *payload[:60])
        self.spi(STX)
        for at in range(60, len(payload), 30):
            while self.gdo(0) and not self.air.radiated:
                self.wait(100)
            self.write(0x3F, *payload[at : at + 30])
            if at + 30 >= fixed_from:
                self.write(0x08, 0x00)
            if self.air.radiated:
                break
        self.wait(9_000)
        return self.air.radiated[-1]

    def set_downlink(self):
        self.write(0x04, 0x76, 0x96, 0xFF, 0x00, 0x02)
        self.write(0x0D, *DOWNLINK_FREQ, 0x6A, 0x4A, 0x02, 0x22, 0xF8, 0x47, 0x07, 0x00, 0x18)
        self.write(0x19, 0x2E, 0x6D)

    def listen(self):
        self.spi(SRX)
        self.wait(799)

    def receive(self, duration_us=60_000):
        data = b""
        for _ in range(duration_us // 1_000):
            self.wait(1_000)
            data += self.read_fifo(max(0, self.read(RXBYTES) - 1))
        return data
