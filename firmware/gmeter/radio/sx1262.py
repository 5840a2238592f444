"""The SX1262 in GFSK mode. "DS" is Semtech's SX1261/2 data sheet, revision 2.1.

It has no FIFO, but a buffer of 256 bytes. A burst goes out as one packet, so it has a limit. A
frame comes in round and round that buffer, as in Semtech's AN1200.53.
"""

import time

from machine import SPI, Pin
from micropython import const

from .. import Json
from . import RadioError
from .chip import DOWNLINK_HZ, READ_LEN, TX_BYTE_US, UPLINK_HZ, Chip

_CLEAR_ERRORS = const(0x07)  # Commands (DS 13)
_SET_IRQS = const(0x08)
_WRITE_REGISTER = const(0x0D)
_WRITE_BUFFER = const(0x0E)
_READ_REGISTER = const(0x1D)
_READ_BUFFER = const(0x1E)
_SET_FREQUENCY = const(0x86)
_CALIBRATE = const(0x89)
_SET_PACKET_TYPE = const(0x8A)
_SET_MODULATION = const(0x8B)
_SET_PACKET = const(0x8C)
_SET_POWER = const(0x8E)
_SET_FALLBACK = const(0x93)
_SET_PA = const(0x95)
_SET_TCXO = const(0x97)
_CALIBRATE_IMAGE = const(0x98)
_SET_DIO2_AS_RF_SWITCH = const(0x9D)
_STANDBY_XOSC = b"\x80\x01"  # From STDBY_RC each start would wait for the TCXO (DS 13.3.6).
_SET_TX = b"\x83\x00\x00\x00"  # One packet, and no timeout: that has an erratum (DS 15.3).
_SET_RX = b"\x82\x00\x00\x00"
_CLEAR_IRQS = b"\x02\xff\xff"
_GET_IRQS = b"\x12\x00\x00\x00"
_GET_RSSI = b"\x15\x00\x00"
_GET_ERRORS = b"\x17\x00\x00\x00"
_GET_RX_POSITION = b"\x1d\x08\x03\x00\x00"  # AN1200.53

_REG_PACKET_END = const(0x06BB)  # A packet ends when the position reaches it.
_REG_SYNC_WORD = const(0x06C0)
_REG_TX_MODULATION = const(0x0889)
_REG_TX_CLAMP = const(0x08D8)
_TX_DONE = const(0x01)
_SYNC_WORD_VALID = const(0x08)
_MODE_MASK = const(0x70)  # Of the status
_MODE_RX = const(0x50)

_WIRES = "SCK, MISO, MOSI, CS, RST, BUSY"
_TCXO_DECIVOLTS = b"\x10\x11\x12\x16\x18\x1b\x1e\x21"  # DS table 13-35
_BANDWIDTHS = b"\x0b\x1a\x12\x0a\x19\x11\x09"  # DS table 6-4
_BANDWIDTHS_KHZ = (117, 156, 187, 234, 312, 373)  # And 467
_LBT_BANDWIDTH_HZ = const(200_000)  # §11.1
_TX_START_US = const(80)  # Typically 105 (DS table 8-2)
_BUSY_STEP_US = const(50)
_MAX_BUSY_US = const(30_000)
_RSSI_SETTLE_US = const(750)  # DS has no figure. With the calls around it, this makes 1 ms.
_LATEST_REPLY_US = const(3_000)
_MAX_UNREAD_LEN = const(192)
# The chip makes one byte of preamble. Eight more of the burst go as the sync word, and 255 follow.
_SYNC_END = const(9)
_MAX_T_LEN = const(171)  # L = 150
_MAX_C_LEN = const(256)  # Any format B frame


