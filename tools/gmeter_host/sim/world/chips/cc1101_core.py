"""The CC1101's radio control state machine (CC p50-55). States are the values of MARCSTATE."""

from . import cc1101_registers as reg
from .cc1101_packets import Receiver, RxFifo, Sender, TxFifo
from .chip import NEVER, Chip
from .demodulator import Demodulator
from .rssi import RssiMeter

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable

SLEEP = 0x00
IDLE = 0x01
XOFF = 0x02
REGON_MC = 0x04
MANCAL = 0x05
REGON = 0x07
STARTCAL = 0x08
FS_LOCK = 0x0A
RX = 0x0D
TXRX_SWITCH = 0x10
RXFIFO_OVERFLOW = 0x11
FSTXON = 0x12
TX = 0x13
TX_END = 0x14
RXTX_SWITCH = 0x15
TXFIFO_UNDERFLOW = 0x16

_AFTER_PACKET = (IDLE, FSTXON, TX, RX)  # By RXOFF_MODE or TXOFF_MODE (CC p81).
_SYNTHESIZER_OFF = (IDLE, TX_END, RXFIFO_OVERFLOW, TXFIFO_UNDERFLOW)

_RSSI_OFFSET_DB = 74  # CC p45.
_SWITCH_US = 30  # CC p54, like the next three. Assumed: how the last two share their 75 us.
_MANUAL_WAKE_UP_US = 11
_WAKE_UP_US = 44
_SETTLING_US = 31


