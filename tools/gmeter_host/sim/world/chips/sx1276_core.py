"""The SX1276's operating modes: oscillator, synthesizer, calibration, transmitter and receiver."""

from ..air import Air, Burst
from . import sx1276_registers as reg
from .chip import NEVER, Chip
from .demodulator import Demodulator
from .rssi import RssiMeter
from .sx1276_packets import Fifo, Receiver, Sender

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable

SLEEP, STANDBY, FSTX, TX, FSRX, RX = range(6)

_OSCILLATOR_START_US = 250  # SX p14-15, like the next three.
_PLL_START_US = 60
_SHORT_HOP_US = 20
_LONG_HOP_US = 50
_IMAGE_CALIBRATION_US = 10_000  # SX p53.

# Assumed, all of them.
_CALIBRATION_REACH_HZ = 20_000_000
_UNCALIBRATED_LOSS_DB = 4
_WARMING_US_PER_DEGREE = 1_800_000_000
_WRONG_PIN_LOSS_DB = 50
_LINGER_US = 10_000  # The longest tail. Any more is a fault, and a burst of its own.


class Core(Chip):
    _max_baudrate = 10_000_000  # SX p80.

    def __init__(
        self,
        air: Air,
        random_byte: "Callable[[], int]",
        crystal_ppm: int = 0,
        antenna: str = "pa_boost",
    ) -> None:
        """`antenna` names the output that the board connects."""
        if antenna not in ("pa_boost", "rfo"):
            raise ValueError("the antenna is on pa_boost or on rfo")
        super().__init__(air, random_byte, crystal_ppm)
        self._antenna = antenna

    def _reset(self) -> None:
        self._registers: reg.Registers = reg.Registers(self._crystal_ppm)
        self._values = self._registers.values
        self._fifo = Fifo(self._registers)
        self._rssi = RssiMeter(self._air, self._random_byte, 0)
        self._sender: Sender | None = None
        self._receiver: Receiver | None = None
        self._jammed = self._jammed_for_good
        self._mode = STANDBY
        self._entered_us = self._oscillator_us = self._ready_us = self._now_us
        self._lock_us = NEVER
        self._sent: Burst | None = None  # The last packet, for as long as its tail lasts
        self._packet_sent = False
        self._payload_flags = 0
        self._mode_after_tx: int | None = None  # Set by the sequencer.
        self._is_sequencing = self._sequencer_ends = False
        self._carrier_hz = self._calibrated_hz = self._registers.carrier_hz
        self._calibrated_us = self._now_us

    def _enter(self, mode: int) -> None:
        old = self._mode
        if mode == old:
            return
        if self._sender and self._sender.is_unfinished():
            self._fault("left TX before the packet ended")
        self._halt()
        if old == TX or mode == RX or (old == RX and mode == TX):  # SX p67.
            self._fifo.clear()
            self._payload_flags = 0
        self._mode = mode
        self._entered_us = self._now_us
        if self._jammed:
            self._ready_us = self._lock_us = NEVER
            return
        if old == SLEEP:
            self._oscillator_us = self._now_us + _OSCILLATOR_START_US
        start_us = max(self._now_us, self._oscillator_us, self._calibrated_us)
        if not FSTX <= mode <= RX:
            self._lock_us = NEVER
            self._ready_us = self._now_us if mode == SLEEP else start_us
            return
        self._start_pll(old, start_us)
        self._ready_us = self._lock_us
        if mode == TX:
            self._ready_us += self._registers.tx_start_us()
            self._schedule(self._ready_us, self._start_packet)
        elif mode == RX:
            self._start_receiver(self._lock_us)

    def _halt(self) -> None:
        if self._sender:
            self._sender.modulator.burst.tail_us = self._registers.ramp_us()
            self._sender.modulator.finish(self._now_us)
        self._end_tail(self._registers.ramp_us())
        self._rssi.freeze(self._now_us)
        self._sender = self._receiver = None
        self._packet_sent = False
        self._due_us = NEVER
        if self._ready_us > self._now_us:
            self._ready_us = NEVER

    def _end_tail(self, ramp_us: int) -> None:
        """After PacketSent the PA stays on until TX is left, and then ramps down (SX p59, p104)."""
        burst, self._sent = self._sent, None
        if not burst:
            return
        self._air.tail_until_us = 0
        limit_us = burst.end_us + _LINGER_US
        if self._now_us <= limit_us:
            burst.tail_us = self._now_us - burst.end_us + ramp_us
        else:
            self._fault("transmitter left on after the packet")
            carrier = Burst(limit_us, self._now_us, self._carrier_hz, self._level_dbm())
            self._air.radiated.append(carrier)

    def _start_pll(self, old: int, start_us: int) -> None:
        if (old, self._mode) in ((FSTX, TX), (FSRX, RX)):
            self._lock_us = max(self._lock_us, start_us)
            self._check_frequency()
        elif FSTX <= old <= RX:
            self._hop(start_us)
        else:
            self._carrier_hz = self._registers.carrier_hz
            if self._values[reg.IMAGE_CAL] & 0x80 and self._temperature_changed():
                self._fault("automatic image calibration held up the radio")
                self._calibrate(start_us)
                start_us = self._calibrated_us
            self._lock_us = start_us + _PLL_START_US

    def _hop(self, start_us: int) -> None:
        step_hz = abs(self._registers.carrier_hz - self._carrier_hz)
        self._carrier_hz = self._registers.carrier_hz
        hop_us = _SHORT_HOP_US if step_hz <= 1_000_000 else _LONG_HOP_US
        self._lock_us = max(self._lock_us, start_us + hop_us)

    def _check_frequency(self) -> None:
        if self._carrier_hz != self._registers.carrier_hz:
            self._fault("Frf changed, but the PLL was not restarted")

    def _calibrate(self, start_us: int) -> None:
        self._calibrated_hz = self._registers.carrier_hz
        self._calibrated_us = NEVER if self._jammed else start_us + _IMAGE_CALIBRATION_US

    def _temperature_changed(self) -> bool:
        config = self._values[reg.IMAGE_CAL]
        degrees = (self._now_us - self._calibrated_us) // _WARMING_US_PER_DEGREE
        return not config & 1 and degrees >= 5 * ((config >> 1 & 3) + 1)

    def _loss_db(self) -> int:
        """Return what the receiver loses by a calibration that was made in another band."""
        near = abs(self._carrier_hz - self._calibrated_hz) <= _CALIBRATION_REACH_HZ
        return 0 if near else _UNCALIBRATED_LOSS_DB

    def _level_dbm(self) -> int:
        connected = self._registers.pa_pin() == self._antenna
        return self._registers.power_dbm() - (0 if connected else _WRONG_PIN_LOSS_DB)

    def _start_packet(self, until_us: int) -> None:
        registers = self._registers
        modulator = self._start_modulator(self._level_dbm())
        if registers.pa_pin() != self._antenna:
            self._fault("transmitting on the PA pin that has no antenna")
        self._sender = Sender(registers, self._fifo, modulator, self._fault)
        self._end_tail(0)
        if registers.is_fsk_packet_mode():
            self._schedule(self._now_us, self._send)
        else:
            self._fault("transmitting, but not in FSK packet mode")
            self._due_us = NEVER

    def _send(self, until_us: int) -> None:
        assert self._sender
        self._due_us = self._sender.step(until_us)
        if self._due_us != NEVER:
            return
        self._sender.modulator.finish(self._now_us)
        self._sent = self._sender.modulator.burst
        self._sent.tail_us = _LINGER_US
        self._air.tail_until_us = self._now_us + _LINGER_US
        self._sender = None
        self._packet_sent = True
        if self._mode_after_tx is not None:
            mode, self._mode_after_tx = self._mode_after_tx, None
            self._is_sequencing = not self._sequencer_ends
            self._enter(mode)
        elif self._fifo.can_start_tx():
            self._start_packet(until_us)

    def _start_receiver(self, start_us: int) -> None:
        if self._loss_db():
            self._fault("receiving without an image calibration for this band")
        self._ready_us = start_us + self._registers.rx_start_us()
        self._retune()

    def _retune(self) -> None:
        """Start measuring and searching anew, with the registers as they are now."""
        registers = self._registers
        ready_us = max(self._ready_us, self._lock_us, self._now_us)
        period_us = registers.rssi_period_us()
        width_hz = 2 * registers.rssi_half_width_hz()
        self._rssi.freeze(self._now_us)
        self._rssi.start(self._carrier_hz, width_hz, ready_us + period_us, period_us)
        self._search(ready_us)

    def _search(self, ready_us: int) -> None:
        tuning = self._registers.tuning(self._carrier_hz, self._loss_db())
        demodulator = Demodulator(self._air, self._random_byte, tuning, ready_us)
        self._receiver = Receiver(self._registers, self._fifo, demodulator, self._fault)
        # Sync words with a zero byte are forbidden (SX p68). Assumed: they never match.
        has_zero = not all(self._registers.sync())
        if has_zero:
            self._fault("sync word with a zero byte")
        listens = self._registers.is_fsk_packet_mode() and not has_zero
        self._schedule(ready_us if listens else NEVER, self._receive)

    def _receive(self, until_us: int) -> None:
        assert self._receiver
        self._due_us = self._receiver.step(until_us)
        if self._due_us == NEVER:
            self._payload_flags = self._receiver.flags
            if not self._payload_flags:
                self._search(self._now_us)

    def _on_fifo_emptied(self) -> None:
        """Drop the flags that last as long as the data, and restart if asked to (SX p60, p104)."""
        complete, self._payload_flags = self._payload_flags, 0
        if not self._receiver:
            return
        self._receiver.sync_flag = False
        restart = self._values[reg.SYNC_CONFIG] >> 6
        if complete and restart:
            start_us = self._now_us + self._registers.chips_us(4 * self._values[reg.RX_DELAY])
            if restart == 2:
                self._hop(start_us)
            self._start_receiver(max(start_us, self._lock_us))