def _steps(hz: int, length: int) -> bytes:
    """The synthesizer steps in 32 MHz / 2^25."""
    return (((hz << 25) + 16_000_000) // 32_000_000).to_bytes(length, "big")


def _registers(first: int, values: bytes | bytearray) -> bytes:
    return bytes((_WRITE_REGISTER, first >> 8, first & 0xFF)) + values


def _packet(detector: int, sync_len: int, length: int) -> bytes:
    """One byte of preamble, and a fixed length with no address, CRC or whitening."""
    return bytes((_SET_PACKET, 0, 8, detector, 8 * sync_len, 0, 0, length, 1, 0))


class Driver(Chip):
    name = "SX1262"

    def __init__(self, spi: "SPI", pins: "Json", settings: "Json") -> None:
        super().__init__(spi, pins, settings)
        self._select = self._select_when_free
        self._reset = Pin(pins["reset"], Pin.OUT, value=1)
        self._busy = Pin(pins["busy"], Pin.IN, Pin.PULL_UP)  # So that a loose wire is noticed
        self._tcxo_decivolts = round(10 * settings.get("tcxo_volts", 0))
        # The pin that turns a switch or an amplifier round, between the chip and the antenna
        switch = pins.get("rx_enable")
        self._rx_gain_db = 0
        if "amplifier" in pins:  # A Heltec V4 pulls this up for a KCT8103L, and down for a GC1109.
            enable = Pin(pins["amplifier"], Pin.IN)
            time.sleep_ms(5)
            is_kct = enable()
            Pin(pins["amplifier"], Pin.OUT, value=1)
            switch = pins["kct8103l_tx" if is_kct else "gc1109_tx"]
            self._power_dbm -= 13 if is_kct else 11
            self._rx_gain_db = 21 if is_kct else 17
        self._switch = None if switch is None else Pin(switch, Pin.OUT)
        # The detector must be shorter than the sync word (DS 6.2.2.1).
        detect_len = settings.get("preamble_detect_bytes", 1)
        sync = b"\x55\x54\x76\x96"[detect_len < 3 :]
        self._set_downlink_sync = _registers(_REG_SYNC_WORD, sync)
        self._start_rx = self._tuned(DOWNLINK_HZ, 32_768, 50_000, self._bandwidth_hz) + (
            _packet(detect_len and 3 + detect_len, len(sync), 255),
            _SET_RX,
        )
        self._read_block: bytearray = bytearray(3 + READ_LEN)
        self._read_block[0] = _READ_BUFFER
        self._block = bytearray(3 + READ_LEN)
        self._set_end = bytearray(_registers(_REG_PACKET_END, bytes(1)))
        self._rssi = bytearray(3)
        self._flags = bytearray(4)
        self._register = bytearray(5)

    def reset(self) -> None:
        self._turn_round(False)
        self._reset(0)  # DS 8.1
        time.sleep_us(1_000)
        self._reset(1)
        time.sleep_ms(20)
        if self._busy():
            raise self._missing("BUSY stays high", _WIRES)
        self._write(self._set_downlink_sync)
        if self._read(_REG_SYNC_WORD) != self._set_downlink_sync[3]:
            raise self._missing("it does not keep what is written", _WIRES)
        if self._tcxo_decivolts:  # It gets 5 ms to start.
            volts = _TCXO_DECIVOLTS.find(bytes((self._tcxo_decivolts,)))
            self._command(_SET_TCXO, volts, 0x00, 0x01, 0x40)
        # With a TCXO the calibration at power-on has failed, and it was for 915 MHz (DS 9.2.1).
        self._command(_CLEAR_ERRORS, 0, 0)
        self._command(_CALIBRATE, 0x7F)
        self._command(_CALIBRATE_IMAGE, 0xD7, 0xDB)
        self._command(_SET_PACKET_TYPE, 0)  # GFSK
        self._command(_SET_PA, 4, 7, 0, 1)  # Only at its full size is the power in true dBm.
        self._command(_SET_POWER, max(self._power_dbm, -9) & 0xFF, 2)  # With a 40 us ramp
        self._set_bits(_REG_TX_MODULATION, 0x04)  # DS 15.1
        self._set_bits(_REG_TX_CLAMP, 0x1E)  # DS 15.2
        self._command(_SET_DIO2_AS_RF_SWITCH, 1)
        self._command(_SET_IRQS, 0, _TX_DONE | _SYNC_WORD_VALID, 0, 0, 0, 0, 0, 0)
        self._command(_SET_FALLBACK, 0x30)  # STDBY_XOSC
        self._write(_STANDBY_XOSC)
        if any(self._transfer(_GET_ERRORS, self._flags)[2:]):
            raise RadioError("the SX1262 does not start: set tcxo_volts if it has a TCXO, else not")

    def standby(self) -> None:
        self._turn_round(False)
        try:
            self._write(_STANDBY_XOSC)
            self._write(_CLEAR_IRQS)  # Now, so that a frame follows its listen-before-talk closely
        except RadioError:  # Ctrl-C comes here too. A stuck chip will fail its next command.
            pass

    def sense(self) -> None:
        self._tune_uplink("T")
        self._write_all(self._start_rx[2:])  # Nothing on this channel has that sync word.
        self._check_mode()
        time.sleep_us(_RSSI_SETTLE_US)

    def level_half_dbm(self) -> int:
        return -self._transfer(_GET_RSSI, self._rssi)[2] - 2 * self._rx_gain_db

    def refusal(self, mode: str, frame_len: int) -> str | None:
        limit = _MAX_C_LEN if mode == "C" else _MAX_T_LEN
        if frame_len <= limit:
            return None
        return f"an SX1262 sends at most {limit} bytes in mode {mode}, with CRCs, not {frame_len}"

    def load(self, burst: bytearray, mode: str) -> None:
        sync_end = min(_SYNC_END, len(burst) - 1)
        self._tx_us = TX_BYTE_US * len(burst)
        self._write(_STANDBY_XOSC)
        self._tune_uplink(mode)
        self._write(_packet(0, sync_end - 1, len(burst) - sync_end))
        self._write(_registers(_REG_SYNC_WORD, burst[1:sync_end]))
        self._write(bytes((_WRITE_BUFFER, 0)) + burst[sync_end:])

    def _tune_uplink(self, mode: str) -> None:
        deviation_hz = 45_000 if mode == "C" else 50_000
        self._write_all(self._tuned(UPLINK_HZ, 100_000, deviation_hz, _LBT_BANDWIDTH_HZ))

    def _tuned(
        self, carrier_hz: int, chip_rate: int, deviation_hz: int, width_hz: int
    ) -> tuple[bytes, bytes]:
        """No shaping, and the narrowest filter that is that wide."""
        bandwidth = _BANDWIDTHS[sum([1000 * khz < width_hz for khz in _BANDWIDTHS_KHZ])]
        divider = (1_024_000_000 // chip_rate).to_bytes(3, "big")
        return (
            bytes((_SET_FREQUENCY,)) + _steps(carrier_hz + self._offset_hz, 4),
            bytes((_SET_MODULATION,)) + divider + bytes((0, bandwidth)) + _steps(deviation_hz, 3),
        )

    def _transmit(self) -> int:
        self._turn_round(True)
        self._write(_SET_TX)
        started = time.ticks_add(time.ticks_us(), _TX_START_US)
        # Once our sync word is out, the E-meter's takes its place. That spares the turnaround.
        self._select(1)
        time.sleep_us(TX_BYTE_US * (_SYNC_END + 2))
        self._write(self._set_downlink_sync)
        return started

    def _has_sent(self) -> bool:
        has_sent = self._transfer(_GET_IRQS, self._flags)[3] == _TX_DONE
        if has_sent and self._switch:
            self._turn_round(False)
        return has_sent

    def _has_sync(self) -> bool:
        return self._transfer(_GET_IRQS, self._flags)[3] == _TX_DONE | _SYNC_WORD_VALID

    def _has_block(self) -> bool:
        """Keep the packet's end just behind what has been read.

        That also replaces the last reception's end, which SetPacketParams may not have undone.
        """
        end = self.rx_len - 1 & 0xFF
        if self._set_end[3] != end:
            self._set_end[3] = end
            self._write(self._set_end)
        if not self.rx_len:  # Until a byte has come, the position may be that of the last frame.
            time.sleep_us(500)
        self._read_block[1] = self.rx_len & 0xFF
        unread_len = self._transfer(_GET_RX_POSITION, self._register)[4] - self.rx_len & 0xFF
        if unread_len > _MAX_UNREAD_LEN:  # The chip flags no overrun.
            raise self._too_slow()
        return unread_len >= READ_LEN

    def _check_receiving(self) -> None:
        self._check_mode()
        if self.turnaround_us > _LATEST_REPLY_US:
            raise self._too_slow()

    def _check_mode(self) -> None:
        if self._transfer(_GET_IRQS, self._flags)[1] & _MODE_MASK != _MODE_RX:
            raise self._stuck("starting its receiver")

    def _turn_round(self, is_sending: bool) -> None:
        if self._switch:  # An amplifier's pin is high to send, and `rx_enable` is low.
            self._switch(is_sending == bool(self._rx_gain_db))

    def _command(self, *values: int) -> None:
        self._write(bytes(values))

    def _read(self, register: int) -> int:
        command = bytes((_READ_REGISTER, register >> 8, register & 0xFF, 0, 0))
        return self._transfer(command, self._register)[4]

    def _set_bits(self, register: int, bits: int) -> None:
        self._write(_registers(register, bytes((self._read(register) | bits,))))

    def _select_when_free(self, level: int) -> None:
        """Wait until the chip takes commands (DS 8.3.1), and then set CS."""
        tries = _MAX_BUSY_US // _BUSY_STEP_US
        while self._busy():
            time.sleep_us(_BUSY_STEP_US)
            tries -= 1
            if not tries:
                raise self._stuck("with BUSY high")
        self._cs(level)
