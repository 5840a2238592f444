"""The Semtech SX1276 in FSK packet mode, as its pins show it: SPI and reset. No DIO pin is wired.

Of the sequencer there is only the way into RX or TX and the way out of TX. LoRa, OOK and
continuous mode radiate a carrier and receive nothing.
"""

from . import sx1276_registers as reg
from .chip import NEVER
from .sx1276_core import RX, SLEEP, STANDBY, TX, Core
from .sx1276_packets import LEVEL, OVERRUN

_RESET_PULSE_US = 100  # SX p117, like the next.
_RESET_RECOVERY_US = 5_000

_MODE_READY = 0x80
_RX_READY = 0x40
_TX_READY = 0x20
_PLL_LOCK = 0x10
_RSSI = 0x08
_TIMEOUT = 0x04
_PREAMBLE_DETECT = 0x02
_SYNC_ADDRESS_MATCH = 0x01
_PACKET_SENT = 0x08

_MODULATION = (reg.BITRATE, reg.BITRATE + 1, reg.BITRATE_FRAC, reg.FDEV, reg.FDEV + 1)
_DEMODULATION = (
    (reg.BITRATE, reg.BITRATE + 1, reg.BITRATE_FRAC, reg.LNA, reg.RX_CONFIG, reg.RSSI_CONFIG)
    + (reg.RX_BW, reg.AFC_BW, reg.PREAMBLE_DETECT)
    + tuple(range(reg.SYNC_CONFIG, reg.PACKET_CONFIG1))
)


