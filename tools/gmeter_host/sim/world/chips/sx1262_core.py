"""The SX1262's operating modes: oscillator, calibration, transmitter and receiver."""

from ..air import NOISE_FLOOR_DBM
from . import sx1262_settings as cmd
from .chip import NEVER, Chip
from .demodulator import Demodulator, Tuning
from .modulator import Modulator
from .rf_path import RfPath
from .rssi import RssiMeter

STDBY_RC, STDBY_XOSC, FS, RX, TX = range(2, 7)  # As in the status byte (DS p97), like the next.
NO_NEWS, DATA_AVAILABLE, BAD_COMMAND, NOT_EXECUTED, SENT = 1, 2, 4, 5, 6
TX_DONE, RX_DONE, PREAMBLE_DETECTED, SYNC_WORD_VALID, TIMEOUT = 1, 2, 4, 8, 0x200  # DS p82.

_XOSC_START_ERR = 0x20  # DS p100, like the next.
_PLL_LOCK_ERR = 0x40
_ALL_BLOCKS = 0x7F  # DS p77, like the next two.
_IMAGE = 0x40
_CALIBRATION_US = 3_500  # Assumed also for a part of it, and for a start (DS p54).
_DEFAULT_BAND = b"\xe1\xe9"  # In steps of 4 MHz (DS p58).
_CRYSTAL_START_US = 150  # DS p18.
# To STDBY_XOSC, FS, RX and TX (DS p54), the last without a ramp of 40 us (DS p21). Assumed: from
# RX to RX and from TX, as from FS. Where there is a 0, the time is that of any command.
_SWITCH_US = {
    STDBY_RC: (31, 50, 83, 86),
    STDBY_XOSC: (0, 40, 62, 65),
    FS: (0, 0, 41, 36),
    RX: (0, 15, 41, 52),
    TX: (0, 0, 41, 36),
}

# Assumed, all of them.
_UNCALIBRATED_LOSS_DB = 4
_RSSI_START_US = 500
_RSSI_PERIOD_US = 32


