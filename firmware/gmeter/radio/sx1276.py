"""The SX1276 in FSK mode. "DS" is Semtech's SX1276/77/78/79 data sheet, revision 4."""

import time

from machine import SPI, Pin
from micropython import const

from .. import Json
from .chip import DOWNLINK_HZ, READ_LEN, UPLINK_HZ
from .fifo import REFILL_LEN, FifoChip

_WRITE = const(0x80)
_REG_FIFO = const(0x00)
_REG_OP_MODE = const(0x01)  # Then Bitrate, Fdev and Frf
_REG_PA_CONFIG = const(0x09)  # Then PaRamp, Ocp and Lna
_REG_RX_CONFIG = const(0x0D)  # Then RssiConfig
_REG_RX_BW = const(0x12)  # Then AfcBw
_REG_AFC_FEI = const(0x1A)
_REG_PREAMBLE_DETECT = const(0x1F)
_REG_OSC = const(0x24)  # Then Preamble
_REG_SYNC_CONFIG = const(0x27)  # Then SyncValue, PacketConfig, PayloadLength, ..., FifoThresh
_REG_SYNC_VALUE = const(0x28)
_REG_IMAGE_CAL = const(0x3B)
_REG_IRQ_FLAGS_2 = const(0x3F)
_REG_VERSION = const(0x42)
_REG_TCXO = const(0x4B)

_SLEEP = const(0)
_RX = const(5)
_MODE_READY = const(0x80)  # IrqFlags1
_TX_READY = const(0x20)
_PLL_LOCK = const(0x10)
_SYNC_MATCH = const(0x01)
_FIFO_EMPTY = const(0x40)  # IrqFlags2
_FIFO_LEVEL = const(0x20)
_FIFO_OVERRUN = const(0x10)
_IMAGE_CAL_START = const(0x42)  # With automatic recalibration off, which could strike in a frame
_AUTO_IMAGE_CAL = const(0x80)  # On after a reset
_IMAGE_CAL_RUNNING = const(0x20)
_POLARITY_55 = const(0x20)  # SyncConfig
_SYNC_3_BYTES = const(0x12)

# Whole transactions. The sequencer leaves TX at the last bit; otherwise the chip would stay on the
# air until our next write (DS 4.2.8).
_START_SEQUENCER = b"\xb6\x90"
_STOP_SEQUENCER = b"\xb6\x40"
_GO_TO_STANDBY = b"\x81\x01"
_READ_RSSI = b"\x11\x00"
_READ_FLAGS = b"\x3b\x00\x00\x00\x00\x00"  # The reply has these at:
_CALIBRATION = const(1)
_FLAGS_1 = const(4)
_FLAGS_2 = const(5)

_PREAMBLE_LEN = const(4)  # Every burst starts with four bytes of 55h, which the chip makes itself.
_DOWNLINK_SYNC = b"\x54\x76\x96\x01\x01\x01\x01\x01"  # The unused bytes must not be 0.
_LBT_BANDWIDTH = const(0x0A)  # 100 kHz either side (§11.1)
_RSSI_32_SAMPLES = const(4)  # 80 us, to within 2 dB (DS table 39)
_RSSI_SETTLE_US = const(300)


def _registers(first: int, *values: int) -> bytes:
    return bytes((_WRITE | first,) + values)


def _bandwidth_code(width_hz: int) -> int:
    """Return the narrowest filter that is that wide. The data sheet's figures are one-sided."""
    for step in range(8, -1, -1):
        exponent, mantissa = step // 3 + 1, step % 3
        if 2 * 32_000_000 // ((16 + 4 * mantissa) << exponent + 2) >= width_hz:
            return mantissa << 3 | exponent
    return 0x01


def _packet(sync_config: int, length: int, threshold: int) -> bytes:
    """No CRC, no coding. Length 0 is unlimited; TX starts as soon as the FIFO holds a byte."""
    return (
        _registers(_REG_SYNC_CONFIG, sync_config)
        + _DOWNLINK_SYNC
        + bytes((0x00, 0x40 | length >> 8, length & 0xFF, 0x00, 0x00, 0x80 | threshold))
    )


