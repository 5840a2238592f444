"""The CC1101 with a 26 MHz crystal. "DS" is TI's data sheet SWRS061I.

Single accesses and strobes can follow one another under one chip select (DS 10.4), so a change of
channel is one transaction.
"""

import time

from machine import SPI
from micropython import const

from .. import Json
from .chip import DOWNLINK_HZ, READ_LEN, UPLINK_HZ
from .fifo import REFILL_LEN, FifoChip

_READ = const(0x80)
_BURST = const(0x40)
_IOCFG2 = const(0x00)
_IOCFG0 = const(0x02)
_FIFOTHR = const(0x03)
_SYNC1 = const(0x04)
_SYNC0 = const(0x05)
_PKTLEN = const(0x06)
_PKTCTRL1 = const(0x07)
_PKTCTRL0 = const(0x08)
_FSCTRL1 = const(0x0B)
_FREQ2 = const(0x0D)
_MDMCFG4 = const(0x10)
_MDMCFG3 = const(0x11)
_MDMCFG2 = const(0x12)
_DEVIATN = const(0x15)
_MCSM1 = const(0x17)
_MCSM0 = const(0x18)
_FOCCFG = const(0x19)
_BSCFG = const(0x1A)
_AGCCTRL2 = const(0x1B)
_AGCCTRL1 = const(0x1C)
_AGCCTRL0 = const(0x1D)
_FREND1 = const(0x21)
_FSCAL3 = const(0x23)
_FSCAL2 = const(0x24)
_FSCAL0 = const(0x26)
_TEST2 = const(0x2C)
_TEST1 = const(0x2D)
_TEST0 = const(0x2E)
_PATABLE = const(0x3E)
_FIFO = const(0x3F)

_SRES = const(0x30)  # Strobes
_SCAL = const(0x33)
_SRX = const(0x34)
_SFRX = const(0x3A)
_SFTX = const(0x3B)
_STX = b"\x35"  # These two go alone.
_SIDLE = b"\x36"
_VERSION = const(0xF1)  # Status registers, with their read and burst bits
_RSSI = const(0xF4)
_MARCSTATE = const(0xF5)
_PKTSTATUS = const(0xF8)
_TXBYTES = const(0xFA)
_RXBYTES = const(0xFB)

_STATE_IDLE = const(0x01)
_STATE_RX = const(0x0D)
_STATUS_NOT_IDLE = const(0xF0)  # In the status byte: CHIP_RDYn and STATE
_SYNC_SEEN = const(0x08)
_FIFO_FAULT = const(0x80)
_NO_LOCK = const(0x3F)
_FIXED_LENGTH = const(0x00)
_INFINITE_LENGTH = const(0x02)
_NO_SYNC = const(0x00)  # The chip's own preamble has the wrong phase, so ours goes in the FIFO.
_SYNC_16_BITS = const(0x02)
_SYNC_32_BITS = const(0x03)
_LBT_BANDWIDTH = const(0x80)  # 203 kHz (§11.1)
_RSSI_OFFSET_HALF_DB = const(148)  # DS table 31
_RSSI_SETTLE_US = const(300)
# dBm and PATABLE at 868 MHz, with multilayer inductors (DS table 39)
_POWERS_DBM = (-30, -20, -15, -10, 0, 5, 7, 10)
_POWERS = b"\x03\x0f\x1e\x27\x50\x81\xcb\xc2"
_SETUP = bytes([  # A tuple would stay in the heap beside the bytes.
    _IOCFG2, 0x2E, _IOCFG0, 0x2E,  # The GDO pins are not used.
    _FIFOTHR, 0x47,  # Keep the ADC settings, as filters below 325 kHz ask.
    _SYNC1, 0x76, _SYNC0, 0x96,
    _FSCTRL1, 0x08,
    _MCSM1, 0x00,  # Go idle after a packet, and leave listen-before-talk to us.
    _MCSM0, 0x08,  # Never calibrate unasked: it takes 0.8 ms.
    _FOCCFG, 0x2E, _BSCFG, 0x6D,
    _AGCCTRL2, 0x04, _AGCCTRL1, 0x09, _AGCCTRL0, 0xB2,
    _FREND1, 0xB6,
    _FSCAL3, 0xEA, _FSCAL2, 0x2A, _FSCAL0, 0x1F,
    _TEST2, 0x81, _TEST1, 0x35, _TEST0, 0x09,
])  # fmt: skip


def _bandwidth_bits(width_hz: int) -> int:
    """Return the narrowest filter that is that wide, as the top of MDMCFG4 (DS table 26)."""
    for code in range(15, 0, -1):
        if 26_000_000 // (8 * (4 + (code & 3)) << (code >> 2)) >= width_hz:
            return code << 4
    return 0


def _run_of(first: int, values: bytes | bytearray) -> bytes:
    """Write registers one by one, so that more can follow in the same transaction."""
    return bytes([byte for offset, value in enumerate(values) for byte in (first + offset, value)])