class Core(Chip):
    _max_baudrate = 16_000_000  # DS p51.

    # The board
    _tcxo_volts: float | None
    _tcxo_us: int
    _busy_us: int
    _path: RfPath

    def _reset(self) -> None:
        self._registers: cmd.Settings = cmd.Settings(self._crystal_ppm, self._fault)
        self._kept, self._values = self._registers.kept, self._registers.values
        self._buffer = bytearray(256)
        self._rssi = RssiMeter(self._air, self._random_byte, -255)
        self._modulator: Modulator | None = None
        self._demodulator: Demodulator | None = None
        self._jammed = self._jammed_for_good
        self._mode, self._news = STDBY_RC, NO_NEWS
        self._ready_us = self._now_us + _CALIBRATION_US  # When BUSY falls
        self._timeout_us = self._stray_timeout_us = NEVER
        self._irq = self._tx_length = self._gain_db = 0
        self._is_continuous = self._length_was_written = False
        self._rx_start = self._count = 0  # A packet's place in the buffer, and its bytes so far
        self._buffer_status = bytearray(2)
        self._packet_status = bytearray(3)
        # The chip does not know of a TCXO yet, and so its first calibration fails (DS p58, p84).
        self._errors = _XOSC_START_ERR if self._tcxo_volts else 0
        self._calibrated = 0 if self._tcxo_volts else _ALL_BLOCKS
        self._band = _DEFAULT_BAND

    def _halt(self) -> None:
        if self._modulator:
            self._modulator.finish(self._now_us)
        self._modulator = self._demodulator = None
        self._due_us = NEVER

    def _stay_busy(self, duration_us: int) -> None:
        self._ready_us = max(self._ready_us, self._now_us) + duration_us

    def _refuse(self, text: str, news: int = NOT_EXECUTED) -> None:
        self._fault(text)
        self._news = news

    def _raise(self, flag: int) -> None:
        self._irq |= flag & cmd.number(self._kept[cmd.IRQ_MASKS][:2])

    def _start_oscillator(self) -> bool:
        """Leave the RC oscillator, and return whether the 32 MHz came (DS p84)."""
        volts = self._registers.tcxo_volts()
        delay_us = cmd.steps_us(self._kept[cmd.TCXO][1:]) if volts else _CRYSTAL_START_US
        self._stay_busy(delay_us)
        if not self._tcxo_volts:
            trouble = "DIO3 is set up for a TCXO, but the board has a crystal" if volts else ""
        elif volts < self._tcxo_volts:
            trouble = "DIO3 does not give the TCXO its voltage"
        else:
            trouble = "the delay is too short for the TCXO" if delay_us < self._tcxo_us else ""
        if trouble:
            self._errors |= _XOSC_START_ERR
            self._refuse("no oscillator: " + trouble + " (DS p84)")
        return not trouble

    def _calibrate(self, blocks: int, band: bytes = _DEFAULT_BAND) -> None:
        """Assumed: Calibrate takes the image back to the default band."""
        if self._start_oscillator():
            self._stay_busy(_CALIBRATION_US)
            self._calibrated |= blocks
            if blocks & _IMAGE:
                self._band = band

    def _calibrate_image(self, band: bytes) -> None:
        self._calibrate(_IMAGE, band)

    def _enter(self, mode: int, timeout: bytes = b"") -> None:
        old, kept = self._mode, self._kept
        if mode >= RX and not (cmd.FREQUENCY in kept and cmd.PACKET in kept):
            self._refuse("TX or RX without a frequency, or without 8A, 8B and then 8C (DS p103)")
            return
        if self._modulator:
            self._fault("left TX before the packet ended")
        self._halt()
        if mode > old == STDBY_RC and not self._start_oscillator():
            return
        if mode >= FS and self._calibrated != _ALL_BLOCKS:
            self._errors |= _PLL_LOCK_ERR
            self._refuse("no complete calibration since the TCXO was set up (DS p58)")
            return
        self._mode = mode
        if mode < FS:  # The levels are reported to read 0 in standby.
            self._packet_status = bytearray(3)
        switch_us = _SWITCH_US[old][mode - STDBY_XOSC] if mode > STDBY_RC else 0
        self._stay_busy(switch_us or self._busy_us)
        if mode == TX:
            self._stay_busy(self._registers.ramp_us())
        if self._jammed:
            self._ready_us = NEVER
        elif mode >= RX:
            self._is_continuous = mode == RX and timeout == b"\xff\xff\xff"
            self._timeout_us = NEVER
            if any(timeout) and not self._is_continuous:
                self._timeout_us = self._ready_us + cmd.steps_us(timeout)
                self._stray_timeout_us = self._timeout_us if mode == RX else NEVER
            self._schedule(self._ready_us, self._transmit if mode == TX else self._listen)

    def _end(self, flag: int, news: int) -> None:
        """Handle the event with BUSY high (DS p54). Only a packet ends in the fallback (DS p79)."""
        if self._mode == TX:
            self._stay_busy(self._registers.ramp_us())
        self._stay_busy(self._busy_us)
        self._halt()
        self._raise(flag)
        self._news = news
        self._mode = STDBY_RC if flag == TIMEOUT else self._kept[cmd.FALLBACK][0] >> 4

    def _time_out(self, until_us: int) -> None:
        self._stray_timeout_us = NEVER
        self._end(TIMEOUT, NO_NEWS)

    def _transmit(self, until_us: int) -> None:
        settings, base = self._registers, self._kept[cmd.BASES][0]
        self._carrier_hz = settings.carrier_hz()
        self._gain_db = self._path.gain_db(True)
        modulator = self._modulator = self._start_modulator(settings.power_dbm() + self._gain_db)
        modulator.burst.tail_us = settings.ramp_us()  # DS p71.
        header = settings.header()
        if header is None:
            modulator.spoil(self._now_us)
        modulator.send(header or b"\x55")
        modulator.send(self._read_buffer(base, self._tx_length))
        if modulator.due_us > self._timeout_us:
            self._schedule(self._timeout_us, self._time_out)
        else:
            self._schedule(modulator.due_us, lambda until_us: self._end(TX_DONE, SENT))

    def _read_buffer(self, at: int, count: int) -> bytes:
        return bytes(self._buffer[at : at + count] + self._buffer[: max(0, at + count - 256)])

    def _listen(self, until_us: int) -> None:
        self._gain_db = self._path.gain_db(False) + self._registers.switch_db()
        self._rx_start = self._kept[cmd.BASES][1]
        tuning = self._search_anew()
        valid_us = self._now_us + _RSSI_START_US
        self._rssi.start(tuning.carrier_hz, 2 * tuning.half_width_hz, valid_us, _RSSI_PERIOD_US)

    def _search_anew(self) -> Tuning:
        loss_db = max(0, -self._gain_db)  # Assumed: an amplifier adds as much noise as signal.
        if not self._band[0] <= self._registers.carrier_hz() / 4_000_000 <= self._band[1]:
            self._fault("receiving without an image calibration for this band (DS p57)")
            loss_db += _UNCALIBRATED_LOSS_DB
        tuning = self._registers.tuning(loss_db)
        self._demodulator = Demodulator(self._air, self._random_byte, tuning, self._now_us)
        self._schedule(self._now_us, self._search)
        return tuning

    def _search(self, until_us: int) -> None:
        demodulator = self._demodulator
        assert demodulator
        tuning, seen_us = demodulator.tuning, demodulator.preamble_us
        if not tuning.sync and not tuning.preamble_chips:  # Then noise is a packet (DS p44).
            self._begin_packet(until_us)
            return
        found = demodulator.search(min(until_us, self._timeout_us))
        if tuning.preamble_chips and demodulator.preamble_us != seen_us:
            self._raise(PREAMBLE_DETECTED)
        if found:
            self._schedule(demodulator.sync_us, self._begin_packet)
        elif self._timeout_us <= until_us:
            self._schedule(self._timeout_us, self._time_out)
        else:
            self._due_us = until_us + 1

    def _begin_packet(self, until_us: int) -> None:
        """Assumed: until now the write position was that of the packet before."""
        assert self._demodulator
        self._raise(SYNC_WORD_VALID)
        self._stay_busy(self._busy_us)
        self._timeout_us = NEVER
        self._count, self._values[cmd.RX_POINTER] = 0, self._rx_start
        self._packet_status[1] = self._level()
        self._schedule(self._demodulator.time_after(8), self._receive_byte)

    def _receive_byte(self, until_us: int) -> None:
        """The packet ends when its length, modulo 256, meets register 06BB (AN1200.53)."""
        demodulator, values = self._demodulator, self._values
        assert demodulator
        self._buffer[self._rx_start + self._count & 0xFF] = demodulator.take(8)
        self._count += 1
        values[cmd.RX_POINTER] = self._rx_start + self._count & 0xFF
        if self._count & 0xFF != values[cmd.PAYLOAD_LENGTH]:
            self._due_us = demodulator.time_after(8)
            return
        if self._count >= 255 and demodulator.in_burst(16):
            self._fault("a frame was cut short, since register 06BB was not moved on in time")
        self._buffer_status = bytearray((self._count & 0xFF, self._rx_start))
        self._packet_status[0], self._packet_status[2] = 0x02, self._level()
        self._end(RX_DONE, DATA_AVAILABLE)
        if self._is_continuous:  # The next packet follows this one in the buffer (DS p50).
            self._mode, self._rx_start = RX, values[cmd.RX_POINTER]
            self._search_anew()

    def _level(self) -> int:
        """Return the RSSI as the chip reports it (DS p98)."""
        burst = self._demodulator and self._demodulator.burst
        half_dbm = self._rssi.half_dbm(self._now_us)
        if burst and self._now_us <= burst.end_us:
            half_dbm = 2 * burst.level_dbm
        half_dbm = max(half_dbm + 2 * self._gain_db, min(half_dbm, 2 * NOISE_FLOOR_DBM))
        return max(0, min(255, -half_dbm))
