"""The SX1276 model, driven by raw register accesses. Expected values are the data sheet's."""

import random

from gmeter_host.mbus.chips import encode_downlink
from gmeter_host.world.air import Air, Burst
from gmeter_host.world.chips.sx1276 import Sx1276

SLEEP, STANDBY, FSTX, TX, FSRX, RX = range(6)
FULL, EMPTY, LEVEL, OVERRUN, SENT, PAYLOAD_READY, CRC_OK = 0x80, 0x40, 0x20, 0x10, 8, 4, 2
UPLINK_FRF, DOWNLINK_FRF = b"\xd9\x3c\xcd", b"\xd9\x13\x33"
HEADER = bytes.fromhex("55555555543d")
FRAME = bytes(range(100))
CODED = encode_downlink(FRAME)[0][6:-1]


class Bench:
    def __init__(self, **options):
        self.air = Air()
        noise = random.Random(1)
        self.chip = Sx1276(self.air, lambda: noise.randrange(256), **options)
        self.now = 0

    def wait(self, us):
        self.now += us
        self.chip.advance(self.now)

    def spi(self, data):
        self.chip.select(0)
        answer = self.chip.transfer(bytes(data))
        self.chip.select(1)
        return answer[1:]

    def write(self, address, *values):
        return self.spi([0x80 | address, *values])

    def read(self, address):
        return self.spi([address, 0])[0]

    def mode(self, mode):
        self.write(0x01, mode)

    def time_until(self, address, mask):
        start = self.now
        while not self.read(address) & mask:
            assert self.now - start < 20_000
            self.wait(1)
        return self.now - start

    def reset(self, low_us=100):
        self.chip.drive("reset", 0)
        self.wait(low_us)
        self.chip.drive("reset", 1)

    def set_uplink(self, length):
        self.write(0x02, 0x01, 0x40, 0x03, 0x33, *UPLINK_FRF, 0x8C)
        self.write(0x25, 0, 4, 0x31, 0x54, 0x3D)
        self.write(0x30, 0x00, 0x40 | length >> 8, length & 0xFF)
        self.write(0x35, 0x9F)

    def send(self, payload):
        self.write(0x00, *payload)
        self.mode(TX)
        self.wait(9_000)
        self.mode(STANDBY)
        return self.air.radiated[-1]

    def set_downlink(self, calibrate=True):
        self.write(0x02, 0x03, 0xD0, 0x03, 0x33, *DOWNLINK_FRF)
        self.write(0x5D, 9)
        self.write(0x0D, 0x0E)
        self.write(0x12, 0x0A, 0x09)
        self.write(0x1F, 0xAA)
        self.write(0x27, 0x32, 0x54, 0x76, 0x96)
        self.write(0x30, 0x00, 0x40, 0)
        if calibrate:
            self.write(0x3B, 0x42)
            self.wait(10_000)

    def downlink(self, after_us=1_000, offset_hz=0, level=-70, rate=32_768, chips=None):
        chips, count = (chips, 8 * len(chips)) if chips else encode_downlink(FRAME)
        start = self.now + after_us
        end = start + count * 1_000_000 // rate
        burst = Burst(start, end, 868_300_000 + offset_hz, level, chips, count, rate, 50_000)
        self.air.add(burst)
        return burst

    def interfere(self, after_us, duration_us, level, offset_hz=0):
        start = self.now + after_us
        self.air.add(Burst(start, start + duration_us, 868_300_000 + offset_hz, level))

    def receive(self, duration_us=60_000):
        data = b""
        for _ in range(duration_us // 1_000):
            self.wait(1_000)
            while not self.read(0x3F) & EMPTY:
                data += bytes([self.read(0x00)])
        return data