class Driver(FifoChip):
    name = "CC1101"
    _start_tx = _STX

    def __init__(self, spi: "SPI", pins: "Json", settings: "Json") -> None:
        super().__init__(spi, pins, settings)
        self._preamble_quality = min(2 * settings.get("preamble_detect_bytes", 0), 7)
        self._read_block = bytes((_READ | _BURST | _FIFO,)) + bytes(READ_LEN)
        self._block = bytearray(1 + READ_LEN)
        self._question = bytearray(4)
        self._reply = bytearray(4)

    def reset(self) -> None:
        self._cs(0)  # DS 19.1.2. Waiting out the crystal's start spares us reading MISO as a pin.
        self._cs(1)
        time.sleep_us(50)
        self._cs(0)
        time.sleep_ms(2)
        self._spi.write(bytes((_SRES,)))
        time.sleep_ms(2)
        self._cs(1)
        version = self._twice(_VERSION)[3]
        if version in (0x00, 0xFF):  # Clones report versions of their own.
            raise self._missing(f"version {version:02X}h", "SCK, MISO, MOSI, CSN")
        misses_db = [abs(dbm - self._power_dbm) for dbm in _POWERS_DBM]
        power = _POWERS[misses_db.index(min(misses_db))]
        self._write(_SETUP + bytes((_PKTCTRL1, self._preamble_quality << 5, _PATABLE, power)))
        if self._twice(_READ | _SYNC0)[3] != 0x96:
            raise self._missing("it does not keep what is written", "SCK, MISO, MOSI, CSN")
        self._uplink = self._calibrated(UPLINK_HZ) + bytes((_MDMCFG3, 0xF8))  # 99,976 chips/s
        receiver = (
            _MDMCFG4, _bandwidth_bits(self._bandwidth_hz) | 0x0A, _MDMCFG3, 0x4A,  # 32,730 chips/s
            _MDMCFG2, _SYNC_16_BITS, _DEVIATN, 0x47, _PKTCTRL0, _INFINITE_LENGTH, _SFRX, _SRX,
        )  # fmt: skip
        self._start_rx = (self._calibrated(DOWNLINK_HZ) + bytes(receiver),)

    def standby(self) -> None:
        self._write(_SIDLE)

    def sense(self) -> None:
        # RSSI freezes once a sync word is found, so ask for one that does not occur (DS 17.3).
        modem = (_MDMCFG4, _LBT_BANDWIDTH | 0x0B, _MDMCFG2, _SYNC_32_BITS, _SFRX, _SRX)
        self.standby()
        self._write(self._uplink + bytes(modem))
        self._wait_for(lambda: self._is_in(_STATE_RX), "starting its receiver")
        time.sleep_us(_RSSI_SETTLE_US)

    def level_half_dbm(self) -> int:
        reply = self._twice(_RSSI)
        return max(reply[1] ^ 0x80, reply[3] ^ 0x80) - 0x80 - _RSSI_OFFSET_HALF_DB

    def load(self, burst: bytearray, mode: str) -> None:
        if len(burst) % 256 == 0:  # PKTLEN cannot be 0, and a preamble may be longer.
            burst = burst[:1] + burst
        first_fill = self._cut_up(_BURST | _FIFO, burst, 0)
        length_mode = _FIXED_LENGTH
        if len(burst) > 255:  # The length counts modulo 256, once it is fixed again (DS 15.2.2).
            length_mode = _INFINITE_LENGTH
            self._refills[-1] = bytes((_PKTCTRL0, _FIXED_LENGTH)) + self._refills[-1]
        deviation = 0x46 if mode == "C" else 0x50  # 44.4 or 50.8 kHz
        modem = (
            _MDMCFG4, _LBT_BANDWIDTH | 0x0B, _MDMCFG2, _NO_SYNC, _DEVIATN, deviation,
            _PKTLEN, len(burst) & 0xFF, _PKTCTRL0, length_mode, _SFTX,
        )  # fmt: skip
        self.standby()
        self._write(self._uplink + bytes(modem) + first_fill)

    def _calibrated(self, carrier_hz: int) -> bytes:
        """Calibrate for a channel, and return the writes that come back to it (DS 28.2)."""
        steps = ((carrier_hz + self._offset_hz << 16) + 13_000_000) // 26_000_000
        tune = _run_of(_FREQ2, steps.to_bytes(3, "big"))
        self._write(tune + bytes((_SCAL,)))
        time.sleep_ms(2)
        self._wait_for(lambda: self._is_in(_STATE_IDLE), "calibrating")
        result = self._transfer(bytes((_READ | _BURST | _FSCAL3, 0, 0, 0)), self._reply)[1:]
        if result[2] == _NO_LOCK:
            raise self._stuck("locking to 868 MHz")
        return tune + _run_of(_FSCAL3, result)

    def _twice(self, register: int) -> bytearray:
        """A status register can read wrong just as it changes (DS 10.3), but not twice running."""
        self._question[0] = self._question[2] = register
        return self._transfer(self._question, self._reply)

    def _is_in(self, state: int) -> bool:
        reply = self._twice(_MARCSTATE)
        return reply[1] == reply[3] == state

    def _counts(self, register: int) -> bytearray:
        reply = self._twice(register)
        if reply[1] & reply[3] & _FIFO_FAULT:
            raise self._too_slow()
        return reply

    def _has_room(self) -> bool:
        reply = self._counts(_TXBYTES)
        return max(reply[1], reply[3]) < REFILL_LEN

    def _has_sent(self) -> bool:
        reply = self._counts(_TXBYTES)
        return not ((reply[0] | reply[2]) & _STATUS_NOT_IDLE or reply[1] or reply[3])

    def _has_sync(self) -> int:
        reply = self._twice(_PKTSTATUS)
        return reply[1] & reply[3] & _SYNC_SEEN

    def _has_block(self) -> bool:
        reply = self._counts(_RXBYTES)
        return min(reply[1], reply[3]) > READ_LEN  # Emptying the FIFO duplicates a byte (DS 20).

    def _check_receiving(self) -> None:
        if not self._is_in(_STATE_RX):
            raise self._stuck("starting its receiver")