class Core(Chip):
    _max_baudrate = 6_500_000  # For bytes without gaps between them (CC p30).

    def _reset(self) -> None:
        self._registers: reg.Registers = reg.Registers(self._crystal_ppm)
        self._values = self._registers.values
        self._tx_fifo = TxFifo(self._fault)
        self._rx_fifo = RxFifo(self._fault)
        self._rssi = RssiMeter(self._air, self._random_byte, -128 - 2 * _RSSI_OFFSET_DB)
        self._sender: Sender | None = None
        self._demodulator: Demodulator | None = None
        self._receiver: Receiver | None = None
        self._jammed = self._jammed_for_good
        self._state = self._target = IDLE
        self._channel_hz = self._carrier_hz = 0
        self._locked = False
        self._frequency_disturbed = False
        self._cut_mid_byte = False
        self._returns_to_idle = 0
        self._timeout_us = NEVER
        self._quality = 0
        self._frequency_estimate = 0

    def _halt(self) -> None:
        if self._sender:
            self._sender.modulator.finish(self._now_us)
        self._rssi.freeze(self._now_us)
        self._sender = self._demodulator = self._receiver = None
        self._due_us = NEVER

    def _pass_through(self, state: int, for_us: int, then: "Callable[[int], None]") -> None:
        self._state = state
        self._schedule(self._now_us + for_us, then)

    def _go_to(self, target: int) -> None:
        """Set off for IDLE from any state, or for FSTXON, TX or RX from a steady one."""
        old = self._state
        # CC p39 warns against this. Assumed: the next packet repeats its first byte.
        if self._sender and self._sender.in_first_half_of_byte(self._now_us):
            self._cut_mid_byte = True
        self._halt()
        self._target = target
        ramp_down_us = 250_000 // self._registers.chip_rate() + 1 if old == TX else 0
        if target == IDLE and old == TX:
            self._pass_through(TX_END, ramp_down_us, self._arrive)
        elif target == IDLE:
            self._arrive(self._now_us)
        elif old == IDLE:
            self._start_synthesizer(REGON, _WAKE_UP_US)
        elif target == RX:
            self._pass_through(TXRX_SWITCH, _SWITCH_US + ramp_down_us, self._arrive)
        elif old == RX:
            self._pass_through(RXTX_SWITCH, _SWITCH_US, self._arrive)
        else:
            self._arrive(self._now_us)

    def _calibrate_manually(self) -> None:
        self._start_synthesizer(REGON_MC, _MANUAL_WAKE_UP_US)

    def _start_synthesizer(self, state: int, for_us: int) -> None:
        self._channel_hz = self._registers.channel_hz()
        self._frequency_disturbed = False
        self._pass_through(state, for_us, self._on_synthesizer_started)

    def _on_synthesizer_started(self, until_us: int) -> None:
        if self._state == REGON_MC:
            self._calibrate(MANCAL)
        elif self._values[reg.MCSM0] & 0x30 == 0x10:
            self._calibrate(STARTCAL)
        else:
            self._settle()

    def _calibrate(self, state: int) -> None:
        self._pass_through(state, self._registers.calibration_us(), self._on_calibrated)

    def _on_calibrated(self, until_us: int) -> None:
        self._registers.store_calibration(self._channel_hz)
        if self._target == IDLE:
            self._arrive(until_us)
        else:
            self._settle()

    def _settle(self) -> None:
        self._pass_through(FS_LOCK, _SETTLING_US, self._on_settled)

    def _on_settled(self, until_us: int) -> None:
        # Assumed: without lock the state machine carries on, with a VCO that is off the channel.
        error_hz = self._registers.vco_error_hz()
        self._carrier_hz = self._registers.carrier_hz() + error_hz
        self._locked = not error_hz and not self._frequency_disturbed
        if error_hz:
            self._fault("no PLL lock: FSCAL1 does not fit the frequency")
        self._arrive(until_us)

    def _disturb_frequency(self) -> None:
        """Lose lock until the next start from IDLE, if the synthesizer is running (CC p57)."""
        if self._state in _SYNTHESIZER_OFF:
            return
        self._fault("frequency changed outside IDLE")
        self._frequency_disturbed = True
        self._locked = False
        if self._sender:
            self._sender.modulator.spoil(self._now_us)
        elif self._state == RX:
            self._receiver = None
            self._schedule(self._timeout_us, self._on_timeout)

    def _arrive(self, until_us: int) -> None:
        self._state = self._target
        self._due_us = NEVER
        if self._state == TX:
            self._start_sender()
        elif self._state == RX:
            self._start_receiver()
        elif self._state == IDLE:
            self._locked = False

    def _stop_in(self, state: int) -> None:
        self._halt()
        self._state = self._target = state
        self._locked = False

    def _leave_packet(self, off_mode: int) -> None:
        self._halt()
        target = _AFTER_PACKET[off_mode]
        if target == self._state:
            self._arrive(self._now_us)
        elif target != IDLE:
            self._go_to(target)
        else:
            self._stop_in(IDLE)
            self._returns_to_idle += 1
            autocal = self._values[reg.MCSM0] >> 4 & 3
            if autocal == 2 or (autocal == 3 and self._returns_to_idle % 4 == 0):
                self._calibrate(STARTCAL)

    def _start_sender(self) -> None:
        registers = self._registers
        if self._tx_fifo.underflowed:
            self._fault("TX started without SFTX after an underflow")
            self._stop_in(TXFIFO_UNDERFLOW)
            return
        modulator = self._start_modulator(registers.power_dbm())
        if not registers.is_fsk_packet_mode():
            self._fault("transmitting, but not plain FSK from the FIFO")
            modulator.spoil(self._now_us)
        if 0x61 <= registers.pa_setting() <= 0x6F:  # CC p59.
            self._fault("forbidden PATABLE setting")
            modulator.spoil(self._now_us)
        if not self._locked:
            modulator.spoil(self._now_us)
        self._sender = Sender(registers, self._tx_fifo, modulator, self._fault, self._cut_mid_byte)
        self._cut_mid_byte = False
        self._schedule(modulator.due_us, self._send)

    def _send(self, until_us: int) -> None:
        assert self._sender
        self._due_us = self._sender.step(until_us)
        if self._tx_fifo.underflowed:
            self._stop_in(TXFIFO_UNDERFLOW)
        elif self._due_us == NEVER:
            self._leave_packet(self._values[reg.MCSM1] & 3)

    def _start_receiver(self) -> None:
        registers = self._registers
        self._halt()
        if self._rx_fifo.overflowed:
            self._fault("RX started without SFRX after an overflow")
            self._stop_in(RXFIFO_OVERFLOW)
            return
        self._quality &= 0x7F
        valid_us = self._now_us + registers.rssi_response_us()
        period_us = registers.rssi_period_us()
        self._rssi.start(self._carrier_hz, registers.width_hz(), valid_us, period_us)
        timeout_us = registers.rx_timeout_us()
        self._timeout_us = NEVER if timeout_us is None else self._now_us + timeout_us
        if not self._locked or not registers.is_fsk_packet_mode():
            self._schedule(self._timeout_us, self._on_timeout)
            return
        tuning = registers.tuning(self._carrier_hz)
        self._demodulator = Demodulator(self._air, self._random_byte, tuning, self._now_us)
        if self._values[reg.MDMCFG2] & 7:
            self._schedule(self._now_us, self._search)
        else:
            self._on_sync(self._now_us)

    def _search(self, until_us: int) -> None:
        assert self._demodulator
        if self._demodulator.search(min(until_us, self._timeout_us)):
            self._schedule(self._demodulator.sync_us, self._on_sync)
        elif until_us >= self._timeout_us:
            self._schedule(self._timeout_us, self._on_timeout)
        else:
            self._due_us = until_us + 1

    def _on_timeout(self, until_us: int) -> None:
        self._leave_packet(_AFTER_PACKET.index(IDLE))

    def _on_sync(self, until_us: int) -> None:
        demodulator = self._demodulator
        assert demodulator
        if demodulator.tuning.sync:
            self._rssi.freeze(self._now_us)  # Until RX is entered again (CC p44).
        if demodulator.burst:
            offset_hz = demodulator.burst.carrier_hz - self._carrier_hz
            self._frequency_estimate = reg.frequency_estimate(offset_hz)
        rssi = self._rssi_value()
        self._receiver = Receiver(self._registers, self._rx_fifo, demodulator, self._fault, rssi)
        self._schedule(self._receiver.next_byte_us(), self._receive)

    def _receive(self, until_us: int) -> None:
        receiver = self._receiver
        assert receiver
        self._due_us = receiver.step()
        if self._due_us != NEVER:
            return
        if self._rx_fifo.overflowed:
            self._stop_in(RXFIFO_OVERFLOW)
        elif receiver.quality is None:  # A filter threw the packet away (CC p40).
            self._start_receiver()
        else:
            self._quality = receiver.quality
            self._leave_packet(self._values[reg.MCSM1] >> 2 & 3)

    def _rssi_value(self) -> int:
        value = self._rssi.half_dbm(self._now_us) + 2 * _RSSI_OFFSET_DB
        return max(-128, min(127, value)) & 0xFF

    def _has_rssi(self) -> bool:
        return self._state == RX and self._now_us >= self._rssi.valid_us

    def _senses_carrier(self) -> bool:
        threshold = self._registers.carrier_sense_half_dbm()
        return self._has_rssi() and self._rssi.half_dbm(self._now_us) > threshold

    def _is_channel_clear(self) -> bool:
        """Apply CCA_MODE (CC p81). Assumed: a channel is not clear until RSSI is valid."""
        mode = self._values[reg.MCSM1] >> 4
        if mode & 1 and (not self._has_rssi() or self._senses_carrier()):
            return False
        return not (mode & 2 and self._receiver)