class Sx1276(Core):
    inputs = ("reset",)
    _reset_low_us = NEVER
    _rssi_cleared_us = 0
    _preamble_cleared_us = 0
    _last_read = 0

    def drive(self, name: str, level: int | None) -> None:
        """Set the "reset" pin. Assumed: too short a pulse stops the radio but resets nothing."""
        if level == 0:
            self._reset_low_us = min(self._reset_low_us, self._now_us)
            self._halt()
        elif self._reset_low_us != NEVER:
            if self._now_us - self._reset_low_us < _RESET_PULSE_US:
                self._fault("reset pulse too short")
            else:
                self._reset()
                self._awake_us = self._now_us + _RESET_RECOVERY_US
            self._reset_low_us = NEVER

    def _exchange(self, byte: int) -> int:
        header = self._header
        if header < 0:
            if self._now_us < self._awake_us or self._reset_low_us != NEVER:
                self._fault("SPI access during a reset")
            else:
                self._header = byte
            return 0
        if header == 0x80:
            self._write_fifo(byte)
            return 0
        if not header:
            return self._read_fifo()
        address = header & 0x7F
        self._header = header & 0x80 | (address + 1) & 0x7F
        if header == reg.RSSI_VALUE and self._receiver:
            self._check_frequency()
            if self._now_us < self._rssi.valid_us:
                self._fault("RSSI read before its first sample")
        old = self._read(address)
        if header & 0x80:
            self._write(address, byte)
        return old

    def _read(self, address: int) -> int:
        if address == reg.IRQ_FLAGS2:
            return self._flags2()
        if address == reg.IRQ_FLAGS1:
            return self._flags1()
        if address == reg.RSSI_VALUE:
            return self._rssi_value(self._rssi.half_dbm(self._now_us))
        if address == reg.IMAGE_CAL:
            running = 0x20 if self._now_us < self._calibrated_us else 0
            return self._values[address] | running | (0x08 if self._temperature_changed() else 0)
        return self._values[address]

    def _write(self, address: int, value: int) -> None:
        if address == reg.OP_MODE and self._is_sequencing:  # Assumed: the write is lost.
            self._fault("mode written while the sequencer runs")
        elif address == reg.OP_MODE:  # Assumed: it reads as written, whatever the sequencer does.
            # LongRangeMode changes only in sleep (SX p93).
            lora = (value if self._mode == SLEEP else self._values[address]) & 0x80
            self._values[address] = lora | value & 0x6F
            self._enter(value & 7)
        elif address == reg.IRQ_FLAGS1:
            if value & _RSSI:
                self._rssi_cleared_us = self._now_us
            if value & _PREAMBLE_DETECT:
                self._preamble_cleared_us = self._now_us
        elif address == reg.IRQ_FLAGS2:
            if value & OVERRUN:
                self._fifo.clear()
                self._on_fifo_emptied()
        else:
            old = self._values[address]
            self._registers.write(address, value)
            if self._mode != STANDBY and self._values[address] != old:
                self._on_setting_changed(address)
            self._trigger(address, value)

    def _on_setting_changed(self, address: int) -> None:
        if self._sender and address in _MODULATION:
            self._spoil()
        elif self._receiver and self._receiver.is_searching() and address in _DEMODULATION:
            self._retune()

    def _spoil(self) -> None:
        assert self._sender
        self._fault("modulation changed during a transmission")
        self._sender.modulator.spoil(self._now_us)

    def _trigger(self, address: int, value: int) -> None:
        if address == reg.RX_CONFIG and value & 0x60 and self._receiver:
            self._restart_receiver(with_pll=bool(value & 0x20))
        elif address == reg.IMAGE_CAL and value & 0x40:
            if self._mode == STANDBY:
                self._calibrate(max(self._now_us, self._oscillator_us))
            else:
                self._fault("image calibration started outside standby")
        elif address == reg.SEQ_CONFIG1:
            self._command_sequencer(value)
        elif address == reg.FRF_LSB and self._values[reg.PLL_HOP] & 0x80:
            self._hop_fast()

    def _restart_receiver(self, with_pll: bool) -> None:
        if self._now_us < self._ready_us:  # SX p60.
            self._fault("receiver restarted before ModeReady")
            return
        if with_pll:
            self._hop(self._now_us)
        self._check_frequency()
        self._start_receiver(max(self._now_us, self._lock_us))

    def _hop_fast(self) -> None:
        if self._lock_us == NEVER or self._carrier_hz == self._registers.carrier_hz:
            return
        self._hop(self._now_us)
        if self._sender:
            self._spoil()
        elif self._receiver:
            self._retune()

    def _command_sequencer(self, value: int) -> None:
        """Follow RegSeqConfig1 (SX p61-64, p101). Assumed: a stop leaves the mode as it is."""
        if value & 0x40:
            if value & 0x80:
                self._fault("sequencer started and stopped at once")
            self._mode_after_tx, self._is_sequencing = None, False
            return
        if not value & 0x80:
            return
        if self._mode > STANDBY or self._is_sequencing:
            self._fault("sequencer started while it runs, or outside sleep and standby")
            return
        low_power = (SLEEP if value & 0x20 else STANDBY) if value & 0x04 else self._mode
        first = value >> 3 & 3
        self._is_sequencing = bool(first or value & 0x04)
        self._sequencer_ends = not value & 0x05  # In Receive and in Idle it runs on.
        if first < 2:
            self._enter(RX if first else low_power)
            return
        self._mode_after_tx = RX if value & 0x01 else low_power
        if first == 2 or self._fifo.flags & LEVEL:
            self._enter(TX)

    def _write_fifo(self, byte: int) -> None:
        fifo = self._fifo
        if not fifo.push(byte):
            self._fault("TX FIFO overfilled")
        if self._packet_sent:
            if not self._sender and fifo.can_start_tx():
                self._start_packet(self._now_us)
        elif self._mode_after_tx is not None and fifo.flags & LEVEL:
            self._enter(TX)

    def _read_fifo(self) -> int:
        if not self._fifo.data:
            self._fault("read from an empty FIFO")
            return self._last_read  # Assumed.
        self._last_read = self._fifo.pop()
        if not self._fifo.data:
            self._on_fifo_emptied()
        return self._last_read

    def _rssi_value(self, half_dbm: int) -> int:
        error_db = self._registers.rssi_offset_db() - self._loss_db()
        return max(0, min(255, -half_dbm - 2 * error_db))

    def _flags2(self) -> int:
        return self._fifo.flags | self._payload_flags | (_PACKET_SENT if self._packet_sent else 0)

    def _flags1(self) -> int:
        now_us = self._now_us
        flags = _PLL_LOCK if now_us >= self._lock_us else 0
        if now_us < self._ready_us:
            return flags
        if not self._receiver:
            return flags | _MODE_READY | (_TX_READY if self._mode == TX else 0)
        demodulator = self._receiver.demodulator
        flags |= _SYNC_ADDRESS_MATCH if self._receiver.sync_flag else 0
        # RxReady follows AGC and AFC (SX p104), and so whatever triggers them.
        triggered = demodulator.preamble_us <= now_us or not self._registers.waits_for_preamble()
        if triggered:  # Against SX p104, a real chip is reported to hold ModeReady back as well.
            flags |= _MODE_READY
        if triggered and now_us >= self._rssi.valid_us:
            flags |= _RX_READY
        if self._exceeded_threshold(self._rssi_cleared_us, now_us):
            flags |= _RSSI
        detector_on = demodulator.tuning.preamble_byte is not None
        if detector_on and self._preamble_cleared_us < demodulator.preamble_us <= now_us:
            flags |= _PREAMBLE_DETECT
        if self._timed_out(demodulator.preamble_us, demodulator.sync_us):
            flags |= _TIMEOUT
        return flags

    def _exceeded_threshold(self, from_us: int, to_us: int) -> bool:
        from_us = max(from_us, self._rssi.valid_us)
        if from_us > to_us:
            return False
        peak = self._rssi.peak_half_dbm(from_us, to_us)
        return self._rssi_value(peak) < self._values[reg.RSSI_THRESH]

    def _timed_out(self, preamble_us: int, sync_us: int) -> bool:
        """Return whether signal, preamble or sync word missed its deadline (SX p98)."""
        signal_by, preamble_by, sync_by = [
            self._entered_us + self._registers.chips_us(16 * units) if units else NEVER
            for units in self._values[reg.RX_TIMEOUTS : reg.RX_TIMEOUTS + 3]
        ]
        now_us = self._now_us
        return (
            (signal_by <= now_us and not self._exceeded_threshold(0, signal_by))
            or (preamble_by <= now_us and preamble_by < preamble_us)
            or (sync_by <= now_us and sync_by < sync_us)
        )