class Driver(FifoChip):
    name = "SX1276"
    _start_tx = _START_SEQUENCER

    def __init__(self, spi: "SPI", pins: "Json", settings: "Json") -> None:
        super().__init__(spi, pins, settings)
        self._reset = Pin(pins["reset"], Pin.OUT, value=1)
        # Most modules connect only PA_BOOST, which starts at +2 dBm (DS 5.4.2).
        uses_rfo = settings.get("antenna_pin") == "rfo"
        level = min(max(self._power_dbm - (0 if uses_rfo else 2), 0), 15)
        self._pa_config = level | (0x70 if uses_rfo else 0x80)
        self._has_tcxo = settings.get("tcxo", False)
        # AGC, and AFC if wanted, start at the preamble. Without the detector neither is used.
        detect_len = settings.get("preamble_detect_bytes", 2)
        rx_config = (0x1E if settings.get("afc") else 0x0E) if detect_len else 0x00
        bandwidth = _bandwidth_code(self._bandwidth_hz)
        self._downlink_receiver = (
            _registers(_REG_RX_CONFIG, rx_config),
            _registers(_REG_RX_BW, bandwidth, bandwidth),
            _registers(_REG_PREAMBLE_DETECT, 0x8A | detect_len - 1 << 5 if detect_len else 0x00),
        )
        # 32,753 chips/s is near enough to save the write to BitrateFrac.
        self._start_rx = (
            self._tuned(DOWNLINK_HZ, 977, 50_000),
            _packet(_POLARITY_55 | _SYNC_3_BYTES, 0, READ_LEN - 1),
            _registers(_REG_OP_MODE, _RX),
        )
        self._read_block = bytes(1 + READ_LEN)
        self._block = bytearray(1 + READ_LEN)
        self._flags = bytearray(len(_READ_FLAGS))
        self._value = bytearray(2)

    def reset(self) -> None:
        self._reset(0)  # DS 7.2.2
        time.sleep_us(1_000)
        self._reset(1)
        time.sleep_ms(10)
        version = self._read(_REG_VERSION)
        if not 0x11 <= version <= 0x13:
            raise self._missing(f"version {version:02X}h, not 12h", "SCK, MISO, MOSI, CS, RST")
        self._write(_registers(_REG_SYNC_VALUE, 0xA5))
        if self._read(_REG_SYNC_VALUE) != 0xA5:
            raise self._missing("it does not keep what is written", "MOSI, RST")
        if self._has_tcxo:
            self._write(_registers(_REG_OP_MODE, _SLEEP))
            self._write(_registers(_REG_TCXO, 0x19))
        self._tune_uplink("T")
        self._wait_for(lambda: self._read_flags()[_FLAGS_1] & _MODE_READY, "starting up")
        # The calibration at power-on was for 434 MHz (DS 4.2.3.8).
        self._write(_registers(_REG_IMAGE_CAL, _IMAGE_CAL_START))
        self._wait_for(lambda: not self._read(_REG_IMAGE_CAL) & _IMAGE_CAL_RUNNING, "calibrating")
        # No shaping, a 40 us ramp, 100 mA at most, the LNA at its best
        self._write(_registers(_REG_PA_CONFIG, self._pa_config, 0x09, 0x2B, 0x23))
        self._write(_registers(_REG_AFC_FEI, 0x01))  # Each frame's AFC starts from zero.
        self._write(_registers(_REG_OSC, 0x07, 0, _PREAMBLE_LEN))  # No clock output

    def standby(self) -> None:
        self._write(_STOP_SEQUENCER)
        self._write(_GO_TO_STANDBY)

    def sense(self) -> None:
        self._tune_uplink("T")
        self._write(_registers(_REG_RX_CONFIG, 0x00, _RSSI_32_SAMPLES))
        self._write(_registers(_REG_RX_BW, _LBT_BANDWIDTH))
        self._write_all(self._start_rx[1:])  # Nothing on this channel has that sync word.
        self._wait_for(self._is_locked, "starting its receiver")
        time.sleep_us(_RSSI_SETTLE_US)

    def level_half_dbm(self) -> int:
        return -self._transfer(_READ_RSSI, self._value)[1]

    def load(self, burst: bytearray, mode: str) -> None:
        self._tune_uplink(mode)
        self._write_all(self._downlink_receiver)  # The turnaround has no time for these.
        # Fixed length goes up to 2047 bytes. The FIFO is never full, which would upset FifoLevel.
        self._write(_packet(_POLARITY_55, len(burst) - _PREAMBLE_LEN, REFILL_LEN - 1))
        self._write(_registers(_REG_IRQ_FLAGS_2, _FIFO_OVERRUN))  # This empties the FIFO.
        self._write(self._cut_up(_WRITE | _REG_FIFO, burst, _PREAMBLE_LEN))

    def _tune_uplink(self, mode: str) -> None:
        self._write(self._tuned(UPLINK_HZ, 320, 45_000 if mode == "C" else 50_000))

    def _tuned(self, carrier_hz: int, rate_divider: int, deviation_hz: int) -> bytes:
        """Go to standby and set the modem. The synthesizer steps in 32 MHz / 2^19 (DS 5.3.3)."""
        carrier = ((carrier_hz + self._offset_hz << 19) + 16_000_000) // 32_000_000
        deviation = (deviation_hz << 11) // 125_000
        values = (rate_divider << 16 | deviation) << 24 | carrier
        return _GO_TO_STANDBY + values.to_bytes(7, "big")

    def _read(self, register: int) -> int:
        return self._transfer(bytes((register, 0)), self._value)[1]

    def _read_flags(self) -> bytearray:
        return self._transfer(_READ_FLAGS, self._flags)

    def _is_locked(self) -> bool:
        """Real chips are reported to keep ModeReady clear until the receiver is triggered."""
        flags = self._read_flags()[_FLAGS_1]
        return flags != 0xFF and flags & _PLL_LOCK > 0

    def _has_room(self) -> bool:
        return not self._read_flags()[_FLAGS_2] & _FIFO_LEVEL

    def _has_sent(self) -> int:
        """PacketSent is gone at once. A chip that has restarted, or a loose MISO, does not pass."""
        flags = self._flags
        self._cs(0)  # A call of `_transfer` would lengthen the turnaround.
        self._spi.write_readinto(_READ_FLAGS, flags)
        self._cs(1)
        if flags[_CALIBRATION] & _AUTO_IMAGE_CAL or flags[_FLAGS_1] & _TX_READY:
            return 0
        return flags[_FLAGS_2] & _FIFO_EMPTY

    def _has_sync(self) -> int:
        return self._read_flags()[_FLAGS_1] & _SYNC_MATCH

    def _has_block(self) -> int:
        flags = self._read_flags()[_FLAGS_2]
        if flags & _FIFO_OVERRUN:
            raise self._too_slow()
        return flags & _FIFO_LEVEL

    def _check_receiving(self) -> None:
        if not self._is_locked():
            raise self._stuck("starting its receiver")
